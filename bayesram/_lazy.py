"""Names that a package offers but imports only when they are first used."""

import ast
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any


def attach(package: str, file: str) -> tuple[Callable[[str], Any], Callable[[], Any], list[str]]:
    """Return ``__getattr__``, ``__dir__`` and ``__all__`` for a package.

    The names are those that its ``__init__.pyi`` imports, which is what editors and type checkers
    read. Unlike the library lazy-loader, this also takes a module from a deeper package.
    """
    stub = ast.parse(Path(file).with_suffix(".pyi").read_text("utf-8"))
    homes = {
        alias.name: f"{package}.{node.module or ''}".rstrip(".")
        for node in stub.body
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        defined = vars(import_module(homes[name]))
        value = defined[name] if name in defined else import_module(f"{homes[name]}.{name}")
        setattr(sys.modules[package], name, value)
        return value

    return load, lambda: sorted(homes), sorted(homes)
