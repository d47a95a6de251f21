"""The non-homogeneous Poisson process (NHPP) with a growth curve for its mean, or a constant rate.

See Cano, Moguerza and Ríos Insua (2010), "Bayesian reliability analysis for hardware/software
systems", section 3.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from bayesram.data.failures import FailureCounts, FailureTimes, Fleet, Series, spells, systems_of
from bayesram.errors import InputError, unknown
from bayesram.families.arrays import NUMPY, Array
from bayesram.families.curves import Curves
from bayesram.families.family import Family, Linear, Offer, Theta
from bayesram.families.hazards import EXPONENTIAL
from bayesram.families.nhpp.mean_functions import CURVES, GrowthCurve
from bayesram.families.poisson import Poisson, Steady, log_count
from bayesram.priors.parameter import Parameter
from bayesram.priors.prior import lognormal, vague_rate

_LONG, _NODES = 2000, 8  # failures beyond which their times are condensed, and to how many a panel
_CONSTANT = GrowthCurve(
    EXPONENTIAL, lambda window: {}, False, lambda window: (1.0, np.ones((1, 1)))
)


@dataclass(frozen=True)
class MeanFunction:
    """m(t) for some draws: ``exp(log_size)`` times a curve at a shape and a scale."""

    curve: GrowthCurve
    shape: Array
    scale: Array
    log_size: Array = 0.0

    def log_intensity(self, xp: Any, t: Array) -> Array:
        law = self.curve.law
        rate = law.log_density if self.curve.finite else law.log_hazard
        return self.log_size + rate(xp, t, self.shape, self.scale)

    def hazard(self, xp: Any, t: Array) -> Array:
        return self.curve.law.cumulative_hazard(xp, t, self.shape, self.scale)

    def across(self, xp: Any, starts: np.ndarray, stops: Array) -> tuple[Array, Array]:
        """The cumulative hazard at each start, and what is added to it by the stop."""
        if isinstance(stops, np.ndarray) and np.allclose(starts[1:], stops[:-1], 1e-14, 0):
            hazards = self.hazard(xp, np.append(starts, stops[-1]))  # each boundary only once
            return hazards[:, :-1], hazards[:, 1:] - hazards[:, :-1]
        before = self.hazard(xp, starts)
        return before, self.hazard(xp, stops) - before

    def increase(self, xp: Any, before: Array, added: Array) -> Array:
        """The expected failures while the law's cumulative hazard grows by ``added``."""
        if self.curve.finite:
            return -xp.exp(self.log_size - before) * xp.expm1(-added)
        return xp.exp(self.log_size) * added

    def log_increase(self, xp: Any, before: Array, added: Array) -> Array:
        """The log of `increase`, which holds where that underflows."""
        if self.curve.finite:
            return self.log_size - before + xp.log(-xp.expm1(-added))
        return self.log_size + xp.log(added)

    def wait(self, age: Array, expected: Array) -> np.ndarray:
        """The time after ``age`` in which that many failures are expected; inf if never."""
        added = expected / np.exp(self.log_size)
        if self.curve.finite:
            share = expected / np.exp(self.log_size - self.hazard(NUMPY, np.asarray(age)))
            added = -np.log1p(-np.minimum(share, 1.0))
        return self.curve.law.wait(age, added, self.shape, self.scale)

    def take(self, rows: np.ndarray) -> "MeanFunction":
        parts = (self.shape, self.scale, self.log_size)
        return MeanFunction(self.curve, *(p[rows] if np.size(p) > 1 else p for p in parts))


