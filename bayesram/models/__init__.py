"""The zoo: each factory returns an ordinary PyMC model."""

from bayesram._lazy import attach
from bayesram.models import ops  # noqa: F401

_FACTORIES = (
    "arrival_process ctmc drifting exponential lifetime littlewood mmpp on_demand phase_type "
    "semi_markov srgm"
)
__getattr__, __all__ = attach(__name__, {"ops": "", **{n: n for n in _FACTORIES.split()}})
