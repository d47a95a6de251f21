"""Whether failures have a trend, and whether a model fits them at all."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayesram.data.failures import FailureCounts, FailureTimes, Fleet, Series, spells, systems_of
from bayesram.data.lifetimes import Lifetimes
from bayesram.errors import InputError, MissingMeasure, warn
from bayesram.families.poisson import Poisson
from bayesram.inference.draws import caution
from bayesram.predictive.averages import Average
from bayesram.predictive.blocks import curves_of, picks_of
from bayesram.predictive.posterior import Posterior, require_posterior

_LEVEL, _DRAWS, _MOST_UNITS = 0.05, 101, 20_000
_GOLDEN = (5**0.5 - 1) / 2
_CHECKED = (FailureTimes, FailureCounts, Fleet, Lifetimes)


@dataclass(frozen=True)
class Goodness:
    """What `goodness` found."""

    model: str
    fits: bool
    p_value: float
    distance: float
    trend: float
    trend_p: float
    u: np.ndarray = field(repr=False)


def goodness(x: Any) -> Goodness:
    """Test a record for a trend, and a model for its fit. It warns if no model fits.

    Parameters
    ----------
    x : fit, average or dict of fits
        Of failure times, counts or lifetimes. Of several, the result is for the most probable
        one that fits, or else for the least bad.

    Returns
    -------
    Goodness
        ``trend`` is the Laplace statistic, standard normal for a constant rate and negative if
        reliability grows, with its two-sided ``trend_p`` (nan for lifetimes). ``u`` is each
        observation's place in its fitted law, in the record's order; these are uniform if the
        ``model`` is right, and ``distance`` is their Kolmogorov distance from that. ``p_value``
        tests both their spread and their order in time; the model ``fits`` if it is 0.05 or more.

    Examples
    --------
    >>> found = br.goodness(br.fit_all(br.datasets.load("musa-sys1"), 1, models=["musa-okumoto"]))
    >>> round(found.trend, 1), found.fits
    (-9.2, True)
    """
    found = _best(x.fits if isinstance(x, Average) else x)
    if not found.fits:
        warn(_complaint(found))
    return found


def review(fits: Mapping[str, xr.DataTree]) -> None:
    """Warn if none of the fits of a record is any good, and keep the words with the least bad."""
    if isinstance(Posterior.of(next(iter(fits.values()))).problem.data, _CHECKED):
        found = _best(fits)
        if not found.fits:
            caution(fits[found.model], _complaint(found))


def _complaint(found: Goodness) -> str:
    return (
        f"no model fits these data (the least bad, {found.model}, has p = {found.p_value:.1g}), "
        "so intervals may be too narrow. Look for failures in clusters, a change of process or "
        "rounded times; counts by period, or br.models.mmpp, may suit them better."
    )


def _best(fits: Any) -> Goodness:
    if isinstance(fits, xr.DataTree) or not isinstance(fits, Mapping):
        fits = {Posterior.of(fits).problem.family.name: fits}
    if not fits:
        raise InputError("there are no fits to check: give a fit, or the result of br.fit_all.")
    blocks, results = {name: Posterior.of(fit) for name, fit in fits.items()}, []
    for name in sorted(fits, key=lambda name: -fits[name].attrs.get("log_evidence", 0)):
        results.append(_check(name, blocks[name]))
        if results[-1].fits:
            break
    return max(results, key=lambda found: found.p_value)


def _check(name: str, block: Posterior) -> Goodness:
    """By pivotal quantities (Johnson, 2007): at any one posterior draw the places are uniform
    under the model. So each draw gives a valid p-value, and so does twice their median."""
    data, rng = block.problem.data, np.random.default_rng(0)
    if not isinstance(data, _CHECKED):
        raise MissingMeasure(
            f"a fit of {data!r} has no u-plot: give one of failure times, counts or lifetimes. "
            "For a chain, use br.occupancy."
        )
    require_posterior(block.fit)
    with np.errstate(all="ignore"):
        low, high = _places(block, rng)
        # Each draw imputes afresh, so that the median is over the imputations too.
        u = low + (high - low) * rng.random((_DRAWS, low.shape[1]))
        tests = [_uniform(u)[1]]
        if isinstance(data, FailureTimes | FailureCounts):
            tests.append(_orderly(u))
    p_value = min(1.0, 2 * len(tests) * float(np.median(np.min(tests, axis=0))))
    trend = np.nan if isinstance(data, Lifetimes) else laplace(data)
    evenly = (0.5 + _GOLDEN * np.arange(low.shape[1])) % 1
    typical = (low + (high - low) * evenly).mean(axis=0)
    distance, trend_p = float(_uniform(typical[None])[0][0]), float(2 * special.ndtr(-abs(trend)))
    return Goodness(name, p_value >= _LEVEL, p_value, distance, trend, trend_p, typical)


def _places(block: Posterior, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The chance of less than each observation, and of no more, (draws, observations)."""
    family, data, picks = block.problem.family, block.problem.data, picks_of(block)
    picks = picks.take(np.resize(rng.permutation(picks.size), _DRAWS))
    own = family.places(picks.theta(block), data)
    if isinstance(data, Lifetimes):
        counts, total = data.counts, data.counts.sum()
        if total > _MOST_UNITS:
            counts = rng.multivariate_hypergeometric(np.minimum(counts, 10**8), _MOST_UNITS)
        rows = np.repeat(np.arange(len(counts)), counts)
        if own is not None:
            return own[0][:, rows], own[1][:, rows]
        law = curves_of(block, picks)
        entry, low, high = (law.survival(t[None])[0] for t in (data.entry, data.times, data.upper))
        return (1 - low / entry)[:, rows], (1 - high / entry)[:, rows]
    if own is not None:
        return own
    seen, theta = spells(data), picks.theta(block)
    law = curves_of(block, picks, age=0.0)
    if not isinstance(law, Poisson):
        draws = [{name: v[i : i + 1] for name, v in theta.items()} for i in range(picks.size)]
        again = np.array([family.replicate(d, data, rng) for d in draws])
        value = family.observed(data)
        below, within = (again < value).sum(axis=0), (again <= value).sum(axis=0) + 1
        low, high = below[None] / (picks.size + 1), within[None] / (picks.size + 1)
    else:
        before, after = (
            law.expected_failures(t[None]) for t in (seen.starts, seen.starts + seen.lengths)
        )
        mean = np.maximum(after - before, 0)
        if not seen.exact:
            return 1 - law.at_least(seen.counts, mean), 1 - law.at_least(seen.counts + 1, mean)
        low = high = -np.expm1(-mean)
    # The quiet time at the end is a gap of which only the start was seen.
    return low, np.where(seen.exact & (seen.counts == 0), 1.0, high)


