"""The one look of all pictures. It is set on each axes, and leaves matplotlib's defaults alone."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from bayesram.app.wording import percent as percent
from bayesram.app.wording import share as share

INK, GREY, FAINT, PALE = "#1f2933", "#616e7c", "#e4e7eb", "#e6f0f7"
# Okabe and Ito's colours, which the colour-blind can tell apart, and three more.
COLORS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"),
    *("#56b4e9", "#7b5ea7", "#8c6d31", "#7f7f7f"),
)
BLUE, RED = COLORS[:2]
FONT = 9

_PAGE_WIDTH = ContextVar("page_width", default=0.0)
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


@contextmanager
def for_page(wide: bool) -> Iterator[None]:
    """Make figures that pyplot does not know of, narrow enough to read on a phone."""
    token = _PAGE_WIDTH.set(6.6 if wide else 4.4)
    try:
        yield
    finally:
        _PAGE_WIDTH.reset(token)


def width() -> float:
    """Of a figure, in inches."""
    return _PAGE_WIDTH.get() or 6.4


def figure(height: float, wide: float | None = None, layout: Any = "constrained") -> Figure:
    """A new figure, of a size in inches."""
    size = (wide or width(), height)
    if _PAGE_WIDTH.get():
        return Figure(size, layout=layout)
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout=layout)


def axes(
    ax: Axes | None, x: str, y: str = "", height: float | None = None, grid: Any = "y"
) -> Axes:
    """The user's axes or new ones, styled and labelled."""
    ax = figure(height or 1.5 + width() / 3).add_subplot() if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(which="both", color=GREY, labelcolor=INK, labelsize=FONT)
    ax.set_axisbelow(True)
    if grid:
        ax.grid(axis=grid, color=FAINT, linewidth=0.7)
    ax.set_xlabel(literal(x, 80), color=INK, fontsize=FONT + 0.5)
    ax.set_ylabel(literal(y, 80), color=INK, fontsize=FONT + 0.5)
    for axis in (ax.xaxis, ax.yaxis):
        if axis.get_scale() == "linear":
            inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
            most = max(3, round(1.4 * inches)) if axis is ax.xaxis else 6
            axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]))
            axis.set_major_formatter(_ticks(axis))
    return ax


def canvas(ax: Axes | None, x: tuple[float, float], y: tuple[float, float]) -> tuple[Axes, float]:
    """Bare axes for a drawing whose extent is in inches, and the scale at which it fits them."""
    wide, high = x[1] - x[0], y[1] - y[0]
    if ax is None:
        ax = figure(high, wide, None).add_axes((0, 0, 1, 1))
    room = np.array(ax.get_window_extent().size) / ax.figure.dpi
    scale = min(1.0, room[0] / wide, room[1] / high)
    spare = (room / scale - np.array([wide, high])) / 2
    ax.set(xlim=(x[0] - spare[0], x[1] + spare[0]), ylim=(y[0] - spare[1], y[1] + spare[1]))
    ax.set_aspect("equal")
    ax.set_axis_off()
    return ax, scale


def logarithmic(ax: Axes, which: str, ticks: int = 6) -> None:
    """Give one axis a log scale with plain numbers. Call it once the limits are set."""
    ax.set(**{f"{which}scale": "log"})
    axis = ax.xaxis if which == "x" else ax.yaxis
    decades = np.ptp(np.log10(axis.get_view_interval()))
    if decades < 0.8:
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    else:
        subs = (1, 2, 5) if decades < ticks / 3.5 else (1, 3) if decades < ticks / 2.5 else (1,)
        axis.set_major_locator(LogLocator(subs=subs, numticks=ticks + 1))
    axis.set_major_formatter(_ticks(axis))
    axis.set_minor_formatter(NullFormatter())


def _ticks(axis: Any) -> FuncFormatter:
    """Plain numbers, or powers of ten along the whole axis if its numbers would be long."""

    def label(value: float, place: Any) -> str:
        reach = np.abs(axis.get_view_interval()).max()
        if value == 0 or (5e-4 <= reach < 2e6 and abs(value) >= 1e-4):
            return f"{value + 0.0:,.12g}".replace("-", "−")
        digits, power = f"{value:.8e}".split("e")
        return f"{float(digits):.9g}e{int(power)}".replace("-", "−")

    return FuncFormatter(label)


def legend(ax: Axes, **options: Any) -> None:
    """A legend of all labelled artists, also of those whose name starts with an underscore."""
    named = [a for a in ax.get_children() if not re.fullmatch(r"(_child\d+|_nolegend_)?", _name(a))]
    if named:
        look: dict[str, Any] = {"fontsize": FONT - 0.5, "labelcolor": INK, "handlelength": 1.4}
        look |= {"facecolor": "white", "edgecolor": "none", "framealpha": 0.85}
        ax.legend(named, [_name(artist) for artist in named], **look | options)


def _name(artist: Any) -> str:
    return str(artist.get_label()) if not hasattr(artist, "get_ticklabels") else ""


def rows(ax: Axes, names: Any) -> None:
    """Name the rows of a chart, the first at the top."""
    ax.set_yticks(range(len(names)), [literal(name, 28) for name in names])
    ax.tick_params(axis="y", length=0)
    ax.set_ylim(len(names) - 0.4, -0.6)


def shortened(text: Any, longest: int) -> str:
    """One printable line. A long one loses its middle, since names often differ at the end."""
    text = _UNPRINTABLE.sub(" ", str(text))
    half = (longest - 1) // 2
    return text if len(text) <= longest else f"{text[:half]}…{text[-half:]}"


def literal(text: Any, longest: int = 40) -> str:
    """A user's text, which matplotlib will show as typed and not as a formula."""
    return shortened(text, longest).replace("$", r"\$")


def with_unit(name: str, unit: str | None) -> str:
    """An axis label."""
    return f"{name} ({unit})" if unit else name


def color(place: int) -> str:
    """The colour of the curve in that place."""
    return COLORS[place % len(COLORS)]


def dashes(place: int) -> str:
    """What tells a curve from an earlier one of the same colour."""
    return "-" if place < len(COLORS) else "--"
