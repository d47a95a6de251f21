"""From columns with roles to a record."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesram.data.failures import FailureCounts, FailureTimes
from bayesram.data.lifetimes import Lifetimes, Trials
from bayesram.data.reading import cells, headers
from bayesram.data.reading.cells import refuse
from bayesram.data.record import Record
from bayesram.data.states import Inspections, StateLog, Transitions
from bayesram.data.units import factor
from bayesram.errors import InputError


@dataclass
class Columns:
    """A table's columns by role, with the options, and a tally of what was used and assumed."""

    roles: dict[str, list[pd.Series]]
    delimiter: str
    unit: str | None
    options: dict[str, Any]
    used: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def __contains__(self, role: str) -> bool:
        return role in self.roles

    def __getitem__(self, role: str) -> pd.Series:
        if role not in self:
            raise InputError(f"no column gives the {role}: set columns, as in {role}=NAME.")
        if len(found := self.roles[role]) > 1:
            names = " and ".join(repr(column.name) for column in found)
            raise InputError(f"{names} could each be the {role}: set columns, as in {role}=NAME.")
        self.used[role] = str(found[0].name)
        return found[0]

    def numbers(self, role: str) -> np.ndarray:
        column = self[role]
        values = cells.numbers(column, self.options["decimal"], self.delimiter, role == "upper")
        if role in ("count", "cumulative", "demands", "number"):
            refuse(column, values != np.round(values), "give a whole number")
        elif stated := headers.parse(str(column.name))[1]:
            self.unit = self.unit or stated
            return values * factor(stated, self.unit)
        return values

    def optional(self, role: str) -> Any:
        return self.numbers(role) if role in self else None

    def failed(self) -> np.ndarray:
        name = str(self["failed"].name).lower()
        one = {"failed": True, "event": True, "censored": False, "suspended": False}.get(name)
        return cells.flags(self["failed"], self.options["failed"], one)

    def option(self, name: str) -> Any:
        return self.options.pop(name, None)


def guess(c: Columns) -> str:
    """The kind that the columns show."""
    for kind, roles in {
        "states": "from to count time",
        "trials": "demands",
        "lifetimes": "lower upper",
        "gaps": "gap",
        "outages": "start end",
    }.items():
        if all(role in c for role in roles.split()):
            return kind
    if "time" not in c and "date" in c:
        if "count" in c or ("state" in c and "unit" in c and c["unit"].duplicated().any()):
            raise InputError(
                "its rows may not be one failure each: if they are, set kind to 'dates'."
            )
        return "dates"
    if "state" in c:
        return "states"
    if "failed" in c or "entry" in c:
        return "lifetimes"
    if "count" in c or "cumulative" in c:
        return "counts"
    if "number" in c or str(c["time"].name).lower() == "ft" or not len(c["time"]):
        return "times"
    raise InputError(
        "its numbers could be running times, gaps or units' lives: set kind to 'times', 'gaps' "
        "or 'lifetimes'."
    )


def series(c: Columns, kind: str) -> Record:
    """Failure times, from gaps or running times."""
    role = "gap" if "gap" in c else "time"
    times = c.numbers(role)
    times = np.cumsum(times) if role == "gap" or kind == "gaps" else times
    if role == "gap" and "time" in c:
        running = c.numbers("time")
        agree = np.isclose(np.diff(running, prepend=0), np.diff(times, prepend=0), 1e-3, 1e-9)
        refuse(c["time"], ~agree, "it contradicts the gaps, so correct or remove one column")
        times = running
    refuse(c[role], np.diff(times, prepend=0) < 0, "sort the times, or set kind to 'gaps'")
    if "number" in c:
        refuse(c["number"], c.numbers("number") != np.arange(len(times)) + 1, "list every failure")
    if "count" in c:
        refuse(c["count"], c.numbers("count") != 1, "give one failure a row")
    end = c.option("end")
    if "failed" in c and len(times):
        failed = c.failed()
        refuse(c["failed"], ~failed[:-1], "only the last row can be quiet time, so check kind")
        if not failed[-1]:
            times, end = times[:-1], times[-1] if end is None else end
    return FailureTimes(times, end, time_unit=c.unit)


def counts(c: Columns, kind: str) -> Record:
    """Failures by period."""
    found = c.optional("count")
    if "cumulative" in c or found is None:
        steps = np.diff(c.numbers("cumulative" if "cumulative" in c else "count"), prepend=0)
        bad = steps < 0 if found is None else steps != found
        refuse(c["cumulative"], bad, "give the running total of the counts")
        found = steps
    if "time" not in c:
        c.notes.append("each row is taken as a period of length 1")
        return FailureCounts(np.arange(len(found)) + 1.0, found, time_unit=c.unit)
    ends = c.numbers("time")
    refuse(c["time"], np.diff(ends, prepend=0) <= 0, "give the running time at each period's end")
    return FailureCounts(ends, found, time_unit=c.unit)


