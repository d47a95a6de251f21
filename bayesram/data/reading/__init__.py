"""Users' files, read into records."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayesram.data.reading import headers, layouts, table
from bayesram.data.record import Record
from bayesram.data.units import canonical
from bayesram.errors import InputError, unknown

OPTIONS = (
    *("kind", "time_unit", "start", "end", "sheet", "columns"),
    *("encoding", "decimal", "dayfirst", "failed"),
)
_CLASSES = {"failuretimes": "times", "failurecounts": "counts", "statelog": "log"}


@dataclass(frozen=True)
class Description:
    """What was read from a file, and what was assumed."""

    source: str
    kind: str
    columns: dict[str, str]
    ignored: list[str]
    rows: int
    span: float | None
    time_unit: str | None
    notes: list[str]
    summary: str

    def __str__(self) -> str:
        used = ", ".join(self.columns.values())
        lead = f"Read {self.source} as {self.kind} (columns {used}): {self.summary}"
        ignored = [f"ignored columns {', '.join(self.ignored)}"] if self.ignored else []
        notes = "; ".join(ignored + self.notes)
        return lead + (f"\nNote: {notes}." if notes else "")


def read(path: Any, kind: Any = None, **options: Any) -> Record:
    """Read a text table, a workbook or a DataFrame. The options are those of `read_described`.

    Examples
    --------
    >>> import pandas as pd
    >>> br.read(pd.DataFrame({"gap (h)": [3, 30, 7], "failed": [1, 1, 0]}))
    FailureTimes(2 failures in 40 hours)
    """
    return read_described(path, kind, **options)[0]


def read_described(
    path: Any,
    kind: Any = None,
    *,
    time_unit: str | None = None,
    end: Any = None,
    start: Any = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    failed: Any = None,
) -> tuple[Record, Description]:
    """Read a record, and say what was read.

    Parameters
    ----------
    path : str, Path or DataFrame
    kind : str or record class, optional
        The layout, where the columns do not show it.
    time_unit : str, optional
        The record's unit. Columns whose headers state another are converted.
    end, start : optional
        The bounds of the observation: dates for a dated file, else a number for ``end``.
    sheet, encoding, decimal, dayfirst : optional
        How the file was saved, where it does not show that.
    columns : mapping, optional
        From a role to the name of its column.
    failed : optional
        The value that marks a failure.

    Examples
    --------
    >>> import pandas as pd
    >>> read_described(pd.DataFrame({"T": [1, 2], "FC": [4, 1]}))[1].kind
    'counts'
    """
    if kind is not None:
        kind = str(getattr(kind, "__name__", kind)).lower()
        if (kind := _CLASSES.get(kind, kind)) not in layouts.LAYOUTS:
            raise unknown("kind", kind, layouts.LAYOUTS)
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is {decimal!r}: set it to '.' or ','.")
    chosen = {str(name).strip().lower(): role for role, name in (columns or {}).items()}
    if stray := [role for role in chosen.values() if role not in headers.ROLES]:
        raise unknown("column role", stray[0], headers.ROLES)

    def role_of(name: str) -> str | None:
        role = headers.parse(name)[0]
        return chosen.get(name.strip().lower(), None if role in chosen.values() else role)

    source = "the DataFrame" if isinstance(path, pd.DataFrame) else str(path)
    options = {"end": end, "start": start, "decimal": decimal, "dayfirst": dayfirst}
    try:
        frame, mark = table.load(path, lambda name: bool(role_of(name)), sheet, encoding)
        names = list(frame.columns)
        if missing := set(chosen) - {name.strip().lower() for name in names}:
            raise unknown("column", min(missing), names)
        roles: dict[str, list[pd.Series]] = {}
        for name, column in frame.items():
            if role := role_of(name):
                roles.setdefault(role, []).append(column)
        if names == ["value"] and not roles:
            roles["count" if kind == "counts" else "time"] = [frame["value"]]
        found = layouts.Columns(roles, mark, canonical(time_unit), options | {"failed": failed})
        kind = kind or layouts.guess(found)
        record = layouts.LAYOUTS[kind](found, kind)
        for name in ("start", "end"):
            if found.option(name) is not None:
                raise InputError(f"{name} does not apply to {kind}: leave it out.")
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    if kind == "states":
        kind = type(record).__name__.lower()
    span = getattr(record, "end", None)
    if not isinstance(span, float):
        span = float(record.times.max()) if hasattr(record, "times") else None
    ignored = [name for name in names if name and name not in found.used.values()]
    facts = (ignored, len(frame), span, record.time_unit, found.notes, repr(record))
    return record, Description(source, kind, found.used, *facts)
