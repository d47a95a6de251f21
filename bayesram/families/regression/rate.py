"""Counts under conditions: effort and covariates set how fast a growth curve's clock runs.

A period adds its effort, or else its length, times ``exp(effect . x)``. For Goel and Okumoto's
curve that is the proportional-hazards model of Shibata, Rinsaka and Dohi (2006), as in C-SFRAT.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np

from bayesram.data.failures import FailureCounts, Fleet, spells, systems_of
from bayesram.errors import InputError
from bayesram.families.arrays import NUMPY, Array
from bayesram.families.curves import Curves
from bayesram.families.family import Family, Theta
from bayesram.families.nhpp.family import Growing, Growth, MeanFunction
from bayesram.families.poisson import Steady, log_count
from bayesram.families.problem import Problem
from bayesram.families.regression.design import Design, coefficients, posed
from bayesram.priors.parameter import Parameter
from bayesram.validate import first

_WIDTH = 1.5


@dataclass(frozen=True)
class _Periods:
    """Every period of every system, one system after another."""

    matrix: np.ndarray  # (periods, coefficients)
    efforts: np.ndarray
    firsts: np.ndarray  # the place of the first period of each period's system
    systems: int

    @property
    def worked(self) -> np.ndarray:
        """The periods with some effort. The others say nothing, and have no term."""
        return np.flatnonzero(self.efforts)

    @property
    def window(self) -> float:
        """A system's mean effort."""
        return float(self.efforts.sum()) / self.systems


@dataclass(frozen=True)
class GrowthWithEffects(Family):
    """``plain`` is the curve at the reference conditions, on the clock of the effort."""

    plain: Growth
    design: Design

    kind = "growth-with-effects"
    records = (FailureCounts, Fleet)
    options = ("age", "debugging", "conditions")

    @property
    def name(self) -> str:
        return self.plain.name

    @property
    def law_name(self) -> str:
        return self.plain.law_name

    def settings(self) -> dict[str, Any]:
        return self.plain.settings() | {"design": self.design.stored()}

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> Self:
        plain = Growth(settings["curve"], settings["overdispersed"])
        return cls(plain, Design.restored(settings["design"]))

    def check(self, data: Any) -> None:
        idle = _periods(self.design, data).efforts == 0
        if (i := first(idle & (spells(data).counts > 0))) is not None:
            raise InputError(
                f"period {i + 1} has failures but no effort in {self.design.effort!r}: correct it, "
                'or give that covariate the effect "linear".'
            )

    def parameters(self, data: Any, given: Collection[str]) -> tuple[Parameter, ...]:
        window = data and FailureCounts([_periods(self.design, data).window], [0])
        effects = [coefficients(self.design.labels, self.design.owners, _WIDTH)]
        return (*self.plain.parameters(window, given), *effects[: len(self.design.labels)])

    def _paces(self, xp: Any, theta: Theta, matrix: np.ndarray) -> Array:
        if "effect" not in theta:
            return np.ones((1, len(matrix)))
        return xp.exp(xp.clip(theta["effect"] @ matrix.T, -200.0, 200.0))

    def _clock(self, xp: Any, theta: Theta, data: Any) -> tuple[Array, Array]:
        """The time on the curve's clock at each period's start, and what the period adds."""
        periods = _periods(self.design, data)
        added = periods.efforts * self._paces(xp, theta, periods.matrix)
        ends = xp.cumsum(added, axis=1)
        starts = xp.concatenate([0 * added[:, :1], ends[:, :-1]], axis=1)
        return starts - starts[:, periods.firsts], added

    def _mean(self, xp: Any, theta: Theta, data: Any) -> MeanFunction:
        periods = _periods(self.design, data)
        reached = self._clock(xp, theta, data)[1].sum(axis=1, keepdims=True) / periods.systems
        return self.plain.mean_over(xp, theta, periods.window, reached)

    def derived(self, xp: Any, theta: Theta, data: Any) -> Theta:
        if "expected" not in theta:
            return {}
        window = _periods(self.design, data).window
        return {"a": self.plain.size_of(xp, theta, self._mean(xp, theta, data), window)}

    def observed(self, data: Any) -> np.ndarray:
        return spells(data).counts[_periods(self.design, data).worked].astype(float)

    def _log_means(self, xp: Any, theta: Theta, data: Any) -> Array:
        mean, worked = self._mean(xp, theta, data), _periods(self.design, data).worked
        starts, added = (times[:, worked] for times in self._clock(xp, theta, data))
        before = mean.hazard(xp, starts)
        return mean.log_increase(xp, before, mean.hazard(xp, starts + added) - before)

    def terms(self, xp: Any, theta: Theta, data: Any, value: Array) -> Array:
        return log_count(xp, value, self._log_means(xp, theta, data), theta.get("dispersion"))

    def _means(self, theta: Theta, data: Any) -> np.ndarray:
        return np.exp(self._log_means(NUMPY, theta, data))

    def replicate(self, theta: Theta, data: Any, rng: np.random.Generator) -> np.ndarray:
        means = self._means(theta, data)[0]
        if "dispersion" in theta:
            means = rng.gamma(means / theta["dispersion"][0], theta["dispersion"][0])
        return rng.poisson(means)

    def places(self, theta: Theta, data: Any) -> tuple[np.ndarray, np.ndarray]:
        means, counts = self._means(theta, data), self.observed(data)
        law = Steady(means, theta.get("dispersion"))
        return 1 - law.at_least(counts, means), 1 - law.at_least(counts + 1, means)

    def curves(
        self,
        theta: Theta,
        data: Any,
        age: float | None = None,
        debugging: bool = True,
        conditions: Any = None,
        **_: Any,
    ) -> Curves:
        """An effort among the conditions is that of a period of the record's usual length."""
        seen, given = spells(data), self.design.checked(conditions)
        pace = self._paces(NUMPY, theta, self.design.matrix(given))
        if effort := self.design.effort:
            pace = pace * max(given[effort][0], 1e-100) / np.median(seen.lengths)
        spread = theta.get("dispersion")
        if "rate" in theta:
            return Steady(theta["rate"] * pace, spread)
        firsts = _periods(self.design, data).firsts
        oldest = firsts == firsts[(seen.starts + seen.lengths).argmax()]
        now = data.end if age is None else age
        spent = oldest * np.clip((now - seen.starts) / seen.lengths, 0, 1)
        reached = self._clock(NUMPY, theta, data)[1] @ spent[:, None] / pace + max(
            now - data.end, 0
        )
        mean = self._mean(NUMPY, theta, data)
        law = Growing(replace(mean, scale=mean.scale / pace), reached, spread, self.name)
        return law if debugging else Steady(law.intensity(np.zeros((1, 1))), spread)


