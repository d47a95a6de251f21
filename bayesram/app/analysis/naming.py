"""What to call a model, and each of its parts."""

from collections.abc import Iterator
from numbers import Real
from typing import Any

import xarray as xr

from bayesram.app.parts import distinct, members
from bayesram.predictive.averages import Average
from bayesram.predictive.posterior import Posterior
from bayesram.predictive.proof_test import ProofTested
from bayesram.predictive.repair import Repairable


def model_name(x: Any) -> str:
    """A model in a word or two. None stands for a common cause."""
    match x:
        case None:
            return "common cause"
        case xr.DataTree():
            return f"{Posterior.of(x).problem.family.name} fit"
        case Average():
            return f"average of {len(x.fits)}"
        case Repairable():
            return f"{model_name(x.failure)}, repaired"
        case ProofTested():
            return f"{model_name(x.failure)}, proof-tested"
        case Real():
            return "constant"
    return f"{x.family} law" if hasattr(x, "family") else type(x).__name__.lower()


def leaves(x: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Each part that has no parts, under a path such as ``"pump/repair"``."""
    if not (inner := members(x)):
        yield path, x
    for name, part in distinct(x.fits if isinstance(x, Average) else inner).items():
        own = "" if name == "failure" and isinstance(x, Repairable | ProofTested) else name
        yield from leaves(part, f"{path}/{own}".strip("/"))
