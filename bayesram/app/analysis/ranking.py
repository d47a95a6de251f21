"""Which block to fix: the one whose perfection would do most for the measure in question."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayesram.app.analysis.findings import Findings, row_of
from bayesram.app.analysis.leads import SMALL
from bayesram.app.parts import thinned
from bayesram.app.questions import TIMED, UNTIMED, Questions
from bayesram.app.wording import Estimate, duration
from bayesram.errors import MissingMeasure, kept_warnings
from bayesram.phrases import listed
from bayesram.predictive import measures, strategies
from bayesram.predictive.blocks import curves_of, picks_of, sources_of
from bayesram.predictive.strategies import Points
from bayesram.predictive.summary import summary
from bayesram.rbd.ranking import chance_of_first, importance
from bayesram.rbd.system import System, part_of

_MOST_RANKED, _MOST_HELD = 4_000_000, 1200  # draws times blocks
_OVER_A_PERIOD = (
    *("interval_availability", "interval_unavailability", "pfd"),
    *("downtime", "expected_downtime", "period_downtime"),
)
_AT_A_MOMENT = ("availability", "unavailability")
_LONG_RUN = ("steady_availability", "steady_unavailability", "mttr")
_LIVES = ("mttf", "b10_life", "median_life")
# Spread evenly without a period, so that they keep no step with any schedule of proof tests.
_MOMENTS = np.sort((0.5 + np.arange(55) * (np.sqrt(5) - 1) / 2) % 1)


@dataclass(frozen=True)
class _Basis:
    """The risk that is shared out, which is a mean over ``times``. None is the long run."""

    of: str
    times: Any
    words: str


def rank(
    findings: Findings,
    system: System,
    questions: Questions,
    model_of: Callable[[str], str],
    events: bool,
) -> None:
    """Add the table of blocks, and name the weakest. ``events`` are those of a fault tree."""
    time, subject = findings.focus or 0.0, findings.subject
    if not row_of(findings, "unreliability")["mean"] > 0:
        return
    # With crews, each block's rank takes two more solutions of the whole system.
    most = max(100, (_MOST_RANKED if system.crews is None else _MOST_HELD) // len(system.blocks))
    if not isinstance(subject, Points) and picks_of(system).size > most:
        subject = strategies.monte_carlo(system, most)
        findings.notes.append(f"The blocks are ranked on {most:,} of the draws.")
    ranks = importance(subject, time, measures=["birnbaum", "criticality", "risk_reduction"])
    risk = measures.unreliability(subject, time)
    # Where the system cannot fail, no block has a share in it; where none can work, the same.
    share, without = ranks["criticality"].fillna(0), (risk / ranks["risk_reduction"]).fillna(0)
    table = summary(share, findings.prob)[["mean", "lower", "upper"]]
    table.columns = ["criticality", "criticality_lower", "criticality_upper"]
    table.insert(0, "model", list(map(model_of, table.index)))
    table.insert(1, "unreliability", _own_risks(system, list(table.index), time, questions))
    table["most_critical"] = chance_of_first(share).values
    table["birnbaum"] = summary(ranks["birnbaum"])["mean"]
    table["unreliability_without"] = summary(without)["mean"]

    basis, gains = _basis(findings, questions), share * risk
    if basis and (found := _gains(subject, basis)):
        gains, risk = found
    else:
        basis = None
    table["share"] = summary(gains)["mean"] / summary(risk)["mean"].iloc[0]
    if basis and basis.of == "availability":
        table["downtime_share"] = table["share"]
    elif _repaired(findings) and (found := _gains(subject, _Basis("availability", None, ""))):
        table["downtime_share"] = summary(found[0])["mean"] / summary(found[1])["mean"].iloc[0]
    # In single precision like blocks tie, and keep the diagram's order.
    table = table.sort_values(["share", "birnbaum"], key=lambda x: -x.astype(np.float32))
    findings.tables["blocks"] = table.reset_index()
    when = f" within {duration(time, findings.time_unit)}" if findings.times else ""
    risk_words = basis.words if basis else f"the chance of failure{when}"
    findings.captions["blocks"] = f"The share of {risk_words} that would go if it never failed"
    if len(table) > 1:
        findings.weakest = table.index[0]
        _say(findings, table, gains, basis, events)
        if "period_downtime" in findings.measures and "downtime_share" in table and not basis:
            causes = table["downtime_share"]
            words = f"{causes.idxmax()} causes the most downtime: {causes.max():.0%} of it would go"
            findings.lead.append((f"The block {words} if it never failed.",))


def _repaired(findings: Findings) -> bool:
    name = "steady_availability"
    return name in findings.measures and row_of(findings, name)["mean"] > 0


def _basis(findings: Findings, questions: Questions) -> _Basis | None:
    """That of a missed requirement, or of one that is met, or of a measure that was asked for.
    None is the chance of failure at the time in focus."""
    verdicts = sorted(findings.requirements, key=lambda verdict: verdict["met"])
    asked = [(verdict["measure"], verdict["time"]) for verdict in verdicts]
    asked += [(name, findings.focus) for name in questions.show if name in TIMED | UNTIMED]
    asked += [("pfd", findings.focus)] * ("pfd" in findings.measures)
    if not asked or not findings.times:
        return None
    (name, time), unit = asked[0], findings.time_unit
    if name in _LONG_RUN:
        return _Basis("availability", None, "the downtime")
    if name in _OVER_A_PERIOD and time:
        return _Basis("availability", time * _MOMENTS, f"the downtime in {duration(time, unit)}")
    if name in _AT_A_MOMENT and time:
        return _Basis("availability", [time], f"the unavailability at {duration(time, unit)}")
    if name in _LIVES:  # what matters then is what has failed by about that age
        with kept_warnings():
            life = UNTIMED["b10_life" if name == "b10_life" else "median_life"]
            time = float(f"{life(thinned(findings.subject, 50)).median().item():.2g}")
    if not time or time == findings.focus or not np.isfinite(time):
        return None
    return _Basis("reliability", [time], f"the chance of failure within {duration(time, unit)}")


def _gains(subject: Any, basis: _Basis) -> tuple[xr.DataArray, xr.DataArray] | None:
    """By draw, the risk that each block's perfection would remove, and the whole risk."""
    if basis.times is not None and len(basis.times) > 1:
        subject = thinned(subject, 500)
    whole = measures.unavailability if basis.of == "availability" else measures.unreliability
    try:
        risk = whole(subject, basis.times)
    except MissingMeasure:
        return None
    share = importance(subject, basis.times, of=basis.of, measures=["criticality"])
    gains = share["criticality"].fillna(0) * risk
    if basis.times is not None:
        gains, risk = gains.mean("time"), risk.mean("time")
    return (gains, risk) if risk.any() else None


