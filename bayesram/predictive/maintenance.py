"""When to replace a unit that has not failed: age replacement (Barlow and Proschan, 1965)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesram.errors import InputError, warn
from bayesram.families.curves import Curves
from bayesram.predictive.blocks import curves_of, picks_of
from bayesram.predictive.coercion import as_block
from bayesram.predictive.members import by_model
from bayesram.predictive.posterior import Posterior
from bayesram.validate import positive

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_WORTHWHILE = 1e-3  # the least saving that counts as one


@dataclass(frozen=True)
class Replacement:
    """What `replacement_age` found. Cost rates are posterior means, for a unit of time."""

    age: float
    cost_rate: float
    run_to_failure: float
    chance_it_pays: float
    time_unit: str | None = None

    @property
    def saving(self) -> float:
        """The share of the cost of running to failure that is saved."""
        return 1 - self.cost_rate / self.run_to_failure if self.run_to_failure else 0.0

    def __str__(self) -> str:
        per = f"per {self.time_unit[:-1]}" if self.time_unit else "per unit of time"
        if np.isinf(self.age):
            return f"Replacing early does not pay: run to failure, for {self.cost_rate:.4g} {per}."
        age = f"{self.age:,.5g} {self.time_unit or ''}".strip()
        return (
            f"Replace at age {age}, for {self.cost_rate:.4g} {per}: {self.saving:.1%} less than "
            "running to failure."
        )


def replacement_age(
    x: Any, planned_cost: float = 1, failure_cost: float = 5, **options: Any
) -> Replacement:
    """The age at which to replace a working unit, for the least posterior mean cost rate.

    A unit is replaced by a new one at that age, or when it fails. Each draw's long-run cost rate
    is the mean cost of a cycle over the cycle's mean length.

    Parameters
    ----------
    x : fit, average, fixed law or System
    planned_cost, failure_cost : float
        The whole cost of a replacement before a failure, and after one.
    **options
        As for `reliability`, such as ``conditions=``.

    Returns
    -------
    Replacement
        With the ``age``, its ``cost_rate``, the cost rate ``run_to_failure``, the ``saving``, and
        the ``chance_it_pays``. If no age saves 0.1%, the age is infinite, with a warning.

    Examples
    --------
    >>> print(br.replacement_age(br.Law("weibull", shape=2.5, scale=1000), 1, 5))
    Replace at age 493.05, for 0.003462 per unit of time: 38.6% less than running to failure.
    """
    from scipy.optimize import minimize_scalar  # slow to import

    planned = positive(planned_cost, "the planned cost")
    failure = positive(failure_cost, "the cost of a failure")
    block = as_block(x)
    picks = picks_of(block)
    if block.timeless:
        raise InputError("a constant probability has no age to replace it at: give a lifetime law.")
    if "age" in options:
        raise InputError("a replacement is new: leave out age=.")
    options = {key: value for key, value in options.items() if value is not None}
    if all(
        isinstance(model, Posterior) and "age" in model.problem.family.options
        for _, model, _ in by_model(block, picks)
    ):
        options["age"] = 0.0  # an observed process would count from the end of its record
    weights = picks.weights
    with np.errstate(all="ignore"):
        law = curves_of(block, picks, **options)
        unplanned = failure / law.mttf()
        edges = _edges(law, min(planned / failure, 1.0))
        lived = np.cumsum(_lived(law, np.append(0.0, edges)), axis=1)

        def rates(t: np.ndarray, lengths: np.ndarray) -> np.ndarray:
            up, down = law.survival(t[None])
            return (planned * up + failure * down) / lengths

        best = int(np.argmin(weights @ rates(edges, lived)))
        start, stop = max(best - 1, 0), min(best + 1, len(edges) - 1)

        def at(log_age: float) -> np.ndarray:
            ends = np.array([edges[start], np.exp(log_age)])
            return rates(ends[1:], lived[:, start, None] + _lived(law, ends))[:, 0]

        found = minimize_scalar(
            lambda log_age: weights @ at(log_age),
            bounds=np.log(edges[[start, stop]]),
            options={"xatol": 1e-8},
        )
        chance = float(weights @ (at(found.x) < unplanned))
    baseline = float(weights @ unplanned)
    if found.fun < (1 - _WORTHWHILE) * baseline:
        age = float(np.exp(found.x))
        return Replacement(age, float(found.fun), baseline, chance, block.time_unit)
    why = "it costs no less" if planned >= failure else "units do not wear out enough"
    warn(f"replacing early does not pay, since {why}: run to failure.")
    return Replacement(np.inf, baseline, baseline, 0.0, block.time_unit)


def _edges(law: Curves, ratio: float) -> np.ndarray:
    """Ages from far below the best to far above it, closest where most units fail."""
    marks = [
        np.median(law.b_life(fraction=fraction))
        for fraction in (1e-4 * ratio, 0.03 * ratio, 0.5, 0.95, 1 - 1e-7)
    ]
    if not (marks := [mark for mark in marks if 0 < mark < np.inf]):
        raise InputError("this unit hardly ever fails, or fails at once: no age is the best.")
    marks = [1e-6 * marks[0], *marks, 10 * marks[-1]]
    return np.unique(np.geomspace(marks[:-1], marks[1:], 21))


def _lived(law: Curves, edges: np.ndarray) -> np.ndarray:
    """The mean time that a unit lives between each edge and the next, (draws, edges - 1)."""
    half = np.diff(edges) / 2
    times = edges[:-1, None] + half[:, None] * (1 + _NODES)
    up = law.survival(times.reshape(1, -1))[0]
    return up.reshape(len(up), -1, len(_NODES)) @ _WEIGHTS * half
