"""How a fit says which model it is of, and what was done to that model since."""

import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayesram.errors import InputError, warn
from bayesram.families import amendment
from bayesram.families.problem import Problem
from bayesram.priors.parsing import resolve
from bayesram.priors.prior import Foreign

# Every sampler copies a model's data and coordinates into `constant_data`, and a string
# coordinate survives netCDF. So the description is the one label of this dimension.
DESCRIPTION = "bayesram_model"
OBSERVED = "observed"
_SAMPLES = ("chain", "draw", "sample")
_CHANGED = Foreign("changed in the model")


def description(problem: Problem, prefix: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """What a problem adds to ``constant_data``: ``{name: (dim, values)}``, and coordinates."""
    header, columns = problem.describe()
    variables = {
        f"{prefix}record_{name}": (f"{prefix}record_{name}_row", column)
        for name, column in columns.items()
        if len(column)
    }
    variables[f"{prefix}bayesram"] = (prefix + DESCRIPTION, np.array([float(header["format"])]))
    return variables, {prefix + DESCRIPTION: [json.dumps(header | {"checksum": _sum(columns)})]}


def _sum(columns: Mapping[str, np.ndarray]) -> int:
    return sum(zlib.crc32(np.ascontiguousarray(c, "<f8").data) for c in columns.values())


def described(text: Any, constants: Mapping[Any, Any], prefix: str) -> Problem:
    """The inverse of `description`."""
    header = json.loads(str(text))
    names = (header.get("record") or {}).get("columns", ())
    columns = {name: np.asarray(constants.get(f"{prefix}record_{name}", ())) for name in names}
    if "checksum" in header and header["checksum"] != _sum(columns):
        raise changed_record(f"{prefix}record_...")
    return Problem.described(header, columns)


def changed_record(name: str) -> InputError:
    return InputError(
        f"the variables {name} only describe the record, and the likelihood would not follow a "
        "change to them: give the factory a new record."
    )


def group_of(fit: xr.DataTree, *names: str) -> Mapping[Any, Any]:
    """The variables of the first of these groups that a fit has."""
    return next((fit[name].variables for name in names if name in fit.children), {})


def constants_of(fit: xr.DataTree) -> Mapping[Any, Any]:
    return group_of(fit, "constant_data", "predictions_constant_data")


def owner(name: str) -> str:
    """The parameter that a row or an element belongs to."""
    return name.partition("[")[0].removesuffix("_free")


def latest(name: str, *groups: Mapping[Any, Any]) -> str:
    """`pm.do` renames a variable whose new value is a function of its old one."""
    while any(f"do_{name}" in group for group in groups):
        name = f"do_{name}"
    return name


def fixing(problem: Problem, values: Mapping[str, Any]) -> Problem:
    """The problem in which these parameters, or derived quantities, are known."""
    if stray := set(values) - {*problem.priors, *amendment.stand_ins(problem)}:
        raise InputError(
            f"{stray.pop()!r} only follows from the parameters, so fixing it would change nothing: "
            f"fix one of {', '.join(problem.free)}."
        )
    parameters = amendment.with_priors(problem, dict.fromkeys(values)).parameters
    known = {n: resolve(np.asarray(x), parameters[n]) for n, x in values.items() if n in parameters}
    return amendment.with_priors(problem, known)


def followed(fit: xr.DataTree, prefix: str, draws: Mapping[Any, Any]) -> Problem:
    """The problem that a fit describes, as `pm.do` and `pm.observe` have left it."""
    constants, seen = constants_of(fit), group_of(fit, "observed_data")
    problem = built = described(constants[prefix + DESCRIPTION].values[0], constants, prefix)
    if prefix + OBSERVED in seen and problem.data is not None:
        problem = amendment.with_observed(problem, seen[prefix + OBSERVED].values)
    elif prefix + OBSERVED in constants:
        raise InputError(
            f"pm.do has set {prefix + OBSERVED!r}, so the draws have seen no record: use "
            "pm.observe, or give the factory None for its data."
        )
    known = {
        name.removeprefix(prefix): values
        for name, values in {**constants, **seen}.items()
        if name.startswith(prefix) and values.dims != (name,)  # which would be a coordinate
    }
    names = [*problem.free, *amendment.derived_names(problem)]
    fixed = {name: known[name].values for name in names if name in known}
    fixed = {name: x.reshape(()) if x.size == 1 else x for name, x in fixed.items()}
    parts = {owner(name) for name in known} - set(fixed)
    changed = [n for n in names if n in parts or latest(prefix + n, draws) != prefix + n]
    changed += [name for name in _off_formula(problem, prefix, draws, fixed) if name not in fixed]
    if fixed:
        problem = fixing(problem, fixed)
    if changed := [n for n in changed if n in (*problem.priors, *amendment.stand_ins(problem))]:
        problem = amendment.with_priors(problem, dict.fromkeys(changed, _CHANGED))
    family: Any = problem.family
    ordered = fixed and hasattr(family, "alike") and "rate" in problem.free and not problem.foreign
    if ordered and family.alike(problem.priors) != family.alike(built.priors):
        warn(
            f"the value of {', '.join(fixed)} tells the hidden states apart, but the sampler "
            "still kept their rates in falling order: fix it in the factory's priors=."
        )
    return problem


def _off_formula(
    problem: Problem, prefix: str, draws: Mapping[Any, Any], fixed: Mapping[str, Any]
) -> list[str]:
    """The derived quantities whose first draw is not what the parameters give."""
    extra = [n for n in amendment.derived_names(problem) if prefix + n in draws]
    if not extra or any(prefix + n not in draws and n not in fixed for n in problem.free):
        return []

    def first(name: str) -> np.ndarray:
        if name in fixed:
            return fixed[name]
        values = draws[latest(prefix + name, draws)]
        return values.isel(dict.fromkeys(_SAMPLES, 0), missing_dims="ignore").values

    shapes = {name: (1, *(p.shape or (1,))) for name, p in problem.parameters.items()}
    theta = problem.with_fixed({n: first(n).reshape(shapes[n]) for n in problem.free}, 1)
    formula = amendment.derived(problem, theta)
    return [n for n in extra if not np.allclose(first(n), formula[n][0], 1e-5, 0, True)]
