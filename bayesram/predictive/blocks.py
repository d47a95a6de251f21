"""Whatever can be predicted from, and how the draws of its fits are joined."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, Self

import numpy as np
import xarray as xr

from bayesram.data.units import canonical, factor
from bayesram.errors import InputError
from bayesram.families.curves import Curves
from bayesram.families.family import Theta
from bayesram.families.given_draws import Draws
from bayesram.predictive.views import Repeated, Rescaled


class Source(Protocol):
    """Something random, with draws of its own. Sources with one key share their draws."""

    @property
    def key(self) -> str: ...

    @property
    def shape(self) -> tuple[int, int]: ...


@dataclass(frozen=True, eq=False)
class Picks:
    """Which draw of each source goes into each joint draw."""

    shape: tuple[int, ...]
    rows: Mapping[str, np.ndarray]  # by key: indices into the source's flattened draws
    dims: tuple[str, ...] = ("chain", "draw")
    coords: Mapping[str, Any] = field(default_factory=dict)  # any that results should carry

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @property
    def weighted(self) -> bool:
        """Whether these are a strategy's few points, and not draws of equal weight."""
        return "weight" in self.coords

    @property
    def weights(self) -> np.ndarray:
        """Each one's share of the posterior."""
        own = self.coords["weight"][1] if self.weighted else np.ones(self.size)
        return own / own.sum()

    def theta(self, posterior: Any) -> Theta:
        """The parameter values of a `Posterior` for these draws."""
        return {name: value[self.rows[posterior.key]] for name, value in posterior.theta.items()}

    def take(self, index: np.ndarray | slice) -> Self:
        """Some of the joint draws, as one chunk of a long computation."""
        size = len(np.arange(self.size)[index])
        rows = {key: rows[index] for key, rows in self.rows.items()}
        return replace(self, shape=(1, size), rows=rows, dims=("chain", "draw"), coords={})

    def label(self, values: np.ndarray, name: str | None = None, **axes: Any) -> xr.DataArray:
        """Name the axes of a result: the draws', then those given with their labels."""
        index = {dim: np.arange(n) for dim, n in zip(self.dims, self.shape, strict=True)}
        return xr.DataArray(
            np.require(values, requirements="W").reshape(*self.shape, *values.shape[1:]),
            dims=(*self.dims, *axes),
            coords={**index, **self.coords, **axes},
            name=name,
        )


def pair(sources: Iterable[Source]) -> Picks:
    """Join sources independently: the longest keeps its order, and the others are shuffled.

    The shuffles depend only on the order of the sources, so they repeat at every call, and fits
    that were made with one seed still come out independent. Draws that were given to a law do not
    say which fit they are from, so they go with the first fit of their shape, if there is one.
    """
    sources = list(sources)
    fits = {source.shape: source.key for source in reversed(sources) if hasattr(source, "theta")}
    given = {s.key: fits[s.shape] for s in sources if isinstance(s, Draws) and s.shape in fits}
    shapes = {source.key: source.shape for source in sources if source.key not in given}
    joint: Any = [source for source in sources if getattr(source, "joint", False)]
    if len({source.run for source in joint}) < len({source.key for source in joint}):
        raise InputError(
            "blocks of one joint fit hold different draws of it, so they cannot stay paired: thin "
            "the joint fit first, and then take its blocks."
        )
    if not shapes:
        return Picks((1, 1), {})
    lead = max(shapes, key=lambda key: np.prod(shapes[key]))
    size, rows = int(np.prod(shapes[lead])), {}
    for place, (key, shape) in enumerate(shapes.items()):
        rng, own = np.random.default_rng([20100203, place]), int(np.prod(shape))
        rounds = [rng.permutation(own) for _ in range(-(-size // own))]
        rows[key] = np.arange(size) if key == lead else np.concatenate(rounds)[:size]
    return Picks(shapes[lead], rows | {key: rows[fit] for key, fit in given.items()})


def allotted(weights: np.ndarray, shape: tuple[int, ...], seed: int) -> np.ndarray:
    """A choice for each draw, which gives each weight its share of them to within one."""
    size = int(np.prod(shape))
    places = (np.random.default_rng(seed).permutation(size) + 0.5) / size
    return np.searchsorted(np.cumsum(weights)[:-1], places)


class Block(ABC):
    """A fit, an average, a fixed law or a system, as the measures see it."""

    time_unit: str | None = None
    timeless: bool = False  # a constant probability goes with any unit

    @abstractmethod
    def _sources(self) -> list[Source]:
        """Every source that it rests on, in a fixed order. Repeats do no harm."""

    @abstractmethod
    def _curves(self, picks: Picks, **options: Any) -> Curves:
        """Its law for these joint draws, in its own unit. Options are ``age``, ``start``, ..."""

    def _caveat(self, picks: Picks, options: Any, work: Callable[[Curves], Any]) -> str | None:
        """What its reliability leaves out. ``work`` words the same figure for another law."""
        return None

    def _picks(self) -> Picks:
        """The joint draws that its results are given for."""
        return pair(self._sources())


def sources_of(block: Block) -> list[Source]:
    """Every source of randomness that a block rests on."""
    return block._sources()


def picks_of(block: Block) -> Picks:
    """The joint draws that a block's results are given for."""
    return block._picks()


def caveat_of(block: Block, picks: Picks, options: Any, work: Callable[..., Any]) -> str | None:
    """What a block's reliability leaves out, if anything."""
    return block._caveat(picks, options, work)


def curves_of(block: Block, picks: Picks | None = None, **options: Any) -> Curves:
    """A block's law in its own unit, for these joint draws or for all."""
    return block._curves(picks or block._picks(), **options)


class Known(Block):
    """A fixed law: an object with ``time_unit`` and ``_fixed_curves(**options)``, of one draw.

    If it has parameters that are ``_drawn``, that method first takes the rows of their draws.
    """

    def __init__(self, law: Any) -> None:
        self.law = law
        self.time_unit = law.time_unit
        self.timeless = getattr(law, "timeless", False)

    def _sources(self) -> list[Source]:
        return list(getattr(self.law, "_drawn", {}).values())

    def _curves(self, picks: Picks, **options: Any) -> Curves:
        if drawn := self._sources():
            return self.law._fixed_curves(picks.rows[drawn[0].key], **options)
        curves = self.law._fixed_curves(**options)
        return curves if picks.size == 1 else Repeated(curves, picks.size)


def common_unit(blocks: Mapping[str, Block], time_unit: str | None = None) -> str | None:
    """The unit that blocks are joined in: the one asked for, or else the first that is stated."""
    timed = {name: block.time_unit for name, block in blocks.items() if not block.timeless}
    stated = [name for name, unit in timed.items() if unit]
    unstated = [name for name, unit in timed.items() if not unit]
    if stated and unstated:
        raise InputError(
            f"{stated[0]!r} is in {timed[stated[0]]} but {unstated[0]!r} states no time unit: give "
            "time_unit= to its record or law."
        )
    unit = canonical(time_unit) or (timed[stated[0]] if stated else None)
    for name in stated:
        factor(unit, timed[name])
    return unit


def curves_in(unit: str | None, block: Block, picks: Picks, /, **options: Any) -> Curves:
    """A block's law with all times, ``age`` too, in the unit of what it is part of."""
    ratio = 1.0 if block.timeless or not block.time_unit else factor(unit, block.time_unit)
    if ratio == 1:
        return block._curves(picks, **options)
    if options.get("age") is not None:
        options["age"] *= ratio
    return Rescaled(block._curves(picks, **options), ratio, unit)