def _uniform(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's Kolmogorov distance from the uniform law, and its p-value (Stephens, 1970)."""
    n = u.shape[1]
    distance = np.abs(np.sort(u, axis=1) - (np.arange(n) + 0.5) / n).max(axis=1) + 0.5 / n
    return distance, special.kolmogorov((np.sqrt(n) + 0.12 + 0.11 / np.sqrt(n)) * distance)


def _orderly(u: np.ndarray) -> np.ndarray:
    """The p-value that the places drift in time: their running sum is a Brownian bridge."""
    sums = np.cumsum(u - u.mean(axis=1, keepdims=True), axis=1)
    return special.kolmogorov(np.abs(sums).max(axis=1) * np.sqrt(12 / u.shape[1]))


def laplace(data: Series) -> float:
    """How late the failures come, in standard deviations of a constant rate's."""
    excess = variance = 0.0
    for one in systems_of(data):
        if isinstance(one, FailureTimes):
            times = one.times[:-1] if one.failures and one.times[-1] == one.end else one.times
            excess += np.sum(times - one.end / 2)
            variance += len(times) * one.end**2 / 12
        else:
            widths = np.diff(one.ends, prepend=0.0)
            middles = one.ends - widths / 2 - one.end / 2
            excess += one.counts @ middles
            variance += one.failures * (widths @ middles**2) / one.end
    return float(excess / np.sqrt(variance)) if variance > 0 else 0.0
