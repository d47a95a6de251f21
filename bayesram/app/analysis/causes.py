"""What explains a record's differences: conditions, modes of failure, or the units' levels."""

from typing import Any

import pandas as pd

from bayesram.app.analysis.checks import leading_fits
from bayesram.app.analysis.findings import Findings
from bayesram.app.analysis.measuring import COLUMNS
from bayesram.app.parts import design_of
from bayesram.app.wording import Estimate, duration, share
from bayesram.data.units import factor
from bayesram.families.amendment import derived
from bayesram.families.lifetime.competing import Competing
from bayesram.families.nhpp.virtual_age import ImperfectRepair
from bayesram.families.pooled import LAWS, Pooled
from bayesram.predictive import measures
from bayesram.predictive.blocks import picks_of
from bayesram.predictive.posterior import Posterior
from bayesram.predictive.shares import failure_shares
from bayesram.predictive.summary import summary


def lead_causes(findings: Findings, conditions: Any) -> None:
    """From the model that weighs most."""
    for _, fit in leading_fits(findings.model)[:1]:
        block: Any = Posterior.of(fit)
        family = block.problem.family
        if design_of(fit):
            _effects(findings, block, conditions)
        elif isinstance(family, Competing):
            _modes(findings, block)
        elif isinstance(family, Pooled):
            _units(findings, block)
        elif isinstance(family, ImperfectRepair) and "q" in block.problem.free:
            kept = Estimate.of(_rows(findings, block, "q").iloc[0], findings.prob)
            words = ", where 0 is as good as new and 1 as bad as old."
            findings.lead.append(
                (f"Under {family.name}, a repair keeps the share q = ", kept, f" of the age{words}")
            )
        elif getattr(block.problem.data, "modes", None) is not None:
            findings.notes.append(
                "The failures' modes are not used. For each one's law, give --model competing."
            )


def _rows(findings: Findings, block: Posterior, name: str, **axes: Any) -> pd.DataFrame:
    picks, theta = picks_of(block), block.theta
    values = theta[name] if name in theta else derived(block.problem, theta)[name]
    labelled = picks.label(values if axes else values[:, 0], name, **axes)
    return summary(labelled, findings.prob)[COLUMNS]


def _effects(findings: Findings, block: Any, conditions: Any) -> None:
    design = block.problem.family.design
    stated = ", ".join(
        f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in conditions
    )
    if stated:
        first, *rest = findings.lead[0]
        findings.lead[0] = (f"At {stated}, {str(first)[0].lower()}{str(first)[1:]}", *rest)
    if "effect" not in block.theta:
        return
    labels = block.problem.parameters["effect"].dims["covariate"]
    table = _rows(findings, block, "effect", covariate=list(labels))
    owners = [one for one in design.owners for _ in range(len(labels) // len(design.owners))]
    table.insert(0, "unit", [one.unit(design.on_life) for one in owners])
    findings.tables["effects"] = table.reset_index()
    findings.captions["effects"] = f"The effects, under the {block.problem.family.name} model."
    for label, row in table[table["unit"] == "eV"].iterrows():
        words = f"The activation energy for {label}, in eV, is "
        findings.lead.append((words, Estimate.of(row, findings.prob), "."))


def _modes(findings: Findings, block: Any) -> None:
    modes, time = list(block.problem.family.modes), findings.focus or findings.times[-1]
    own = time * factor(findings.time_unit, block.time_unit)
    table = pd.DataFrame(index=pd.Index(modes, name="mode"))
    for name in ("shape", "scale"):
        if name in block.theta or name == "scale":
            rows = _rows(findings, block, name, mode=modes)
            table[[name, f"{name}_lower", f"{name}_upper"]] = rows[
                ["median", "lower", "upper"]
            ].values
    table["share"] = summary(failure_shares(block, own))["mean"].values
    table["unreliability_without"] = [
        measures.unreliability(block, own, without=mode).mean().item() for mode in modes
    ]
    table = table.sort_values("share", ascending=False)
    findings.tables["modes"] = table.rename(index=str).reset_index()
    period = duration(time, findings.time_unit)
    findings.captions["modes"] = (
        f"Each mode's law, its share of the failures by {period}, and the chance of a failure by "
        "then without it."
    )
    worst = table.iloc[0]
    words = f"{table.index[0]} causes {share(worst['share'])} of the failures by {period}"
    left = Estimate(worst["unreliability_without"], "complement")
    findings.lead.append(
        (f"The mode {words}: without it, a unit would last that long with the chance ", left, ".")
    )


def _units(findings: Findings, block: Any) -> None:
    family, data = block.problem.family, block.problem.data
    name = LAWS[family.law][1]
    table = _rows(findings, block, name, unit=list(map(str, data.names)))
    table.insert(0, "failures", [one.failures for one in data.records])
    findings.tables["units"] = table.reset_index()
    unit = f", per {block.time_unit[:-1]}" if name == "rate" and block.time_unit else ""
    unit = f", in {block.time_unit}" if name == "scale" and block.time_unit else unit
    what = "chance of failure" if name == "p" else name
    findings.captions["units"] = f"Each unit's {what}{unit}, with what the others tell of it."
    if {"spread", "a"} & set(block.problem.free):
        spread = Estimate.of(_rows(findings, block, "spread").iloc[0], findings.prob)
        words = "The units differ by a coefficient of variation of "
        findings.lead.append((words, spread, ", where 0 is all alike."))
