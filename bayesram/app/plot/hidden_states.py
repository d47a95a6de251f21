"""The probability of each state over time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from bayesram.app.parts import record_of, thinned
from bayesram.app.plot import style
from bayesram.data.failures import FailureCounts, FailureTimes
from bayesram.errors import InputError
from bayesram.predictive.measures import state_probabilities
from bayesram.predictive.summary import summary

MOST_STATES = 12


def states(x: Any, t: ArrayLike | None = None, *, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw the posterior probability of each state, stacked, over time.

    For a process with hidden states, the times are those of the record, the probabilities are
    given all the data, and the failures are marked above. A chain needs ``t``. The options are
    those of `state_probabilities`.

    Examples
    --------
    >>> pump = br.Chain({("up", "down"): 0.1, ("down", "up"): 1}, up=["up"])
    >>> br.plot.states(pump, np.linspace(0, 5)).get_ylabel()
    'Probability'
    """
    data = record_of(x)
    hidden = isinstance(data, FailureTimes | FailureCounts)
    if hidden:
        options = {"age": 0} | options
        t = np.linspace(0, data.end, 400) if t is None else t
    if t is None or np.size(t) < 2:
        raise InputError("there is no span of time to draw: give t, as in np.linspace(0, 100).")
    times = np.sort(np.ravel(t))
    result = state_probabilities(thinned(x, 200 if hidden else 1000), times, **options)
    if len(names := result["state"].values) > MOST_STATES:
        raise InputError(f"{len(names):,} states are too many to stack: plot the availability.")
    shares = summary(result)["mean"].to_numpy().reshape(len(times), -1).T
    unit = result.attrs.get("time_unit")
    ax = style.axes(ax, style.with_unit("Time", unit), "Probability", grid=None)
    labels = [style.literal(n if isinstance(n, str) else f"state {n}", 31) for n in names]
    colors = [style.color(place) for place in range(len(names))]
    ax.stackplot(times, shares, labels=labels, colors=colors, alpha=0.6, linewidth=0)
    marked = hidden and options["age"] == 0 and data.failures > 0
    if marked and isinstance(data, FailureTimes):
        marks = data.times[:: data.failures // 2000 + 1]
        ax.plot(marks, np.full(len(marks), 1.05), "|", c=style.INK, mew=0.6, label="failures")
    elif marked:
        edges = np.append(0.0, data.ends)
        rates = data.counts / np.diff(edges)
        tops = 1.02 + 0.14 * rates / rates.max()
        ax.stairs(tops, edges, baseline=1.02, fill=True, color=style.INK, label="failure rate")
    ax.set(xlim=(times[0], times[-1]), ylim=(0, 1), yticks=np.linspace(0, 1, 5))
    ax.set_ylim(top=1 if not marked else 1.1 if isinstance(data, FailureTimes) else 1.17)
    ax.spines["left"].set_bounds(0, 1)
    columns = int(np.clip(12 * style.width() // (max(map(len, labels)) + 7), 1, 5))
    style.legend(ax, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, columnspacing=1)
    return ax
