"""Replicates as the record would have shown them: cut off when the watch ended."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bayesram.data.failures import FailureTimes, spells, systems_of
from bayesram.data.lifetimes import Lifetimes
from bayesram.data.states import StateLog, Transitions, sojourns

type Censor = Callable[[np.ndarray, np.random.Generator], np.ndarray]


def censor_of(data: Any, observed: np.ndarray) -> Censor:
    """What turns whole durations into values like ``observed``. Counts and states pass as is."""
    if isinstance(data, Lifetimes) and np.array_equal(observed, data.times):
        return _Watch(data)
    limits: Any = np.inf
    members = systems_of(data)
    if isinstance(members[0], FailureTimes) and np.array_equal(observed, spells(data).lengths):
        limits = np.concatenate([_time_left(member) for member in members])
    elif isinstance(data, StateLog | Transitions):
        seen = sojourns(data)
        if np.array_equal(observed, seen.times):
            limits = np.where(seen.counts > 0, np.inf, seen.times)
    return partial(_cut, limits)


def _cut(limits: Any, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.minimum(values, limits)


def _time_left(data: FailureTimes) -> np.ndarray:
    """From the start of each gap. A record that ends at a failure would have waited for it."""
    seen = spells(data)
    return data.end - seen.starts + (np.inf if seen.counts[-1] else 0.0)


class _Watch:
    """When each unit was watched and inspected.

    A survivor's watch ended at its age. For a unit that failed, the end is drawn from the
    Kaplan-Meier law of the ends, given that it came later: the conditional bootstrap of Davison
    and Hinkley (1997), algorithm 3.1.
    """

    def __init__(self, data: Lifetimes) -> None:
        self.data, self.bracket = data, data.failed & (data.upper > data.times)
        last: Any = np.where(data.failed, data.upper, data.times)
        alive = ~data.failed & (data.counts > 0) & (data.times > data.entry)
        ages, places = np.unique(data.times[alive], return_inverse=True)
        ended = np.bincount(places, data.counts[alive], len(ages))

        def before(times: np.ndarray, side: Any) -> np.ndarray:
            order = np.argsort(times)
            totals = np.append(0, data.counts[order].cumsum())
            return totals[np.searchsorted(times[order], ages, side)]

        staying = before(data.entry, "left") - before(last, "right")  # watched beyond each age
        # An end that nobody outlasted has a hazard beyond any exponential number.
        steps = np.where(staying > 0, np.log1p(ended / np.maximum(staying, 1)), 1e3)
        self.ages, self.hazards = np.append(ages, np.inf), np.cumsum(steps)
        self.reached = np.append(0.0, self.hazards)[np.searchsorted(ages, last)]
        self.visits = np.unique([0.0, *data.times[self.bracket], *data.upper[self.bracket]])
        self.inspected = self.bracket | (~data.failed & np.array_equal(self.bracket, data.failed))
        self.inspected &= self.bracket.any()

    def __call__(self, lives: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        data = self.data
        drawn = np.searchsorted(self.hazards, self.reached + rng.exponential(size=len(lives)))
        ends = np.where(data.failed, self.ages[drawn], data.times)
        if self.bracket.any():  # a failure between two inspections shows as the earlier one
            visit = self.visits[np.searchsorted(self.visits, lives, "right") - 1]
            visit = np.where((data.times <= lives) & (lives < data.upper), data.times, visit)
            lives = np.where(self.inspected & (lives < ends), np.maximum(visit, data.entry), lives)
        return np.minimum(lives, ends)
