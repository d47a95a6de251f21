"""Numbers as a reader wants them: in decimals on a terminal, and chances in percent on a page."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

type Kind = Literal["number", "chance", "complement"]  # a complement is held as one less itself


def figure(value: float, digits: int = 3) -> str:
    """So many significant digits, or as many as tell a probability from 1."""
    if not math.isfinite(value):
        return "-" if math.isnan(value) else "infinite"
    size = abs(value)
    if 0.99 < size < 1:
        places = min(12, max(digits, 1 - math.floor(math.log10(1 - size))))
        return f"{value:.{places}f}" if round(size, places) < 1 else "1"
    if size >= 1e9 or 0 < size < 1e-4:
        return f"{value:.{digits - 1}e}"
    if size >= 10 ** (digits + 1):
        return f"{float(f'{value:.{digits}g}'):,.0f}"
    if size >= 10 ** (digits - 1) or value == round(value):
        return f"{value:,.0f}"
    return f"{value:#,.{digits}g}".rstrip(".")


def written(values: Sequence[float], kind: Kind, percents: bool, digits: int = 3) -> list[str]:
    """Figures that stand together, all in one form: in percent only if each one can be."""
    if kind == "number":
        return [figure(value, digits) for value in values]
    pairs = [(v, 1 - v) if kind == "chance" else (1 - v, v) for v in values]
    if percents and all((p >= 1e-4 or p == 0) and (q >= 1e-9 or q == 0) for p, q in pairs):
        return [_in_percent(*pair) for pair in pairs]
    return [f"1 - {figure(q)}" if 0 < q < 1e-11 else figure(p, digits) for p, q in pairs]


def _in_percent(p: float, q: float) -> str:
    if p == 0 or q == 0:
        return f"{p:.0%}"
    if q < 0.0099:  # with the digits that keep it from reading as certain
        return f"{100 * p:.{math.ceil(-math.log10(q)) - 1}f}%"
    return f"{100 * p:#.3g}%"


def percent(prob: float) -> str:
    """``90%``."""
    return f"{100 * prob:.6g}%"


def share(p: float) -> str:
    """A part of a whole, where a small one does not matter."""
    return "<0.1%" if p < 0.001 else ">99.9%" if 0.999 < p < 1 else f"{p:.1%}"


def duration(time: float, unit: str | None) -> str:
    """``48 hours``, ``1 day``, ``20 time units``."""
    return f"{time:,.7g} {(unit or 'time units')[: -1 if time == 1 else None]}".replace("e+0", "e")


def round_time(time: float) -> float:
    """The nearest of 1, 2, 5, 10, 20, ..."""
    power = math.floor(math.log10(time))
    options = [float(f"{digit}e{power}") for digit in (1, 2, 5, 10)]
    return min(options, key=lambda option: abs(math.log(option / time)))


@dataclass(frozen=True)
class Estimate:
    """A figure in a sentence, with its interval if there is any doubt."""

    centre: float
    kind: Kind = "number"
    unit: str | None = None
    interval: tuple[float, float] | None = None
    prob: float = 0.9

    @classmethod
    def of(cls, row: Any, prob: float, kind: Kind = "number", unit: str | None = None) -> Self:
        """From a row of a `summary`: the mean of a chance, and the median of anything else."""
        ends = (row["lower"], row["upper"]) if row["lower"] < row["upper"] else None
        ends = ends[::-1] if ends and kind == "complement" else ends
        return cls(row["median" if kind == "number" else "mean"], kind, unit, ends, prob)

    def said(self, percents: bool) -> str:
        centre, *ends = written([self.centre, *(self.interval or ())], self.kind, percents)
        if self.unit and math.isfinite(self.centre):
            centre += f" {self.unit[: -1 if centre == '1' else None]}"
        return centre + (f" ({percent(self.prob)} interval {' to '.join(ends)})" if ends else "")


type Sentence = tuple[str | Estimate, ...]


def said(sentence: Sentence, percents: bool = False) -> str:
    return "".join(part if isinstance(part, str) else part.said(percents) for part in sentence)
