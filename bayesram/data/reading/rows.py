"""Which rows of a table count: filters and groups."""

import re
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from bayesram.data.reading import cells
from bayesram.errors import InputError, unknown
from bayesram.phrases import plural

BLANK = "(blank)"


def key(name: Any) -> str:
    """A header or a cell, whatever its case and spacing."""
    return " ".join(str(name).casefold().split())


def place_of(name: Any, frame: pd.DataFrame) -> int:
    """Where the column with that header, or that number from 1, is."""
    names = list(frame.columns)
    places = {str(place + 1): place for place in range(len(names))}
    places |= {key(own): place for place, own in enumerate(names)}
    if key(name) not in places:
        raise unknown("column", name, filter(None, names))
    return places[key(name)]


def places_of(option: str, names: Any, frame: pd.DataFrame) -> list[int]:
    """The same for an option that takes one column or several."""
    names = [] if names is None else [names] if isinstance(names, str | int) else names
    if not isinstance(names, list | tuple):
        raise InputError(f"{option} is {names!r:.60}: give a column's header, or a list of them.")
    return list(dict.fromkeys(place_of(name, frame) for name in names))


def filtered(
    frame: pd.DataFrame, where: Any, unless: Any, notes: list[str], doubts: list[str]
) -> tuple[pd.DataFrame, list[int]]:
    """The rows that pass, and the places of the columns that were asked."""
    kept, asked, rules = np.ones(len(frame), bool), [], []
    for option, given in (("where", where), ("unless", unless)):
        for place, values in _conditions(option, given, frame).items():
            column = frame.iloc[:, place]
            kept &= _matching(option, column, values, doubts) == (option == "where")
            asked.append(place)
            shown = " or ".join(str(value or BLANK) if value != 0 else "0" for value in values)
            rules.append(f"{option} {column.name} is {shown}")
    if not asked:
        return frame, []
    if not kept.any():
        there = "; ".join(_values_of(frame.iloc[:, place]) for place in dict.fromkeys(asked))
        raise InputError(f"no row is left {', '.join(rules)}: loosen a filter ({there}).")
    notes.append(f"{kept.sum():,} of {plural(len(frame), 'row')} are kept, {', '.join(rules)}")
    return frame[kept], asked


def _conditions(option: str, given: Any, frame: pd.DataFrame) -> dict[int, list[Any]]:
    pairs: list[Any] = []
    if isinstance(given, Mapping):
        pairs = list(given.items())
    elif given is not None:
        for text in given if isinstance(given, list | tuple) else [given]:
            if not isinstance(text, str) or "=" not in text:
                raise InputError(
                    f"{option} has {text!r:.60}: give a column and a value, as in 'Issue Type=Bug'."
                )
            pairs.append([part.strip() for part in text.split("=", 1)])
    found: dict[int, list[Any]] = {}
    for name, values in pairs:
        several = isinstance(values, list | tuple | set | np.ndarray)
        found.setdefault(place_of(name, frame), []).extend(values if several else [values])
    return found


def _plain(value: Any) -> str:
    """150, "150.0" and "150,0" are one value, as are None and an empty cell."""
    text = "" if value is None or value == BLANK else key(value)
    if re.fullmatch(r"-?\d+[.,]\d+", text) and not re.fullmatch(r"\d+,\d{3}", text):
        return text.replace(",", ".").rstrip("0").rstrip(".")
    return text


def _matching(option: str, column: pd.Series, values: list[Any], doubts: list[str]) -> np.ndarray:
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    seen = [_plain(cell) for cell in cells.words(pd.Series(distinct))]
    there, wanted = set(seen), set()
    for value in map(_plain, values):
        wanted |= {value} if value in there else set(map(_plain, value.split(",")))
    if not wanted & there:
        raise InputError(
            f"no row has {' or '.join(map(repr, values)) or 'an empty list'} in column "
            f"{column.name!r}: set {option} to a value that is there ({_values_of(column)})."
        )
    for value in sorted(wanted - there):
        if near := get_close_matches(value, sorted(there - wanted)[:1000], 1, 0.75):
            doubts.append(
                f"no row has {value!r} in column {column.name!r}, but some have {near[0]!r}"
            )
    return np.array([cell in wanted for cell in seen])[codes]


def _values_of(column: pd.Series) -> str:
    values = [cell[:40] or BLANK for cell in cells.words(column).value_counts().index[:31]]
    return f"{column.name} has {', '.join(values[:30])}" + ", ..." * (len(values) > 30)


def groups(frame: pd.DataFrame, places: list[int]) -> dict[Any, np.ndarray]:
    """The places of each group's rows, in the order in which the groups first come."""
    names = []
    for place in places:
        text = cells.words(frame.iloc[:, place])
        names.append(cells.labels(text.mask(text == "", BLANK), fold=True))
    joined = [", ".join(map(str, row)) for row in zip(*names, strict=True)] if names[1:] else None
    codes, distinct = pd.factorize(names[0] if joined is None else np.array(joined, dtype=object))
    order = np.argsort(codes, kind="stable")
    return dict(zip(distinct, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=False))
