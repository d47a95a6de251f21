"""The share of units that survived, against the fitted laws."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayesram.app.parts import members, pace, require_record, thinned
from bayesram.app.plot import style
from bayesram.app.plot.bands import draw_band
from bayesram.data.lifetimes import Lifetimes
from bayesram.data.survivors import surviving
from bayesram.predictive.measures import reliability
from bayesram.predictive.summary import summary


def survival(x: Any, *, prob: float = 0.9, ax: Axes | None = None) -> Axes:
    """Draw the Kaplan-Meier estimate of lifetimes, with the reliability of a fit or an average.

    ``x`` may be a dict of them. If all units entered late, all curves start at the earliest entry.

    Examples
    --------
    >>> data = br.Lifetimes([410, 620, 980, 1000], failed=[1, 1, 1, 0], time_unit="hours")
    >>> br.plot.survival(br.fit(br.models.lifetime(data, "weibull"), seed=1)).get_xlabel()
    'Age (hours)'
    """
    data = require_record(x, (Lifetimes,), "a survival plot")
    ax = style.axes(ax, style.with_unit("Age", data.time_unit), "Share surviving")
    entry, (ages, shares) = first_entry(data), surviving(data)
    look: dict[str, Any] = {"color": style.INK, "label": "observed", "zorder": 3}
    kept = np.unique(np.linspace(0, len(ages) - 1, min(len(ages), 1000)).astype(int))
    if (data.failed & (data.upper > data.times)).any():  # nothing is known between the visits
        ax.plot(ages[kept], shares[kept], "o", markersize=3.5, **look)
    else:
        steps = np.append(1.0, shares[kept])
        ax.step([entry, *ages[kept], data.end], [*steps, steps[-1]], where="post", lw=1.1, **look)
    t = np.linspace(0, 1.1 * (data.end - entry), 80)
    for place, (name, fit) in enumerate(fitted(x).items()):
        own = pace(data, fit)
        table = summary(reliability(thinned(fit, 1000), own * t, age=own * entry or None), prob)
        draw_fit(ax, table.set_axis(entry + t), place, name, prob, len(fitted(x)))
    ax.margins(x=0)
    style.legend(ax)
    return ax


def first_entry(data: Lifetimes) -> float:
    """The age before which the data say nothing."""
    return float(data.entry[data.counts > 0].min())


def fitted(x: Any) -> dict[str, Any]:
    """The laws to draw, by their labels."""
    return (isinstance(x, Mapping) and members(x)) or {"fitted": x}


def draw_fit(ax: Axes, table: Any, place: int, name: str, prob: float, count: int) -> None:
    """One law's median, with its band unless there are too many to see through."""
    if count > 2:
        table = table.assign(lower=table["median"], upper=table["median"])
    band = f"{style.percent(prob)} interval" if count == 1 else None
    draw_band(ax, table, style.color(place), "median", name, band)
