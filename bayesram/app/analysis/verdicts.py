"""Requirements judged: a property on its posterior, and what will happen on its predictive law."""

from typing import Any

import numpy as np
import xarray as xr

from bayesram.app.analysis.classical import classical
from bayesram.app.analysis.fitted import Fitted, fitted_parts
from bayesram.app.questions import PREDICTIVE, TIMED, UNTIMED, Requirement
from bayesram.app.wording import figure
from bayesram.data.lifetimes import Lifetimes, Trials
from bayesram.errors import InputError, warn
from bayesram.phrases import listed, plural
from bayesram.predictive import measures
from bayesram.predictive.blocks import curves_of, picks_of, sources_of
from bayesram.predictive.coercion import as_block
from bayesram.predictive.counts import count_at_most
from bayesram.predictive.sojourns import cumulative_hazard
from bayesram.predictive.summary import monte_carlo_error

FEW = 5  # failures, up to which the prior has a say
# Failures added to the prior. From Jeffreys', these give the uniform prior and the neutral one
# of Kerman (2011).
_OTHER_PRIORS = (1 / 2, -1 / 6)


def judge(requirement: Requirement, x: Any, model: Any = None) -> dict[str, Any]:
    """The probability that the bound holds, whether that is enough, and what it rests on.

    ``model`` is ``x`` as it was fitted, if ``x`` has been given options.
    """
    block = as_block(x)
    if requirement.measure in TIMED and requirement.time is None and not block.timeless:
        raise InputError(
            f"the requirement {requirement.text!r} has no time: add one, as in 'at 48'."
        )
    timed = requirement.time and not block.timeless
    time = requirement.time.to(block.time_unit) if requirement.time and timed else None
    bound, needed = requirement.bound.to(block.time_unit), requirement.probability
    result = _holds(requirement, x, time or 0.0, bound)
    holds = result.values.ravel().astype(float)
    weights = result["weight"].values if "weight" in result.coords else None
    chance = float(np.clip(np.average(holds, weights=weights), 0, 1))
    predictive = requirement.measure in PREDICTIVE
    if predictive:
        error = monte_carlo_error(holds[None])[0] + result.attrs.get("error", 0.0) / 2
    else:
        error = np.sqrt(needed * (1 - needed) / len(holds)) * (len(holds) > 1)
    if abs(chance - needed) < 2 * error:
        warn(
            f"the verdict on {requirement.text!r} is within the Monte Carlo error of "
            f"{plural(len(holds), 'draw')}: ask for more draws."
        )
    verdict = {
        "requirement": requirement.text,
        "measure": requirement.measure,
        "sense": ">=" if requirement.at_least else "<=",
        "bound": bound,
        "time": time,
        "law": "predictive" if predictive else "posterior",
        "needed": needed,
        "probability": chance,
        "met": chance >= needed,
    }
    parts = list(fitted_parts(x if model is None else model, x)) if weights is None else []
    return verdict | _grounds(verdict, x, holds, parts)


def _holds(requirement: Requirement, x: Any, time: float, bound: float) -> xr.DataArray:
    """For each draw, the chance that the bound holds."""
    name, at_least = requirement.measure, requirement.at_least
    if name not in PREDICTIVE:
        result = TIMED[name](x, time) if name in TIMED else UNTIMED[name](x)
        return (result >= bound if at_least else result <= bound).drop_attrs()
    if name == "interval_availability":
        at_least, bound = not at_least, (1 - bound) * time
    if name == "failure_count":
        most = np.ceil(bound) - 1 if at_least else bound
        within = count_at_most(x, time, max(most, 0)) * (most >= 0)
    else:
        within = measures.downtime_within(x, time, bound) * (bound > 0 or not at_least)
    return within.copy(data=1 - within.values) if at_least else within


def _grounds(verdict: dict[str, Any], x: Any, holds: np.ndarray, parts: list[Fitted]) -> dict:
    """With few failures: the classical confidence, and the probability under other priors."""
    sparse = [part for part in parts if part.failures is not None and part.failures <= FEW]
    if not sparse:
        return {}
    found, words = classical(verdict, parts[0]) if len(parts) == 1 and _alone(x) else ({}, "")
    found["other_priors"] = others = _under_other_priors(x, holds, sparse)
    needed, met = verdict["needed"], verdict["met"]
    turning = [chance for chance in others if (chance >= needed) != met]
    confident = found.get("classical_confidence", verdict["probability"]) >= needed
    found["rests_on_prior"] = bool(turning) or (met and not confident)
    sentences = [words] if words else []
    if turning:
        whose = f" for {listed(part.name for part in sparse)}" if sparse[0].name else ""
        sentences.append(
            f"Another reasonable prior{whose} gives {figure(turning[0])}, which would turn it."
        )
    if found["rests_on_prior"]:
        sentences.insert(0, "This verdict rests on the prior.")
    return found | {"grounds": " ".join(sentences)}


def _alone(x: Any) -> bool:
    return len(getattr(x, "blocks", "x")) == 1


def _under_other_priors(x: Any, holds: np.ndarray, sparse: list[Fitted]) -> list[float]:
    """By reweighting the draws with a power of the failures that each record should show."""
    picks, logs = picks_of(as_block(x)), np.zeros(len(holds))
    for part in sparse:
        if any(source.key not in picks.rows for source in sources_of(part.block)):
            continue  # a strategy stands in for it
        record = part.record
        span = 0.0 if isinstance(record, Trials) else (part.outages or (0, record.end))[1]
        whole = {} if isinstance(record, Trials | Lifetimes) or part.outages else {"age": 0.0}
        with np.errstate(all="ignore"):
            law = curves_of(part.block, picks, **whole)
            hazard = cumulative_hazard(law, np.array([[span and span * part.pace]]))[:, 0]
            if isinstance(record, Trials):  # whose priors are powers of p (1 - p)
                hazard = -np.expm1(-hazard) * np.exp(-hazard)
            logs += np.log(np.clip(hazard, 1e-12, 50))
    tilts = (np.exp(power * (logs - logs.mean())) for power in _OTHER_PRIORS)
    return [float(np.average(holds, weights=tilt)) for tilt in tilts]
