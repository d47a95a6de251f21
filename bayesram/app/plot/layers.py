"""Where the nodes of a graph go, and how much room a label takes."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib import font_manager

from bayesram.app.plot import style


def layered(nodes: Sequence[Any], links: Sequence[tuple[Any, Any]]) -> dict[Any, tuple[int, float]]:
    """Each node's column, which is its distance from the first, and its row, centred on 0."""
    places: dict[Any, tuple[int, float]] = {nodes[0]: (0, 0.0)}
    column = 0
    while waiting := [node for node in nodes if node not in places]:
        column += 1
        pulls = {n: [places[a][1] for a, b in links if b == n and a in places] for n in waiting}
        reached = [node for node in waiting if pulls[node]] or waiting[:1]
        # Each goes near those that lead to it, which saves crossings.
        reached.sort(key=lambda node: -np.mean(pulls[node] or [0]))
        places |= {n: (column, (len(reached) - 1) / 2 - row) for row, n in enumerate(reached)}
    return places


def untangled(count: int, pairs: np.ndarray) -> np.ndarray:
    """Places on a small grid at which edges are short, cross seldom and keep clear of nodes.

    The search is simulated annealing, with a fixed seed so that a drawing never changes.
    """
    columns, rows = (3, 3) if count < 6 else (4, 4) if count < 11 else (5, 5)
    grid = np.add.outer(np.arange(columns), 1j * np.arange(rows)).ravel()
    others = (np.arange(count) != pairs[:, :1]) & (np.arange(count) != pairs[:, 1:])

    def cost(cells: np.ndarray) -> float:
        nodes = grid[cells[:count]]
        start, step = nodes[pairs[:, :1]], np.diff(nodes[pairs])
        seen = (nodes - start) / step  # from each edge, which then runs from 0 to 1
        clearance = np.abs(seen - seen.real.clip(0, 1)) * np.abs(step)
        parted = seen.imag[:, pairs].prod(axis=2) < -1e-9
        blocked = (np.maximum(0.55 - clearance, 0) * others).sum()
        return 2 * (parted & parted.T).sum() + 50 * blocked + 0.5 * np.abs(step).sum()

    rng = np.random.default_rng(0)
    cells = rng.permutation(len(grid))
    best = now = cost(cells), cells
    for heat in np.geomspace(6, 0.2, 400 * count):
        swap, cells = [rng.integers(count), rng.integers(len(grid))], now[1].copy()
        cells[swap] = cells[swap[::-1]]
        if (trial := cost(cells)) < now[0] + heat * rng.exponential():
            now = trial, cells
            best = min(best, now, key=lambda found: found[0])
    nodes = grid[best[1][:count]]
    # Turned so that the first node is at the left, where a reader starts.
    nodes = min(
        (nodes * 1j**turn for turn in range(4)), key=lambda z: (z[0] - z.mean()).real.round(6)
    )
    return np.column_stack([nodes.real, nodes.imag]).round(9)


def text_width(label: str) -> float:
    """In inches, of a label that `style.literal` made."""
    return sum(map(_advance, label.replace(r"\$", "$"))) * style.FONT / 72


@lru_cache(maxsize=4096)
def _advance(letter: str) -> float:
    """In ems. A letter that the font lacks is taken to be square, as in East Asian scripts."""
    font = font_manager.get_font(font_manager.findfont("DejaVu Sans"))
    if not font.get_char_index(ord(letter)):
        return 1.0
    font.set_size(72, 72)
    return font.load_char(ord(letter)).linearHoriAdvance / 65536 / 72
