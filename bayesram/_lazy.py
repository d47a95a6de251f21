"""Names that a package offers but imports only when they are first used."""

import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any


def attach(package: str, homes: dict[str, str]) -> tuple[Callable[[str], Any], list[str]]:
    """Return ``__getattr__`` and ``__all__`` for a package.

    ``homes`` maps a module, relative to the package, to the names it defines. A module whose
    entry is empty is itself the public name.
    """
    where = {name: home for home, names in homes.items() for name in names.split()}
    modules = {home.rpartition(".")[2]: home for home, names in homes.items() if not names}

    def load(name: str) -> Any:
        if name in modules:
            value = import_module(f"{package}.{modules[name]}")
        elif name in where:
            value = getattr(import_module(f"{package}.{where[name]}"), name)
        else:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        setattr(sys.modules[package], name, value)
        return value

    return load, sorted([*where, *modules])
