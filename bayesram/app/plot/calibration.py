"""The u-plot of Abdel-Ghaly, Chan and Littlewood (1986)."""

from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from bayesram.app.parts import members
from bayesram.app.plot import style
from bayesram.errors import kept_warnings
from bayesram.inference.assessment.goodness_of_fit import goodness
from bayesram.validate import number, probability


def u_plot(x: Any, *, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw where the observations fell in their fitted laws: on the diagonal, for a good model.

    ``x`` is a fit, an average, the result of `goodness`, or a dict of them. A curve above the
    diagonal means that failures came sooner than predicted, or that counts were lower. The grey
    band is Kolmogorov's, for ``prob``.

    Examples
    --------
    >>> fit = br.fit(br.models.srgm(br.datasets.load("musa-sys1"), "power-law"), seed=1)
    >>> br.plot.u_plot(fit).get_xlim()[1].item()
    1.0
    """
    prob = probability(number(prob, "prob"))
    given = (isinstance(x, Mapping) and members(x)) or {"observed": x}
    with kept_warnings() if len(given) > 1 else nullcontext():  # one poor model is not all of them
        checks = {name: one if hasattr(one, "u") else goodness(one) for name, one in given.items()}
    ax = style.axes(ax, "Predicted share, u", "Observed share", grid=None)
    for place, (name, check) in enumerate(checks.items()):
        u = np.sort(np.ravel(check.u))
        kept = np.unique(np.linspace(0, len(u) - 1, min(len(u), 1000)).astype(int))
        look: dict[str, Any] = {
            "color": style.color(place),
            "label": style.literal(name),
            "linewidth": 1.4,
            "linestyle": style.dashes(place),
        }
        ax.step([0, *u[kept], 1], [0, *(kept + 1) / len(u), 1], where="post", zorder=3, **look)
    root = np.sqrt(max(len(u), 1))
    reach = special.kolmogi(1 - prob) / (root + 0.12 + 0.11 / root)  # Stephens (1970)
    label = f"{style.percent(prob)} band of a right model"
    ax.fill_between([0, 1], [-reach, 1 - reach], [reach, 1 + reach], color=style.FAINT, label=label)
    ax.plot([0, 1], [0, 1], color=style.GREY, linewidth=0.8)
    ax.set(xlim=(0, 1), ylim=(0, 1))
    beside: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
    style.legend(ax, **beside if len(checks) > 4 else {"loc": "lower right"})
    return ax
