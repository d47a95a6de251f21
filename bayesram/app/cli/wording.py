"""Numbers and results in words."""

import math
from typing import Any

_NAMES = {
    "mttf": "Mean time to failure",
    "mttr": "Mean time to repair",
    "mtbf": "Mean time between failures",
    "b10_life": "B10 life",
    "median_life": "Median time to failure",
    "failure_count": "Failures",
    "steady_availability": "Long-run availability",
    "steady_unavailability": "Long-run unavailability",
    "failure_rate": "Long-run failure rate",
    "equilibrium": "Long-run share",
    "state_probabilities": "Chance",
}
_OVER_A_SPAN = ("failure_count", "expected_failures", "downtime", "interval_availability")
_IN_TIME = ("mttf", "mttr", "mtbf", "b10_life", "median_life", "downtime")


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


def span(time: float, unit: str | None) -> str:
    """``48 hours``, ``1 day``."""
    return f"{time:,.10g} {(unit or 'time units')[: -1 if time == 1 else None]}"


def interval(row: Any) -> str:
    return f"{figure(row['lower'])} to {figure(row['upper'])}"


def percent(prob: float) -> str:
    return f"{100 * prob:.6g}%"


def estimate(row: Any, prob: float, centre: str = "mean") -> str:
    """A value, with its interval if there is any doubt."""
    if row["lower"] == row["upper"]:
        return figure(row[centre])
    return f"{figure(row[centre])} ({percent(prob)} interval {interval(row)})"


def mean(measure: str, row: Any) -> str:
    """The mean of a time says little where a few far draws carry it beyond the interval."""
    carried = measure in _IN_TIME and math.isfinite(row["mean"]) and row["mean"] > 2 * row["upper"]
    return "-" if carried else figure(row["mean"])


def label(measure: str, row: Any, unit: str | None) -> str:
    """What one row of a measure is."""
    text = _NAMES.get(measure, measure.replace("_", " ").capitalize())
    if "state" in row:
        text += f" of state {row['state']}"
    if "time" in row:
        word = "in" if measure in _OVER_A_SPAN else "at"
        text += f" {word} {span(row['time'], unit) if unit else format(row['time'], ',.10g')}"
    if unit and measure in _IN_TIME:
        text += f" ({unit})"
    return text + (f" (per {unit[:-1]})" if unit and measure in ("hazard", "failure_rate") else "")


def verdict(judged: dict[str, Any]) -> str:
    return (
        f"{judged['requirement']}. It holds with probability "
        f"{figure(judged['probability'])}, and {judged['needed']:g} is needed."
    )
