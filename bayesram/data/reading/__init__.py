"""Users' files, read into records."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesram.data.reading import calendar, headers, kinds, layouts, lives, logs, roles, rows, table
from bayesram.data.reading.audit import audit
from bayesram.data.reading.columns import Columns
from bayesram.data.reading.exposure import exposed_counts
from bayesram.data.reading.hints import hint
from bayesram.data.reading.totals import without_totals
from bayesram.data.record import Record
from bayesram.data.states import Inspections, StateLog, Transitions
from bayesram.data.units import canonical
from bayesram.data.words import in_words
from bayesram.errors import InputError, unknown, warn
from bayesram.phrases import listed, plural

OPTIONS = (
    *("kind", "time_unit", "start", "end", "sheet", "columns"),
    *("encoding", "decimal", "dayfirst", "timezone", "failed"),
    *("where", "unless", "by", "covariates"),
)
_LAYOUTS = {
    "times": layouts.series,
    "gaps": layouts.series,
    "counts": layouts.counts,
    "lifetimes": lives.lifetimes,
    "trials": layouts.trials,
    **dict.fromkeys(["states", "log", "inspections"], logs.states),
    "transitions": logs.transitions,
    "dates": calendar.tracker,
    "outages": logs.outages,
}
_CLASSES = {"failuretimes": "times", "failurecounts": "counts", "statelog": "log"}


@dataclass(frozen=True)
class Description:
    """What was read from a file. ``doubts`` are assumptions that an option can replace."""

    source: str
    kind: str
    columns: dict[str, str]
    ignored: list[str]
    rows: int
    span: float | None
    time_unit: str | None
    notes: list[str]
    doubts: list[str]
    summary: str
    understood: str

    def __str__(self) -> str:
        used = [n if n.lower() == role else f"{n} as {role}" for role, n in self.columns.items()]
        span = "" if self.span is None else f", span {self.span:,.7g} "
        span += "" if self.span is None else self.time_unit or "(no unit stated)"
        lines = [
            f"Read {self.source} as {self.kind}: {self.summary}",
            f"{plural(self.rows, 'row')}{span}; columns: {', '.join(used)}",
        ]
        if self.ignored:
            more = f" and {len(self.ignored) - 8} more" * (len(self.ignored) > 8)
            lines[1] += f"; ignored: {', '.join(name[:40] for name in self.ignored[:8])}{more}"
        lines += [f"Note: {note}." for note in self.notes]
        return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines)


def read(path: Any, kind: Any = None, **options: Any) -> Any:
    """Read a text table, an Excel workbook or a DataFrame into a record.

    Where a file can be read in two ways, the error names the option that settles it.

    Parameters
    ----------
    path : str, Path or DataFrame
    kind : str or record class, optional
        Where the columns do not show it: ``"times"``, ``"gaps"``, ``"counts"``, ``"lifetimes"``,
        ``"trials"``, ``"log"``, ``"inspections"``, ``"transitions"``, ``"dates"``, ``"outages"``.
    time_unit : str, optional
        The record's unit. Columns whose headers state another are converted.
    start, end : optional
        Of the observation: dates if the file has dates, and otherwise numbers.
    columns : dict, optional
        A header or a number for a role, as in ``{"time": "Odometer", "ignore": ["Batch"]}``.
    failed : optional
        The value that marks a failure.
    where, unless : dict, optional
        The rows to keep and to leave out, as in ``{"Issue Type": ["Bug", "Defect"]}``.
    by : str or list of str, optional
        A column whose values part the rows into groups.
    covariates : list of str, optional
        Columns of conditions, such as a temperature, for the record to carry.
    sheet, encoding, decimal, dayfirst, timezone : optional
        How the file was saved, where it does not show that.

    Returns
    -------
    record, or with ``by`` a dict of a record for each group

    Examples
    --------
    >>> import pandas as pd
    >>> br.read(pd.DataFrame({"gap (h)": [3, 30, 7], "failed": [1, 1, 0]}))
    FailureTimes(2 failures in 40 hours)
    """
    found = read_groups(path, kind, **options)
    for doubt in doubts_of(found):
        warn(f"{doubt}.")
    records = {group: record for group, (record, _) in found.items()}
    return records.get(None, records)


def doubts_of(groups: dict[Any, tuple[Record, Description]]) -> list[str]:
    """Each doubt once, after its file, and after its group unless it is about them all."""
    owners: dict[tuple[str, str], list[Any]] = {}
    for group, (_, said) in groups.items():
        for doubt in said.doubts:
            owners.setdefault((said.source, doubt), []).append(group)
    return [
        f"{source}: " + f"for {listed(own)}, " * (len(own) < len(groups)) + doubt
        for (source, doubt), own in owners.items()
    ]


def read_groups(path: Any, kind: Any = None, **given: Any) -> dict[Any, tuple[Record, Description]]:
    """`read`, which says what was read for each group and leaves the doubts to the caller.

    Without ``by``, the one group is None.
    """
    if stray := [name for name in given if name not in OPTIONS]:
        raise unknown("option", stray[0], OPTIONS)
    options = {name: given.get(name) for name in OPTIONS[1:]}
    if kind is not None:
        kind = str(getattr(kind, "__name__", kind)).lower()
        if (kind := _CLASSES.get(kind, kind)) not in _LAYOUTS:
            raise unknown("kind", kind, _LAYOUTS)
    if options["decimal"] not in (None, ".", ","):
        raise InputError(f"decimal is {options['decimal']!r}: set it to '.' or ','.")
    if options["dayfirst"] not in (None, True, False):
        raise InputError(f"dayfirst is {options['dayfirst']!r}: set it to true or false.")
    source = str(path) if isinstance(path, str | os.PathLike) else f"the {type(path).__name__}"
    try:
        frame, c, by = _columns(path, kind, options)
        roles.settle_roles(c, kind)
        kind = kind or kinds.guess(c)
        if frame.empty and (by or kind not in ("times", "gaps", "dates", "outages")):
            raise InputError("it has no rows below its header: add the data.")
        found = {}
        for group, places in rows.groups(frame, by).items() if by else [(None, None)]:
            part = c if places is None else c.part(places)
            try:
                record = _record(part, kind)
            except InputError as error:
                raise InputError(f"for {group}, " * bool(by) + str(error)) from None
            size = len(frame if places is None else places)
            found[group] = record, _described(source, kind, list(frame), size, part, record)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return found


def _record(c: Columns, kind: str) -> Record:
    dated = "date" in c and ("time" not in c or kinds.has_clock(c)) and "gap" not in c
    if kind == "counts" and ("exposure" in c or "at_risk" in c):
        layout = exposed_counts
    elif dated and "duration" not in c.chosen and kind in ("times", "counts"):
        layout = calendar.tracker if kind == "times" else calendar.dated_counts
    else:
        layout = _LAYOUTS[kind]
    with np.errstate(over="ignore", invalid="ignore"):  # the records refuse what is not finite
        record = layout(c, kind)
    for name in ("start", "end", "failed", "timezone"):
        if c.option(name) is not None:
            raise InputError(f"{name} does not apply to these columns ({kind}): leave it out.")
    if "covariate" in c and "covariate" not in c.used:
        raise InputError(
            f"only lives, counts by period and inspections carry covariates, and these are {kind}: "
            "leave covariates out, or set by."
        )
    audit(c, "dates" if layout is calendar.tracker else kind, record)
    return record


def _described(
    source: str, kind: str, names: list[str], size: int, c: Columns, record: Record
) -> Description:
    if kind == "states":
        kind = "log" if isinstance(record, StateLog) else "inspections"
    ignored = [name for name in names if name and name not in {*c.used.values(), *c.accounted}]
    notes, doubts = list(dict.fromkeys(c.notes)), list(dict.fromkeys(c.doubts))
    facts = size, _span(record), record.time_unit, notes, doubts, repr(record)
    words = in_words(record) + f"; the clock is {c.clock!r}, not the calendar" * bool(c.clock)
    return Description(source, kind, c.used, ignored, *facts, words)


def _columns(
    path: Any, kind: str | None, options: dict[str, Any]
) -> tuple[pd.DataFrame, Columns, list[int]]:
    """The rows that count, their columns by role, and the places of the columns of ``by``."""
    chosen = _chosen(options["columns"])
    taken = set(chosen.values()) - {"ignore"}

    def role_of(name: str) -> str | None:
        usual = headers.parse(name).role
        return chosen.get(rows.key(name), None if usual in taken else usual)

    def any_role(name: str) -> str | None:
        return role_of(name) or headers.parse(name).role

    found = table.load(path, any_role, options["sheet"], options["encoding"], options["decimal"])
    given = taken | ({"kind"} if kind else set())
    c = Columns({}, [], given, canonical(options["time_unit"]), options, found.notes)
    frame = without_totals(found.frame, role_of, c.notes)
    frame, asked = rows.filtered(frame, options["where"], options["unless"], c.notes, c.doubts)
    layout = {s: r for s, r in roles.taught(list(frame.columns)).items() if r not in taken}
    by = rows.places_of("by", options["by"], frame)
    own = {rows.place_of(name, frame): role for name, role in chosen.items()}
    own |= dict.fromkeys(rows.places_of("covariates", options["covariates"], frame), "covariate")
    c.accounted = {frame.columns[place] for place in (*asked, *by)}
    for place, name in enumerate(frame.columns):
        column = frame.iloc[:, place].rename(name or f"{place + 1}")
        role = own.get(place) or layout.get(headers.parse(name).stem) or role_of(name)
        if role is None and name not in c.accounted:
            c.others.append(column)
        elif role not in (None, "ignore"):
            c.roles.setdefault(role, []).append(column)
    lone = len(c.others) == 1 and hint(str(c.others[0].name)).role not in ("gap", "count")
    if not c.roles and (not found.headed or lone):
        kinds.number_columns(c, kind)
    return frame, c, by


def _chosen(columns: Any) -> dict[str, str]:
    """The role of each header that the user names."""
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns is {columns!r}: give a header for a role, as in time=NAME.")
    chosen: dict[str, str] = {}
    for role, names in (columns or {}).items():
        if role not in headers.ROLES:
            raise unknown("column role", role, headers.ROLES)
        for name in names if isinstance(names, list | tuple) else [names]:
            if chosen.setdefault(rows.key(name), role) != role:
                raise InputError(f"column {name!r} is given two roles: keep one.")
    return chosen


def _span(record: Any) -> float | None:
    if isinstance(record, Transitions):
        return float(sum(time for _, time in record.moves.values()))
    if isinstance(record, StateLog | Inspections):
        return float((getattr(record, "end", None) or record.times.max()) - record.times.min())
    return getattr(record, "end", None)
