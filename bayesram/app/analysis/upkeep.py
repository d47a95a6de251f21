"""What a fleet will need, when to replace a unit, and a safety function's integrity level."""

from typing import Any

import numpy as np
import pandas as pd

from bayesram.app.analysis.findings import Findings, estimate_of, measure
from bayesram.app.analysis.grounds import is_debugged
from bayesram.app.analysis.measuring import COLUMNS
from bayesram.app.parts import thinned
from bayesram.app.questions import Questions
from bayesram.app.wording import duration, figure, percent
from bayesram.data.units import factor
from bayesram.errors import InputError, kept_warnings
from bayesram.predictive import measures
from bayesram.predictive.coercion import as_block
from bayesram.predictive.fleet import fleet_failures, spares
from bayesram.predictive.maintenance import replacement_age
from bayesram.predictive.proof_test import sil_probabilities
from bayesram.predictive.summary import summary
from bayesram.rbd.system import System

_ENOUGH = 0.95  # the chance that a stock lasts, unless prob is given
_COSTS = (1.0, 5.0)  # of a planned replacement and of a failure, unless they are given


def _alone(findings: Findings, questions: Questions) -> tuple[Any, dict[str, Any], float]:
    """The model that knows the fleet's ages, its options, and what turns a time into its own."""
    model = findings.model
    options: dict[str, Any] = {"conditions": dict(questions.conditions) or None}
    if questions.released and not isinstance(model, System) and is_debugged(model):
        options["debugging"] = False
    if isinstance(model, System) and len(model.blocks) == 1:
        ((name, inner),) = model.blocks.items()
        model, options = inner, dict(model.options.get(name, {}))
    own = as_block(model).time_unit
    return model, options, factor(findings.time_unit, own) if own else 1.0


def lead_fleet(findings: Findings, questions: Questions, stock: bool = False) -> None:
    """The fleet's failures and, if asked, its ``stock`` of spares."""
    if not findings.times:
        raise InputError("a fleet's failures need a time: give one, as in --at 300.")
    model, options, pace = _alone(findings, questions)
    options["counts"], times = questions.fleet, [time * pace for time in findings.times]
    rows = pd.concat([summary(fleet_failures(model, t, **options), findings.prob) for t in times])
    table = rows[COLUMNS].reset_index(drop=True)
    findings.measures["fleet_failures"] = table.assign(time=findings.times)[["time", *COLUMNS]]
    focus = findings.focus or findings.times[0]
    period = duration(focus, findings.time_unit)
    whole = f"{questions.fleet:,} new units" if questions.fleet else "the whole fleet"
    count = estimate_of(findings, "fleet_failures")
    sentences: list[Any] = [
        (f"The forecast of failures of {whole} in the next {period} is ", count, ".")
    ]
    if stock:
        prob = questions.prob or _ENOUGH
        needed = spares(model, times, prob, **options)
        findings.tables["spares"] = pd.DataFrame({"time": findings.times, "spares": needed})
        findings.captions["spares"] = f"The least stock that lasts with probability {prob:g}."
        words = f"A stock of {needed[findings.times.index(focus)]:,} spares lasts {period}"
        sentences.insert(0, (f"{words} with probability {percent(prob)}.",))
    findings.lead[:0] = sentences


def lead_replacement(findings: Findings, questions: Questions) -> None:
    """Of a single unit, at the costs that were given."""
    planned, failure = questions.costs or _COSTS
    with kept_warnings():  # the sentence says so if it does not pay
        found = replacement_age(thinned(findings.subject, 1000), planned, failure)
    keys = ("age", "cost_rate", "run_to_failure", "chance_it_pays")
    row = {key: getattr(found, key) for key in keys}
    if np.isinf(found.age):  # there is no plan that could pay
        row["chance_it_pays"] = np.nan
    findings.tables["replacement_age"] = pd.DataFrame([row])
    words = f"Where a planned replacement costs {planned:g} and a failure {failure:g}"
    findings.captions["replacement_age"] = f"{words}."
    findings.lead.insert(0, (f"{words}, {str(found)[0].lower()}{str(found)[1:]}",))


def lead_integrity(findings: Findings) -> None:
    """PFDavg, and the probability of each band of IEC 61508."""
    measure(findings, "pfd")
    time = findings.focus or 0.0
    bands = sil_probabilities(measures.interval_unavailability(findings.subject, time))
    findings.tables["sil"] = bands.reset_index()
    findings.captions["sil"] = (
        "The probability of each band of IEC 61508 for low demand. It judges PFDavg alone, and not "
        "the architecture."
    )
    # The level that is reached is the highest that holds as surely as the intervals do.
    at_least = bands[::-1].cumsum()
    band = at_least.index[(at_least >= findings.prob).argmax()]
    reached = "No SIL is reached" if band == "none" else f"That is {band}"
    if band != "none" and at_least[band] < 1 - 1e-9:
        reached += f" or better with probability {figure(at_least[band])}"
    higher = at_least.loc[:band].iloc[:-1]
    if len(higher) and (better := higher.iloc[-1]) >= 0.05:
        reached += f", and {higher.index[-1]} or better has probability {figure(better)}"
    period = f" over {duration(time, findings.time_unit)}" if findings.times else ""
    findings.lead.insert(
        0, (f"PFDavg{period} is ", estimate_of(findings, "pfd", "chance"), f". {reached}.")
    )
