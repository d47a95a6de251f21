"""Records of a process that fails again and again."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bayesram.data.covariates import checked_covariates
from bayesram.data.record import Column, Record
from bayesram.errors import InputError
from bayesram.phrases import plural
from bayesram.validate import first, number, numbers, same_length, whole_numbers


@dataclass(frozen=True, eq=False, repr=False)
class FailureTimes(Record):
    """When one process failed, counted from the start of its observation.

    Parameters
    ----------
    times : array_like
        Running times of the failures, in order. Ties are allowed.
    end : float, optional
        When the observation ended. By default, at the last failure.
    time_unit : str, optional

    Examples
    --------
    >>> br.FailureTimes([3, 33, 146], end=200, time_unit="hours")
    FailureTimes(3 failures in 200 hours)
    """

    times: Column
    end: float = None  # type: ignore[assignment]

    _timed = ("times", "end")

    def __post_init__(self) -> None:
        times = numbers(self.times, "failure time")
        if (i := first(np.diff(times) < 0)) is not None:
            raise InputError(
                f"failure {i + 2} (at {times[i + 1]:.12g}) comes before failure {i + 1} (at "
                f"{times[i]:.12g}): sort them or, if these are times between failures, use "
                "FailureTimes.from_gaps."
            )
        last = float(times[-1]) if len(times) else 0.0
        end = last if self.end is None else number(self.end, "the end of the observation")
        if end < last * (1 - 1e-12):  # a sum of gaps may round past a typed end
            raise InputError(
                f"the observation ends at {end:.12g}, before failure {len(times)} (at "
                f"{last:.12g}): give an end at or after the last failure."
            )
        if end == 0:
            raise InputError(
                "the observation has length 0: give end=, how long the system was watched."
            )
        self._set(times=times, end=max(end, last))

    @classmethod
    def from_gaps(
        cls, gaps: ArrayLike, end: float | None = None, *, time_unit: str | None = None
    ) -> Self:
        """Make the record from the times between failures. ``end`` counts from the start.

        Examples
        --------
        >>> br.FailureTimes.from_gaps([3, 30, 113]).times
        array([  3.,  33., 146.])
        """
        return cls(np.cumsum(numbers(gaps, "gap")), end, time_unit=time_unit)  # type: ignore[arg-type]

    @property
    def gaps(self) -> np.ndarray:
        """The times between failures."""
        return np.diff(self.times, prepend=0.0)

    @property
    def failures(self) -> int:
        """The number of failures."""
        return len(self.times)

    def __repr__(self) -> str:
        return f"FailureTimes({plural(self.failures, 'failure')} in {self._span(self.end)})"


@dataclass(frozen=True, eq=False, repr=False)
class FailureCounts(Record):
    """How often one process failed in each of a run of periods that starts at time 0.

    Parameters
    ----------
    ends : array_like
        When each period ended.
    counts : array_like
        The failures in (previous end, end].
    covariates : dict of columns or DataFrame, optional
        Each period's conditions or effort, as numbers or words.
    time_unit : str, optional

    Examples
    --------
    >>> br.FailureCounts([1, 2, 3], [5, 2, 0], time_unit="weeks")
    FailureCounts(7 failures in 3 periods, 3 weeks)
    """

    ends: Column
    counts: Column
    covariates: Any = field(default=None, kw_only=True)

    _timed = ("ends",)

    def __post_init__(self) -> None:
        ends, counts = numbers(self.ends, "period end"), whole_numbers(self.counts, "count")
        same_length(ends=ends, counts=counts)
        if not len(ends):
            raise InputError("there are no periods: give at least one end and its count.")
        if (i := first(np.diff(ends, prepend=0.0) <= 0)) is not None:
            raise InputError(
                f"period {i + 1} ends at {ends[i]:.12g}, which is not after its start at "
                f"{ends[i - 1] if i else 0:.12g}: give the running time at each period's end."
            )
        covariates = checked_covariates(self.covariates, len(ends))
        self._set(ends=ends, counts=counts, covariates=covariates)

    @property
    def end(self) -> float:
        """When the observation ended."""
        return float(self.ends[-1])

    @property
    def failures(self) -> int:
        """The number of failures."""
        return int(self.counts.sum())

    def __repr__(self) -> str:
        periods = plural(len(self.ends), "period")
        return (
            f"FailureCounts({plural(self.failures, 'failure')} in {periods}, "
            f"{self._span(self.end)})"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Fleet(Record):
    """Like systems, each watched from its own time 0. Users pass a list of records."""

    members: tuple[Any, ...]

    def __post_init__(self) -> None:
        members = tuple(self.members)
        if not members:
            raise InputError("the list of records is empty: give at least one.")
        lead = members[0]
        for i, member in enumerate(members):
            if not isinstance(member, FailureTimes | FailureCounts):
                raise InputError(
                    f"item {i + 1} of the list is {member!r}, not a record: wrap failure times in "
                    "br.FailureTimes, and give a list of records for a fleet."
                )
            if type(member) is not type(lead):
                raise InputError(
                    f"record {i + 1} of the fleet is {member!r} but the first is {lead!r}: give "
                    "all as FailureTimes or all as FailureCounts."
                )
            if _covariate_kinds(member) != _covariate_kinds(lead):
                raise InputError(
                    f"record {i + 1} of the fleet has the covariates {_covariate_kinds(member)} "
                    f"but the first has {_covariate_kinds(lead)}: give all the same, in one order."
                )
        unit = self.time_unit or lead.time_unit
        object.__setattr__(self, "time_unit", unit)
        self._set(members=tuple(member.to(unit) for member in members))

    @property
    def end(self) -> float:
        """The age of the oldest system."""
        return max(member.end for member in self.members)

    @property
    def failures(self) -> int:
        """The number of failures of all systems."""
        return sum(member.failures for member in self.members)

    def _stored(self) -> dict[str, Any]:
        parts = [member._stored() for member in self.members]
        column = "times" if "times" in parts[0] else "ends"
        return {
            "time_unit": self.time_unit,
            "sizes": np.array([len(part[column]) for part in parts]),
            **{
                name: value if name == "covariates" else np.hstack([part[name] for part in parts])
                for name, value in parts[0].items()
                if name != "time_unit"
            },
        }

    @classmethod
    def _restored(cls, stored: dict[str, Any]) -> Self:
        cuts, unit = np.cumsum(stored["sizes"]).astype(int)[:-1], stored["time_unit"]
        if "times" in stored:
            pairs = zip(np.split(stored["times"], cuts), stored["end"], strict=True)
            return cls(tuple(FailureTimes(*pair, time_unit=unit) for pair in pairs))
        shared = {name: stored[name] for name in ("time_unit", "covariates") if name in stored}
        columns = {n: np.split(v, cuts) for n, v in stored.items() if n not in (*shared, "sizes")}
        parts = (dict(zip(columns, p, strict=True)) for p in zip(*columns.values(), strict=True))
        return cls(tuple(FailureCounts._restored(shared | part) for part in parts))

    def __repr__(self) -> str:
        return (
            f"Fleet({plural(self.failures, 'failure')} of {plural(len(self.members), 'system')}, "
            f"up to {self._span(self.end)})"
        )


def _covariate_kinds(member: Record) -> list[str]:
    columns = getattr(member, "covariates", None) or {}
    return [name + " (words)" * (column.dtype == object) for name, column in columns.items()]


type Series = FailureTimes | FailureCounts | Fleet


def systems_of(data: Any) -> tuple[Any, ...]:
    """The records of a fleet's systems, or any other record by itself."""
    return data.members if isinstance(data, Fleet) else (data,)


