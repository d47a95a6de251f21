"""The steps of every analysis, from a model and the questions about it to the findings."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesram.accuracy import statements
from bayesram.app.analysis import grounds, leads, upkeep
from bayesram.app.analysis.causes import lead_causes
from bayesram.app.analysis.checks import doubts_about
from bayesram.app.analysis.findings import (
    PROB,
    Findings,
    estimate_of,
    measure,
    measure_if_any,
    optional,
    row_of,
)
from bayesram.app.analysis.fitted import placed
from bayesram.app.analysis.measuring import telling_times
from bayesram.app.analysis.naming import model_name
from bayesram.app.analysis.ranking import rank
from bayesram.app.analysis.tables import add_tables
from bayesram.app.analysis.verdicts import judge
from bayesram.app.parts import record_of, walk
from bayesram.app.questions import TIMED, UNTIMED, Amount, Questions
from bayesram.app.wording import duration
from bayesram.data.failures import Fleet
from bayesram.data.words import in_words
from bayesram.errors import InputError, kept_warnings, warn
from bayesram.families.formula import Formula
from bayesram.phrases import listed
from bayesram.predictive import measures, strategies
from bayesram.predictive.coercion import as_block
from bayesram.predictive.proof_test import ProofTested
from bayesram.predictive.strategies import Points
from bayesram.rbd.system import (
    REPAIRS_LEFT_OUT,
    System,
    is_coherent,
    part_of,
    recipe_of,
    redundant_repairs,
)

_MISSION = Amount(8760, "hours")  # of a fault tree, unless one is asked for


@dataclass
class Origin:
    """Where a model came from, for the findings to say."""

    source: str
    title: str
    seed: int
    readings: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    fault_tree: bool = False
    model_of: Callable[[str], str] | None = None  # each block's model, in a word or two


@contextmanager
def gathering() -> Iterator[Callable[[Findings], Findings]]:
    """Keep the warnings of some work. The result adds them, and the fits' own, to findings."""
    with kept_warnings() as messages:

        def close(findings: Findings) -> Findings:
            known = [*findings.warnings, *messages]
            known += doubts_about(findings.model, known)
            prefix = f"{findings.source}: "
            findings.warnings = [line.removeprefix(prefix) for line in dict.fromkeys(known)]
            # The analysis says that once, with all its figures.
            findings.warnings = [line for line in findings.warnings if REPAIRS_LEFT_OUT not in line]
            return findings

        yield close


def examine(model: Any, questions: Questions, origin: Origin, alone: bool = True) -> Findings:
    """The findings about any model. With ``alone``, a system of one block is that block, which
    has measures that a system lacks."""
    with statements() as stated:
        findings = _examined(model, questions, origin, alone)
    if rough := {method: error for method, error in stated.items() if error > 1e-6}:
        # They differ in their numbers of histories, and one of each kind is enough.
        kinds = {method.split()[0]: method for method in sorted(rough, key=rough.__getitem__)}
        said = "; ".join(f"{method} (to within {rough[method]:.1g})" for method in kinds.values())
        findings.notes.append(f"Some figures are approximate: {said}.")
    elif "exact Markov chain" in stated:
        findings.notes.append("The diagram was solved exactly, as a Markov chain.")
    return findings


def _examined(model: Any, questions: Questions, origin: Origin, alone: bool) -> Findings:
    if isinstance(model, Points) and isinstance(model.of, System):
        questions, model = questions.under(model), model.of
    if not isinstance(model, System):
        questions.refuse_system_tables()
    released, debugged = grounds.as_released(model)
    whole = measured(released if questions.released else model, alone)
    if questions.conditions:
        if isinstance(model, System):
            raise InputError(
                "conditions belong to a block: give it options.conditions in the file."
            )
        whole = placed(whole, conditions=dict(questions.conditions))
    findings = _opened(model, whole, questions, origin)
    if questions.released and isinstance(model, System):
        findings.model = released
    record = None if isinstance(model, System) else record_of(model)
    if record is not None:
        leads.lead_record(findings, record, questions)
        lead_causes(findings, questions.conditions)
    else:
        _lead_model(findings, whole, questions, origin.fault_tree)
        if isinstance(whole, System) and whole.crews is not None and findings.times:
            leads.lead_downtime(findings, leads.service_period(findings, questions))
    _show(findings, questions)
    _lead_upkeep(findings, questions, record)
    findings.requirements = [judge(one, whole, findings.model) for one in questions.require]
    if questions.strategy:
        _note_strategy(findings, whole, questions.strategy)
    if isinstance(whole, System) and is_coherent(whole) and whole.blocks:
        model_of = origin.model_of or (lambda name: model_name(whole.blocks.get(name)))
        optional("ranking", rank, findings, whole, questions, model_of, origin.fault_tree)
    grounds.check_reach(findings, questions, findings.model, whole)
    if isinstance(whole, System) and whole.crews is None and redundant_repairs(whole):
        words = "These figures leave out the repair of redundant blocks. With repairs counted,"
        with kept_warnings():  # of blocks that have no repair
            repaired = System(**recipe_of(whole, crews="unlimited"))
        grounds.other_way(findings, questions, "with_repairs", repaired, words)
        warn(
            "reliability takes a failed block to stay failed, although redundant ones are "
            'repaired: give crews = "unlimited", or their number, to count repairs.'
        )
    if debugged and questions.released:
        findings.notes.append("Debugging has stopped: the software fails at its present rate.")
    elif debugged and record is None:
        words = (
            f"These figures take the debugging of {listed(debugged) or 'the software'} to go on. "
            "If it is released as it is now,"
        )
        grounds.other_way(findings, questions, "released", measured(released, alone), words)
    elif debugged:
        findings.notes.append(
            "The forecast takes any trend to go on, as it does while faults are being fixed. To "
            "hold today's rate, as for software that is released, give --released."
        )
    add_tables(findings, questions.show)
    return findings


