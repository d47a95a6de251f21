"""Records of units that fail once."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bayesram.data.covariates import checked_covariates, checked_modes
from bayesram.data.record import Column, Record
from bayesram.errors import InputError
from bayesram.phrases import plural
from bayesram.validate import first, numbers, same_length, whole, whole_numbers


@dataclass(frozen=True, eq=False, repr=False)
class Lifetimes(Record):
    """The ages at which units failed, or were last seen working.

    Parameters
    ----------
    times : array_like
        The age at failure or at the last sighting.
    failed : array_like of bool, optional
        True for a failure, False for a survivor (right-censored). By default all failed.
    entry : array_like, optional
        The age at which each unit came under observation (left truncation). By default 0.
    counts : array_like of int, optional
        How many units each row stands for. By default 1.
    upper : array_like, optional
        The latest age at which each unit can have failed; see `from_intervals`.
    covariates : dict of columns or DataFrame, optional
        Each row's conditions, as numbers or words.
    modes : array_like, optional
        The cause of each failure; None for a survivor, or where the cause is unknown.
    time_unit : str, optional

    Examples
    --------
    >>> br.Lifetimes([410, 980, 1000], failed=[1, 1, 0], counts=[1, 1, 18], time_unit="hours")
    Lifetimes(2 failures among 20 units, up to 1,000 hours)
    """

    times: Column
    failed: Column = None
    entry: Column = None
    counts: Column = None
    upper: Column = field(default=None, kw_only=True)
    covariates: Any = field(default=None, kw_only=True)
    modes: Column = field(default=None, kw_only=True)

    _timed = ("times", "entry", "upper")

    def __post_init__(self) -> None:
        times = numbers(self.times, "lifetime")
        ones = np.ones(len(times))
        flags = numbers(ones if self.failed is None else self.failed, "failed flag")
        entry = numbers(0 * ones if self.entry is None else self.entry, "entry age")
        counts = whole_numbers(ones if self.counts is None else self.counts, "count")
        same_length(times=times, failed=flags, entry=entry, counts=counts)
        if (i := first((flags != 0) & (flags != 1))) is not None:
            raise InputError(
                f"failed flag {i + 1} is {flags[i]:g}: use 1 for a failure and 0 for a survivor."
            )
        failed = flags == 1
        upper = np.where(failed, times, np.inf) if self.upper is None else self.upper
        upper = numbers(upper, "upper bound", infinite=True)
        same_length(times=times, upper=upper)
        if (i := first(upper < times)) is not None:
            raise InputError(
                f"interval {i + 1} ends at {upper[i]:.12g}, before it starts at "
                f"{times[i]:.12g}: give the lower bound first."
            )
        if (i := first(failed != np.isfinite(upper))) is not None:
            raise InputError(
                f"row {i + 1} has failed={bool(failed[i])} and the upper bound {upper[i]:g}: "
                "give survivors, and only survivors, an infinite upper bound."
            )
        # A unit that was left-censored failed after it came under observation.
        times = np.where((times == 0) & failed & (entry < upper), entry, times)
        if (i := first(entry > times)) is not None:
            raise InputError(
                f"unit {i + 1} enters at age {entry[i]:.12g}, after its time {times[i]:.12g}: "
                "give both as ages of the unit."
            )
        if not np.any((counts > 0) & (np.where(failed, upper, times) > entry)):
            raise InputError("no unit was watched for any time: give at least one time above 0.")
        self._set(times=times, failed=failed, entry=entry, counts=counts, upper=upper)
        self._set(
            covariates=checked_covariates(self.covariates, len(times)),
            modes=checked_modes(self.modes, failed),
        )

    @classmethod
    def from_intervals(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        counts: ArrayLike | None = None,
        *,
        entry: ArrayLike | None = None,
        covariates: Any = None,
        modes: Any = None,
        time_unit: str | None = None,
    ) -> Self:
        """Units that failed in (lower, upper].

        A lower bound of 0 is left censoring, an infinite upper bound is a survivor, and equal
        bounds are an exact time.

        Examples
        --------
        >>> br.Lifetimes.from_intervals([0, 100, 200], [100, 200, np.inf], counts=[2, 5, 43])
        Lifetimes(7 failures among 50 units, up to 200)
        """
        low, high = numbers(lower, "lower bound"), numbers(upper, "upper bound", infinite=True)
        same_length(lower=low, upper=high)
        given: dict[str, Any] = {"entry": entry, "counts": counts}
        given |= {"covariates": covariates, "modes": modes}
        return cls(low, np.isfinite(high), **given, upper=high, time_unit=time_unit)

    @property
    def end(self) -> float:
        """The greatest age in the record."""
        return float(np.max(np.where(self.failed, self.upper, self.times)))

    @property
    def failures(self) -> int:
        """The number of failures."""
        return int(self.counts[self.failed].sum())

    def __repr__(self) -> str:
        return (
            f"Lifetimes({plural(self.failures, 'failure')} among "
            f"{plural(int(self.counts.sum()), 'unit')}, up to {self._span(self.end)})"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Trials(Record):
    """Demands that each passed or failed.

    Parameters
    ----------
    failures, demands : int

    Examples
    --------
    >>> br.Trials(1, 250)
    Trials(1 failure in 250 demands)
    """

    failures: int
    demands: int

    def __post_init__(self) -> None:
        failures = whole(self.failures, "the number of failures")
        demands = whole(self.demands, "the number of demands", least=1)
        if failures > demands:
            raise InputError(
                f"there are {failures} failures in {demands} demands: give the failures first."
            )
        self._set(failures=failures, demands=demands)

    def __repr__(self) -> str:
        return f"Trials({plural(self.failures, 'failure')} in {plural(self.demands, 'demand')})"
