"""Decisions about testing: how much longer, when to release, and what would prove an MTBF."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayesram.errors import InputError, warn
from bayesram.families.curves import Curves
from bayesram.predictive.blocks import curves_of, picks_of
from bayesram.predictive.coercion import as_block
from bayesram.predictive.posterior import Posterior
from bayesram.predictive.summary import monte_carlo_error
from bayesram.priors.parameter import Parameter
from bayesram.priors.parsing import resolve
from bayesram.priors.prior import Named, arguments_of
from bayesram.validate import number, positive, probability, whole


@dataclass(frozen=True)
class Release:
    """What `release_time` found."""

    time: float
    cost: float
    costs: xr.DataArray = field(repr=False)


@dataclass(frozen=True)
class Plan:
    """What `demonstration_test` found."""

    time: float
    failures: int
    pass_chance: float


def _law(x: Any) -> tuple[Any, Curves]:
    block = as_block(x)
    picks = picks_of(block)
    if picks.weighted:
        raise InputError("a decision needs draws of equal weight: give the fit, not its reduction.")
    return picks, curves_of(block, picks)


def _probability(value: Any, what: str = "prob") -> float:
    """Also of an array with no axes, as a result of ours may be."""
    return probability(number(value, what), what)


def _earliest(chance: Callable[[np.ndarray], np.ndarray], prob: float, scale: float) -> float:
    """The first time at which a chance, which need not keep rising, reaches ``prob``."""
    times = np.append(0.0, scale * np.logspace(-3, 9, 361))
    for _ in range(6):
        if not (reached := chance(times) >= prob).any():
            return np.inf
        if (place := int(reached.argmax())) == 0:
            return float(times[0])
        times = np.linspace(times[place - 1], times[place], 17)
    return float(times[-1])


def time_to_target(
    x: Any,
    reliability: float | None = None,
    t: float | None = None,
    *,
    mtbf: float | None = None,
    prob: float = 0.9,
) -> float:
    """The further test time after which a release would meet a target with probability ``prob``.

    Testing and fixing go on as before until the release, and stop there.

    Parameters
    ----------
    x : a growth model's fit, average or fixed law
    reliability, t : float
        The target: this reliability over a mission of length ``t``.
    mtbf : float
        Or this mean time between failures.
    prob : float

    Returns
    -------
    float
        0 if the target is met now. Infinite, with a warning, if it is never that sure.

    Examples
    --------
    >>> fit = br.fit(br.models.srgm(br.datasets.load("musa-sys1"), "goel-okumoto"), seed=1)
    >>> round(br.time_to_target(fit, mtbf=10_000), -4)
    40000.0
    """
    if (mtbf is None) == (reliability is None) or (t is None) != (reliability is None):
        raise InputError("the target is not clear: give a reliability and its time t, or mtbf=.")
    if mtbf is None:
        mtbf = positive(t, "t") / -np.log(_probability(reliability, "the reliability"))
    mtbf, prob, (_, law) = positive(mtbf, "the MTBF"), _probability(prob), _law(x)
    # A mission ends at its first cluster of failures, but an MTBF counts every one.
    rate, best = law.released_intensity if reliability is None else law.released_hazard, 0.0

    def chance(times: np.ndarray) -> np.ndarray:
        nonlocal best
        with np.errstate(all="ignore"):
            shares = (rate(times[None]) * mtbf <= 1).mean(axis=0)
        best = max(best, shares.max())
        return shares

    if np.isinf(time := _earliest(chance, prob, mtbf)):
        warn(
            f"however long the test, the chance of meeting the target stays below {prob:g} (at "
            f"most {best:.2f}): the data do not show enough growth. Lower prob or the target."
        )
    return time


def release_time(
    x: Any,
    *,
    test_cost: float,
    field_cost: float,
    life: float,
    fix_cost: float = 0.0,
    debugging: bool = True,
) -> Release:
    """The further test time that gives the least expected cost (after Okumoto and Goel, 1980).

    Parameters
    ----------
    x : a growth model's fit, average or fixed law
    test_cost : float
        Of one more unit of time in test, with what the delay costs.
    field_cost, fix_cost : float
        Of one failure after the release, and of one before it.
    life : float
        The time in service after the release.
    debugging : bool
        Whether faults are still fixed in service. If not, the rate stays as released.

    Returns
    -------
    Release
        The best ``time`` from now, its expected ``cost``, and ``costs`` by draw and time.

    Examples
    --------
    >>> curve = br.Law("goel-okumoto", a=100, b=0.1)
    >>> round(br.release_time(curve, test_cost=10, field_cost=50, fix_cost=1, life=1e4).time, 1)
    38.9
    """
    test_cost, life = positive(test_cost, "test_cost"), positive(life, "life")
    field_cost, fix_cost = number(field_cost, "field_cost"), number(fix_cost, "fix_cost")
    picks, law = _law(x)

    def costs(times: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            later = life * law.released_intensity(times[None])
            found = law.expected_failures(times[None])
            if debugging:
                later = law.expected_failures(times[None] + life) - found
        return test_cost * times + fix_cost * found + field_cost * later

    # Beyond this, the testing alone costs more than a release now.
    longest = costs(np.zeros(1)).mean() / test_cost
    if not np.isfinite(longest):
        raise InputError(f"the expected cost over a life of {life:g} is not finite: shorten it.")
    times = np.append(0.0, longest * np.logspace(-9, 0, 271))
    for _ in range(5):
        place = int(costs(times).mean(axis=0).argmin())
        time = times[place]
        times = np.linspace(times[max(place - 1, 0)], times[min(place + 1, len(times) - 1)], 21)
    draws = costs(np.array([time])).T
    if monte_carlo_error(draws)[0] > 0.1 * draws.mean():
        warn(
            "a few draws, in which failures grow, make most of the expected cost, so the best "
            "release time is unsure: give a shorter life, or a model with no such draws."
        )
    shown = np.linspace(0, 3 * time or min(longest, life) or life, 61)
    curve = picks.label(costs(shown), "cost", time=shown)
    if unit := as_block(x).time_unit:
        curve.attrs["time_unit"] = unit
    return Release(float(time), float(draws.mean()), curve)


def demonstration_test(
    mtbf: float, prob: float = 0.9, failures: int = 0, *, given: Any = None
) -> Plan:
    """The test that, if passed, shows with probability ``prob`` that the MTBF is at least ``mtbf``.

    The failure rate is taken to be constant during the test.

    Parameters
    ----------
    mtbf, prob : float
    failures : int
        How many the test allows.
    given : fit, average or Gamma prior of the rate, optional
        What is known already. By default nothing: a flat prior, which gives the classical plan.

    Returns
    -------
    Plan
        The total ``time`` on test, and the ``pass_chance`` (nan if nothing is given).

    Examples
    --------
    >>> round(br.demonstration_test(1000).time)
    2303
    >>> round(br.demonstration_test(1000, given=br.priors.from_mtbf(2000, worth=1)).time)
    303
    """
    mtbf, prob = positive(mtbf, "the MTBF"), _probability(prob)
    failures = whole(failures, "failures")
    if (known := _gamma_of(given)) is not None:
        shape, exposure = known
        time = max(0.0, float(special.gammaincinv(shape + failures, prob) * mtbf - exposure))
        chance = special.betainc(shape, failures + 1, exposure / (exposure + time))
        return Plan(time, failures, np.nan if given is None else float(chance))
    with np.errstate(all="ignore"):
        law, now = _law(given)[1], np.zeros((1, 1))
        rates = law.released_hazard(now)
        if np.any(law.released_intensity(now) > rates):
            raise InputError(
                "given is an overdispersed fit, but the plan counts failures that come singly: "
                "give a fit without overdispersed=True."
            )

    def weights(times: np.ndarray) -> np.ndarray:
        return special.softmax(special.xlogy(failures, rates) - rates * times, axis=0)

    time = _earliest(lambda times: (rates[:, 0] * mtbf <= 1) @ weights(times), prob, mtbf)
    if np.isinf(time) or 1 / np.sum(weights(np.array([time])) ** 2) < min(100, len(rates)):
        warn(
            f"few or none of the draws have an MTBF of {mtbf:g}, so the test's length is unsure "
            "and it will most likely fail: improve the product first, or fit with more draws."
        )
    return Plan(time, failures, float(np.nan_to_num(special.pdtr(failures, rates * time)).mean()))


def _gamma_of(given: Any) -> tuple[Any, ...] | None:
    """The shape and rate of what is known of the failure rate, if that is a Gamma law."""
    if given is None:
        return 1.0, 0.0
    if isinstance(given, str | Named):
        if (found := arguments_of(resolve(given, Parameter("rate")), "Gamma")) is None:
            raise InputError(
                f"given is {given}, not a Gamma law: give its fit, "
                "br.fit(br.models.exponential(None, {'rate': ...}))."
            )
        return found
    if not isinstance(given, xr.DataTree) or given.attrs.get("method") != "conjugate":
        return None
    problem = Posterior.of(given).problem
    if list(problem.priors) != ["rate"] or not (
        found := arguments_of(problem.priors["rate"], "Gamma")
    ):
        return None
    if problem.data is None:
        return found
    linear = problem.family.linear({"rate": np.ones((1, 1))}, problem.data)
    return (found[0] + linear.count, found[1] + linear.exposure[0]) if linear else None