@dataclass(frozen=True)
class Growth(Family):
    """A curve of `CURVES`, or ``"exponential"`` for a constant rate.

    Unless ``a`` is given a prior, the unknown is ``expected``, the mean count in the window of
    the data, and ``a`` follows from it. That keeps the default free of the time unit.
    """

    curve: str
    overdispersed: bool = False

    kind = "growth"
    records = (FailureTimes, FailureCounts, Fleet)
    options = ("age", "debugging")

    def __post_init__(self) -> None:
        if self.curve not in (*CURVES, "exponential"):
            raise unknown("growth curve", self.curve, CURVES)

    @property
    def name(self) -> str:
        return self.curve

    @property
    def law_name(self) -> str:
        return (self.definition.same_as or self.curve) + ", overdispersed" * self.overdispersed

    @property
    def definition(self) -> GrowthCurve:
        return CURVES.get(self.curve, _CONSTANT)

    def settings(self) -> dict[str, Any]:
        return {"curve": self.curve, "overdispersed": self.overdispersed}

    def check(self, data: Series) -> None:
        seen = spells(data)
        if seen.exact and self.overdispersed:
            raise InputError("overdispersion is for counts: give FailureCounts, or leave it out.")
        if seen.exact and np.any((seen.starts + seen.lengths == 0) & (seen.counts > 0)):
            trial = {name: np.array([[0.5]]) for name in self.definition.defaults(1.0)}
            with np.errstate(all="ignore"):
                at_origin = self._unit(trial, 1.0).log_intensity(NUMPY, np.zeros(1))
            if not np.isfinite(at_origin).all():
                raise InputError(
                    f"failure 1 is at time 0, where the {self.curve} intensity is 0 or infinite: "
                    "start the clock earlier, or use another curve, such as 'goel-okumoto'."
                )

    def parameters(self, data: Series | None, given: Collection[str]) -> tuple[Parameter, ...]:
        window = data.end if data else 1.0
        if self.curve not in CURVES:
            defaults = {"rate": vague_rate(window)}
        else:
            size = "a" if "a" in given or not data else "expected"
            defaults = {size: vague_rate(1.0), **self.definition.defaults(window)}  # type: ignore[dict-item]
        if self.overdispersed:
            defaults["dispersion"] = lognormal(0.5, 1.5)
        return tuple(Parameter(name, default=data and prior) for name, prior in defaults.items())

    def _own(self, theta: Theta) -> Theta:
        return {name: theta[name] for name in self.definition.defaults(1.0)}

    def _unit(self, theta: Theta, window: float) -> MeanFunction:
        curve = self.definition
        return MeanFunction(curve, *curve.arguments(window, **self._own(theta)))

    def mean_over(self, xp: Any, theta: Theta, window: float, reached: Array) -> MeanFunction:
        """With that window's defaults. ``expected`` is the mean count by the time ``reached``."""
        unit, size = self._unit(theta, window), _size(theta)
        if size == "expected":
            log_unit = -unit.log_increase(xp, 0.0, unit.hazard(xp, reached))
        else:
            log_unit = self.definition.log_factor(xp, np.float64(window), **self._own(theta))
        return MeanFunction(unit.curve, unit.shape, unit.scale, xp.log(theta[size]) + log_unit)

    def mean_function(self, xp: Any, theta: Theta, data: Series | None) -> MeanFunction:
        window = data.end if data else 1.0
        return self.mean_over(xp, theta, window, np.array([window]))

    def size_of(self, xp: Any, theta: Theta, mean: MeanFunction, window: float) -> Array:
        """The parameter ``a`` of that mean function."""
        log_factor = self.definition.log_factor(xp, np.float64(window), **self._own(theta))
        return xp.exp(mean.log_size - log_factor)

    def derived(self, xp: Any, theta: Theta, data: Series | None) -> Theta:
        if not data or "expected" not in theta:
            return {}
        return {"a": self.size_of(xp, theta, self.mean_function(xp, theta, data), data.end)}

    def observed(self, data: Series) -> np.ndarray:
        seen = spells(data)
        return seen.lengths if seen.exact else seen.counts.astype(float)

    def terms(self, xp: Any, theta: Theta, data: Series, value: Array) -> Array:
        mean, seen = self.mean_function(xp, theta, data), spells(data)
        stops = seen.starts + (value if seen.exact else seen.lengths)
        before, added = mean.across(xp, seen.starts, stops)
        if not seen.exact:
            log_mean = mean.log_increase(xp, before, added)
            return log_count(xp, value, log_mean, theta.get("dispersion"))
        arrival = xp.where(seen.counts > 0, mean.log_intensity(xp, stops), 0.0)
        return arrival - mean.increase(xp, before, added)

    def linear_width(self, data: Series) -> int | None:
        return len(_condensed(data)[0]) if data.failures > _LONG and spells(data).exact else None

    def linear(self, theta: Theta, data: Series) -> Linear | None:
        if self.overdispersed:
            return None
        size, seen = _size(theta), spells(data)
        mean = self.mean_function(NUMPY, {**theta, size: np.ones_like(theta[size])}, data)
        hit, stops = seen.counts > 0, seen.starts + seen.lengths
        if seen.exact and data.failures > _LONG:
            times, weights = _condensed(data)
            rest = (mean.log_intensity(NUMPY, times) * weights).sum(axis=1)
            rest = np.where(np.isfinite(rest), rest, -np.inf)  # a weight can be negative
        elif seen.exact:
            rest = mean.log_intensity(NUMPY, stops[hit]).sum(axis=1)
        else:
            logs = mean.log_increase(NUMPY, *mean.across(NUMPY, seen.starts, stops))[:, hit]
            rest = logs @ seen.counts[hit] - special.gammaln(seen.counts + 1).sum()
        ends = np.array([member.end for member in systems_of(data)])
        exposure = mean.increase(NUMPY, 0.0, mean.hazard(NUMPY, ends)).sum(axis=1)
        return Linear(size, data.failures, exposure, rest)

    def replicate(self, theta: Theta, data: Series, rng: np.random.Generator) -> np.ndarray:
        mean, seen = self.mean_function(NUMPY, theta, data), spells(data)
        if seen.exact:
            return mean.wait(seen.starts, rng.exponential(size=len(seen.starts)))[0]
        expected = Growing(mean, seen.starts, None, "").expected_failures(seen.lengths[None])[0]
        if self.overdispersed:
            expected = rng.gamma(expected / theta["dispersion"][0], theta["dispersion"][0])
        return rng.poisson(expected)

    def curves(
        self, theta: Theta, data: Any, age: float | None = None, debugging: bool = True, **_: Any
    ) -> Curves:
        spread = theta.get("dispersion")
        if "rate" in theta:
            return Steady(theta["rate"], spread)
        now = age if age is not None else data.end if data else 0.0
        law = Growing(self.mean_function(NUMPY, theta, data), now, spread, self.curve)
        return law if debugging else Steady(law.intensity(np.zeros((1, 1))), spread)


