"""The protocol of a family: all that the rest of the package knows about a block model."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from bayesram.families.arrays import Array
from bayesram.families.censoring import Censor, censor_of
from bayesram.families.curves import Curves
from bayesram.priors.parameter import Parameter
from bayesram.priors.prior import Prior

# Parameter values by name. The first axis is the draw's (of length 1 in a PyTensor graph), and a
# scalar keeps a second axis of length 1, so that it broadcasts against data: (draws, 1),
# (draws, states), (draws, states, states).
type Theta = dict[str, Array]


@dataclass(frozen=True)
class Conjugate:
    """A posterior in closed form: a law for each parameter that is not fixed, independently."""

    posterior: Mapping[str, Prior]
    log_evidence: float


@dataclass(frozen=True)
class Linear:
    """A log-likelihood ``count log(x) - x exposure + rest`` in the parameter x called ``name``."""

    name: str
    count: float
    exposure: np.ndarray  # (draws,)
    rest: np.ndarray  # (draws,)


@dataclass(frozen=True)
class Offer:
    """A model that `fit_all` knows by ``name``, and fits unasked if it is ``standard``."""

    name: str
    family: "Family"
    standard: bool = True


class Family:
    """A kind of block model. Instances hold its structure, and neither data nor priors.

    ``data`` is a record of one of the types in ``records``, or None for the prior alone.
    """

    kind: ClassVar[str]
    records: ClassVar[tuple[type, ...]]
    options: ClassVar[tuple[str, ...]] = ()  # the keyword arguments that `curves` takes
    timeless: ClassVar[bool] = False  # whether its predictions are free of any time unit
    least_weight: ClassVar[float] = 0.0  # in a recommended average, whatever its evidence
    aside: ClassVar[tuple[str, ...]] = ()  # parameters that the likelihood does not depend on
    normals: ClassVar[tuple[str, ...]] = ()  # those that are standard normal by definition
    explains_modes: ClassVar[bool] = False  # whether its likelihood is also of the failures' modes

    @property
    def name(self) -> str:
        """What users call it."""
        return self.kind

    @property
    def debugged(self) -> bool:
        """Whether its forecast takes faults to go on being fixed."""
        return "debugging" in self.options and self.name != "exponential"

    @property
    def law_name(self) -> str:
        """A name that it shares with any family that is the same law in other parameters."""
        return self.name

    def settings(self) -> dict[str, Any]:
        """Its structure, in a form that JSON can hold."""
        return {}

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> Self:
        """The inverse of `settings`."""
        return cls(**settings)

    def check(self, data: Any) -> None:
        """Raise an `InputError` if no value of the parameters can explain the data."""

    def parameters(self, data: Any, given: Collection[str]) -> tuple[Parameter, ...]:
        """Its unknowns. ``given`` names the priors that the user has set."""
        raise TypeError(f"{type(self).__name__} must define parameters")

    def derived(self, xp: Any, theta: Theta, data: Any) -> Theta:
        """Values that follow from the parameters and are reported beside them."""
        return {}

    def derived_dims(self, name: str, data: Any) -> Mapping[str, tuple[Any, ...]]:
        """The labels of a derived value that is a vector, by its dimension."""
        return {}

    def observed(self, data: Any) -> np.ndarray:
        """The value of the observed variable: one entry for each term of the likelihood."""
        raise TypeError(f"{type(self).__name__} must define observed")

    def terms(self, xp: Any, theta: Theta, data: Any, value: Array) -> Array:
        """The log-likelihood's terms, (draws, terms), if the observed variable is ``value``."""
        raise TypeError(f"{type(self).__name__} must define terms")

    def replicate(self, theta: Theta, data: Any, rng: np.random.Generator) -> np.ndarray:
        """A new value of the observed variable, (terms,), for a ``theta`` of one draw."""
        raise TypeError(f"{type(self).__name__} must define replicate")

    def censor(self, data: Any) -> Censor:
        """What cuts a `replicate` off as the record's own values were."""
        return censor_of(data, self.observed(data))

    def curves(self, theta: Theta, data: Any, **options: Any) -> Curves:
        """Its predictions for these draws."""
        raise TypeError(f"{type(self).__name__} must define curves")

    def places(self, theta: Theta, data: Any) -> tuple[np.ndarray, np.ndarray] | None:
        """The chance of less than each row's outcome, and of no more, each (draws, rows).

        Only a family whose rows differ in their laws needs this, for the check of its fit.
        """
        return None

    def parts(self, data: Any) -> tuple[Any, ...]:
        """The labels of the units or modes that `br.block` can take out."""
        return ()

    def part(self, theta: Theta, data: Any, place: int) -> tuple["Family", Theta, Any]:
        """One of those by itself: its family, its draws and its record."""
        raise TypeError(f"{type(self).__name__} must define part")

    def concerns(self, theta: Theta, data: Any, priors: Mapping[str, Any]) -> list[str]:
        """What the user should be warned of once these posterior draws are made."""
        return []

    def in_order(self, theta: Theta, priors: Mapping[str, Any]) -> Theta:
        """The same draws with any hidden states numbered as fits report them."""
        return theta

    def guides(self, theta: Theta, data: Any) -> list[np.ndarray]:
        """Cheap numbers, each (draws,), that its costlier predictions mostly follow."""
        return []

    def conjugate(self, priors: Mapping[str, Prior], data: Any) -> Conjugate | None:
        """The closed-form posterior, if these priors have one."""
        return None

    def linear_width(self, data: Any) -> int | None:
        """How many numbers `linear` works on for each draw, if that is not one for each term."""
        return None

    def linear(self, theta: Theta, data: Any) -> Linear | None:
        """The log-likelihood by its Poisson rate, if it has one: a Gamma prior integrates out.

        The rate's own entry in ``theta`` is ignored.
        """
        return None
