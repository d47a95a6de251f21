"""A MkDocs hook that fills the reference from ``__all__``, so that the two cannot differ."""

from collections.abc import Iterator
from types import ModuleType
from typing import Any

import bayesram


def entries(module: ModuleType, path: str) -> Iterator[str]:
    members = {name: getattr(module, name) for name in module.__all__}
    yield f"## {path}\n"
    for name, member in members.items():
        if not isinstance(member, ModuleType):
            options = f"{{heading: {path}.{name}, toc_label: {name}, heading_level: 3}}"
            yield f"::: {member.__module__}.{member.__name__}\n    options: {options}\n"
    for name, member in members.items():
        if isinstance(member, ModuleType):
            yield from entries(member, f"{path}.{name}")


def on_page_markdown(markdown: str, **_: Any) -> str:
    mark = "<!-- every public name -->"
    return (
        markdown.replace(mark, "\n".join(entries(bayesram, "br"))) if mark in markdown else markdown
    )
