"""The zoo: each factory returns an ordinary PyMC model."""

from bayesram.models import ops
from bayesram.models.exponential import exponential
from bayesram.models.lifetime import lifetime
from bayesram.models.on_demand import on_demand
from bayesram.models.srgm import srgm

__all__ = [
    "exponential",
    "lifetime",
    "on_demand",
    "ops",
    "srgm",
]