def measured(model: Any, alone: bool = True) -> Any:
    """The model, or the only block of a system."""
    names = model.diagram.blocks if isinstance(model, System) and alone else ()
    if len(names) != 1 or isinstance(model.blocks[names[0]], System) or model.held:
        return model
    return part_of(model, names[0])


def _opened(model: Any, whole: Any, questions: Questions, origin: Origin) -> Findings:
    block = as_block(whole)
    subject = questions.strategy(whole) if questions.strategy else whole
    prob = questions.prob or PROB
    findings = Findings(
        origin.source, origin.title, origin.seed, prob, subject, model, block.time_unit
    )
    findings.data, findings.notes = list(origin.readings), list(origin.notes)
    findings.conditions = dict(questions.conditions) or None
    findings.understood = _understood(model, origin)
    if not block.timeless:
        times = questions.times or ((_MISSION,) if origin.fault_tree else ())
        findings.times = list(dict.fromkeys(time.to(block.time_unit) for time in times))
        if not times and questions.usual_time:
            findings.times = [questions.usual_time(model)]
        findings.focus = findings.times[0] if findings.times else None
    return findings


def _understood(model: Any, origin: Origin) -> list[str]:
    if not origin.readings:
        return [] if (record := record_of(model)) is None else [f"{in_words(record)}."]
    lines = []
    for reading in (one for one in origin.readings if "understood" in one):
        unused = reading.get("unused")
        line = f"{reading['understood']}." + (f" Not used: {listed(unused, 6)}." if unused else "")
        lines.append(f"{reading['block']}: {line}" if "block" in reading else line)
    return lines


def _lead_upkeep(findings: Findings, questions: Questions, record: Any) -> None:
    show = set(questions.show)
    if show & {"spares", "fleet_failures"} or questions.fleet:
        upkeep.lead_fleet(findings, questions, "spares" in show)
    elif isinstance(record, Fleet):
        optional("fleet's total", upkeep.lead_fleet, findings, questions)
    if "replacement_age" in show:
        upkeep.lead_replacement(findings, questions)
    if "pfd" in show:
        upkeep.lead_integrity(findings)
    elif _is_tested(findings.model):
        optional("PFDavg", upkeep.lead_integrity, findings)


def _is_tested(model: Any) -> bool:
    """Whether periodic tests set it back, so that its value at one time says little."""
    return any(
        isinstance(part, ProofTested) or (isinstance(part, Formula) and part.tested)
        for _, part in walk(model)
    )


def _lead_model(findings: Findings, whole: Any, questions: Questions, tree: bool) -> None:
    if not findings.times and not as_block(whole).timeless:
        findings.times = telling_times(findings.subject)
        findings.focus = findings.times[0]
    leads.measure_survival(findings)
    if tree and isinstance(whole, System):
        word = "at" if _is_tested(whole) else "in"
        ahead = f" {word} {duration(findings.focus, findings.time_unit)}" if findings.focus else ""
        chance = estimate_of(findings, "unreliability", "chance")
        findings.lead.append((f"The chance of the top event{ahead} is ", chance, "."))
        findings.unlisted = {"reliability"}
        return
    findings.lead.append(leads.survival_sentence(findings))
    if not findings.times:
        return
    if not isinstance(findings.model, System):
        measure_if_any(findings, "b10_life", "median_life")
    if not leads.lead_availability(findings):
        return
    if isinstance(whole, System) and whole.crews is not None:
        measure_if_any(findings, "mtbf", "mttr")
        findings.notes.append(f"Repairs count in every figure, with {_crews(whole.crews)}.")
    elif isinstance(whole, System):
        findings.notes.append(
            "Reliability takes a failed block to stay failed. Availability takes each to be "
            "repaired on its own."
        )
    else:
        measure_if_any(findings, "mttf", "mttr")


def _crews(crews: int | str) -> str:
    if crews == "unlimited":
        return "unlimited crews"
    who = "one crew, which serves" if crews == 1 else f"{crews} crews, who serve"
    return f"{who} the blocks in the diagram's order"


def _show(findings: Findings, questions: Questions) -> None:
    measure(findings, *(name for name in questions.show if name in TIMED | UNTIMED))
    findings.unlisted -= set(questions.show)
    if {"downtime", "period_downtime"} & set(questions.show):
        led = findings.measures.pop("period_downtime", None) is not None
        add = measure if "period_downtime" in questions.show else measure_if_any
        add(findings, "period_downtime")
        if not led:
            leads.lead_downtime(findings, findings.times[0] if findings.times else 0.0)
    if "mttf" in findings.measures and np.isinf(row_of(findings, "mttf")["upper"]):
        measure(findings, "median_life")
        findings.unlisted.discard("median_life")
    shown = (table for name, table in findings.measures.items() if name not in findings.unlisted)
    if any(np.isinf(table["mean"]).any() for table in shown):
        findings.notes.append("Where a mean is infinite, use the median.")


def _note_strategy(findings: Findings, whole: Any, strategy: Any) -> None:
    findings.notes.append(f"Computed from {strategy}; requirements use every draw.")
    if strategy.name != "plug_in":
        return
    times, at = findings.times or [0.0], strategy.arguments["at"]
    table = strategies.hpd_check(measures.unreliability, whole, times, prob=findings.prob, at=at)
    findings.tables["plug_in_check"] = table.reset_index(drop=not findings.times)
    findings.lead.append(("These are plug-in values, with no allowance for uncertainty.",))
    if not table["adequate"].all():
        warn(
            "the plug-in value hides real uncertainty, as its check shows: run without a strategy."
        )