def _covariates(data: Any) -> dict[str, np.ndarray]:
    members = systems_of(data)
    names = getattr(members[0], "covariates", None) or ()
    return {name: np.concatenate([one.covariates[name] for one in members]) for name in names}


@lru_cache(maxsize=8)
def _periods(design: Design, data: Any) -> _Periods:
    seen, columns = spells(data), _covariates(data)
    begins = seen.starts == 0
    firsts = np.flatnonzero(begins)[np.cumsum(begins) - 1]
    efforts = columns[design.effort] if design.effort else seen.lengths
    return _Periods(design.matrix(columns), efforts, firsts, int(begins.sum()))


def with_effects(plain: Growth, data: Any, effects: Any) -> Family:
    """A growth curve, or the constant rate, with these effects."""
    if not isinstance(systems_of(data)[0], FailureCounts):
        raise InputError(
            f"effects need br.FailureCounts with covariates, and the data are {data!r:.60}."
        )
    weights = np.ones(len(spells(data).counts))
    return GrowthWithEffects(plain, Design.of(effects, _covariates(data), weights, False, True))


def pose(
    data: Any,
    family: str = "power-law",
    priors: Mapping[str, Any] | None = None,
    *,
    overdispersed: bool = False,
    effects: Mapping[str, str] | None = None,
    time_unit: str | None = None,
) -> Problem:
    """All that `br.models.srgm` does short of making the PyMC model."""
    return posed(with_effects, Growth(family, overdispersed), data, effects, priors, time_unit)
