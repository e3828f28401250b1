"""Every public name explains its parameters, and has an example that runs."""

import doctest
import inspect
import re

import pytest

import reflectometer
import reflectometer.streaming

PUBLIC = {name: home for home in (reflectometer, reflectometer.streaming) for name in home.__all__}
INTERNAL = {  # Members that docs/python.md does not promise.
    "Calibration": {"__init__", "check_use", "corrects", "gains_at"},
    "Kit": {"get"},
    "Standard": {"needs_frequency", "rho", "rho_cov"},
}


def documented(name):
    """Yield a title, a docstring and the parameters, for the name and then for each member."""
    owner, internal = getattr(PUBLIC[name], name), INTERNAL.get(name, ())
    own_init = "__init__" in vars(owner) and "__init__" not in internal
    yield name, owner.__doc__, parameters(owner if own_init or inspect.isfunction(owner) else None)
    for key in vars(owner):
        member = getattr(owner, key, None)
        is_member = inspect.isroutine(member) or isinstance(member, property)
        if is_member and not key.startswith("_") and key not in internal:
            yield f"{name}.{key}", member.__doc__, parameters(member)


def parameters(member):
    return set(inspect.signature(member).parameters) - {"self"} if callable(member) else set()


@pytest.mark.parametrize("name", PUBLIC)
def test_parameters_are_explained_and_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # An example knows the public names, and continues those before it.
    variables = {key: getattr(home, key) for key, home in PUBLIC.items()}
    for title, text, wanted in documented(name):
        prose, prompt, _ = (text or "").partition(">>>")
        assert prompt, f"{title} has no example"
        assert wanted <= set(re.findall(r"\w+", prose)), f"{title} leaves a parameter out"
        example = doctest.DocTestParser().get_doctest(text, variables, title, None, 0)
        assert not doctest.DocTestRunner(verbose=False).run(example, clear_globs=False).failed
        variables = example.globs
