"""The ``data`` of a block: a file, a bundled record, or numbers written in place."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from bayesram.app.systems.document import call, checked, keywords
from bayesram.data import datasets
from bayesram.data.failures import FailureCounts, FailureTimes, Fleet
from bayesram.data.lifetimes import Lifetimes, Trials
from bayesram.data.record import Record
from bayesram.data.states import Inspections, StateLog, Transitions
from bayesram.data.words import in_words
from bayesram.errors import InputError, unknown, warn
from bayesram.phrases import plural

type Reading = dict[str, Any]  # where a record came from; "text" says it in words


def _transitions(moves: list[Any], time_unit: str | None = None) -> Transitions:
    tally = {}
    for row in moves:
        if not isinstance(row, list) or len(row) != 4 or (row[0], row[1]) in tally:
            raise InputError(f"the move {row!r:.60} is amiss: list [from, to, count, time] once.")
        tally[row[0], row[1]] = row[2], row[3]
    return Transitions(tally, time_unit=time_unit)


_WRITTEN: dict[str, Callable[..., Record]] = {
    "times": FailureTimes,
    "gaps": FailureTimes.from_gaps,
    "counts": FailureCounts,
    "lifetimes": Lifetimes,
    "intervals": Lifetimes.from_intervals,
    "trials": Trials,
    "log": StateLog,
    "inspections": Inspections,
    "transitions": _transitions,
}


def record_of(given: Any, folder: Path, unit: str | None) -> tuple[Any, list[Reading]]:
    """A record in the block's unit, if it has one. A list is a fleet under one curve.

    A file with ``by`` and no ``group`` gives a dict of records.
    """
    if not isinstance(given, list):
        record, reading = _one(given, folder, unit)
        return record, [reading]
    if not given or not all(isinstance(item, str | dict) for item in given):
        raise InputError(
            f"it is {given!r:.60}: name a file, or say what the numbers are, as in "
            '{ kind = "gaps", gaps = [385, 236] }.'
        )
    members, readings = zip(*(_one(item, folder, unit) for item in given), strict=True)
    return call(Fleet, members), list(readings)


def _one(given: Any, folder: Path, unit: str | None) -> tuple[Record, Reading]:
    table = {"file": given} if isinstance(given, str) else given
    if not isinstance(table, dict):
        raise InputError(f'it is {given!r:.60}: name a file, as in data = "failures.csv".')
    if "dataset" in table:
        record, reading = bundled(checked(table, ["dataset"])["dataset"])
    elif "file" in table or "kind" not in table:
        from bayesram.data.reading import OPTIONS

        keys: Any = ["file", "dataset", *OPTIONS, "group"]
        options = {"time_unit": unit, **checked(table, keys, ["file"])}
        if "by" in options:
            return _grouped(folder / options.pop("file"), unit, options)
        if "group" in options:
            raise InputError("group chooses among the groups of by: add by, or leave group out.")
        record, reading = call(from_file, folder / options.pop("file"), **options)
    else:
        if str(table["kind"]) not in _WRITTEN:
            raise unknown("kind", table["kind"], _WRITTEN)
        maker = _WRITTEN[table["kind"]]
        keys, needed = keywords(maker)
        values = dict(checked(table, ["kind", "file", *keys], needed))
        kind = values.pop("kind")
        record = call(maker, **(values if maker is Trials else {"time_unit": unit, **values}))
        reading = {"source": None, "kind": kind, "text": f"In the system file: {record!r}"}
        reading |= {"understood": in_words(record), "unused": []}
    return _in_unit(record, unit), reading


def _in_unit(record: Record, unit: str | None) -> Record:
    return record.to(unit) if unit and record.time_unit else record


def _grouped(path: Path, unit: str | None, options: dict[str, Any]) -> tuple[Any, Reading]:
    """The one group that is chosen, or a dict of them all for a pooled model."""
    chosen = options.pop("group", None)
    found = {str(group): read for group, read in call(groups_from_file, path, **options).items()}
    if chosen is not None:
        names = {name.casefold(): name for name in found}
        if (name := names.get(str(chosen).casefold())) is None:
            raise unknown("group", chosen, found)
        return _in_unit(found[name][0], unit), found[name][1] | {"group": name}
    each = [f"{name}: {reading['understood']}" for name, (_, reading) in found.items()]
    understood = f"{plural(len(found), 'group')}. {'. '.join(each[:6])}" + " ..." * (len(each) > 6)
    first = next(iter(found.values()))[1]
    reading = {key: first[key] for key in ("source", "kind", "columns", "unused")}
    reading |= {"understood": understood, "text": f"Read {path} as {understood}"}
    return {name: _in_unit(record, unit) for name, (record, _) in found.items()}, reading


def bundled(name: str) -> tuple[Record, Reading]:
    """A record that comes with the package."""
    record = datasets.load(name)
    return record, {
        "source": name,
        "kind": "bundled",
        "understood": in_words(record),
        "unused": [],
        "text": f"{record!r}. {datasets.credit(name)}",
    }


def described(reading: Reading) -> str:
    """A reading's words, after its block if it has one."""
    return f"{reading['block']}: {reading['text']}" if "block" in reading else reading["text"]


def whole_file(path: Path, kind: str, detail: str = "") -> Reading:
    """The reading of a file that holds no record."""
    return {"source": str(path), "kind": kind, "text": f"Read {path} as a {kind}{detail}"}


def from_file(path: Path, **options: Any) -> tuple[Record, Reading]:
    """A user's file, with a warning for whatever was in doubt."""
    if options.get("by"):
        raise InputError(f"{path}: by gives a record for each group, and one is needed: use where.")
    return groups_from_file(path, **options)[None]


def groups_from_file(
    path: Path, by: Any = None, **options: Any
) -> dict[Any, tuple[Record, Reading]]:
    """The same for each group of a file's rows."""
    from bayesram.data.reading import doubts_of, read_groups

    found = read_groups(path, by=by, **options)
    for doubt in doubts_of(found):
        warn(doubt)
    return {
        group: (record, {**asdict(said), "unused": said.ignored, "text": str(said)})
        for group, (record, said) in found.items()
    }
