"""An average of models, in which each draw follows one of them."""

import uuid
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesram.families.curves import Curves
from bayesram.predictive.blocks import (
    Block,
    Picks,
    Source,
    allotted,
    common_unit,
    curves_in,
    sources_of,
)
from bayesram.predictive.coercion import as_block
from bayesram.predictive.views import Mixed


class Average(Block):
    """What `average` returns. ``fits`` and ``weights`` are by the models' names.

    Averaging the models inside each draw would give the same mean with bands that are too
    narrow. ``key`` identifies its choice of a model for each draw, and survives saving.
    """

    def __init__(
        self, fits: Mapping[str, Any], weights: Mapping[str, float], key: str | None = None
    ) -> None:
        self.fits = dict(fits)
        self.weights = pd.Series({name: float(weights[name]) for name in fits}, name="weight")
        self.key = key or uuid.uuid4().hex
        self.members = {name: as_block(fit) for name, fit in fits.items()}
        self.time_unit = common_unit(self.members)
        self.timeless = all(member.timeless for member in self.members.values())
        shapes = [source.shape for member in self.members.values() for source in sources_of(member)]
        self.shape = max(shapes, key=np.prod, default=(4, 1000))
        self.choice = allotted(self.weights.to_numpy(), self.shape, 2010)

    def _sources(self) -> list[Source]:
        return [
            self,
            *(source for member in self.members.values() for source in sources_of(member)),
        ]

    def _curves(self, picks: Picks, **options: Any) -> Curves:
        return Mixed(
            [
                (rows, curves_in(self.time_unit, member, picks.take(rows), **options))
                for rows, member in followed(self, picks)
            ]
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Average, (self.fits, self.weights.to_dict(), self.key)

    def __repr__(self) -> str:
        shares = self.weights.sort_values(ascending=False)
        return f"Average({', '.join(f'{name}: {share:.2f}' for name, share in shares.items())})"


def followed(average: Average, picks: Picks) -> Iterator[tuple[np.ndarray, Block]]:
    """Each member that some of these draws follow, after the places of those draws."""
    choice = average.choice[picks.rows[average.key]]
    for place, member in enumerate(average.members.values()):
        if len(rows := np.flatnonzero(choice == place)):
            yield rows, member
