"""The measures of reliability, availability and maintainability, by posterior draw.

Each takes a fit, an average, a fixed law or a System, and passes its keyword options to the law:
``age=`` for lifetimes and observed processes, ``start=`` for chains and hidden states.
"""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesram.accuracy import statements
from bayesram.errors import InputError, kept_warnings, warn
from bayesram.families.curves import MEASURES
from bayesram.predictive.blocks import caveat_of, curves_of, picks_of
from bayesram.predictive.coercion import as_block
from bayesram.progress import task
from bayesram.validate import number, numbers

NO_MEAN_LIFE = "the mean time to failure is infinite"


def times_of(t: ArrayLike) -> np.ndarray:
    """Checked times, as the row (1, T) that laws take."""
    if t is None or np.size(t) == 0:
        raise InputError(f"t is {t!r}: give a time, or a list of times.")
    return numbers(np.atleast_1d(t), "time")[None]


def evaluate(
    x: Any,
    measure: str,
    *t: Any,
    name: str | None = None,
    side: int = 0,
    options: dict[str, Any],
    **keywords: Any,
) -> xr.DataArray:
    """Call one method of the law of ``x``, and label its result.

    ``side`` chooses from a pair. A single time becomes a scalar coordinate.
    """
    block = as_block(x)
    picks = picks_of(block)
    options = {key: value for key, value in options.items() if value is not None}
    if "age" in options:
        options["age"] = number(options["age"], "age")
    steady = measure == "availability" and t[0] is None
    times = [None if steady else times_of(value) for value in t]
    work = task(f"Computing {name or measure}")
    with np.errstate(all="ignore"), statements() as stated, work:
        law = curves_of(block, picks, **options)
        values = getattr(law, measure)(*times, **keywords)
    values = values[side] if isinstance(values, tuple) else values

    def figure(other: Any) -> str:
        last = [t[:, -1:] for t in times]  # type: ignore[index]
        found = getattr(other, measure)(*last, **keywords)
        found = np.mean(found[side]) if isinstance(found, tuple) else np.median(found)
        return f"{found:,.6g}" + "".join(f" at time {t.item():g}" for t in last)

    if measure in ("survival", "hazard", "mttf", "b_life"):
        with np.errstate(all="ignore"), kept_warnings(), statements(passed_on=False):
            caveat = caveat_of(block, picks, options, figure)
        if caveat:
            warn(caveat)
    axes: dict[str, Any] = {"time": times[0][0]} if times and times[0] is not None else {}
    if measure in ("equilibrium", "state_probabilities"):
        mixed = len({type(state) for state in law.states}) > 1
        axes["state"] = np.array(law.states, dtype=object if mixed else None)
    if measure == "downtime_within":
        axes["limit"] = keywords["limits"]
    if measure == "failure_count":
        axes["count"] = np.arange(values.shape[-1])
    if lost := int(np.isnan(values).reshape(len(values), -1).any(axis=1).sum()):
        warn(f"the {name or measure} is undefined (nan) for {lost} of {len(values)} draws.")
    result = picks.label(values, name or measure, **axes)
    result.attrs["time_power"] = MEASURES[measure][0]
    if stated:
        result.attrs |= {"method": "; ".join(stated), "error": max(stated.values())}
    if block.time_unit:
        result.attrs["time_unit"] = block.time_unit
    return result.isel(time=0) if "time" in axes and np.ndim(t[0]) == 0 else result


def reliability(x: Any, t: ArrayLike, **options: Any) -> xr.DataArray:
    """The chance of no failure in the next ``t``.

    Parameters
    ----------
    x : fit, average, fixed law or System
    t : float or array_like
        In the time unit of ``x``, counted from the end of an observed process.
    **options
        ``age=`` counts from that age instead. ``start=`` is a chain's state, a distribution over
        its states or ``"equilibrium"``. ``debugging=False`` holds a growth model's intensity at
        its present value, as when the software is released and no longer fixed.

    Returns
    -------
    xarray.DataArray
        Over (chain, draw) and, for several times, time.

    Examples
    --------
    >>> br.reliability(br.Law("weibull", shape=2, scale=100), 50).item()
    0.7788007830714...
    """
    return evaluate(x, "survival", t, name="reliability", options=options)


def unreliability(x: Any, t: ArrayLike, **options: Any) -> xr.DataArray:
    """The chance of a failure in the next ``t``, to full precision however small it is.

    Examples
    --------
    >>> f"{br.unreliability(br.Law('exponential', rate=1e-15), 2).item():.6g}"
    '2e-15'
    """
    return evaluate(x, "survival", t, name="unreliability", side=1, options=options)


