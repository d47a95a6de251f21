"""The pictures over time: the model's curves, and each record against its fit."""

from functools import partial
from typing import Any

import numpy as np

from bayesram.app import plot
from bayesram.app.analysis.checks import estimates, named
from bayesram.app.analysis.findings import Findings, optional, row_of
from bayesram.app.analysis.grounds import is_debugged
from bayesram.app.analysis.leads import SERIES
from bayesram.app.display.sheet import Sheet
from bayesram.app.parts import design_of, has_hidden_states, pace, record_of, thinned
from bayesram.app.report.elements import MOST_PICTURES, picture
from bayesram.data.failures import FailureTimes, Fleet
from bayesram.data.groups import Groups
from bayesram.data.lifetimes import Lifetimes
from bayesram.predictive import measures
from bayesram.rbd.system import System

_CURVE_DRAWS = 500


def pictures(findings: Findings) -> list[Any]:
    own, data = _curves(findings), _records(findings)
    found = own + data if isinstance(findings.model, System) else data + own
    return [one for one in found if one]


def _curves(findings: Findings) -> list[Any]:
    """Reliability, and unavailability or the hazard."""
    if not findings.times:
        return []
    few = thinned(findings.subject, _CURVE_DRAWS)
    t = (2 * (findings.focus or max(findings.times)) or 1.0) * np.linspace(0, 1, 31) ** 1.5
    t *= max(1, max(findings.times) / t[-1])
    failing = measures.unreliability(few, t)
    if float(failing[..., -1].mean()) < 1e-3:
        shown = [(failing, "The chance of a failure by each time.")]
    else:
        lasting = (1 - failing).rename("reliability").assign_attrs(failing.attrs)
        shown = [(lasting, "The chance of no failure up to each time.")]
    name = "steady_availability"
    if "pfd" in findings.measures:
        draw = partial(plot.sawtooth, few, findings.focus or t[-1], prob=findings.prob)
        return [picture(draw, "The chance of failure on demand, which each test sets back.")]
    if name in findings.measures and row_of(findings, name)["mean"] > 0:
        down = optional("curve of unavailability", measures.unavailability, few, t)
        shown.append((down, "The chance of being down at each time, with repairs."))
    elif not isinstance(findings.model, System):
        hazard = optional("curve of the hazard", measures.hazard, few, t[1:])
        shown.append((hazard, "The failure rate, given no failure before."))
    return [
        picture(partial(_curve, result, findings.prob), caption)
        for result, caption in shown
        if result is not None
    ]


def _curve(result: Any, prob: float) -> Any:
    ax = plot.curve(result, prob=prob, centre="median" if result.name == "hazard" else "mean")
    if result.name != "reliability":
        ax.set_ylim(0, 1.1 * ax.get_ylim()[1])
    return ax


def _records(findings: Findings) -> list[Any]:
    found: list[Any] = []
    for name, part in estimates(findings.model):
        data, prob, plots = record_of(part), findings.prob, []
        if isinstance(data, Groups):
            words = "Each unit, with what the others tell of it."
            plots.append((partial(plot.forest, part, prob=prob), words))
        elif design_of(part):
            if isinstance(data, Lifetimes):
                words = "Each level of stress on Weibull paper, with its fitted law."
                plots.append(
                    (partial(plot.stress, part, _conditions(findings, part), prob=prob), words)
                )
        elif isinstance(data, Fleet) and isinstance(data.members[0], FailureTimes):
            words = "The mean number of failures of a system by each age."
            plots.append((partial(plot.mcf, part, prob=prob), words))
        elif isinstance(data, SERIES) and len(getattr(data, "ends", "..")) > 1:
            ahead = max([data.end / 4 * pace(data, part), *([] if name else findings.times)])
            words = "The failures so far, and the forecast of their number"
            words += " if debugging goes on." if is_debugged(part) else "."
            plots.append((partial(plot.forecast, part, ahead, prob=prob), words))
            if has_hidden_states(part):
                words = "The probability of each hidden state, given all the data."
                plots.append((partial(plot.states, part), words))
        elif isinstance(data, Lifetimes):
            words = "The share of units that reach each age."
            plots.append((partial(plot.survival, part, prob=prob), words))
            if not name and data.failures:
                words = (
                    "On Weibull paper, a slope above 1 is wear and one below 1 is early failure."
                )
                plots.append((partial(plot.weibull, part, prob=prob), words))
        for draw, words in plots:
            if len(found) < MOST_PICTURES and (one := picture(draw, named(name, words))):
                found.append(one)
    return found


def _conditions(findings: Findings, part: Any) -> Any:
    if not isinstance(system := findings.model, System):
        return findings.conditions
    own = (system.options.get(name, {}) for name, block in system.blocks.items() if block is part)
    return next(own, {}).get("conditions")


def track_record(sheet: Sheet) -> list[Any]:
    rows = sheet.findings.tables.get("track_record")
    if rows is None:
        return []
    words = "Each forecast used only what was known at its time."
    return [picture(partial(plot.track_record, rows), words), sheet.table("track_record")]
