"""Imports point up the list in docs/architecture.md, and heavy libraries stay where it says."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "python" / "reflectometer"
LAYERS = re.findall(
    r"^\| `(\w+)` \|", (ROOT / "docs" / "architecture.md").read_text(), re.MULTILINE
)
FIRST_ALLOWED_IN = {"gnuradio": "blocks", "pmt": "blocks", "PyQt5": "gui", "zmq": "streaming"}


def layer_of(module):
    top, inner, *_ = [*module.split("."), ""]
    return inner if top == "reflectometer" else FIRST_ALLOWED_IN.get(top)


def imports_on_load(path):
    for statement in ast.parse(path.read_text()).body:
        if isinstance(statement, ast.Import):
            yield from (alias.name for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom):
            yield from (f"{statement.module}.{alias.name}" for alias in statement.names)


def test_no_package_imports_a_later_one():
    assert set(LAYERS) == {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    wrong = [
        f"{path.relative_to(PACKAGE)} imports {module}"
        for rank, layer in enumerate(LAYERS)
        for path in (PACKAGE / layer).rglob("*.py")
        for module in imports_on_load(path)
        if layer_of(module) in LAYERS[rank + 1 :]
    ]
    assert wrong == []