def hazard(x: Any, t: ArrayLike, **options: Any) -> xr.DataArray:
    """The failure rate at ``t``, given no failure before it.

    Examples
    --------
    >>> round(br.hazard(br.Law("weibull", shape=2, scale=100), 50).item(), 12)
    0.01
    """
    return evaluate(x, "hazard", t, options=options)


def mttf(x: Any, **options: Any) -> xr.DataArray:
    """The mean time to the next failure.

    It is infinite, with a warning, where there may never be another failure, as for a growth
    curve with finitely many faults. `b_life` gives the median.

    Examples
    --------
    >>> br.mttf(br.Law("exponential", rate=0.25)).item()
    4.0
    """
    result = evaluate(x, "mttf", options=options)
    if (share := float(np.isinf(result.values).mean())) > 0:
        warn(
            f"{NO_MEAN_LIFE} in {100 * share:.3g}% of the draws, as when "
            "another failure may never come, or a lifetime's tail is very long: use the median, "
            "br.b_life(x, 0.5)."
        )
    return result


def b_life(x: Any, fraction: float = 0.1, **options: Any) -> xr.DataArray:
    """The time by which the chance of failure reaches ``fraction``: 0.1 is B10, 0.5 the median.

    Examples
    --------
    >>> round(br.b_life(br.Law("weibull", shape=2, scale=100), 0.1).item(), 4)
    32.4593
    """
    if not 0 < number(fraction, "the fraction") < 1:
        raise InputError(f"the fraction is {fraction:g}: give a number between 0 and 1.")
    return evaluate(x, "b_life", options=options, fraction=fraction)


def availability(x: Any, t: ArrayLike | None = None, **options: Any) -> xr.DataArray:
    """The chance of being up at ``t``, or in the long run if no time is given.

    Examples
    --------
    >>> pump = br.Chain({("up", "down"): 0.01, ("down", "up"): 0.99}, up=["up"])
    >>> round(br.availability(pump).item(), 12)
    0.99
    """
    return evaluate(x, "availability", t, options=options)


def unavailability(x: Any, t: ArrayLike | None = None, **options: Any) -> xr.DataArray:
    """The chance of being down, to full precision however small it is.

    Examples
    --------
    >>> f"{br.unavailability(br.Chain({(1, 2): 1e-18, (2, 1): 1}, up=[1])).item():.6g}"
    '1e-18'
    """
    return evaluate(x, "availability", t, name="unavailability", side=1, options=options)


def interval_availability(x: Any, t: ArrayLike, **options: Any) -> xr.DataArray:
    """The expected share of (0, t] that is spent up.

    Examples
    --------
    >>> round(br.interval_availability(br.Chain({(1, 2): 1, (2, 1): 1}, up=[1]), 1).item(), 4)
    0.7162
    """
    return evaluate(x, "interval_availability", t, options=options)


def interval_unavailability(x: Any, t: ArrayLike, **options: Any) -> xr.DataArray:
    """The expected share of (0, t] that is spent down, with all its digits: PFDavg.

    Examples
    --------
    >>> chain = br.Chain({(1, 2): 1e-18, (2, 1): 1}, up=[1])
    >>> f"{br.interval_unavailability(chain, 1).item():.4g}"
    '3.679e-19'
    """
    name = "interval_unavailability"
    return evaluate(x, "interval_availability", t, name=name, side=1, options=options)


def downtime(x: Any, t: ArrayLike, **options: Any) -> xr.DataArray:
    """The expected time spent down in (0, t]. `expected_failures` counts the outages.

    Examples
    --------
    >>> round(br.downtime(br.Chain({(1, 2): 0.001, (2, 1): 0.5}, up=[1]), 8760).item(), 2)
    17.48
    """
    share = evaluate(x, "interval_availability", t, name="downtime", side=1, options=options)
    return share.copy(data=share.values * share["time"].values).assign_attrs(time_power=1)


def downtime_within(x: Any, t: ArrayLike, limit: ArrayLike, **options: Any) -> xr.DataArray:
    """The chance that the time spent down in (0, t] is at most ``limit``.

    Its mean over the draws is the chance of meeting a service target. Several limits add the
    dimension ``limit``. The attributes ``method`` and ``error`` say how it was found.

    Examples
    --------
    >>> service = br.Chain({("up", "down"): 1.2 / 720, ("down", "up"): 60 / 18}, up=["up"])
    >>> round(1 - br.downtime_within(service, 720, 43 / 60).item(), 6)
    0.177454
    """
    limits = numbers(np.atleast_1d(limit), "limit")
    if not len(limits):
        raise InputError("there is no limit: give the most downtime that is allowed.")
    result = evaluate(x, "downtime_within", t, options=options, limits=limits)
    return result if np.ndim(limit) else result.isel(limit=0)


