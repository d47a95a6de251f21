"""What a fit, an average or a system is made of, for those who show it."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import xarray as xr

from bayesram.data.units import factor
from bayesram.errors import InputError
from bayesram.families.family import Family
from bayesram.families.regression.design import Design
from bayesram.predictive.averages import Average
from bayesram.predictive.blocks import Block, curves_of, picks_of
from bayesram.predictive.coercion import as_block
from bayesram.predictive.posterior import Posterior
from bayesram.predictive.proof_test import ProofTested
from bayesram.predictive.repair import Repairable
from bayesram.predictive.strategies import Points, monte_carlo
from bayesram.rbd.system import System


def members(x: Any) -> dict[str, Any]:
    """The objects that ``x`` joins, by name."""
    match x:
        case Mapping() if not hasattr(x, "children"):
            return {str(name): part for name, part in x.items()}
        case Average():
            return {str(name): x.fits[name] for name in x.weights.sort_values().index[::-1]}
        case System():
            return dict(x.blocks)
        case Repairable():
            return {"failure": x.failure, "repair": x.repair}
        case ProofTested():
            return {"failure": x.failure}
        case Points():
            return {"": x.of}
    return {}


def walk(x: Any) -> list[tuple[str, Any]]:
    """``x`` and all that is in it, each once, with a name such as ``"db1, db2 / failure"``."""
    parts: dict[int, Any] = {}
    uses: dict[int, list[tuple[int, str]]] = {}  # each part's holders, and its names in them

    def visit(part: Any) -> None:
        parts[id(part)] = part
        for own, member in members(part).items():
            uses.setdefault(id(member), []).append((id(part), own))
            if id(member) not in parts:
                visit(member)

    @cache
    def name(key: int) -> str:
        holders: dict[str, list[str]] = {}
        for holder, own in uses.get(key, ()):
            holders.setdefault(own, []).append(name(holder))
        owns: dict[str, list[str]] = {}
        for own, names in holders.items():
            owns.setdefault(_listed(names), []).append(own)
        return _listed([" / ".join(filter(None, (k, _listed(v)))) for k, v in owns.items()])

    visit(x)
    return [(name(key), part) for key, part in parts.items()]


def _listed(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if names[3:] else "")


def distinct(parts: Mapping[str, Any]) -> dict[str, Any]:
    """Each object once, under the first of its names."""
    firsts = {id(part): name for name, part in reversed([*parts.items()])}
    return {name: part for name, part in parts.items() if firsts[id(part)] == name}


def families_of(x: Any) -> Iterator[Family]:
    """The family of each fit in it."""
    return (Posterior.of(p).problem.family for _, p in walk(x) if isinstance(p, xr.DataTree))


def design_of(x: Any) -> Design | None:
    """The effects of a fit, or of the first of its fits that has any."""
    return next((one.design for one in families_of(x) if hasattr(one, "design")), None)


def has_hidden_states(x: Any) -> bool:
    """Whether a model of a series of failures has states that the record does not show."""
    block = as_block(x)
    return not members(x) and bool(curves_of(block, picks_of(block).take(slice(1))).states)


def record_of(x: Any) -> Any:
    """The one record that a fit, an average or a dict of fits rests on, or None."""
    if inner := members(x):
        if isinstance(x, System | Repairable | ProofTested):
            return None
        found = [data for part in inner.values() if (data := record_of(part)) is not None]
        return found[0] if found and all(data == found[0] for data in found[1:]) else None
    block = as_block(x)
    return block.problem.data if isinstance(block, Posterior) else getattr(x, "data", None)


def require_record(x: Any, kinds: tuple[type, ...], picture: str) -> Any:
    """The record of ``x``, which must be of one of these kinds."""
    data = record_of(x)
    if not isinstance(data, kinds):
        wanted = " or ".join(f"br.{kind.__name__}" for kind in kinds[:2])
        found = "no single record" if data is None else repr(data)
        raise InputError(f"{picture} needs fits to one {wanted}, and this rests on {found}.")
    return data


def pace(data: Any, x: Any) -> float:
    """What turns a time of the record into one of ``x``."""
    return factor(data.time_unit, as_block(x).time_unit)


def thinned(x: Any, draws: int) -> Block:
    """At most so many of the draws: a picture cannot show the precision of more."""
    block = as_block(x)
    if isinstance(block, Points) or picks_of(block).size <= draws:
        return block
    return monte_carlo(block, draws)
