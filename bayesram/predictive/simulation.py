"""Whole records, simulated from posterior draws."""

from typing import Any

import numpy as np

from bayesram.errors import InputError
from bayesram.predictive.blocks import curves_of, picks_of
from bayesram.predictive.coercion import as_block
from bayesram.predictive.measures import times_of
from bayesram.predictive.views import in_unit
from bayesram.validate import number, whole


def simulate(
    x: Any, end: float, *, size: int | None = None, seed: int | None = 0, **options: Any
) -> list[Any]:
    """Simulate whole records of the next ``end`` of time, each from one posterior draw.

    Parameters
    ----------
    x : fit, average or fixed law
    end : float
    size : int, optional
        How many records. By default, one for each draw.
    seed : int or None
        None gives new records at every call.
    **options
        As for `br.reliability`.

    Examples
    --------
    >>> br.simulate(br.Law("exponential", rate=0.1, time_unit="days"), 365, size=2)
    [FailureTimes(... failures in 365 days), FailureTimes(... failures in 365 days)]
    """
    try:
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"the seed is {seed!r}: give a whole number, 0 or more.") from None
    block = as_block(x)
    picks = picks_of(block)
    if number(end, "end") == 0:
        raise InputError("end is 0: give the length of time to simulate.")
    if picks.weighted:
        count = picks.size if size is None else whole(size, "size", least=1)
        picks = picks.take(rng.choice(picks.size, count, p=picks.weights))
    elif size is not None:
        picks = picks.take(np.resize(rng.permutation(picks.size), whole(size, "size", least=1)))
    with np.errstate(all="ignore"):
        records = curves_of(block, picks, **options).simulate(times_of(end), rng=rng)
    return [in_unit(record, 1, block.time_unit) for record in records]
