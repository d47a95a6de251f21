"""Which blocks matter: the importance measures, for every draw."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesram.errors import InputError, unknown
from bayesram.predictive.blocks import curves_of, picks_of
from bayesram.predictive.coercion import as_block
from bayesram.predictive.measures import times_of
from bayesram.predictive.strategies import Points
from bayesram.rbd.diagram import require_coherent
from bayesram.rbd.engine.compiler import Compiled
from bayesram.rbd.engine.program import TooLarge
from bayesram.rbd.repair.curves import UnderRepair
from bayesram.rbd.system import System, is_coherent, structure_of
from bayesram.rbd.system_curves import ask
from bayesram.validate import number

MEASURES = ("birnbaum", "criticality", "fussell_vesely", "risk_achievement", "risk_reduction")
_BASES = {"reliability": "survival", "availability": "availability"}


def importance(
    system: System | Points,
    t: ArrayLike | None,
    *,
    of: str = "reliability",
    measures: Sequence[str] = MEASURES,
    age: float | None = None,
) -> xr.Dataset:
    """The importance of every block, for every draw.

    With Q the system's chance of having failed, and q the block's:

    ================ ===================================================================
    birnbaum         Q with the block failed, less Q with it working
    criticality      birnbaum q / Q: the share of Q that a perfect block would remove
    fussell_vesely   the chance that a minimal cut set with the block has failed, over Q
    risk_achievement Q with the block failed, over Q
    risk_reduction   Q, over Q with the block working
    ================ ===================================================================

    With crews or spares, "failed" and "working" hold throughout, and Q counts repairs and the
    waits for them. Fussell-Vesely is then taken as the criticality.

    The ratios are nan where Q is 0, as it often is at time 0.

    Parameters
    ----------
    system : System, or one of `br.strategies` of a System
    t : float, array_like or None
        None, with ``of="availability"``, is the long run.
    of : {"reliability", "availability"}
    measures : sequence of str
        Which to compute. Fussell-Vesely costs the most in a large fault tree.
    age : float, optional
        As for `reliability`.

    Returns
    -------
    xarray.Dataset
        Over (chain, draw), time if there are several, and block.

    Examples
    --------
    >>> system = br.rbd.System(br.rbd.series("a", "b"), {"a": 0.9, "b": 0.5})
    >>> br.rbd.importance(system, 1).birnbaum.values.ravel()
    array([0.5, 0.9])
    """
    labels = picks_of(as_block(system))
    picks = system.chosen if isinstance(system, Points) else labels
    system = require_system(system.of if isinstance(system, Points) else system)
    require_coherent(is_coherent(system), "importance")
    measures = [measures] if isinstance(measures, str) else measures
    for name in measures:
        if name not in MEASURES:
            raise unknown("importance measure", name, MEASURES)
    if of not in _BASES:
        raise unknown("basis of importance", of, _BASES)
    times = None if t is None and of == "availability" else times_of(t)  # type: ignore[arg-type]
    curves: Any = curves_of(system, picks, **({} if age is None else {"age": number(age, "age")}))
    blocks = structure_of(system).blocks
    shown = [place for place, name in enumerate(blocks) if name not in system.held]
    axes: dict[str, Any] = {} if times is None else {"time": times[0]}
    axes["block"] = [blocks[place] for place in shown]
    found = {name: np.empty((picks.size, *map(len, axes.values()))) for name in measures}
    start = 0
    with np.errstate(all="ignore"):
        if isinstance(curves, UnderRepair):
            names = axes["block"]
            found = _by_holding(curves, names, _BASES[of], times, measures)
        for laws, chunk in () if isinstance(curves, UnderRepair) else curves.chunks(times):
            up, down = map(np.array, zip(*ask(laws, _BASES[of], chunk), strict=True))
            values = _measures(curves.compiled, up, down, measures)
            for name, result in found.items():
                result[start : start + up.shape[1]] = np.moveaxis(values[name][shown], 0, -1)
            start += up.shape[1]
    table = xr.Dataset({name: labels.label(values, **axes) for name, values in found.items()})
    if system.time_unit:
        for part in (table, *table.values()):
            part.attrs["time_unit"] = system.time_unit
    return table.isel(time=0) if times is not None and np.ndim(t) == 0 else table  # type: ignore[arg-type]


def most_critical(
    system: System | Points, t: ArrayLike | None, *, by: str = "criticality", **options: Any
) -> xr.DataArray:
    """The posterior chance that each block ranks first by an `importance` measure.

    Blocks that tie in a draw share it. Options are those of `importance`.

    Examples
    --------
    >>> system = br.rbd.System(br.rbd.series("a", "b", "c"), {"a": 0.9, "b": 0.5, "c": 0.5})
    >>> br.rbd.most_critical(system, 1).values
    array([0. , 0.5, 0.5])
    """
    return chance_of_first(importance(system, t, measures=[by], **options)[by])


def chance_of_first(values: xr.DataArray) -> xr.DataArray:
    """How often each block has the greatest value."""
    first = values >= values.max("block") * (1 - 1e-9)
    shares = first / first.sum("block")
    if "point" in values.dims:
        return shares.weighted(values["weight"]).mean("point").rename("most_critical")
    return shares.mean(("chain", "draw")).rename("most_critical")


def require_system(system: Any) -> System:
    if not isinstance(system, System):
        raise InputError(
            f"a {type(system).__name__} is not a System: give rbd.System(diagram, blocks)."
        )
    return system


def _by_holding(
    curves: UnderRepair, names: list[str], basis: str, times: Any, wanted: Sequence[str]
) -> dict[str, np.ndarray]:
    """The measures of blocks that are not independent, with each held up or down in turn."""

    def held(works: bool) -> np.ndarray:
        return np.stack([getattr(curves.holding(n, works), basis)(times)[1] for n in names], -1)

    risk = getattr(curves, basis)(times)[1][..., None]
    rest = np.minimum(held(True), risk)
    found = dict.fromkeys(("criticality", "fussell_vesely"), 1 - rest / risk)
    found["risk_reduction"] = risk / rest
    if {"birnbaum", "risk_achievement"} & set(wanted):
        lost = np.maximum(held(False), risk)
        found["birnbaum"] = lost - rest
        found["risk_achievement"] = lost / np.where(risk > 0, risk, np.nan)
    return {name: found[name] for name in wanted}


def _measures(
    compiled: Compiled, up: np.ndarray, down: np.ndarray, wanted: Sequence[str]
) -> dict[str, np.ndarray]:
    """The measures for blocks along the first axis, from one pass forward and one back."""
    program, unions = compiled.program, list[int]()
    if "fussell_vesely" in wanted:
        try:
            program, unions = compiled.cut_unions
        except TooLarge:
            raise InputError(
                f"Fussell-Vesely importance needs more than {compiled.node_limit:,} decision "
                "nodes here: leave it out of measures=, since criticality is close to it when "
                "failures are rare, or raise node_limit."
            ) from None
    _, fails, slopes = program.outputs(list(up), list(down), [program.root, *unions], slopes=True)
    risk, birnbaum = fails[0], np.maximum(slopes, 0)
    found = {
        "birnbaum": birnbaum,
        "criticality": np.minimum(birnbaum * down / risk, 1),
        "fussell_vesely": np.minimum(fails[1:] / risk, 1),
        "risk_achievement": np.where(risk > 0, 1 + birnbaum * up / risk, np.nan),
    }
    if "risk_reduction" in wanted:
        rest = risk - birnbaum * down
        # Where one block is nearly all of the risk the difference has lost its digits.
        for block, lanes in enumerate(rest < 1e-4 * risk):
            if lanes.any():
                p, q = up[:, lanes], down[:, lanes]
                p[block], q[block] = 1, 0
                rest[block, lanes] = compiled.chances(list(p), list(q))[1]
        found["risk_reduction"] = risk / rest
    return found
