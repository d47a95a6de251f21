"""Nelson's mean cumulative function of repaired systems."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayesram.app.parts import pace, require_record, thinned
from bayesram.app.plot import style
from bayesram.app.plot.survivors import draw_fit, fitted
from bayesram.data.failures import FailureTimes, Fleet, mean_cumulative, systems_of
from bayesram.predictive.measures import expected_failures
from bayesram.predictive.summary import summary


def mcf(x: Any, *, prob: float = 0.9, ax: Axes | None = None) -> Axes:
    """Draw the mean number of failures of a system by each age: Nelson's estimate, and the fit's.

    ``x`` is failure times, a list of them, or a fit, an average or a dict of fits to those.

    Examples
    --------
    >>> br.plot.mcf([br.FailureTimes([3, 8], 10), br.FailureTimes([5], 6)]).get_ylabel()
    'Failures of a system'
    """
    x = Fleet(tuple(x)) if isinstance(x, list | tuple) else x
    kinds = (FailureTimes, Fleet)
    data = x if isinstance(x, kinds) else require_record(x, kinds, "a mean cumulative function")
    ax = style.axes(ax, style.with_unit("Age", data.time_unit), "Failures of a system")
    steps = mean_cumulative(data)
    # A period's failures may have come at any time in it.
    joined = "steps-post" if isinstance(systems_of(data)[0], FailureTimes) else "default"
    ax.plot(*steps, drawstyle=joined, color=style.INK, linewidth=1.1, label="observed", zorder=3)
    t, laws = np.linspace(0, data.end, 31), {} if x is data else fitted(x)
    for place, (name, fit) in enumerate(laws.items()):
        table = summary(expected_failures(thinned(fit, 500), pace(data, fit) * t, age=0), prob)
        draw_fit(ax, table[["median", "lower", "upper"]].set_axis(t), place, name, prob, len(laws))
    ax.set(xlim=(0, data.end), ylim=(0, None))
    style.legend(ax, loc="upper left")
    return ax
