"""Imports point up the list in docs/architecture.md and form no circle, wherever they stand."""

import ast
import re
from graphlib import CycleError, TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

from reflectometer import __all__ as PUBLIC

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "python" / "reflectometer"
LAYERS = re.findall(
    r"^\| `(\w+)` \|", (ROOT / "docs" / "architecture.md").read_text(), re.MULTILINE
)
FIRST_ALLOWED_IN = {"gnuradio": "blocks", "pmt": "blocks", "PyQt5": "gui", "zmq": "streaming"}
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def layer_of(module):
    top, inner, *_ = [*module.split("."), ""]
    return inner if top == "reflectometer" else FIRST_ALLOWED_IN.get(top)


def home_of(module, name):
    """Return the module that `from module import name` takes it from."""
    if f"{module}.{name}" in MODULES:
        return f"{module}.{name}"
    if module in MODULES and "lazy_exports(" in MODULES[module].read_text():
        return getattr(getattr(import_module(module), name), "__module__", module)
    return module


def imports_in(node, scope=()):
    """Yield each import, also in functions and under TYPE_CHECKING, but for `load` and `save`."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert not node.level, "imports are absolute"
        excused = len(scope) == 2 and scope[0] in PUBLIC and scope[1] in ("load", "save")
        if not (excused and layer_of(node.module) == "formats"):
            yield from (home_of(node.module, alias.name) for alias in node.names)
    elif isinstance(node, ast.ClassDef | ast.FunctionDef):
        scope = (*scope, node.name)
    for child in ast.iter_child_nodes(node):
        yield from imports_in(child, scope)


@pytest.fixture(scope="module")
def imports():
    return {name: set(imports_in(ast.parse(path.read_text()))) for name, path in MODULES.items()}


def test_hidden_imports_are_seen():
    source = """
if TYPE_CHECKING:
    import zmq
class Result:
    def load():
        from reflectometer.formats import results
        from reflectometer import Kit
def load():
    from reflectometer.formats.kit import read_kit
"""
    found = set(imports_in(ast.parse(source)))
    assert found == {"zmq", "reflectometer.calibration.kit", "reflectometer.formats.kit"}


def test_no_package_imports_a_later_one(imports):
    assert set(LAYERS) == {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    wrong = [
        f"{name} imports {module}"
        for rank, layer in enumerate(LAYERS)
        for name in imports
        if layer_of(name) == layer
        for module in imports[name]
        if layer_of(module) in LAYERS[rank + 1 :]
    ]
    assert wrong == []


def test_no_modules_import_each_other_in_a_circle(imports):
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])))
