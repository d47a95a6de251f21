"""A chain's states and moves, drawn. All lengths are in inches."""

from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from bayesram.app.plot import style
from bayesram.app.plot.layers import layered, text_width, untangled
from bayesram.errors import InputError
from bayesram.families.ctmc.structure import Chain
from bayesram.predictive.coercion import as_block

MOST_STATES = 32
_MOST_LABELS, _HEIGHT, _BEND = 30, 0.38, 0.36
_ALONG = np.linspace(0, 1, 101)[:, None]


def chain(x: Any, *, ax: Axes | None = None) -> Axes:
    """Draw a `Chain`, or that of a fit, with its rates. Down states are orange and square.

    Examples
    --------
    >>> ax = br.plot.chain(br.Chain({("up", "down"): "lam", ("down", "up"): "mu"}, up=["up"]))
    >>> [text.get_text() for text in ax.texts]
    ['up', 'down', 'lam', 'mu']
    """
    if (model := chain_of(x)) is None:
        raise InputError(f"this {type(x).__name__} has no chain: give a br.Chain or a fit of one.")
    if len(model.states) > MOST_STATES:
        raise InputError(
            f"the chain has {len(model.states):,} states, and a drawing holds {MOST_STATES}: plot "
            "its availability instead."
        )
    moves = model.moves
    names = {state: style.literal(state, 31) for state in model.states}
    rates = {
        move: _rate(text) for move, text in moves.items() if text and len(moves) <= _MOST_LABELS
    }
    widths = {state: max(_HEIGHT, text_width(name) + 0.22) for state, name in names.items()}
    spots = _spots(model, max(widths.values()), max(map(text_width, rates.values()), default=0))
    margin = np.array([max(widths.values()) / 2 + 0.25, 0.5])
    corners = np.min([*spots.values()], axis=0) - margin, np.max([*spots.values()], axis=0) + margin
    ax, scale = style.canvas(ax, *zip(*corners, strict=True))
    font: dict[str, Any] = {"ha": "center", "va": "center_baseline", "color": style.INK}
    boxes = {}
    for state in model.states:
        up, size = state in model.up, np.array([widths[state], _HEIGHT])
        shape = f"round,pad=0,rounding_size={_HEIGHT / 2 if up else 0.04}"
        face, edge = (style.PALE, style.BLUE) if up else ("#fbe9dd", style.RED)
        box = FancyBboxPatch(
            spots[state] - size / 2, size[0], size[1], shape, fc=face, ec=edge, zorder=2
        )
        boxes[state] = ax.add_patch(box)
        ax.text(spots[state][0], spots[state][1], names[state], fontsize=style.FONT * scale, **font)
    paths = {}
    for source, target in moves:
        start, stop = spots[source], spots[target]
        bend = -_BEND / np.hypot(*(stop - start)) if (target, source) in moves else 0.0
        ends: dict[str, Any] = {
            "patchA": boxes[source],
            "patchB": boxes[target],
            "shrinkA": 1,
            "shrinkB": 1,
        }
        look: dict[str, Any] = {
            "arrowstyle": "-|>",
            "mutation_scale": 11 * scale,
            "color": style.GREY,
            "lw": scale,
        }
        arc = f"arc3,rad={bend}"
        ax.add_patch(FancyArrowPatch(start, stop, connectionstyle=arc, **ends, **look))
        across = bend * np.array([stop[1] - start[1], start[0] - stop[0]])
        paths[source, target] = start + _ALONG * (stop - start + 2 * (1 - _ALONG) * across)
    paper = {"facecolor": "white", "edgecolor": "none", "pad": 0.8}
    for move, (left, top) in _label_places(rates, paths, spots, widths).items():
        ax.text(left, top, rates[move], fontsize=(style.FONT - 1) * scale, bbox=paper, **font)
    return ax


def _label_places(
    labels: dict[Any, str],
    paths: dict[Any, np.ndarray],
    spots: dict[Any, Any],
    widths: dict[Any, float],
) -> dict[Any, np.ndarray]:
    """On each arrow, the point nearest its middle where the label hides least of anything else."""
    places: dict[Any, np.ndarray] = {}
    for move, label in labels.items():
        half = np.array([text_width(label) / 2 + 0.04, 0.12])
        cost = np.abs(_ALONG[:, 0] - 0.5)
        cost[cost > 0.3] = np.inf
        for state, spot in spots.items():
            room = half + np.array([widths[state], _HEIGHT]) / 2 + 0.08  # and an arrow's head
            cost += 5 * (np.abs(paths[move] - spot) < room).all(axis=1)
        for other, path in paths.items():
            if other != move:
                cost += (np.abs(paths[move][:, None] - path) < half).all(axis=2).any(axis=1)
            if other in places:
                reach = half + np.array([text_width(labels[other]) / 2 + 0.04, 0.1])
                cost += 5 * (np.abs(paths[move] - places[other]) < reach).all(axis=1)
        places[move] = paths[move][cost.argmin()]
    return places


def chain_of(x: Any) -> Chain | None:
    """The chain that ``x`` is, or is a fit of."""
    if isinstance(x, Chain | Real):  # a number may be a time to repair
        return x if isinstance(x, Chain) else None
    problem = getattr(as_block(x), "problem", None)
    return getattr(problem and problem.family, "chain", None)


def _rate(text: str) -> str:
    try:
        return f"{float(text):.4g}"
    except ValueError:
        return style.literal(text, 25)


def _spots(model: Chain, node: float, label: float) -> dict[Any, Any]:
    """In columns if every move joins two neighbouring ones, and otherwise wherever is tidiest."""
    order = list(dict.fromkeys([model.up[0], *model.states]))
    links = [*model.moves, *((b, a) for a, b in model.moves)]
    places, pitch = layered(order, links), node + max(0.6, label + 0.45)
    if len(order) > 14 or all(places[a][0] != places[b][0] for a, b in links):
        return {state: np.array([c * pitch, row * 1.15]) for state, (c, row) in places.items()}
    pairs = np.unique(np.sort([[order.index(a), order.index(b)] for a, b in links]), axis=0)
    room = np.array([max(pitch, 1.4), 1.2]) * (1.25 if len(model.moves) > 2.5 * len(order) else 1)
    return dict(zip(order, untangled(len(order), pairs) * room, strict=True))
