"""Records of a system that moves between states."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayesram.data.covariates import checked_covariates
from bayesram.data.record import Column, FrozenDict, Record, factorize
from bayesram.errors import InputError
from bayesram.phrases import plural
from bayesram.validate import first, label, labels, number, numbers, same_length, whole


@dataclass(frozen=True, eq=False, repr=False)
class Transitions(Record):
    """A tally of the moves between states.

    Parameters
    ----------
    moves : mapping
        ``{(source, target): (count, time)}``, with the total time spent in ``source`` before
        those moves. ``{(state, state): (0, time)}`` adds time that ended in no move.
    time_unit : str, optional

    Examples
    --------
    >>> br.Transitions({("up", "down"): (3, 900.0), ("down", "up"): (3, 12.0)}, time_unit="h")
    Transitions(6 moves in 912 hours)
    """

    moves: Mapping[tuple[Any, Any], tuple[int, float]]

    def __post_init__(self) -> None:
        if not isinstance(self.moves, Mapping) or not self.moves:
            raise InputError(
                f"the moves are {self.moves!r}: give {{(source, target): (count, time), ...}}."
            )
        moves = {}
        for move, seen in self.moves.items():
            if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in (move, seen)):
                raise InputError(
                    f"the entry {move!r}: {seen!r} is not (source, target): (count, time)."
                )
            source, target = (label(state, f"a state of the move {move!r}") for state in move)
            place = f"the move {source} -> {target}"
            count = whole(seen[0], f"the count of {place}")
            if source == target and count:
                raise InputError(f"{place} goes nowhere but has a count of {count}: make it 0.")
            moves[source, target] = count, number(seen[1], f"the time before {place}")
        if not any(time for _, time in moves.values()):
            raise InputError("every time is 0: give the time spent in each state before its moves.")
        self._set(moves=FrozenDict(moves))

    def _scaled(self, ratio: float) -> dict[str, Any]:
        return {"moves": {move: (n, time * ratio) for move, (n, time) in self.moves.items()}}

    def _stored(self) -> dict[str, Any]:
        rows = [[*move, *seen] for move, seen in self.moves.items()]
        return {"moves": rows, "time_unit": self.time_unit}

    @classmethod
    def _restored(cls, stored: dict[str, Any]) -> Self:
        moves = {(source, target): (n, time) for source, target, n, time in stored["moves"]}
        return cls(moves, time_unit=stored["time_unit"])

    def __repr__(self) -> str:
        count, time = (sum(column) for column in zip(*self.moves.values(), strict=True))
        return f"Transitions({plural(int(count), 'move')} in {self._span(time)})"


@dataclass(frozen=True, eq=False, repr=False)
class _StateRows(Record):
    """Rows of a time, a state and, optionally, a unit."""

    times: Column
    states: Column
    units: Column = None

    _timed = ("times",)

    def __post_init__(self) -> None:
        times, states = numbers(self.times, "the time in row"), labels(self.states, "state")
        units = None if self.units is None else labels(self.units, "unit")
        same_length(times=times, states=states, units=units)
        if not len(times):
            raise InputError("there are no rows: give at least one time and its state.")
        self._set(times=times, states=states, units=units)
        before, after = steps(self)
        if (i := first(times[after] < times[before])) is not None:
            raise InputError(
                f"{place(self, after[i])} (at {times[after[i]]:.12g}) comes before row "
                f"{before[i] + 1} (at {times[before[i]]:.12g}): sort each unit's rows by time, "
                "and give units= if they belong to different units."
            )

    @cached_property
    def _owners(self) -> np.ndarray:
        """Each row's unit, numbered in order of appearance."""
        return np.zeros(len(self.times), int) if self.units is None else factorize(self.units)[1]


def steps(data: _StateRows) -> tuple[np.ndarray, np.ndarray]:
    """The rows that have a next one in the same unit, and those next rows."""
    owner = data._owners
    if (owner[1:] >= owner[:-1]).all():  # each unit's rows come together, as they mostly do
        before = np.flatnonzero(owner[1:] == owner[:-1])
        return before, before + 1
    order = np.argsort(owner, kind="stable")
    same = owner[order[1:]] == owner[order[:-1]]
    return order[:-1][same], order[1:][same]


def place(data: _StateRows, row: int) -> str:
    """How an error names a row."""
    return f"row {row + 1}" + ("" if data.units is None else f" of unit {data.units[row]}")


def _unit_count(data: _StateRows) -> str:
    return plural(int(data._owners.max()) + 1, "unit")