def maintainability(x: Any, t: ArrayLike, **options: Any) -> xr.DataArray:
    """The chance that an outage is over within ``t``.

    Examples
    --------
    >>> round(br.maintainability(br.Chain({(1, 2): 0.001, (2, 1): 0.5}, up=[1]), 2).item(), 4)
    0.6321
    """
    return evaluate(x, "maintainability", t, options=options)


def mttr(x: Any, **options: Any) -> xr.DataArray:
    """The mean time to repair.

    Examples
    --------
    >>> round(br.mttr(br.Chain({(1, 2): 0.001, (2, 1): 0.5}, up=[1])).item(), 9)
    2.0
    """
    return evaluate(x, "mttr", options=options)


def mtbf(x: Any, **options: Any) -> xr.DataArray:
    """The long-run mean time from one failure to the next, repair included.

    Examples
    --------
    >>> round(br.mtbf(br.Chain({(1, 2): 0.001, (2, 1): 0.5}, up=[1])).item(), 9)
    1002.0
    """
    return evaluate(x, "mtbf", options=options)


def equilibrium(x: Any, **options: Any) -> xr.DataArray:
    """The long-run probability of each state. It adds the dimension ``state``.

    Examples
    --------
    >>> br.equilibrium(br.Chain({(1, 2): 1, (2, 1): 3}, up=[1])).values.ravel()
    array([0.75, 0.25])
    """
    return evaluate(x, "equilibrium", options=options)


def state_probabilities(x: Any, t: ArrayLike, **options: Any) -> xr.DataArray:
    """The probability of each state at ``t``. It adds the dimension ``state``.

    For hidden states, ``age=0`` counts from the start of the record, and inside the record the
    probabilities are given all the data.

    Examples
    --------
    >>> chain = br.Chain({(1, 2): 1, (2, 1): 3}, up=[1])
    >>> br.state_probabilities(chain, 0.5).values.ravel().round(4)
    array([0.7838, 0.2162])
    """
    return evaluate(x, "state_probabilities", t, options=options)


def expected_failures(x: Any, t: ArrayLike, **options: Any) -> xr.DataArray:
    """The expected number of failures, or of outages, in the next ``t``.

    Examples
    --------
    >>> round(br.expected_failures(br.Law("exponential", rate=0.5), 10).item(), 9)
    5.0
    """
    return evaluate(x, "expected_failures", t, options=options)


def failure_count(
    x: Any, t: ArrayLike, *, tolerance: float = 1e-10, **options: Any
) -> xr.DataArray:
    """The law of the number of failures, or outages, in the next ``t``.

    It adds the dimension ``count``, which runs from 0 until at most ``tolerance`` of the
    probability is left out. The attribute ``error`` is what the predictive law does leave out, with
    the error of any simulation, and `summary` gives its interval.

    Examples
    --------
    >>> br.failure_count(br.Law("exponential", rate=0.5), 2).values.ravel()[:3].round(4)
    array([0.3679, 0.3679, 0.1839])
    """
    if not 1e-15 <= number(tolerance, "the tolerance") < 1:
        raise InputError(f"the tolerance is {tolerance:g}: give a number from 1e-15 to below 1.")
    result = evaluate(x, "failure_count", t, options=options, tolerance=tolerance)
    kept = result.sum("count").mean([dim for dim in result.dims if dim not in ("time", "count")])
    error = max(0.0, 1 - float(kept.min()))
    result.attrs["error"] = error + result.attrs.get("error", 0.0)
    if error > max(1e-3, 2 * tolerance):
        warn(
            f"the law of the count stops at {result.sizes['count'] - 1}, leaving out {error:.2g} "
            "of its probability: ask for fewer or shorter times, or use br.expected_failures."
        )
    return result


def failure_rate(x: Any, **options: Any) -> xr.DataArray:
    """The long-run number of failures in a unit of time.

    Examples
    --------
    >>> br.failure_rate(br.Law("exponential", mean=4)).item()
    0.25
    """
    return evaluate(x, "failure_rate", options=options)


def remaining_faults(x: Any, **options: Any) -> xr.DataArray:
    """The expected number of faults still to be found: infinite for a curve without a ceiling.

    Examples
    --------
    >>> fit = br.fit(br.models.srgm(br.datasets.load("musa-sys1"), "goel-okumoto"), seed=1)
    >>> 4 < br.remaining_faults(fit).mean().item() < 9
    True
    """
    result = evaluate(x, "remaining_faults", options=options)
    if (share := float(np.isinf(result.values).mean())) > 0:
        warn(
            f"the number of faults has no limit in {100 * share:.3g}% of the draws: fit a curve "
            "with a ceiling, such as 'goel-okumoto', or use br.expected_failures for a period."
        )
    return result
