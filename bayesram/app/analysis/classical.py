"""The confidence that a classical demonstration test gives a requirement, with no prior."""

from typing import Any

import numpy as np
from scipy import special

from bayesram.app.analysis.fitted import Fitted
from bayesram.app.wording import duration, figure
from bayesram.data.failures import FailureCounts, FailureTimes, Fleet, systems_of
from bayesram.data.lifetimes import Lifetimes, Trials
from bayesram.phrases import plural

_FRACTIONS = {"b10_life": 0.1, "median_life": 0.5}


def classical(verdict: dict[str, Any], part: Fitted) -> tuple[dict[str, Any], str]:
    """Keys for the verdict, and a sentence. Both are empty where no classical test applies."""
    record, limit = part.record, _limit(verdict)
    if limit is None or not limit[0] > 0 or getattr(record, "covariates", None):
        return {}, ""
    hazard, time = limit
    if isinstance(record, Trials):
        return _binomial(record.failures, record.demands, hazard, verdict, "demand")
    if time is None:
        return {}, ""
    if isinstance(record, Lifetimes):
        age, dead = time / part.pace, record.upper <= time / part.pace
        settled = (dead | (record.times >= age)) & (record.entry == 0)
        # A success run assumes no law, but wastes units that ran far longer than is asked.
        if settled.all() and record.end <= 1.1 * age and verdict["measure"] not in _MEANS:
            units = int(record.counts.sum())
            return _binomial(int(record.counts[dead].sum()), units, hazard, verdict, "unit")
    if (exposure := _exposure(part)) is None or part.failures is None:
        return {}, ""
    return _poisson(part.failures, exposure * part.pace, hazard / time, verdict, part)


_MEANS = ("mttf", "mtbf", "hazard", "failure_rate", "expected_failures")


def _limit(verdict: dict[str, Any]) -> tuple[float, float | None] | None:
    """The requirement as the most cumulative hazard that is allowed by some time."""
    name, bound, time = verdict["measure"], verdict["bound"], verdict["time"]
    with np.errstate(all="ignore"):
        if verdict["sense"] == ">=":
            if name in _FRACTIONS:
                return -np.log1p(-_FRACTIONS[name]), bound or None
            lives = dict.fromkeys(("mttf", "mtbf"), (1.0, bound or None))
            return ({"reliability": (-np.log(bound), time or None)} | lives).get(name)
        rates = dict.fromkeys(("hazard", "failure_rate"), (bound, 1.0))
        counts = {"unreliability": -np.log1p(-bound), "expected_failures": bound}
        return (counts[name], time or None) if name in counts else rates.get(name)


def _exposure(part: Fitted) -> float | None:
    record = part.record
    if isinstance(record, Lifetimes):
        return float(record.counts @ (record.times - record.entry))
    if isinstance(record, FailureTimes | FailureCounts | Fleet):
        return sum(one.end for one in systems_of(record))
    return part.outages[1] if part.outages else None


def _binomial(
    failures: int, trials: int, hazard: float, verdict: dict[str, Any], noun: str
) -> tuple[dict[str, Any], str]:
    """Clopper and Pearson's one-sided test."""
    risk = -np.expm1(-hazard)
    confidence = float(special.bdtrc(failures, trials, risk))
    least = (
        int(np.ceil(special.bdtrin(failures, 1 - verdict["needed"], risk) - 1e-9))
        if risk < 1
        else 1
    )
    words = (
        f"With {plural(failures, 'failure')} in {plural(trials, noun)}, the classical confidence "
        f"is {figure(confidence)}"
    )
    if confidence < verdict["needed"]:
        more = f"{least:,} passes" if not failures else f"{least:,} {noun}s with no more failures"
        words += f", and {more} are needed"
    return {"classical_confidence": confidence, "classical_needed": least}, f"{words}."


def _poisson(
    failures: int, exposure: float, rate: float, verdict: dict[str, Any], part: Fitted
) -> tuple[dict[str, Any], str]:
    """The chi-squared test of a constant rate, for a test that ends at a set time."""
    confidence = float(special.gammainc(failures + 1, rate * exposure))
    least = float(special.gammaincinv(failures + 1, verdict["needed"]) / rate)
    seen, wanted = (duration(float(f"{t:.4g}"), part.block.time_unit) for t in (exposure, least))
    words = (
        f"With {plural(failures, 'failure')} in {seen}, the classical confidence at a constant "
        f"rate is {figure(confidence)}"
    )
    if confidence < verdict["needed"]:
        words += f", and {wanted} with no more failures are needed"
    return {"classical_confidence": confidence, "classical_needed": least}, f"{words}."
