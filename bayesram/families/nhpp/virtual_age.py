"""Imperfect repair: a Weibull hazard at a virtual age, which each repair sets back (Kijima, 1989).

After a gap x, model I moves the virtual age v to v + q x, and model II to q (v + x). So q = 0 is
renewal, and q = 1 the power-law NHPP.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesram.accuracy import state
from bayesram.data.failures import FailureTimes, Fleet, Series, spells, systems_of
from bayesram.errors import InputError, unknown, warn
from bayesram.families.arrays import NUMPY, Array, autoregression
from bayesram.families.curves import Curves, both_tails
from bayesram.families.family import Family, Linear, Offer, Theta
from bayesram.families.hazards import WEIBULL
from bayesram.families.problem import Problem
from bayesram.priors.parameter import Parameter
from bayesram.priors.prior import Named, lognormal, vague_rate
from bayesram.validate import first, whole

MODELS = ("kijima-1", "kijima-2", "renewal")
_HISTORIES, _MOST_FAILURES = 100_000, 2000  # in all, and in each


@dataclass(frozen=True)
class ImperfectRepair(Family):
    """Unless ``scale`` is given a prior, the unknown is ``expected``: the hazard that a system
    built up in the record, on average. At q = 1 that is the power law's own."""

    model: str

    kind = "imperfect-repair"
    records = (FailureTimes, Fleet)
    options = ("age", "unit", "paths")

    def __post_init__(self) -> None:
        if self.model not in MODELS:
            raise unknown("model of repair", self.model, MODELS)

    @property
    def name(self) -> str:
        return self.model

    def settings(self) -> dict[str, Any]:
        return {"model": self.model}

    def check(self, data: Series) -> None:
        seen = spells(data)
        if not seen.exact:
            raise InputError("imperfect repair needs each failure's time: give br.FailureTimes.")
        fresh = (seen.starts == 0) | (self.model == "renewal")
        if (i := first(fresh & (seen.lengths == 0) & (seen.counts > 0))) is not None:
            raise InputError(
                f"a failure at time {seen.starts[i]:g} comes at virtual age 0, where the hazard is "
                "0 or infinite: count a tie as one failure, or give its time more exactly."
            )

    def parameters(self, data: Series | None, given: Collection[str]) -> tuple[Parameter, ...]:
        level = Parameter("expected", default=vague_rate(1.0))
        level = Parameter("scale") if "scale" in given or not data else level
        # The arcsine law keeps both ends, renewal and minimal repair, alive.
        q = [Parameter("q", "unit", Named("Beta", (0.5, 0.5)))] * (self.model != "renewal")
        return Parameter("shape", default=lognormal(1.2, 0.8)), level, *q

    def _ages(self, xp: Any, theta: Theta, data: Series) -> Array:
        """The virtual age at the start of each gap."""
        seen, q = spells(data), theta.get("q", 0 * theta["shape"])
        if self.model != "kijima-2":
            return q * seen.starts
        carry, before = q * (seen.starts > 0), np.append(0.0, seen.lengths[:-1])
        longest = max(one.failures + 1 for one in systems_of(data))
        return autoregression(xp, carry, carry * before, longest)

    def _exposure(self, xp: Any, theta: Theta, data: Series) -> Array:
        """The hazard that all the systems built up, at a scale of the record's length."""
        ages, shape = self._ages(xp, theta, data), theta["shape"]
        return _added(xp, ages, spells(data).lengths, shape, data.end).sum(axis=1, keepdims=True)

    def _scale(self, xp: Any, theta: Theta, data: Any) -> Array:
        if "scale" in theta:
            return theta["scale"]
        level = theta["expected"] * len(systems_of(data)) / self._exposure(xp, theta, data)
        return WEIBULL.scale_for(xp, data.end, level, theta["shape"])

    def derived(self, xp: Any, theta: Theta, data: Any) -> Theta:
        return {} if "scale" in theta else {"scale": self._scale(xp, theta, data)}

    def observed(self, data: Series) -> np.ndarray:
        return spells(data).lengths

    def terms(self, xp: Any, theta: Theta, data: Series, value: Array) -> Array:
        ages, law = self._ages(xp, theta, data), (theta["shape"], self._scale(xp, theta, data))
        arrival = xp.where(spells(data).counts > 0, WEIBULL.log_hazard(xp, ages + value, *law), 0.0)
        return arrival - _added(xp, ages, value, *law)

    def linear(self, theta: Theta, data: Series) -> Linear | None:
        if "expected" not in theta:
            return None
        seen, systems = spells(data), len(systems_of(data))
        ages = (self._ages(NUMPY, theta, data) + seen.lengths)[:, seen.counts > 0]
        rest = WEIBULL.log_hazard(NUMPY, ages, theta["shape"], data.end).sum(axis=1)
        rest += data.failures * np.log(systems / self._exposure(NUMPY, theta, data)[:, 0])
        return Linear("expected", data.failures, np.full(len(rest), float(systems)), rest)

    def replicate(self, theta: Theta, data: Series, rng: np.random.Generator) -> np.ndarray:
        ages, scale = self._ages(NUMPY, theta, data), self._scale(NUMPY, theta, data)
        return WEIBULL.wait(ages, rng.exponential(size=ages.shape), theta["shape"], scale)[0]

    def places(self, theta: Theta, data: Series) -> tuple[np.ndarray, np.ndarray]:
        seen, law = spells(data), (theta["shape"], self._scale(NUMPY, theta, data))
        low = -np.expm1(-_added(NUMPY, self._ages(NUMPY, theta, data), seen.lengths, *law))
        return low, np.where(seen.counts > 0, low, 1.0)

    def curves(
        self,
        theta: Theta,
        data: Any,
        age: float | None = None,
        unit: int | None = None,
        paths: int | None = None,
        **_: Any,
    ) -> Curves:
        """Of the system at that place in the fleet, by default the oldest. With ``age``, of a new
        one that has run so long without a failure."""
        shape, scale = theta["shape"], self._scale(NUMPY, theta, data)
        q, kept, since = theta.get("q", 0 * shape), 0 * shape, age or 0.0
        if data is not None and age is None:
            members = systems_of(data)
            place = np.argmax([m.end for m in members]) if unit is None else whole(unit, "unit")
            if place >= len(members):
                raise InputError(f"unit is {unit}: give a place from 0 to {len(members) - 1}.")
            one = members[place]
            since = one.end - (one.times[-1] if one.failures else 0.0)
            kept = self._ages(NUMPY, theta, FailureTimes(one.times, 2 * one.end))[:, -1:]
        second = self.model == "kijima-2"
        return _Repaired(shape, scale, q, kept, since, second, paths and whole(paths, "paths", 1))


