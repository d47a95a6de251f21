"""The zoo: each factory returns an ordinary PyMC model."""

from bayesram.models import ops
from bayesram.models.ctmc import ctmc
from bayesram.models.drifting import drifting
from bayesram.models.exponential import exponential
from bayesram.models.lifetime import lifetime
from bayesram.models.on_demand import on_demand
from bayesram.models.semi_markov import semi_markov
from bayesram.models.srgm import srgm

__all__ = [
    "ctmc",
    "drifting",
    "exponential",
    "lifetime",
    "on_demand",
    "ops",
    "semi_markov",
    "srgm",
]
