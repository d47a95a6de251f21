"""Ledoux's filters (2005, Theorem 1), which follow an arrival process as its failures come.

Left unnormalised, the filter of a statistic is linear from one reading to the next: its old value
moves like the state's law, and gains the gradient of that law in the statistic's own rate. Each is
kept divided by the state's probability, as a conditional mean, so that no gap makes it underflow.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesram.data.failures import FailureTimes
from bayesram.errors import InputError
from bayesram.families.arrival.family import check_clusters, check_possible
from bayesram.families.arrival.known_map import MAP, in_unit_of, rates_of
from bayesram.kernels import extended_range
from bayesram.kernels.arrival import likelihood
from bayesram.phrases import plural
from bayesram.validate import first, number, numbers

BLOCK = 4096  # steps taken at once, which bounds the memory


@dataclass(frozen=True, eq=False)
class Statistics:
    """What the hidden chain is expected to have done, given the failures.

    ``time`` is by state. ``silent`` counts the jumps without a failure and ``failing`` those with
    one, from the row's state to the column's; for clusters, ``failing`` leads with their size.
    """

    time: np.ndarray
    silent: np.ndarray
    failing: np.ndarray

    @classmethod
    def of(cls, expected: np.ndarray) -> Self:
        """From the layout of `likelihood.ForwardPass.expected`."""
        time = expected[0].diagonal().copy()
        failing = expected[1] if len(expected) == 2 else expected[1:]
        return cls(time, expected[0] - np.diag(time), failing.copy())


@dataclass(frozen=True, eq=False)
class Estimate:
    """The filters at one time."""

    law: np.ndarray  # of the state, in extended-range numbers
    means: np.ndarray  # of the statistics, given each state
    time: float = 0.0
    failures: int = 0
    loglik: float = 0.0

    @classmethod
    def at_start(cls, rates: np.ndarray, start: np.ndarray) -> Self:
        return cls(extended_range.extend(start.copy()), np.zeros((len(start), *rates.shape)))

    @property
    def state(self) -> np.ndarray:
        return likelihood.normalised(extended_range.logs(self.law))

    @property
    def expected(self) -> np.ndarray:
        return np.tensordot(self.state, self.means, 1)

    def after(self, rates: np.ndarray, run: likelihood.EventSequence) -> Self:
        """Equations 7 to 10, over some more steps."""
        if run.exact:
            check_clusters(run.counts, run.ends, len(rates) - 1)
        found = likelihood.ForwardPass(rates, self.law, run)
        check_possible(found.terms, run, self.failures)
        means = np.zeros_like(self.means)
        for state in np.flatnonzero(found.last.real).tolist():
            gained, origin = found.expected(state)
            means[state] = gained + np.tensordot(origin / origin.sum(), self.means, 1)
        return replace(
            self,
            law=found.last.copy(),
            means=means,
            time=float(run.ends[-1]),
            failures=self.failures + int(run.counts.sum()),
            loglik=self.loglik + float(found.terms.sum()),
        )


def checked_times(values: ArrayLike, clock: float, before: int) -> np.ndarray:
    """Failure times that go on from the clock, after so many other failures."""
    times = numbers(np.atleast_1d(values), "failure time")
    if (i := first(np.diff(times, prepend=clock) < 0)) is not None:
        raise InputError(
            f"failure {before + i + 1} (at {times[i]:.12g}) comes before time "
            f"{times[i - 1] if i else clock:.12g}, which has passed: give running times in order, "
            "not the gaps between them."
        )
    return times


def blocks(times: np.ndarray, clock: float, clusters: bool) -> Iterator[likelihood.EventSequence]:
    """Failures after the clock, as runs of bounded length that split no cluster."""
    done = 0
    while done < len(times):
        stop = min(done + BLOCK, len(times))
        if clusters:
            stop = int(times.searchsorted(times[stop - 1], "right"))
            ends, counts = np.unique(times[done:stop], return_counts=True)
        else:
            ends, counts = times[done:stop], np.ones(stop - done, np.int64)
        yield likelihood.EventSequence.of(np.diff(ends, prepend=clock), counts, ends=ends)
        done, clock = stop, ends[-1]


def quiet(clock: float, until: float) -> likelihood.EventSequence:
    """A stretch with no failure."""
    return likelihood.EventSequence.of([until - clock], [0], ends=[until])


class Filter:
    """Follow an arrival process online, in constant memory.

    Feed it failures with `update`. At any time, read `state`, `statistics` and `loglik`.

    Parameters
    ----------
    process : MAP

    Examples
    --------
    >>> watch = br.inference.Filter(br.MAP([[-4.1, 0.1], [0, -1]], [[4, 0], [0, 1]], start=1))
    >>> watch.update([0.2, 0.5]).update(until=2.0)
    Filter(2 failures until 2: most likely in state 2, with probability 0.84)
    >>> watch.statistics.time.round(2)
    array([0.85, 1.15])
    """

    def __init__(self, process: MAP) -> None:
        if not isinstance(process, MAP):
            raise InputError(f"a {type(process).__name__} cannot be filtered: give a br.MAP.")
        self.process, self._rates = process, rates_of(process).copy()
        # A cluster may go on in the next update, so the filters from before it are kept too.
        self._now = self._before = Estimate.at_start(self._rates, process.start)
        if process.data is not None:
            self.update(process.data)

    def update(self, times: Any = (), until: float | None = None) -> Self:
        """Take in more failures, and then quiet time. After an error nothing has changed.

        Parameters
        ----------
        times : float, array_like or FailureTimes
            The running times of the new failures, counted from the start.
        until : float, optional
            The time up to which no other failure came. By default the last failure, or the
            record's end.
        """
        if hasattr(times, "time_unit"):
            record = in_unit_of(self.process, times)
            if not isinstance(record, FailureTimes):
                raise InputError(f"a filter cannot follow {record!r}: give the failures' times.")
            times, until = record.times, record.end if until is None else until
        now = before = self._now
        new = checked_times(times, now.time, now.failures)
        clusters, held = len(self._rates) > 2, now.failures - self._before.failures
        if clusters and held and (not len(new) or new[0] == now.time):
            before = self._before
            if len(new):
                now, new = before, np.append(np.full(held, now.time), new)
        split = int(new.searchsorted(new[-1])) if clusters and len(new) else 0
        for part in (new[:split], new[split:]):
            before = now if len(part) else before
            for run in blocks(part, now.time, clusters):
                now = now.after(self._rates, run)
        if until is not None and number(until, "until") != now.time:
            if until < now.time * (1 - 1e-12):
                raise InputError(
                    f"until is {until:.12g}, but time {now.time:.12g} has passed: give a later one."
                )
            now = before = now.after(self._rates, quiet(now.time, max(until, now.time)))
        self._now, self._before = now, before
        return self

    @property
    def time(self) -> float:
        """How far it has got."""
        return self._now.time

    @property
    def state(self) -> pd.Series:
        """The probability of each state now. It can be the ``start=`` of a prediction."""
        return pd.Series(self._now.state, pd.Index(self.process.states, name="state"))

    @property
    def statistics(self) -> Statistics:
        """The expected ``time`` in each state so far, and the ``silent`` and ``failing`` jumps."""
        return Statistics.of(self._now.expected)

    @property
    def loglik(self) -> float:
        """The log-likelihood of all that it has seen."""
        return self._now.loglik

    def __repr__(self) -> str:
        state = self.state
        return (
            f"Filter({plural(self._now.failures, 'failure')} until {self.time:,.6g}: most likely "
            f"in state {state.idxmax()}, with probability {state.max():.2f})"
        )
