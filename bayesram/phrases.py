"""Counts and lists, as a sentence has them."""

from collections.abc import Iterable
from typing import Any


def plural(count: float, noun: str) -> str:
    """``1 failure``, ``2 failures``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Iterable[Any], most: int = 7) -> str:
    """``a, b and c``, or ``a, b and 7 more``."""
    shown = [str(name)[:60] for name in names]
    if len(shown) > most:
        shown[most - 1 :] = [f"{len(shown) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