@dataclass(frozen=True)
class Spells:
    """A series cut into the stretches of time that the likelihood has a term for.

    For failure times these are the gaps, with a count of 1, and the quiet time at the end, with
    a count of 0. For counts they are the periods.
    """

    starts: np.ndarray
    lengths: np.ndarray
    counts: np.ndarray
    exact: bool  # whether a failure is known to have come at the stretch's end


def spells(data: Series) -> Spells:
    """The stretches of a series, a fleet's one member after another."""
    if isinstance(data, Fleet):
        parts = [spells(member) for member in data.members]
        starts, lengths, counts = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("starts", "lengths", "counts")
        )
        return Spells(starts, lengths, counts, parts[0].exact)
    if isinstance(data, FailureCounts):
        ends, counts = data.ends, data.counts
    else:
        ends, counts = data.times, np.ones(data.failures, dtype=np.int64)
        if not data.failures or data.end > ends[-1]:  # a term that is always 0 would upset LOO
            ends, counts = np.append(ends, data.end), np.append(counts, 0)
    starts = np.concatenate([[0.0], ends[:-1]])
    return Spells(starts, ends - starts, counts, isinstance(data, FailureTimes))


def mean_cumulative(data: Any) -> tuple[np.ndarray, np.ndarray]:
    """Ages from 0 to the end, and Nelson's (1988) mean number of failures of a system by each.

    A period's count is spread over it, since other systems' periods may end within it.
    """
    systems = systems_of(data)
    exact = isinstance(systems[0], FailureTimes)
    ages = np.sort(np.concatenate([one.times if exact else one.ends for one in systems]))
    steps = np.ones(len(ages))
    if not exact:
        ages = np.unique(ages)
        totals = (np.interp(ages, [0, *one.ends], [0, *one.counts.cumsum()]) for one in systems)
        steps = np.diff(sum(totals), prepend=0)
    watched = len(systems) - np.searchsorted(np.sort([one.end for one in systems]), ages)
    means = np.append(0.0, np.cumsum(steps / watched))
    return np.concatenate([[0.0], ages, [data.end]]), np.append(means, means[-1])
