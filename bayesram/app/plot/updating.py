"""What the data did to each prior."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from scipy import ndimage

from bayesram.app.plot import style
from bayesram.errors import InputError, unknown
from bayesram.predictive.posterior import Posterior
from bayesram.priors.prior import is_foreign

MOST_PANELS = 12
_PRIOR_DRAWS, _BINS = 100_000, 160


def prior_posterior(
    fit: xr.DataTree, names: Sequence[str] | None = None, *, ax: Any = None
) -> np.ndarray:
    """Draw each parameter's prior and posterior density, and return the array of axes.

    A prior that lies flat along the bottom had little say. Where a parameter spans orders of
    magnitude, the densities are those of its logarithm. By default the first 12 scalars are
    drawn, without long vectors; ``names`` may hold ``"rate"`` or ``"rate[2]"``.

    Examples
    --------
    >>> fit = br.fit(br.models.exponential(br.FailureCounts([1000], [8])), seed=1)
    >>> [panel.get_xlabel() for panel in br.plot.prior_posterior(fit)]
    ['rate']
    """
    block = Posterior.of(fit)
    cells = _cells(block)
    if names is None:
        left_out = {name for name, draws in block.theta.items() if draws[0].size > 16}
        left_out |= set(block.problem.family.normals)
        chosen = [label for label, (name, _) in cells.items() if name not in left_out][:MOST_PANELS]
    else:
        chosen = []
        for name in [names] if isinstance(names, str) else names:
            if not (found := [label for label in cells if name in (label, cells[label][0])]):
                raise unknown("parameter", name, cells)
            chosen += found
    if not 0 < len(chosen) <= 3 * MOST_PANELS:
        raise InputError(f"there are {len(chosen)} parameters to draw: name 1 to 36 in names=.")
    panels = _panels(len(chosen)) if ax is None else np.ravel(ax)
    if len(panels) < len(chosen):
        raise InputError(f"ax has {len(panels)} axes for {len(chosen)} parameters: give one each.")
    priors = {}
    for label, panel in zip(chosen, panels, strict=False):
        name, cell = cells[label]
        prior, parameter = block.problem.priors[name], block.problem.parameters[name]
        if name not in priors and not is_foreign(prior):
            size = _PRIOR_DRAWS * 16 // max(16, block.theta[name][0].size)
            priors[name] = prior.draw(np.random.default_rng(0), size, parameter.shape)
        before = priors[name][:, *cell] if name in priors else None
        _draw(style.axes(panel, label, grid=None), before, block.theta[name][:, *cell])
    style.legend(panels[0], loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)
    panels[0].get_legend().set_in_layout(len(chosen) == 1 or ax is not None)
    return panels


def _panels(count: int) -> np.ndarray:
    columns = min(count, 2 if count == 4 else int(style.width() / 2.1))
    rows = -(-count // columns)
    height = 1.5 * rows + (0.4 if count > 1 else 1)
    figure = style.figure(height)
    if count > 1:
        figure.get_layout_engine().set(rect=(0, 0, 1, 1 - 0.3 / height), wspace=0.08)  # type: ignore[union-attr, call-arg]
    return np.array([figure.add_subplot(rows, columns, place + 1) for place in range(count)])


def _cells(block: Posterior) -> dict[str, tuple[str, tuple[int, ...]]]:
    """The parameter and the place in it of each uncertain number, by its label."""
    cells = {}
    for name in (n for n in block.problem.free if n not in block.problem.family.aside):
        dims = block.problem.parameters[name].dims.values()
        for cell, labels in zip(
            np.ndindex(block.theta[name].shape[1:]), product(*dims), strict=True
        ):
            if np.ptp(block.theta[name][:, *cell]) > 0:
                cells[f"{name}[{', '.join(map(str, labels))}]" if labels else name] = name, cell
    return cells


def _draw(ax: Axes, before: np.ndarray | None, after: np.ndarray) -> None:
    low, middle, high = np.quantile(after, [0.002, 0.5, 0.998])
    log = bool(low > 0 and high > 10 * low and high > 2 * middle)
    scale: Any = np.log if log else np.asarray
    low, high = scale(low), scale(high)
    low, high = low - 0.35 * (high - low), high + 0.35 * (high - low)
    with np.errstate(all="ignore"):
        samples = {"posterior": scale(after)} | ({} if before is None else {"prior": scale(before)})
    ends = [bound for draws in samples.values() for bound in np.nanquantile(draws, [0, 1])]
    edges = np.linspace(max(low, min(ends)), min(high, max(ends)), _BINS + 1)
    middles, step = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]
    x = np.exp(middles) if log else middles
    for name, draws in reversed(samples.items()):
        counts = np.histogram(draws, edges)[0]
        inside = draws[(draws >= edges[0]) & (draws <= edges[-1])]
        blur = 0.9 * inside.std() * len(inside) ** -0.2 / step if len(inside) > 1 else 1
        density = ndimage.gaussian_filter1d(counts / len(draws) / step, max(blur, 1))
        if name == "prior":
            ax.plot(x, density, "--", color=style.RED, lw=1.4, label=name, zorder=3, clip_on=False)
        else:
            ax.plot(x, density, color=style.BLUE, linewidth=1.6, label=name)
            ax.fill_between(x, density, color=style.BLUE, alpha=0.18, linewidth=0)
    ax.set(xlim=(x[0], x[-1]), ylim=(0, None), yticks=[])
    ax.spines["left"].set_visible(False)
    if log:
        style.logarithmic(ax, "x", ticks=3)
    else:
        ax.locator_params("x", nbins=3)
