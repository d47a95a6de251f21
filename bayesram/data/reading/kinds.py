"""Which layout a table has, by its headers and its cells."""

import numpy as np
import pandas as pd

from bayesram.data.reading import cells, dates, headers
from bayesram.data.reading.columns import Columns
from bayesram.data.units import SPELLINGS
from bayesram.errors import InputError

_UP_OR_DOWN = {"up", "down", "degraded", "working", "failed", "online", "offline", "repair"}
_OF_STATES = ("states", "log", "inspections")
# The roles of a table without a header, by its kind and its width.
_UNHEADED = {
    "times": {1: "time", 2: "number time", 3: "number gap time"},
    "gaps": {1: "gap", 2: "number gap", 3: "number gap time"},
    "counts": {1: "count", 2: "time count", 3: "time count cumulative"},
    "lifetimes": {1: "time", 2: "time failed"},
    "trials": {2: "count demands"},
    "dates": {1: "date"},
    "outages": {2: "start end"},
    **{kind: {2: "time state", 3: "unit time state"} for kind in _OF_STATES},
}


def number_columns(c: Columns, kind: str | None) -> None:
    """Give roles to the columns of a table that has no header."""
    width = len(c.others)
    roles = _UNHEADED.get(kind or "", {1: "time"}).get(width)
    if roles is None:
        raise InputError(
            f"it has {width} columns and no header: add one, or set columns by number, as in "
            "time=1" + (", or set kind." if kind is None else ".")
        )
    c.roles = {role: [column] for role, column in zip(roles.split(), c.others, strict=True)}
    c.others = []
    if width > 1:
        c.notes.append(
            f"there is no header, so the columns are taken as {roles.replace(' ', ', ')}"
        )


def settle_roles(c: Columns, kind: str | None) -> None:
    """Correct the roles of headers that have more than one meaning."""
    if "unit" in c and "unit" not in c.chosen:
        named = [column for column in c.roles["unit"] if not _numbering(column)]
        c.roles["unit"] = named or c.roles["unit"][:1]
        for column in list(c.roles["unit"]):
            seen = {
                SPELLINGS.get(w.lower()) for w in cells.words(column.head(1000).drop_duplicates())
            }
            if seen and None not in seen and headers.parse(str(column.name)).stem[:4] == "unit":
                if len(seen) > 1 or column.nunique() > column.head(1000).nunique():
                    raise InputError(f"column {column.name!r} has several units of time: use one.")
                c.stated, c.used["time unit"] = seen.pop(), str(column.name)
                c.roles["unit"] = [other for other in c.roles["unit"] if other is not column]
        if not c.roles["unit"]:
            del c.roles["unit"]
    if len(c.roles.get("failed", ())) > 1:  # "category" may be the make, beside "failed"
        c.roles["failed"] = [f for f in c.roles["failed"] if _flagged(f)] or c.roles["failed"]
    for role in ("time", "date"):
        column = c.peek(role) if role in c and "count" in c else pd.Series([""])
        if len(column) and cells.words(column.head(50)).str.fullmatch(r"\d{4}-\d\d").all():
            c.roles[role][0] = cells.words(column) + "-01"  # months
    if "time" in c and dates.looks_dated(c.peek("time")):
        c.recast("time", "date")
    if "from" in c and "to" in c and dates.looks_dated(c.peek("from")):
        c.recast("from", "start")
        c.recast("to", "end")
    if "demands" in c:
        c.recast("failed", "count")
    if "state" in c and kind not in _OF_STATES and cells.says_failed(c.peek("state")):
        c.recast("state", "failed")
    if c.stem("failed") == "status" and (kind in _OF_STATES or _up_and_down(c, "failed")):
        c.recast("failed", "state")
    numeric = "start" in c and not dates.looks_dated(c.peek("start"))
    if numeric and kind in (None, "lifetimes") and "failed" in c and "date" not in c:
        c.recast("start", "entry")
        c.recast("end", "time")
    elif numeric and kind == "lifetimes":
        c.recast("start", "lower")
        c.recast("end", "upper")
    if not {"time", "start", "gap", "date", "count"} & set(c.roles):
        c.recast("duration", "time")


def _numbering(column: pd.Series) -> bool:
    return headers.parse(str(column.name)).stem in headers.NUMBERINGS