def _say(
    findings: Findings, table: Any, gains: xr.DataArray, basis: _Basis | None, events: bool
) -> None:
    (first, second), shares = table.index[:2], table["share"]
    noun, fails = ("event", "happened") if events else ("block", "failed")
    tied = list(shares.index[shares >= shares.iloc[0] * (1 - 1e-6)])
    if len(tied) > 1:
        start = f"The weakest {noun}s are {listed(tied, 4)}, equally: "
        it = "any one of them"
    else:
        lead = "The event that matters most" if events else "The weakest block"
        start, it = f"{lead} is {first}: ", "it"
    sentence: list[Any]
    if basis:
        part = f"{shares.iloc[0]:.0%} of {basis.words}"
        causes = basis.of == "availability" and it == "it"
        sentence = [
            start,
            f"it causes {part}." if causes else f"if {it} never {fails}, {part} would go.",
        ]
    else:
        small = events or row_of(findings, "unreliability")["mean"] < SMALL
        left = Estimate(table["unreliability_without"].iloc[0], "chance" if small else "complement")
        sentence = [start, f"if {it} never {fails}, that chance would be ", left, "."]
    swapped = summary(1.0 * (gains.sel(block=second) > gains.sel(block=first)))["mean"].iloc[0]
    if len(tied) == 1 and swapped > 0.15:
        words = f" The ranking is close: with probability {swapped:.2f}, {second} matters more."
        sentence.append(words)
    elif len(tied) == 1 and shares.iloc[1] > 0.8 * shares.iloc[0]:
        sentence.append(f" The ranking is close: {second} matters nearly as much.")
    # "That chance" must follow the sentence that gives it.
    chances = [i for i, one in enumerate(findings.lead, 1) if str(one[0]).startswith("The chance")]
    findings.lead.insert(len(findings.lead) if basis else min(chances, default=1), tuple(sentence))


def _own_risks(system: System, names: list[str], time: float, questions: Questions) -> list[float]:
    """Each block's mean unreliability, from its law: labelling thousands of results is slow."""

    def risk(name: str) -> float:
        part = part_of(system, name)
        if questions.strategy and sources_of(part) and not isinstance(system.blocks[name], Points):
            part = questions.strategy(part)
        picks = picks_of(part)
        with np.errstate(all="ignore"):
            down = curves_of(part, picks).survival(np.array([[time]]))[1][:, 0]
        return picks.weights @ down

    return [risk(name) if name in system.blocks else np.nan for name in names]
