"""What an answer rests on: a reach far beyond the data, and debugging taken to go on."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from bayesram.app.analysis.findings import Findings, measure, optional, row_of
from bayesram.app.analysis.fitted import Fitted, fitted_parts, placed
from bayesram.app.analysis.leads import SMALL
from bayesram.app.analysis.measuring import WHOLE_LAWS
from bayesram.app.analysis.verdicts import judge
from bayesram.app.parts import families_of
from bayesram.app.questions import TIMED, UNTIMED, Questions
from bayesram.app.wording import Estimate, duration, figure
from bayesram.data.lifetimes import Lifetimes
from bayesram.errors import kept_warnings, warn
from bayesram.phrases import listed
from bayesram.rbd.system import System, recipe_of

FAR = 2.0  # times the reach of the data
LIVES = {"b10_life": "B10 life", "median_life": "median life", "mttf": "mean time to failure"}


def check_reach(findings: Findings, questions: Questions, model: Any, whole: Any) -> None:
    """Warn where a time or a life that was asked for lies far beyond the data. Of those that
    nobody asked for, a note is enough."""
    unit = findings.time_unit
    asked = [time.to(unit) for time in questions.times if findings.times]
    asked += [verdict["time"] for verdict in findings.requirements if verdict["time"]]
    wanted = {*questions.show, *(one.measure for one in questions.require)}
    for part in list(fitted_parts(model, whole))[:20]:
        if (reach := _reach(part)) is None:
            continue
        far = {duration(t, unit): t in asked for t in (*findings.times, *asked) if t >= FAR * reach}
        if not isinstance(model, System) and isinstance(part.record, Lifetimes):
            far |= {f"the {LIVES[name]}": name in wanted for name in _far_lives(findings, reach)}
        what = "oldest age seen" if isinstance(part.record, Lifetimes) else "record's length"
        ending = (
            f"far beyond the data{f' of {part.name}' * bool(part.name)} (the {what} is "
            f"{duration(float(f'{reach:.4g}'), unit)}), and so on the form of the model"
        )
        if named := [name for name, was_asked in far.items() if was_asked]:
            warn(f"the figure for {listed(named)} rests on a reach {ending}.")
        elif "the B10 life" in far:
            findings.lead.append((f"The B10 life rests on a reach {ending}.",))
        elif far:
            findings.notes.append(f"The figure for {listed(far)} rests on a reach {ending}.")


def _reach(part: Fitted) -> float | None:
    if getattr(part.record, "covariates", None):  # whose reach is checked with the conditions
        return None
    end = getattr(part.record, "end", None)
    return end * part.pace if isinstance(end, float) and hasattr(part.record, "failures") else None


def _far_lives(findings: Findings, reach: float) -> Iterator[str]:
    for name in LIVES:
        bounds = [one["bound"] for one in findings.requirements if one["measure"] == name]
        shown = [row_of(findings, name)["median"]] if name in findings.measures else []
        if max(bounds or shown, default=0) > FAR * reach:
            yield name


def is_debugged(model: Any) -> bool:
    """Whether it has a growth model, whose forecast takes faults to go on being fixed."""
    return any(one.debugged for one in families_of(model))


def as_released(model: Any) -> tuple[Any, list[str]]:
    """The model with debugging stopped wherever that is not stated, and the blocks so changed."""
    if not isinstance(model, System):
        return (placed(model, debugging=False), [""]) if is_debugged(model) else (model, [])
    blocks, options, changed = dict(model.blocks), dict(model.options), []
    known: dict[int, tuple[Any, list[str]]] = {}
    for name, inner in model.blocks.items():
        if id(inner) not in known:
            known[id(inner)] = as_released(inner)
        stopped, names = known[id(inner)]
        if not names or "debugging" in options.get(name, {}):
            continue
        changed.append(name)
        if isinstance(inner, System):
            blocks[name] = stopped
        else:
            options[name] = {**options.get(name, {}), "debugging": False}
    return System(**recipe_of(model, blocks=blocks, options=options)) if changed else model, changed


def other_way(findings: Findings, questions: Questions, key: str, other: Any, words: str) -> None:
    """The listed measures of the same subject under another assumption, as the table ``key``.

    ``words`` begin the sentence that gives the leading figures.
    """
    subject = questions.strategy(other) if questions.strategy else other
    twin = replace(findings, subject=subject, measures={})
    names = [n for n in findings.measures if n not in (*findings.unlisted, *WHOLE_LAWS)]
    names = [name for name in names if name in TIMED | UNTIMED]
    with kept_warnings():  # those of the main figures are enough
        for name in dict.fromkeys(["reliability", "unreliability", *names]):
            optional(name, measure, twin, name)
        verdicts = [optional("verdict", judge, one, other) for one in questions.require]
    if "reliability" not in twin.measures:
        return
    listed_ones = {name: twin.measures[name] for name in names if name in twin.measures}
    table = pd.concat(listed_ones, names=["measure"]).reset_index("measure")
    findings.tables[key] = table.reset_index(drop=True)
    small = row_of(findings, "unreliability")["mean"] < SMALL
    row = row_of(twin, "unreliability" if small else "reliability")
    sentence = [f"{words} the chance of {'a' if small else 'no'} failure is "]
    figures: list[Any] = [Estimate.of(row, findings.prob, "chance")]
    for name in (name for name in LIVES if name in listed_ones):
        life = Estimate.of(row_of(twin, name), findings.prob, unit=findings.time_unit)
        figures += [f" and the {LIVES[name]} ", life]
        break
    findings.lead.append((*sentence, *figures, "."))
    for verdict, turned in zip(findings.requirements, verdicts, strict=False):
        if turned is not None:
            verdict[key] = turned["probability"]
            if turned["met"] != verdict["met"]:
                also = (
                    f"{words} the probability is {figure(turned['probability'])}, which turns it."
                )
                verdict["grounds"] = f"{verdict.get('grounds', '')} {also}".strip()
