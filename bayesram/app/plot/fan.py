"""The failures so far, the curves fitted to them, and the forecast."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayesram.app.parts import has_hidden_states, members, pace, require_record, thinned
from bayesram.app.plot import style
from bayesram.data.failures import FailureCounts, FailureTimes, Fleet, mean_cumulative, systems_of
from bayesram.errors import kept_warnings
from bayesram.predictive.counts import count_moments
from bayesram.predictive.measures import expected_failures, failure_count
from bayesram.predictive.summary import summary
from bayesram.validate import number

_DRAWS, _LINE_DRAWS, _MOST_STEPS = 1000, 200, 1500
_LARGEST_COUNT = 1000  # beyond which a law of counts is too wide to tabulate for a picture


def forecast(
    x: Any, horizon: float | None = None, *, prob: float = 0.9, ax: Axes | None = None
) -> Axes:
    """Draw the running count of failures, the fitted curve, and the fan of the count to come.

    Parameters
    ----------
    x : fit, average, or a dict of them
        Of one record. A dict gives a line for each, and no fan.
    horizon : float, optional
        How far to look ahead. By default, half of the observed time.
    prob : float
        Of the outer band. The inner one holds half of the probability.

    Examples
    --------
    >>> fit = br.fit(br.models.srgm(br.datasets.load("musa-sys1"), "power-law"), seed=1)
    >>> br.plot.forecast(fit).get_xlabel()
    'Time (seconds)'
    """
    data = require_record(x, (FailureTimes, FailureCounts, Fleet), "a forecast")
    horizon = data.end / 2 if horizon is None else number(horizon, "the horizon")
    counted = "Failures of one system" if isinstance(data, Fleet) else "Failures"
    ax = style.axes(ax, style.with_unit("Time", data.time_unit), counted)
    times, totals = mean_cumulative(data)
    kept = np.unique(np.linspace(0, len(times) - 1, _MOST_STEPS).astype(int))
    look: dict[str, Any] = {"color": style.INK, "label": "observed", "zorder": 3}
    if isinstance(systems_of(data)[0], FailureCounts):
        ax.plot(times[kept][1:], totals[kept][1:], "o", ms=3 if len(kept) < 60 else 1.6, **look)
    else:
        ax.step(times[kept], totals[kept], where="post", linewidth=1.1, **look)
    several = isinstance(x, Mapping) and members(x)
    # The mean of a process with hidden states ignores the bursts that it went through.
    curves = several or ({} if has_hidden_states(x) else {"fitted": x})
    for place, (name, fit) in enumerate(curves.items()):
        span = data.end + horizon * bool(several)
        t = span * np.linspace(0, 1, 60) ** 1.5
        mean = expected_failures(thinned(fit, _LINE_DRAWS), pace(data, fit) * t, age=0)
        line: dict[str, Any] = {
            "color": style.color(place),
            "linewidth": 1.4,
            "label": style.literal(name),
        }
        ax.plot(t, summary(mean)["median"], linestyle=style.dashes(place), **line)
    if horizon and not several:
        _fan(ax, thinned(x, _DRAWS), data.end, totals[-1], horizon, prob)
    if horizon:
        ax.axvline(data.end, color=style.GREY, linewidth=0.8, linestyle=":")
    ax.set_xlim(0, data.end + horizon)
    ax.set_ylim(0, max(ax.get_ylim()[1], 1))
    ax.locator_params("y", integer=True)
    concave = np.interp(data.end / 2, times, totals) > 0.3 * ax.get_ylim()[1]
    style.legend(ax, loc="lower right" if concave else "upper left", ncols=1 + (len(ax.lines) > 7))
    return ax


def _bands(x: Any, t: np.ndarray, prob: float) -> tuple[pd.DataFrame, pd.DataFrame, str]:
    """The outer and the inner interval, and what they are of."""
    result, what = count_moments(x, t), "forecast"
    if result is None:
        result = expected_failures(x, t)
        if summary(result, max(prob, 0.5))["upper"].max() < _LARGEST_COUNT:
            with kept_warnings():  # of a tail that is outside the band
                result = failure_count(x, t, tolerance=1e-3)
        else:
            what = "expected count"
    return summary(result, prob), summary(result, 0.5), what


def _fan(ax: Axes, x: Any, now: float, seen: float, horizon: float, prob: float) -> None:
    t = horizon * np.array([0.02, 0.07, 0.15, 0.27, 0.42, 0.6, 0.8, 1.0])
    times = now + np.append(0.0, t)

    def heights(column: pd.Series) -> np.ndarray:
        return seen + np.append(0.0, column.replace(np.inf, np.nan))

    outer, inner, what = _bands(x, t, prob)
    ax.plot(times, heights(outer["median"]), color=style.RED, lw=1.6, label=f"{what}, median")
    for level, table, alpha in [(0.5, inner, 0.3), (prob, outer, 0.15)]:
        if table is outer or level < prob:
            bounds = heights(table["lower"]), heights(table["upper"])
            label = f"{style.percent(level)} interval"
            ax.fill_between(times, *bounds, color=style.RED, alpha=alpha, lw=0, label=label)