@lru_cache(maxsize=4)
def _condensed(data: Series) -> tuple[np.ndarray, np.ndarray]:
    """A few times and weights over which a smooth function has the same sum as over the failures.

    In each panel, of at most a 40th of the failures and a quarter of a unit of log time, the
    function is replaced by its interpolant at Chebyshev's points.
    """
    times = np.sort(np.concatenate([one.times for one in systems_of(data)]))
    with np.errstate(divide="ignore"):
        bands = np.floor(4 * np.log(times / times[-1])) if times[-1] else times
    shares = np.arange(len(times)) * 40 // len(times)
    cuts = np.flatnonzero((bands[1:] != bands[:-1]) | (shares[1:] != shares[:-1])) + 1
    nodes, parts = chebyshev.chebpts1(_NODES), []
    for panel in np.split(times, cuts):
        distinct, counts = np.unique(panel, return_counts=True)
        if len(distinct) <= _NODES:
            parts.append((distinct, counts))
            continue
        middle, half = (panel[-1] + panel[0]) / 2, (panel[-1] - panel[0]) / 2
        sums = chebyshev.chebvander((panel - middle) / half, _NODES - 1).sum(axis=0)
        weights = np.linalg.solve(chebyshev.chebvander(nodes, _NODES - 1).T, sums)
        parts.append((middle + half * nodes, weights))
    points, weights = np.hstack(parts)
    return points, weights


def _size(theta: Theta) -> str:
    """The name of the parameter that multiplies the curve."""
    return next(name for name in ("expected", "a", "rate") if name in theta)


class Growing(Poisson):
    """A growth curve from the time ``age`` on."""

    def __init__(self, mean: MeanFunction, age: Array, dispersion: Array, name: str) -> None:
        self.size, self.what = len(mean.log_size), f"the {name} curve"
        self.mean, self.age, self.dispersion = mean, np.asarray(age), dispersion

    def expected_failures(self, t: np.ndarray) -> np.ndarray:
        mean = self.mean
        added = mean.curve.law.added_hazard(self.age, t, mean.shape, mean.scale)
        return mean.increase(NUMPY, mean.hazard(NUMPY, self.age), added)

    def intensity(self, t: np.ndarray) -> np.ndarray:
        return np.exp(self.mean.log_intensity(NUMPY, self.age + t))

    def time_of(self, expected: np.ndarray, rows: np.ndarray) -> np.ndarray:
        age = self.age[rows] if self.age.size > 1 else self.age
        return self.mean.take(rows).wait(age, expected[:, None])[:, 0]

    def b_life(self, *, fraction: float) -> np.ndarray:
        return self.mean.wait(self.age, -np.log1p(-fraction) / self._clusters)[:, 0]

    def mttf(self) -> np.ndarray:
        return np.full(self.size, np.inf) if self.mean.curve.finite else super().mttf()

    def remaining_faults(self) -> np.ndarray:
        return self.expected_failures(np.array([[np.inf]]))[:, 0]


def offer(data: Series, up: Any) -> list[Offer]:
    return [Offer(name, Growth(name), not curve.same_as) for name, curve in CURVES.items()]