def _flagged(column: pd.Series) -> bool:
    return cells.says_failed(column) or cells.looks_like_flags(column)


def _up_and_down(c: Columns, role: str) -> bool:
    seen = set(cells.words(c.peek(role).drop_duplicates()).str.lower())
    return len(seen & _UP_OR_DOWN) > 1 and not seen <= {"working", "failed"}


def guess(c: Columns) -> str:
    """The kind that the columns show, or an error that says what is open."""

    def has(roles: str) -> bool:
        return all(role in c for role in roles.split())

    if has("from to count time"):
        return "transitions"
    if has("demands count"):
        return "trials"
    if has("lower upper"):
        return "lifetimes"
    spans = has("start end") or has("start duration")
    spans = spans or (has("date") and c.stem("duration") == "downtime" and "count" not in c)
    if spans and not c.stem("date").startswith(("creat", "open")):
        if "state" in c and c.peek("state").nunique() > 1 and _up_and_down(c, "state"):
            raise InputError(
                f"{c.peek('state').name!r} shows that not every row is an outage: set kind to "
                f"'log' and columns, as in time={c.peek('start' if 'start' in c else 'date').name}."
            )
        if c.stem("failed") != "status" and "failed" in c and _flagged(c.peek("failed")):
            raise InputError(
                f"{c.peek('failed').name!r} shows that the rows may be lives and not outages: give "
                "each unit's age, or set kind to 'outages'."
            )
        if has("count start") and not dates.looks_dated(c.peek("start")):
            raise _ask(
                "its rows may be periods, outages or intervals of age", "counts outages lifetimes"
            )
        return "outages"
    if "gap" in c:
        return "counts" if "count" in c and (c.counts("count") != 1).any() else "gaps"
    if "date" in c and ("time" not in c or has_clock(c) or c.stem("date") in headers.REPORTED):
        return _dated(c)
    if "state" in c and "time" in c:
        return "states"
    if "failed" in c or "entry" in c:
        if c.repeats("unit") and "count" not in c and "entry" not in c:
            cause = (
                f"{c.peek('unit').name!r} repeats, so the rows may be failures of repaired systems"
            )
            raise _ask(cause, "times gaps lifetimes log")
        return "lifetimes"
    if c.stem("time") in headers.AGES:
        return "lifetimes"
    if c.stem("count") in headers.SIZES and "time" in c:
        raise _ask("its rows may be periods or groups of like units", "counts lifetimes")
    if "count" in c or "cumulative" in c:
        return "counts"
    if not len(c["time"]) or "number" in c or c.stem("time") in headers.RUNNING:
        return "times"
    c.failed()
    rising = (np.diff(c.times("time")) >= 0).all() or c.repeats("unit")
    cause = "times between failures, or ages of separate units"
    if rising:
        raise _ask(f"its numbers may be running times, {cause}", "times gaps lifetimes")
    raise _ask(f"its numbers may be {cause}", "gaps lifetimes")


def has_clock(c: Columns, role: str = "time") -> bool:
    """Whether the time of day has a column beside the date's."""
    clock = r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[AaPp][Mm])?( ?(Z|[A-Z]{3,4}|[-+][\d:]+))?"
    return role in c and bool(cells.words(c.peek(role).head(20)).str.fullmatch(clock).any())


def _dated(c: Columns) -> str:
    if "state" in c and c.stem("date") not in headers.REPORTED:
        if c.repeats("unit") or _up_and_down(c, "state") or c.stem("date") in headers.VISITS:
            return "states"
        if "unit" not in c:
            raise _ask("its rows may be failures, or states of one unit", "dates log inspections")
    if (
        "failed" in c
        and _flagged(c.peek("failed"))
        and c.stem("failed") not in ("status", "category")
    ):
        cause = f"{c.peek('failed').name!r} shows that not every row may be a failure"
        raise InputError(
            f"{cause}: give each unit's age, or set kind to 'dates' to count every row."
        )
    return "counts" if "count" in c or "cumulative" in c else "dates"


def _ask(cause: str, kinds: str) -> InputError:
    *first, last = map(repr, kinds.split())
    return InputError(f"{cause}: set kind to {', '.join(first)} or {last}.")
