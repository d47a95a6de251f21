"""The ``model`` of a block: a factory of `br.models`, with its arguments from a table.

Importing PyMC takes longer than most fits, so the models that seldom need it are posed directly.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import xarray as xr

from bayesram.errors import InputError, unknown
from bayesram.families.growth_curves import CURVES
from bayesram.families.problem import Problem
from bayesram.families.shapes import LIFETIMES
from bayesram.inference import fitting

_FACTORIES = ("arrival_process", "littlewood", "mmpp", "phase_type")


def _family(name: str) -> Any:
    return import_module(f"bayesram.families.{name}")


def _exponential(data: Any, priors: Any = None, time_unit: Any = None) -> Problem:
    return Problem.pose(_family("zoo").constant_rate(data), data, priors, time_unit)


def _lifetime(
    data: Any, family: str = "weibull", priors: Any = None, time_unit: Any = None
) -> Problem:
    return Problem.pose(_family("lifetimes").Lifetime(family), data, priors, time_unit)


def _on_demand(data: Any, priors: Any = None) -> Problem:
    return Problem.pose(_family("demands").OnDemand(), data, priors)


def _srgm(
    data: Any,
    family: str = "power-law",
    priors: Any = None,
    overdispersed: bool = False,
    time_unit: Any = None,
) -> Problem:
    return Problem.pose(_family("growth").Growth(family, overdispersed), data, priors, time_unit)


POSED: dict[str, Callable[[], Callable[..., Any]]] = {
    "exponential": lambda: _exponential,
    "lifetime": lambda: _lifetime,
    "on_demand": lambda: _on_demand,
    "srgm": lambda: _srgm,
    "ctmc": lambda: _family("ctmc").pose,
    "semi_markov": lambda: _family("semi_markov").pose,
}
NAMES = ("auto", *POSED, "drifting", *_FACTORIES)


def maker_of(model: str) -> Callable[..., Any]:
    """What makes this model's `Problem`, or its PyMC model."""
    name = model.replace("-", "_")
    if name in POSED:
        return POSED[name]()
    if name in NAMES:
        return getattr(import_module(f"bayesram.models.{name}"), name)
    homes = [home for home, laws in (("lifetime", LIFETIMES), ("srgm", CURVES)) if model in laws]
    if homes:
        choices = " or ".join(f'model = "{home}"' for home in homes)
        raise InputError(f'{model!r} is a family: write {choices}, and family = "{model}".')
    raise unknown("model", model, NAMES)


def fit(made: Any, draws: int, chains: int, seed: int, method: str) -> xr.DataTree:
    """Fit what a maker made."""
    road = fitting.solve if isinstance(made, Problem) else fitting.fit
    return road(made, draws, chains, seed, method)