@dataclass(frozen=True, eq=False, repr=False)
class StateLog(_StateRows):
    """Every change of state, with its time.

    Parameters
    ----------
    times, states : array_like
        When each state was entered. A row that repeats its unit's state is no change: it says
        that the unit was still there.
    units : array_like, optional
        Whose row it is.
    end : float or mapping, optional
        When the observation ended, for all units or by unit. By default, at a unit's last row.
    time_unit : str, optional

    Examples
    --------
    >>> br.StateLog([0, 90, 94], ["up", "down", "up"], end=200, time_unit="hours")
    StateLog(2 moves of 1 unit in 200 hours)
    """

    end: float | Mapping[Any, float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.end, Mapping):
            ends = {
                label(unit, "a unit in end="): number(end, f"the end of unit {unit}")
                for unit, end in self.end.items()
            }
            known = set() if self.units is None else set(self.units)
            if stray := [unit for unit in ends if unit not in known]:
                raise InputError(f"end= names unit {stray[0]!r}, which has no row: remove it.")
            self._set(end=FrozenDict(ends))
        elif self.end is not None:
            self._set(end=number(self.end, "the end of the observation"))
        ends_by_row = self._ends()
        if (i := first(ends_by_row < self.times)) is not None:
            raise InputError(
                f"the observation ends at {ends_by_row[i]:.12g}, before {place(self, i)} (at "
                f"{self.times[i]:.12g}): give an end at or after the last row."
            )
        if not sojourns(self).times.any():
            raise InputError("the log covers no time: give end=, when the observation ended.")

    def _ends(self) -> np.ndarray:
        """The stated end of each row's unit; the row's own time where none is stated."""
        if isinstance(self.end, Mapping) and self.units is not None:
            return np.array([self.end.get(*r) for r in zip(self.units, self.times, strict=True)])
        return np.full(len(self.times), self.end) if isinstance(self.end, float) else self.times

    def _scaled(self, ratio: float) -> dict[str, Any]:
        end = self.end
        if isinstance(end, Mapping):
            end = {unit: time * ratio for unit, time in end.items()}
        elif end is not None:
            end *= ratio
        return {"times": self.times * ratio, "end": end}

    def _stored(self) -> dict[str, Any]:
        end = list(map(list, self.end.items())) if isinstance(self.end, Mapping) else self.end
        return {**super()._stored(), "end": end}

    @classmethod
    def _restored(cls, stored: dict[str, Any]) -> Self:
        end = stored["end"]
        return cls(**{**stored, "end": dict(end) if isinstance(end, list) else end})

    def __repr__(self) -> str:
        seen = sojourns(self)
        return (
            f"StateLog({plural(int(seen.counts.sum()), 'move')} of {_unit_count(self)} in "
            f"{self._span(seen.times.sum())})"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Inspections(_StateRows):
    """The state in which units were found at visits. What happened in between is unknown.

    Parameters
    ----------
    times, states : array_like
    units : array_like, optional
        Whose row it is. Each unit's first visit is taken as given.
    covariates : dict of columns or DataFrame, optional
        The unit's conditions at each visit, as numbers or words.
    time_unit : str, optional

    Examples
    --------
    >>> br.Inspections([0, 1, 0, 2], ["good", "worn", "good", "good"], units=[1, 1, 2, 2])
    Inspections(4 visits to 2 units)
    """

    covariates: Any = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(covariates=checked_covariates(self.covariates, len(self.times)))
        before, after = steps(self)
        if not np.any(self.times[after] > self.times[before]):
            raise InputError("no unit was visited twice: give at least two visits to one unit.")

    def __repr__(self) -> str:
        return f"Inspections({plural(len(self.times), 'visit')} to {_unit_count(self)})"


@dataclass(frozen=True)
class Sojourns:
    """Time spent in ``sources`` before ``counts`` moves to ``targets``; no move if that is 0."""

    sources: np.ndarray
    targets: np.ndarray
    counts: Column
    times: Column
    rows: np.ndarray | None = None  # of a log: the row that ended each sojourn


def sojourns(data: Transitions | StateLog) -> Sojourns:
    """The sojourns of a fully observed chain. Each entry of a tally counts as one."""
    if isinstance(data, Transitions):
        used = {move: seen for move, seen in data.moves.items() if any(seen)}
        moves, tally = np.array(list(used), dtype=object), np.array(list(used.values()))
        return Sojourns(moves[:, 0], moves[:, 1], tally[:, 0].astype(int), tally[:, 1])
    owner = np.zeros(len(data.times), int) if data.units is None else factorize(data.units)[1]
    order = np.argsort(owner, kind="stable")
    states, last = data.states[order], np.diff(owner[order], append=-1) != 0
    entries = np.flatnonzero(np.append(True, last[:-1] | (states[1:] != states[:-1])))
    closing = np.append(entries[1:], len(order)) - 1  # each sojourn's last row in its own state
    moved = ~last[closing]
    entered, exits = order[entries], order[closing + moved]
    times = np.where(moved, data.times[exits], data._ends()[exits]) - data.times[entered]
    kept = moved | (times > 0)
    columns = data.states[entered], data.states[exits], moved.astype(int), times, exits
    return Sojourns(*(column[kept] for column in columns))
