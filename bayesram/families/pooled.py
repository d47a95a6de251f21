"""Like units that differ: each has a level of its own, and the levels share a law.

A level is a rate, a cumulative hazard or a chance of failure. The law is a Gamma, or a Beta for
chances, so the levels integrate out: the likelihood has one term for each unit, and no funnel to
make a sampler diverge. Each level is then read off its own posterior, at the quantile that the
standard normal ``standing`` chooses.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from bayesram.data.failures import FailureCounts, FailureTimes, Fleet, spells
from bayesram.data.groups import Groups
from bayesram.data.lifetimes import Lifetimes, Trials
from bayesram.errors import InputError, unknown
from bayesram.families.arrays import NUMPY, Array
from bayesram.families.curves import Curves
from bayesram.families.family import Family, Theta
from bayesram.families.hazards import WEIBULL
from bayesram.families.lifetime.family import Lifetime, hazard_prior, oldest_age, shape_prior
from bayesram.families.lifetime.on_demand import OnDemand, log_choose
from bayesram.families.nhpp.family import Growth
from bayesram.families.nhpp.mean_functions import CURVES
from bayesram.families.nhpp.wandering import STANDARD_NORMAL, keyed_noise
from bayesram.families.problem import Problem
from bayesram.priors.parameter import Parameter
from bayesram.priors.prior import Named, vague_rate

_SERIES = (FailureTimes, FailureCounts, Fleet)
# law: the records that it takes, and what it reports for each unit
LAWS = {
    "exponential": ((*_SERIES, Lifetimes), "rate"),
    "on-demand": ((Trials,), "p"),
    "weibull": ((Lifetimes,), "scale"),
    "power-law": (_SERIES, "scale"),
}


@dataclass(frozen=True)
class _Rows:
    """Stretches of age, each ``watched`` by so many, in which or at whose end ``failures`` came."""

    owners: np.ndarray
    starts: np.ndarray
    stops: np.ndarray
    watched: np.ndarray
    failures: np.ndarray
    exact: np.ndarray


@lru_cache(maxsize=8)
def _rows(data: Groups) -> _Rows:
    parts = []
    for place, one in enumerate(data.records):
        if isinstance(one, Lifetimes):
            own: Any = one.entry, one.times, one.counts, one.counts * one.failed, True
        else:
            seen = spells(one)
            own = seen.starts, seen.starts + seen.lengths, 1, seen.counts, seen.exact
        parts.append(np.broadcast_arrays(place, *own))
    return _Rows(*map(np.concatenate, zip(*parts, strict=True)))


@lru_cache(maxsize=8)
def _merged(data: Groups) -> Any:
    return data.merged()


@dataclass(frozen=True)
class Pooled(Family):
    """``mean`` and ``spread`` are the levels' mean and their coefficient of variation; for chances,
    the standard deviation of their log odds, nearly. ``a`` and ``b``, the law's own parameters, may
    be given priors instead. The units share their ``shape``. ``new`` chooses one more unit."""

    law: str

    kind = "pooled"
    records = (Groups,)
    options = ("age",)
    aside = normals = ("standing", "new")

    def __post_init__(self) -> None:
        if self.law not in LAWS:
            raise unknown("pooled law", self.law, LAWS)

    @property
    def name(self) -> str:
        return f"pooled {self.law}"

    @property
    def timeless(self) -> bool:  # type: ignore[override]
        return self.law == "on-demand"

    @property
    def shaped(self) -> bool:
        return LAWS[self.law][1] == "scale"

    def settings(self) -> dict[str, Any]:
        return {"law": self.law}

    def check(self, data: Groups) -> None:
        lives = isinstance(data.records[0], Lifetimes)
        for name, one in zip(data.names, data.records, strict=True):
            if not isinstance(one, LAWS[self.law][0]) or isinstance(one, Lifetimes) != lives:
                raise InputError(
                    f"unit {name!r} is {one!r}, which {self.name} cannot take here: give every "
                    f"unit one of {', '.join(k.__name__ for k in LAWS[self.law][0])}, all alike."
                )
            if isinstance(one, Lifetimes) and np.any(one.failed & (one.upper > one.times)):
                raise InputError(
                    f"unit {name!r} has failures known only within bounds, which cannot be pooled: "
                    'give br.models.lifetime the unit as a covariate, with the effect "factor".'
                )
            self._plain(data).check(one)

    def _plain(self, data: Any) -> Family:
        if self.timeless:
            return OnDemand()
        lives = isinstance(data.records[0], Lifetimes) if data else self.law == "weibull"
        return Lifetime(self.law) if lives else Growth(self.law)

    def _window(self, data: Any) -> float:
        """The age at which a level is the cumulative hazard."""
        if not (data and self.shaped):
            return 1.0
        return oldest_age(_merged(data)) if self.law == "weibull" else _merged(data).end

    def parameters(self, data: Groups | None, given: Collection[str]) -> tuple[Parameter, ...]:
        usual: Any = None  # the prior that the units would share if they were all alike
        if data and self.shaped:
            usual = hazard_prior(_merged(data)) if self.law == "weibull" else vague_rate(1.0)
        elif data:
            usual = self._plain(data).parameters(_merged(data), ())[0].default
        mean = Parameter("mean", "unit" if self.timeless else "positive", usual)
        spread = Parameter("spread", default=Named("HalfNormal", (1.0,)))
        power = CURVES["power-law"].defaults(1.0)["b"]
        shape = shape_prior("weibull") if self.law == "weibull" else power
        units = {"unit": data.names} if data else None
        return (
            Parameter("b") if "b" in given else mean,
            Parameter("a") if "a" in given else spread,
            *[Parameter("shape", default=shape)] * self.shaped,
            *([Parameter("standing", "real", STANDARD_NORMAL, units)] if units else []),
            Parameter("new", "real", STANDARD_NORMAL),
        )

    def _population(self, xp: Any, theta: Theta) -> tuple[Array, Array]:
        """``a`` and ``b``."""
        if "a" in theta:
            a = theta["a"]
        else:  # the least spread keeps differences of log-gamma functions exact enough
            a = 1 / (theta["spread"] ** 2 + 1e-7)
            if self.timeless:
                a = a / (1 - theta["mean"]) if "mean" in theta else a
        if "b" in theta:
            return a, theta["b"]
        return a, a / theta["mean"] - a * float(self.timeless)

    def _exposures(self, xp: Any, theta: Theta, data: Groups) -> tuple[Array, Array]:
        """What multiplies each unit's level, and the rest of its log-likelihood."""
        rows, size, window = _rows(data), len(data.names), self._window(data)
        shape = theta.get("shape", np.ones((1, 1)))
        added = WEIBULL.cumulative_hazard(xp, rows.stops, shape, window)
        if rows.starts.any():
            added = added - WEIBULL.cumulative_hazard(xp, rows.starts, shape, window)
        hit = np.flatnonzero(rows.failures)
        exact, failures = rows.exact[hit], rows.failures[hit]
        rates = WEIBULL.log_hazard(xp, rows.stops[hit], shape, window)
        logs = xp.where(exact, rates, xp.log(added[:, hit] + exact))
        logs = failures * logs - special.gammaln(failures + 1) * ~exact
        return xp.sum_by(added * rows.watched, rows.owners, size), xp.sum_by(
            logs, rows.owners[hit], size
        )

    def observed(self, data: Groups) -> np.ndarray:
        return np.array([one.failures for one in data.records], float)

    def _updated(self, xp: Any, theta: Theta, data: Groups, failures: Array) -> tuple[Array, ...]:
        """The parameters of each level's posterior, and the rest of the log-likelihood."""
        a, b = self._population(xp, theta)
        if self.timeless:
            demands = np.array([one.demands for one in data.records], float)
            return a + failures, b + demands - failures, log_choose(xp, demands, failures)
        exposure, rest = self._exposures(xp, theta, data)
        return a + failures, b + exposure, rest

    def terms(self, xp: Any, theta: Theta, data: Groups, value: Array) -> Array:
        def log_mass(a: Array, b: Array) -> Array:
            rest = xp.gammaln(b) - xp.gammaln(a + b) if self.timeless else -a * xp.log(b)
            return xp.gammaln(a) + rest

        *after, rest = self._updated(xp, theta, data, value)
        return log_mass(*after) - log_mass(*self._population(xp, theta)) + rest

    def _reported(self, xp: Any, theta: Theta, data: Any, a: Array, b: Array, z: Array) -> Array:
        """A unit's own parameter, at a standard normal quantile of its level's law."""
        share = xp.clip(xp.exp(xp.log_ndtr(z)), 1e-12, 1 - 1e-12)
        level = xp.betaincinv(a, b, share) if self.timeless else xp.gammaincinv(a, share) / b
        level = xp.maximum(level, 1e-300)
        if self.shaped:
            return WEIBULL.scale_for(xp, self._window(data), level, theta["shape"])
        return level

    def derived(self, xp: Any, theta: Theta, data: Any) -> Theta:
        a, b = self._population(xp, theta)
        found = {"a": a, "b": b, "mean": a / (b + a * float(self.timeless))}
        found["spread"] = xp.sqrt(1 / a + float(self.timeless) / b)
        if data is not None:
            a, b = self._updated(xp, theta, data, self.observed(data))[:2]
            found[LAWS[self.law][1]] = self._reported(xp, theta, data, a, b, theta["standing"])
        return {name: value for name, value in found.items() if name not in theta}

    def derived_dims(self, name: str, data: Any) -> Mapping[str, tuple[Any, ...]]:
        return {"unit": data.names} if name == LAWS[self.law][1] else {}

    def replicate(self, theta: Theta, data: Groups, rng: np.random.Generator) -> np.ndarray:
        """The failures of new units that are watched as these were."""
        (a, b), size = (x.item() for x in self._population(NUMPY, theta)), len(data.names)
        if self.timeless:
            return rng.binomial([one.demands for one in data.records], rng.beta(a, b, size))
        levels, rows = rng.gamma(a, 1 / b, size), _rows(data)
        if not isinstance(data.records[0], Lifetimes):
            return rng.poisson(np.minimum(levels * self._exposures(NUMPY, theta, data)[0][0], 1e15))
        # One that failed would have been watched as long as its unit's last survivor was.
        ends = np.array([one.end if not one.failed.all() else np.inf for one in data.records])
        stops = np.where(rows.failures > 0, ends[rows.owners], rows.stops)
        shape = theta.get("shape", np.ones((1, 1)))
        added = WEIBULL.added_hazard(rows.starts, stops - rows.starts, shape, self._window(data))
        failed = rng.binomial(
            rows.watched, -np.expm1(-np.maximum(levels, 1e-300)[rows.owners] * added[0])
        )
        return np.bincount(rows.owners, failed, size)

    def _unit(self, theta: Theta, data: Any, value: Array) -> tuple[Family, Theta]:
        own = {LAWS[self.law][1]: value, **({"shape": theta["shape"]} if self.shaped else {})}
        if self.law == "power-law":
            own = {"a": np.maximum(value ** -theta["shape"], 1e-300), "b": theta["shape"]}
        return self._plain(data), own

    def parts(self, data: Any) -> tuple[Any, ...]:
        return data.names if data else ()

    def part(self, theta: Theta, data: Any, place: int) -> tuple[Family, Theta, Any]:
        after = self._updated(NUMPY, theta, data, self.observed(data))[:2]
        a, b, z = (x[:, place : place + 1] for x in (*after, theta["standing"]))
        value = self._reported(NUMPY, theta, data, a, b, z)
        return *self._unit(theta, data, value), data.records[place]

    def new_unit(self, theta: Theta, data: Any, number: int = 0) -> tuple[Family, Theta]:
        """One more from the same population. Each ``number`` is another."""
        z = keyed_noise(theta["new"][:, 0], number)[:, -1:] if number else theta["new"]
        value = self._reported(NUMPY, theta, data, *self._population(NUMPY, theta), z)
        return self._unit(theta, data, value)

    def levels(self, theta: Theta, data: Groups) -> np.ndarray:
        """Each unit's own parameter, and a new unit's last: (draws, units + 1)."""
        new = self._reported(NUMPY, theta, data, *self._population(NUMPY, theta), theta["new"])
        return np.hstack([self.derived(NUMPY, theta, data)[LAWS[self.law][1]], new])

    def curves(self, theta: Theta, data: Any, **options: Any) -> Curves:
        family, own = self.new_unit(theta, data)
        return family.curves(own, None, **options)


def pose(
    data: Any,
    family: str = "exponential",
    priors: Mapping[str, Any] | None = None,
    *,
    time_unit: str | None = None,
) -> Problem:
    """All that `br.models.pooled` does short of making the PyMC model."""
    data = Groups.of(data)
    if not isinstance(data, Groups | None):
        raise InputError(f"the units are {data!r:.60}: give a dict of records by name.")
    for name in Pooled.aside:
        if isinstance(priors, Mapping) and name in priors:
            raise InputError(f"{name!r} is standard normal by definition: leave out its prior.")
    return Problem.pose(Pooled(family), data, priors, time_unit)
