"""A reliability block diagram, drawn. All lengths are in inches."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from bayesram.app.plot import style
from bayesram.app.plot.layers import layered, text_width
from bayesram.errors import InputError
from bayesram.phrases import plural
from bayesram.rbd.diagram import Diagram, Network
from bayesram.rbd.system import System

MOST_BOXES = 40
_DEEPEST, _MOST_BRANCHES = 12, 12
_HEIGHT, _GAP, _WIRE = 0.3, 0.1, 0.14
_LOOKS = {
    "block": (style.PALE, style.BLUE, "-"),
    "failed": ("#fbe9dd", style.RED, "-"),
    "group": ("white", style.GREY, "--"),
    "gate": ("white", style.INK, "-"),
}


@dataclass
class _Piece:
    """A drawing that is entered at (0, 0) and left at (width, 0)."""

    width: float = 0.0
    above: float = 0.0
    below: float = 0.0
    boxes: list[tuple[float, float, float, str, str]] = field(default_factory=list)
    wires: list[np.ndarray] = field(default_factory=list)
    arrows: list[tuple[np.ndarray, float, bool]] = field(default_factory=list)

    def put(self, other: "_Piece", x: float, y: float) -> None:
        self.boxes += [(left + x, level + y, *rest) for left, level, *rest in other.boxes]  # type: ignore[misc]
        shift = np.array([x, y])
        self.wires += [wire + shift for wire in other.wires]
        self.arrows += [(ends + shift, bend, head) for ends, bend, head in other.arrows]
        self.width = max(self.width, x + other.width)
        self.above, self.below = max(self.above, y + other.above), max(self.below, other.below - y)

    def wire(self, *points: tuple[float, float]) -> None:
        self.wires.append(np.array(points))
        self.width = max(self.width, *(x for x, _ in points))


def diagram(x: Diagram | System, *, ax: Axes | None = None) -> Axes:
    """Draw a diagram, or a System's.

    Beyond about 40 boxes, the deepest groups are each drawn as one dashed box.

    Examples
    --------
    >>> ax = br.plot.diagram(br.rbd.series("server", br.rbd.parallel("db1", "db2")))
    >>> [text.get_text() for text in ax.texts]
    ['server', 'db1', 'db2']
    """
    structure = x.diagram if isinstance(x, System) else x
    if not isinstance(structure, Diagram):
        raise InputError(f"a {type(x).__name__} has no block diagram: give a Diagram or a System.")
    held = x.held if isinstance(x, System) else {}
    depth = 1
    while depth < _DEEPEST and _boxes(structure, depth + 1) <= MOST_BOXES:
        depth += 1
    if structure.kind == "series":
        whole = _wrapped([_piece(part, depth - 1, held) for part in _shown(structure)])
    else:
        whole = _wrapped([_piece(structure, depth, held)])
    ax, scale = style.canvas(ax, (-0.1, whole.width + 0.1), (-whole.below - 0.1, whole.above + 0.1))
    ax.add_collection(LineCollection(whole.wires, colors=style.INK, linewidths=scale, zorder=1))
    ax.plot(*np.transpose([(0, 0), whole.wires[-1][-1]]), "o", color=style.INK, ms=4.5 * scale)
    for ends, bend, head in whole.arrows:
        look: dict[str, Any] = {
            "mutation_scale": 9 * scale,
            "shrinkA": 0,
            "shrinkB": 0,
            "linewidth": scale,
        }
        line: dict[str, Any] = {
            "arrowstyle": "-|>" if head else "-",
            "connectionstyle": f"arc3,rad={bend}",
        }
        ax.add_patch(FancyArrowPatch(ends[0], ends[1], color=style.INK, zorder=1, **line, **look))
    for left, level, wide, text, kind in whole.boxes:
        face, edge, dashes = _LOOKS[kind]
        shape = f"round,pad=0,rounding_size={_HEIGHT / 2 if kind == 'gate' else 0.04}"
        look = {"fc": face, "ec": edge, "ls": dashes, "lw": scale, "zorder": 2}
        ax.add_patch(FancyBboxPatch((left, level - _HEIGHT / 2), wide, _HEIGHT, shape, **look))
        font: dict[str, Any] = {"fontsize": style.FONT * scale, "color": style.INK}
        ax.text(left + wide / 2, level, text, ha="center", va="center_baseline", **font)
    return ax


def _shown(part: Diagram) -> list[Any]:
    """The children, with a count in place of the last of very many."""
    most = MOST_BOXES if part.kind == "series" else _MOST_BRANCHES
    children: list[Any] = list(part.children)
    return children if len(children) <= most else [*children[: most - 1], len(children) - most + 1]


def _boxes(part: Any, depth: int) -> int:
    if not isinstance(part, Diagram) or not depth:
        return 1
    if isinstance(part, Network):
        return len(part.nodes) if len(part.nodes) <= MOST_BOXES else 1
    return max(1, sum(_boxes(child, depth - 1) for child in _shown(part)))


def _box(text: str, kind: str) -> _Piece:
    label = style.literal(text, 41)
    wide = max(text_width(label) + 0.18, _HEIGHT if kind == "gate" else 0.45)
    return _Piece(wide, _HEIGHT / 2, _HEIGHT / 2, [(0.0, 0.0, wide, label, kind)])


def _piece(part: Any, depth: int, held: dict[str, bool]) -> _Piece:
    if isinstance(part, int):
        return _box(f"{part:,} more", "group")
    if isinstance(part, str):
        if part in held:
            works = held[part]
            return _box(
                f"{part} (never fails)" if works else f"{part} (out)",
                "block" if works else "failed",
            )
        return _box(part, "block")
    if not part.children:
        return _box("always works" if part.kind == "series" else "never works", "group")
    if not depth or (isinstance(part, Network) and len(part.nodes) > MOST_BOXES):
        if len(part.blocks) == 1 and part.coherent:
            return _piece(part.blocks[0], 0, held)
        kind = f"{part.k} of {len(part.children)}" if part.kind == "k_of_n" else part.kind
        return _box(f"{kind}: {plural(len(part.blocks), 'block')}", "group")
    if isinstance(part, Network):
        return _network(part, [_piece(child, 0, held) for child in part.children])
    pieces = [_piece(child, depth - 1, held) for child in _shown(part)]
    if part.kind == "series":
        return _in_line(pieces)
    if part.kind == "parallel":
        return _side_by_side(pieces)
    gate = f"{part.k}/{len(part.children)}" if part.kind == "k_of_n" else part.kind
    return _in_line([_side_by_side(pieces), _box(gate, "gate")])


def _in_line(pieces: Sequence[_Piece]) -> _Piece:
    line = _Piece()
    for piece in pieces:
        if line.width:
            line.wire((line.width, 0), (line.width + _WIRE, 0))
        line.put(piece, line.width, 0)
    return line


def _side_by_side(pieces: Sequence[_Piece]) -> _Piece:
    if len(pieces) == 1:
        return pieces[0]
    whole, wide = _Piece(), max(piece.width for piece in pieces) + 2 * _WIRE
    levels = _stacked(pieces, _GAP)
    for piece, y in zip(pieces, levels - (levels[0] + levels[-1]) / 2, strict=True):
        left = (wide - piece.width) / 2
        whole.put(piece, left, y)
        whole.wire((0, 0), (0, y), (left, y))
        whole.wire((left + piece.width, y), (wide, y), (wide, 0))
    return whole


def _stacked(pieces: Sequence[_Piece], gap: float) -> np.ndarray:
    drops = [upper.below + gap + lower.above for upper, lower in pairwise(pieces)]
    return -np.cumsum([0.0, *drops])


def _wrapped(pieces: Sequence[_Piece]) -> _Piece:
    """A series between two terminals, in as many lines as the figure's width asks for."""
    room = max(style.width() - 0.2 - 2 * _WIRE, *(piece.width for piece in pieces))
    groups: list[list[_Piece]] = [[]]
    for piece in pieces:
        if sum(earlier.width + _WIRE for earlier in groups[-1]) + piece.width > room:
            groups.append([])
        groups[-1].append(piece)
    whole, lines = _Piece(), [_in_line(group) for group in groups]
    levels = _stacked(lines, 3 * _GAP)
    for place, (line, y) in enumerate(zip(lines, levels, strict=True)):
        whole.put(line, _WIRE, y)
        whole.wire((0, y), (_WIRE, y))
        right, back = line.width + 2 * _WIRE, y - line.below - 1.5 * _GAP
        onward = [(right, back), (0, back), (0, levels[place + 1])] if lines[place + 1 :] else []
        whole.wire((right - _WIRE, y), (right, y), *onward)
    return whole


