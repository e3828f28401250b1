"""Package exports that load on first use, so that a program pays only for what it touches."""

from collections.abc import Callable
from importlib import import_module


def lazy_exports(package: str, homes: dict[str, str]) -> tuple[list[str], Callable[[str], type]]:
    """Return a package's `__all__` and `__getattr__`, given each name's module relative to it."""

    def find(name: str) -> type:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f".{homes[name]}", package), name)

    return sorted(homes), find