def lifetimes(c: Columns, kind: str) -> Record:
    """Ages at failure or censoring, exact or in intervals."""
    times = c.numbers("lower" if "lower" in c else "time")
    entry, sizes = c.optional("entry"), c.optional("count")
    if entry is not None:
        refuse(c["entry"], entry > times, "give an age no later than the row's time")
    if "lower" in c:
        upper = c.numbers("upper")
        refuse(c["upper"], upper < times, "give a bound no less than the lower one")
        return Lifetimes.from_intervals(times, upper, sizes, entry=entry, time_unit=c.unit)
    failed: Any = c.failed() if "failed" in c else None
    return Lifetimes(times, failed, entry, sizes, time_unit=c.unit)


def trials(c: Columns, kind: str) -> Record:
    """Failures on demand, summed over the rows."""
    failures, demands = c.numbers("count"), c.numbers("demands")
    refuse(c["count"], failures > demands, "give no more failures than demands")
    return Trials(failures.sum(), demands.sum())


def states(c: Columns, kind: str) -> Record:
    """A tally of moves, a log of changes or inspections."""
    times = c.numbers("time")
    if kind == "transitions" or (kind == "states" and "from" in c):
        moves: dict[Any, Any] = {}
        pairs = zip(cells.labels(c["from"]), cells.labels(c["to"]), strict=True)
        for move, count, time in zip(pairs, c.numbers("count"), times, strict=True):
            before = moves.get(move, (0, 0.0))
            moves[move] = before[0] + count, before[1] + time
        return Transitions(moves, time_unit=c.unit)
    found, units = cells.labels(c["state"]), cells.labels(c["unit"]) if "unit" in c else None
    owner = np.zeros(len(times)) if units is None else pd.factorize(units)[0]
    order = np.lexsort((times, owner))
    times, found, owner = times[order], found[order], owner[order]
    units = None if units is None else units[order]
    if kind == "states":
        # A log may close with a repeated state, so only repeats before a unit's last row count.
        inner = owner[:-2] == owner[2:]
        repeats = (inner & (found[:-2] == found[1:-1])).sum()
        if repeats < max(3, 0.2 * inner.sum()):
            raise InputError(
                "its rows could be changes or visits: set kind to 'log' or 'inspections'."
            )
        c.notes.append("states often repeat, so the rows are taken as inspections")
    if kind == "log":
        return StateLog(times, found, units, c.option("end"), time_unit=c.unit)
    return Inspections(times, found, units, time_unit=c.unit)


def _moment(c: Columns, name: str) -> float | None:
    if (value := c.option(name)) is None:
        return None
    try:
        return float(cells.dates(pd.Series([str(value)]), c.options["dayfirst"])[0])
    except InputError:
        raise InputError(f"{name} is {value!r}: set it to a date such as 2024-03-31.") from None


def dated(c: Columns, kind: str) -> Record:
    """A tracker's export or an outage log, on a clock that starts at ``start``."""
    column = c["date" if kind == "dates" else "start"]
    begins = cells.dates(column, c.options["dayfirst"])
    ends = begins if kind == "dates" else cells.dates(c["end"], c.options["dayfirst"])
    start, end, given = _moment(c, "start"), _moment(c, "end"), True
    if not len(begins) and (start is None or end is None):
        raise InputError("it has no rows: set start and end to the dates of the observation.")
    if start is None:
        start, given = begins.min(), False
        c.notes.append("time starts at the first failure, which is not counted; set start if known")
    refuse(column, begins < start, "set start to an earlier date")
    refuse(column, ends < begins, "give a start before the row's end")
    end = ends.max() if end is None else end
    refuse(column, ends > end, "set end to a later date and time")
    c.unit = c.unit or ("days" if kind == "dates" else "hours")
    size = factor(c.unit, "seconds")
    begins, ends, end = (begins - start) / size, (ends - start) / size, (end - start) / size
    if kind == "dates":
        return FailureTimes(np.sort(begins)[0 if given else 1 :], end, time_unit=c.unit)
    if "unit" in c and str(c["unit"].name).lower() != "id" and c["unit"].nunique() > 1:
        raise InputError("it has outages of several units: give one file for each.")
    times: list[float] = []
    for down, up in sorted(zip(begins, ends, strict=True)):
        if times and down <= times[-1]:
            times[-1] = max(times[-1], up)
        else:
            times += [down, up]
    if merged := len(begins) - len(times) // 2:
        c.notes.append(f"overlapping outages merged into others: {merged}")
    found = np.array(["up"] * given + ["down", "up"] * (len(times) // 2))
    return StateLog(np.array([0.0] * given + times), found, end=end, time_unit=c.unit)


LAYOUTS = {
    "times": series,
    "gaps": series,
    "counts": counts,
    "lifetimes": lifetimes,
    "trials": trials,
    **dict.fromkeys(["states", "log", "inspections", "transitions"], states),
    "dates": dated,
    "outages": dated,
}