def _added(xp: Any, ages: Array, gaps: Array, shape: Array, scale: Array) -> Array:
    before, after = (WEIBULL.cumulative_hazard(xp, t, shape, scale) for t in (ages, ages + gaps))
    return after - before


class _Repaired(Curves):
    """From a repair that ``kept`` that virtual age, ``since`` ago. Counts are simulated."""

    what = "an imperfectly repaired system"

    def __init__(
        self,
        shape: Array,
        scale: Array,
        q: Array,
        kept: Array,
        since: float,
        second: bool,
        paths: Any,
    ) -> None:
        self.size, self._law, self._q, self._second = len(shape), (shape, scale), q, second
        self._kept, self._age = kept, kept + since
        self._paths = paths or max(16, _HISTORIES // self.size)

    def survival(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return both_tails(WEIBULL.added_hazard(self._age, t, *self._law))

    def hazard(self, t: np.ndarray) -> np.ndarray:
        return np.exp(WEIBULL.log_hazard(NUMPY, self._age + t, *self._law))

    def b_life(self, *, fraction: float) -> np.ndarray:
        return WEIBULL.wait(self._age, -np.log1p(-fraction), *self._law)[:, 0]

    def _gaps(self, end: float, paths: int, rng: np.random.Generator) -> Iterator[tuple[Any, ...]]:
        """Gap after gap of all histories: their places, starts, virtual ages, lengths and laws."""
        places = np.arange(self.size * paths)
        now, age, kept = (
            np.zeros(len(places)),
            *(np.repeat(x, paths) for x in (self._age, self._kept)),
        )
        for _ in range(_MOST_FAILURES):
            shape, scale, q = (x[places // paths, 0] for x in (*self._law, self._q))
            hazard = (age / scale) ** shape + rng.exponential(size=len(places))
            reached = np.maximum(scale * hazard ** (1 / shape), age)
            yield places, now, age, reached - age, shape, scale
            now = now + reached - age
            kept = q * reached if self._second else kept + q * (reached - kept)
            places, now, kept = (x[now <= end] for x in (places, now, kept))
            if not len(age := kept):
                return
        warn(
            f"some simulated histories stop at {_MOST_FAILURES:,} failures, so the mean and the "
            "upper tail are too low: give a shorter time."
        )

    def expected_failures(self, t: np.ndarray) -> np.ndarray:
        """The mean of the hazard that builds up, which varies far less than the count does."""
        totals = np.zeros((self.size * self._paths, t.shape[1]))
        for places, now, *rest in self._gaps(t.max(), self._paths, np.random.default_rng(1989)):
            age, gap, *law = (x[:, None] for x in rest)
            totals[places] += _added(NUMPY, age, np.clip(t - now[:, None], 0, gap), *law)
        totals = np.reshape(totals, [self.size, self._paths, -1])
        error = 2 * np.sqrt(totals.var(axis=1).mean(axis=0) / totals[..., 0].size)
        self._state(np.nan_to_num(error / totals.mean(axis=(0, 1))).max())
        return totals.mean(axis=1)

    def failure_count(self, t: np.ndarray, *, tolerance: float) -> np.ndarray:
        more = []  # the chance of more than 0, 1, ... failures
        for places, now, _, gap, *_ in self._gaps(
            t.max(), self._paths, np.random.default_rng(1989)
        ):
            draws = places // self._paths
            more.append([np.bincount(draws, now + gap <= end, self.size) for end in t[0]])
        self._state(1 / np.sqrt(self.size * self._paths))
        return -np.diff(np.transpose(more) / self._paths, prepend=1, append=0)

    def _state(self, error: float) -> None:
        state(f"simulation of {self._paths:,} histories a draw", error)

    def simulate(self, t: np.ndarray, *, rng: np.random.Generator) -> list[FailureTimes]:
        end, times = t[0, 0], [list[float]() for _ in range(self.size)]
        for places, now, _, gap, *_ in self._gaps(end, 1, rng):
            for place, time in zip(places, now + gap, strict=True):
                times[place] += [time] * bool(time <= end)
        return [FailureTimes(one, end) for one in times]


def pose(
    data: Any,
    family: str = "kijima-2",
    priors: Mapping[str, Any] | None = None,
    *,
    time_unit: str | None = None,
) -> Problem:
    """All that `br.models.imperfect_repair` does short of making the PyMC model."""
    return Problem.pose(ImperfectRepair(family), data, priors, time_unit)


def offer(data: Series, up: Any) -> list[Offer]:
    return [Offer(name, ImperfectRepair(name), False) for name in MODELS if spells(data).exact]
