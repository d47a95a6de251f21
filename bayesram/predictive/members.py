"""The draws of a fit or an average, by the one model that each of them follows."""

from collections.abc import Iterator

import numpy as np

from bayesram.predictive.averages import Average, followed
from bayesram.predictive.blocks import Block, Picks


def by_model(block: Block, picks: Picks) -> Iterator[tuple[np.ndarray, Block, Picks]]:
    """Each model, after the places of its draws among ``picks``, and before those draws."""
    if not isinstance(block, Average):
        yield np.arange(picks.size), block, picks
        return
    for rows, member in followed(block, picks):
        for inner, model, own in by_model(member, picks.take(rows)):
            yield rows[inner], model, own
