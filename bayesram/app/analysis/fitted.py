"""The parts of a subject that rest on a record, each as the subject uses it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesram.app.parts import distinct, pace, record_of
from bayesram.data.states import StateLog, Transitions, sojourns
from bayesram.predictive.blocks import Block
from bayesram.predictive.coercion import as_block
from bayesram.predictive.proof_test import ProofTested
from bayesram.predictive.repair import Repairable
from bayesram.predictive.strategies import Points
from bayesram.rbd.diagram import series
from bayesram.rbd.system import System, part_of


@dataclass(frozen=True)
class Fitted:
    """``block`` has the options and the time unit of its place. ``name`` is empty for the whole."""

    name: str
    block: Block
    record: Any

    @property
    def pace(self) -> float:
        """What turns a time of the record into one of the block."""
        return pace(self.record, self.block)

    @property
    def outages(self) -> tuple[int, float] | None:
        """Of a record with a state called "up": how often it was left, and the time in it."""
        if not isinstance(self.record, StateLog | Transitions):
            return None
        seen = sojourns(self.record)
        up = np.char.lower(seen.sources.astype(str)) == "up"
        if not up.any() or len({*seen.sources, *seen.targets}) > 2:
            return None
        return int(seen.counts[up].sum()), float(seen.times[up].sum())

    @property
    def failures(self) -> int | None:
        return self.outages[0] if self.outages else getattr(self.record, "failures", None)


def fitted_parts(model: Any, subject: Any) -> Iterator[Fitted]:
    """``model`` is the subject as it was given, and ``subject`` has its options."""
    model = model.of if isinstance(model, Points) else model
    if isinstance(model, System):
        for name, inner in distinct(model.blocks).items():
            for part in fitted_parts(inner, part_of(model, name)):
                if isinstance(inner, System):  # its times are then the outer system's
                    part = Fitted(part.name, placed(part.block, model.time_unit), part.record)
                yield Fitted(
                    f"{name} / {part.name}" if part.name else name, part.block, part.record
                )
    elif (
        record := record_of(model.failure if isinstance(model, Repairable | ProofTested) else model)
    ) is not None:
        yield Fitted("", as_block(subject), record)


def placed(x: Any, time_unit: str | None = None, **options: Any) -> Block:
    """A model whose measures all take these options, and are in this unit."""
    system = System(series("it"), {"it": x}, time_unit, options={"it": options})
    return part_of(system, "it")
