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
