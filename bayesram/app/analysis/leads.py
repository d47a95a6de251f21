"""What the user came for, by the kind of record or model: the usual measures, and sentences."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesram.app.analysis.findings import (
    Findings,
    estimate_of,
    measure,
    measure_if_any,
    row_of,
)
from bayesram.app.analysis.measuring import COLUMNS, telling_times
from bayesram.app.parts import walk
from bayesram.app.questions import Questions
from bayesram.app.wording import Estimate, Sentence, duration, round_time
from bayesram.data.failures import FailureCounts, FailureTimes, Fleet
from bayesram.data.groups import Groups
from bayesram.data.lifetimes import Lifetimes, Trials
from bayesram.data.units import factor
from bayesram.errors import InputError, kept_warnings, warn
from bayesram.inference.assessment.goodness_of_fit import laplace
from bayesram.predictive.coercion import as_block
from bayesram.predictive.measures import NO_MEAN_LIFE
from bayesram.predictive.posterior import Posterior
from bayesram.predictive.summary import summary

SERIES = (FailureTimes, FailureCounts, Fleet)
SMALL = 0.01  # a chance of failure below this says more than its complement
_MOST_AHEAD = 300  # failures that the default forecast looks over, at the record's mean rate
_AGES = 1000  # lengths of the record, beyond which a time to failure tells the reader nothing


def lead_record(findings: Findings, record: Any, questions: Questions) -> None:
    """For a model of one record. Times that are not set yet get the usual ones."""
    if isinstance(record, Trials):
        _on_demand(findings)
    elif isinstance(record, Lifetimes):
        _lifetimes(findings, record)
    elif isinstance(record, Groups):
        _new_unit(findings)
    elif isinstance(record, SERIES):
        _series(findings, record)
    else:
        _states(findings, questions)


def survival_sentence(findings: Findings, ahead: str = "in") -> Sentence:
    """The chance of no failure or, if it is small, that of one."""
    period = f" {ahead} {duration(findings.focus, findings.time_unit)}" if findings.focus else ""
    small = row_of(findings, "unreliability")["mean"] < SMALL
    chance = estimate_of(findings, "unreliability" if small else "reliability", "chance")
    return f"The chance of {'a' if small else 'no'} failure{period} is ", chance, "."


def measure_survival(findings: Findings) -> None:
    measure(findings, "reliability", "unreliability")
    risks = findings.measures["unreliability"]["mean"]
    if risks.min() >= SMALL:
        findings.unlisted.add("unreliability")
    if 0 < risks.max() < 1e-11:
        findings.unlisted.add("reliability")


def lead_availability(findings: Findings) -> bool:
    """The long-run availability, and the downtime of a period. False if nothing is repaired."""
    measure_if_any(findings, "steady_availability", "steady_unavailability")
    up = "steady_availability" in findings.measures and row_of(findings, "steady_availability")
    if up is False or not up["mean"] > 0:
        findings.unlisted |= {"steady_availability", "steady_unavailability"}
        return False
    if up["mean"] < 0.9999:
        findings.unlisted.add("steady_unavailability")
    share = estimate_of(findings, "steady_unavailability", "complement")
    findings.lead.append(("The long-run availability is ", share, "."))
    return True


def lead_downtime(findings: Findings, period: float) -> None:
    measure_if_any(findings, "period_downtime", times=[period])
    if "period_downtime" not in findings.measures:
        return
    row, unit = row_of(findings, "period_downtime"), findings.time_unit
    spread = Estimate(row["mean"], "number", unit, (row["lower"], row["upper"]), findings.prob)
    span = duration(row["time"], unit)
    if row["upper"] > 0:
        end = ". Rare long outages carry that mean." if row["mean"] > row["upper"] else "."
        findings.lead.append((f"The downtime to expect in {span} is ", spread, end))
    else:
        mean = Estimate(row["mean"], unit=unit)
        words = f"Most periods of {span} have no downtime, and the mean is "
        findings.lead.append((words, mean, "."))


def service_period(findings: Findings, questions: Questions) -> float:
    """The time asked for, or that of a requirement, or else a month."""
    for time in (*questions.times, *(one.time for one in questions.require if one.time)):
        return time.to(findings.time_unit)
    try:
        return float(f"{30 * factor('days', findings.time_unit):.3g}")
    except InputError:  # a clock that is not time
        return findings.times[-1]


def _series(findings: Findings, record: Any) -> None:
    end = record.end * factor(record.time_unit, findings.time_unit)
    reach = min(end / 5, _MOST_AHEAD * end / max(record.failures, 1))
    if not findings.times:
        findings.times = [round_time(reach * share) for share in (0.05, 0.25, 1)]
        findings.focus = findings.times[-1]
    measure(findings, "failure_count")
    measure_survival(findings)
    measure(findings, "median_life", "expected_failures")
    findings.unlisted.add("expected_failures")
    if row_of(findings, "median_life")["upper"] > _AGES * end:
        findings.unlisted.add("median_life")
        findings.notes.append("The next failure may be very far off, or never come.")
    period = duration(findings.focus or 0.0, findings.time_unit)
    whose = " for one unit as old as the oldest" if isinstance(record, Fleet) else ""
    count = estimate_of(findings, "failure_count")
    findings.lead.append((f"The forecast of failures in the next {period}{whose} is ", count, "."))
    if row_of(findings, "reliability")["mean"] > 0.001:
        findings.lead.append(survival_sentence(findings, "in the next"))
    if getattr(record, "covariates", None):  # which may explain any trend
        return
    if abs(trend := laplace(record)) > 1.96:
        words = f"Failures have been getting {'rarer' if trend < 0 else 'more frequent'}."
    else:
        words = "The record shows no clear trend."
    findings.lead.append((words,))


def _lifetimes(findings: Findings, record: Lifetimes) -> None:
    unit = findings.time_unit
    findings.times = findings.times or telling_times(findings.subject)
    measure_survival(findings)
    measure(findings, "b10_life", "median_life")
    with kept_warnings() as doubts:
        measure(findings, "mttf")
    for doubt in doubts:
        if not doubt.startswith(NO_MEAN_LIFE):  # which the table and its note show
            warn(doubt)
    if findings.focus is not None:
        chance = estimate_of(findings, "unreliability", "complement")
        if row_of(findings, "unreliability")["mean"] >= SMALL:
            chance = estimate_of(findings, "reliability", "chance")
        words = f"The chance that a new unit lasts {duration(findings.focus, unit)} is "
        findings.lead.append((words, chance, "."))
    life = estimate_of(findings, "b10_life", unit=unit)
    findings.lead.append(("The B10 life, by which a tenth of the units fail, is ", life, "."))
    if record.covariates:  # a scale would be that of other conditions
        life = estimate_of(findings, "median_life", unit=unit)
        findings.lead.append(("The median life is ", life, "."))
    elif record.failures > 1:  # fewer say nothing of a shape
        _weibull(findings)


def _weibull(findings: Findings) -> None:
    fits = [fit for _, fit in walk(findings.model) if isinstance(fit, xr.DataTree)]
    fit = next((f for f in fits if Posterior.of(f).problem.family.name == "weibull"), None)
    if fit is None:
        return
    table = summary(fit, findings.prob)
    if not {"shape", "scale"} <= set(table.index):
        return
    table.loc["scale", COLUMNS] *= factor(Posterior.of(fit).time_unit, findings.time_unit)
    for name in ("shape", "scale"):
        findings.measures[f"weibull_{name}"] = table.loc[[name], COLUMNS].reset_index(drop=True)
    shape: pd.Series = table.loc["shape"]
    if shape["upper"] < 1:
        meaning = "A shape below 1 means early failures: the failure rate falls with age."
    elif shape["lower"] > 1:
        meaning = "A shape above 1 means wear-out: the failure rate rises with age."
    else:
        lean = "wear-out" if shape["median"] > 1 else "early failures"
        hint = f", though they lean to {lean}" * bool(abs(np.log(shape["median"])) > 0.25)
        meaning = f"The data allow a shape of 1, which means random failures{hint}."
    findings.lead.append(
        (
            "The Weibull shape is ",
            estimate_of(findings, "weibull_shape"),
            " and the scale ",
            estimate_of(findings, "weibull_scale", unit=findings.time_unit),
            f". {meaning}",
        )
    )


def _new_unit(findings: Findings) -> None:
    if not as_block(findings.subject).timeless:
        findings.times = findings.times or telling_times(findings.subject)
        findings.focus = findings.focus or findings.times[-1]
    measure_survival(findings)
    words, *rest = survival_sentence(findings)
    findings.lead.append((f"For a new unit, t{str(words)[1:]}", *rest))


def _on_demand(findings: Findings) -> None:
    findings.times, findings.focus = [], None
    measure(findings, "reliability", "unreliability")
    chance = estimate_of(findings, "unreliability", "chance")
    findings.lead.append(("The chance of failure on demand is ", chance, "."))


def _states(findings: Findings, questions: Questions) -> None:
    findings.times = findings.times or telling_times(findings.subject)
    if lead_availability(findings):
        lead_downtime(findings, service_period(findings, questions))
    measure_if_any(findings, "mttf", "mttr", "reliability")
    if not findings.lead:
        mean = estimate_of(findings, "mttf", unit=findings.time_unit)
        findings.lead.append(("The mean time to failure is ", mean, "."))
