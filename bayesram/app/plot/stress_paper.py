"""An accelerated test on probability paper: each level of stress, and the line for use."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayesram.app.parts import design_of, require_record, thinned
from bayesram.app.plot import style
from bayesram.app.plot.weibull_paper import height, paper, positions
from bayesram.data.lifetimes import Lifetimes
from bayesram.errors import InputError, kept_warnings
from bayesram.predictive.measures import b_life
from bayesram.predictive.summary import summary

_SHARES = np.array([0.003, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 0.95, 0.99])
_MOST_LEVELS = 7


def stress(x: Any, conditions: Any = None, *, prob: float = 0.9, ax: Axes | None = None) -> Axes:
    """Draw each level's failures and fitted law on Weibull paper, and a band for ``conditions``.

    ``x`` is a fit with effects, or an average of them. Of many levels, the fullest are drawn.

    Examples
    --------
    >>> test = br.Lifetimes([9, 14, 2, 3], covariates={"volts": [10, 10, 20, 20]})
    >>> fit = br.fit(br.models.lifetime(test, effects={"volts": "power"}), 100, seed=1)
    >>> br.plot.stress(fit, {"volts": 8}).get_ylabel()
    'Share failed'
    """
    data = require_record(x, (Lifetimes,), "a plot by stress")
    if not (design := design_of(x)):
        raise InputError("this model has no effects: use br.plot.weibull.")
    names, few = design.names, thinned(x, 500)
    rows = list(zip(*(data.covariates[name] for name in names), strict=True))
    levels = sorted(sorted(set(rows), key=rows.count)[-_MOST_LEVELS:])
    ax = style.axes(ax, style.with_unit("Age", data.time_unit), "Share failed", grid="both")
    reach = []

    def line(own: dict[str, Any], **look: Any) -> Any:
        with kept_warnings():
            lives = [summary(b_life(few, share, conditions=own), prob).iloc[0] for share in _SHARES]
        label = ", ".join(f"{v:g}" if isinstance(v, float | int) else str(v) for v in own.values())
        label = style.literal(f"{label} (use)" if own is conditions else label)
        ax.plot([life["median"] for life in lives], height(_SHARES), label=label, **look)
        reach.extend([lives[1]["median"], lives[-1]["median"]])
        return lives

    for place, level in enumerate(levels):
        color, own = style.color(place), np.array([row == level for row in rows])
        line(dict(zip(names, level, strict=True)), color=color, linewidth=1.2)
        if (data.failed & own).any():
            ax.plot(
                *positions(replace(data, counts=data.counts * own)),
                "o",
                color=color,
                markersize=3.5,
            )
    if conditions is not None:
        lives = line(conditions, color=style.INK, linewidth=1.8)
        low, high = ([life[key] for life in lives] for key in ("lower", "upper"))
        ax.fill_betweenx(height(_SHARES), low, high, color=style.INK, alpha=0.12, linewidth=0)
    ax.set_xlim(min(reach) / 3, max(reach) * 2)
    paper(ax, *height(_SHARES[[0, -1]]))
    title = style.literal(", ".join(names))
    style.legend(
        ax,
        title=title,
        title_fontsize=style.FONT,
        ncols=4,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        columnspacing=1,
    )
    return ax