def _network(network: Network, pieces: Sequence[_Piece]) -> _Piece:
    wide = max(piece.width for piece in pieces)
    links = [*network.edges, *([] if network.directed else [(b, a) for a, b in network.edges])]
    links = [(a, b) for a, b in links if network.sink not in (a, b)]
    places = layered([network.source, *network.nodes], links)
    columns = max(column for column, _ in places.values())
    whole, pitch = _Piece(), wide + 0.4
    spots = {network.source: (0.0, 0.0, 0.0), network.sink: (columns * pitch + 0.4, 0.0, 0.0)}
    for name, piece in zip(network.nodes, pieces, strict=True):
        column, row = places[name]
        x, y = column * pitch - wide / 2, row * (_HEIGHT + 0.4)
        whole.put(piece, x - piece.width / 2, y)
        spots[name] = x, y, piece.width / 2
    for a, b in network.edges:
        (x1, y1, half1), (x2, y2, half2) = spots[a], spots[b]
        if x1 == x2:
            side = np.sign(y2 - y1) * _HEIGHT / 2
            ends = np.array([(x1, y1 + side), (x2, y2 - side)])
        else:
            side = np.sign(x2 - x1)
            ends = np.array([(x1 + side * half1, y1), (x2 - side * half2, y2)])
        others = np.array([spot for name, spot in spots.items() if name not in (a, b)]).reshape(
            -1, 3
        )
        bend = _detour(ends, others)
        top = _arc(ends, bend)[:, 1]
        whole.above, whole.below = max(whole.above, top.max()), max(whole.below, -top.min())
        if a != b:
            whole.arrows.append((ends, bend, network.directed and b != network.sink))
    whole.width = spots[network.sink][0]
    return whole


def _arc(ends: np.ndarray, bend: float) -> np.ndarray:
    share, (dx, dy) = np.linspace(0, 1, 40)[:, None], ends[1] - ends[0]
    return ends[0] + share * ((dx, dy) + 2 * (1 - share) * bend * np.array([dy, -dx]))


def _detour(ends: np.ndarray, boxes: np.ndarray) -> float:
    """The least bend at which an edge passes behind the fewest boxes, given as x, y, half width."""

    def hidden(bend: float) -> int:
        apart = np.abs(_arc(ends, bend)[:, None] - boxes[:, :2])
        return int(((apart[..., 0] < boxes[:, 2]) & (apart[..., 1] < _HEIGHT * 0.6)).sum())

    return min((0.0, 0.2, -0.2, 0.4, -0.4, 0.7, -0.7), key=hidden)
