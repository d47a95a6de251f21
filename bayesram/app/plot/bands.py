"""A curve with its band."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from bayesram.app.plot import style
from bayesram.errors import InputError, unknown
from bayesram.predictive.summary import summary

MOST_CURVES = 20


def curve(
    result: xr.DataArray | Mapping[Any, xr.DataArray],
    *,
    prob: float = 0.9,
    centre: str = "median",
    log: bool = False,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a prediction over time, with its equal-tailed band.

    Parameters
    ----------
    result : DataArray, or a dict of them by label
        One with a dimension such as ``state`` gives a curve for each.
    prob : float
    centre : {"median", "mean"}
    log : bool
        Whether the values have a log scale.

    Examples
    --------
    >>> pump = br.Law("weibull", shape=2, scale=100, time_unit="hours")
    >>> br.plot.curve(br.reliability(pump, np.linspace(0, 200))).get_xlabel()
    'Time (hours)'
    """
    if centre not in ("median", "mean"):
        raise unknown("centre", centre, ("median", "mean"))
    named = isinstance(result, Mapping) and not isinstance(result, xr.DataTree)
    given: dict[Any, Any] = dict(result) if named else {label: result}
    for one in given.values() or [None]:
        if not isinstance(one, xr.DataArray) or one.sizes.get("time", 0) < 2:
            raise InputError(
                f"this {type(one).__name__} is not a curve: give a prediction at several times, "
                "such as br.reliability(fit, np.linspace(0, 100))."
            )
    if len(units := {one.attrs.get("time_unit") for one in given.values()} - {None}) > 1:
        raise InputError(f"the curves are in {' and '.join(sorted(units))}: give them one unit.")
    tables = [pair for name, one in given.items() for pair in _tables(name, one, prob)]
    if len(tables) > MOST_CURVES:
        raise InputError(f"there are {len(tables)} curves: choose up to {MOST_CURVES} with .sel.")
    unit, first = next(iter(units), None), next(iter(given.values()))
    alike = len({one.name for one in given.values()}) == 1
    ax = style.axes(ax, style.with_unit("Time", unit), _quantity(first, unit) if alike else "")
    alone = len(tables) == 1 and tables[0][0] is None
    for name, table in tables:
        sure = bool((table["lower"] == table["upper"]).all())
        band = f"{style.percent(prob)} interval" if alone and not ax.lines else None
        name = centre if band and not sure else name
        draw_band(ax, table, style.color(len(ax.lines)), centre, name, band)
    ax.margins(x=0)
    if log:
        ax.set_yscale("log", nonpositive="mask")
        style.logarithmic(ax, "y")
    title = None if alone or sure else f"{centre}, {style.percent(prob)} interval"
    style.legend(ax, title=title, title_fontsize=style.FONT - 0.5, alignment="left")
    return ax


def draw_band(
    ax: Axes, table: pd.DataFrame, color: str, centre: str, name: Any, band: str | None = None
) -> None:
    """Draw a `summary` that is indexed by time."""
    table = table[[centre, "lower", "upper"]].sort_index().replace([np.inf, -np.inf], np.nan)
    label = None if name is None else style.literal(name)
    ax.plot(table.index, table[centre], color=color, linewidth=1.8, label=label)
    if (table["lower"] < table["upper"]).any():
        ax.fill_between(
            table.index, table["lower"], table["upper"], color=color, alpha=0.18, lw=0, label=band
        )


def _tables(name: Any, result: xr.DataArray, prob: float) -> list[tuple[Any, pd.DataFrame]]:
    table = summary(result, prob)
    if not (others := [level for level in table.index.names if level != "time"]):
        return [(name, table)]
    lead = [] if name is None else [str(name)]
    return [
        (", ".join([*lead, *map(_member, others, key)]), part.droplevel(others))
        for key, part in table.groupby(others, sort=False)
    ]


def _member(dim: Any, label: Any) -> str:
    return label if isinstance(label, str) else f"{dim} {label}"


def _quantity(result: xr.DataArray, unit: str | None) -> str:
    name = str(result.name or "value").replace("_", " ").capitalize()
    name = {"State probabilities": "Probability", "Failure count": "Failures"}.get(name, name)
    units = {1: unit, -1: unit and f"per {unit[:-1]}"}
    return style.with_unit(name, units.get(result.attrs.get("time_power", 0)))
