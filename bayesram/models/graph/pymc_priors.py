"""Between PyMC's distributions and our plain priors, in both directions."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.logprob.abstract import MeasurableOp
from pytensor.compile import Mode
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.type import RandomType

from bayesram.errors import InputError
from bayesram.priors.distributions import FORMS
from bayesram.priors.parameter import Parameter
from bayesram.priors.parsing import RANGES, improper
from bayesram.priors.prior import Dirichlet, Each, Fixed, Foreign, Named, Prior

_UNCOMPILED = Mode(linker="py", optimizer=None)
# The name of an Op: our prior, from the Op's own arguments.
_PLAIN: dict[str, Any] = {
    "gamma": lambda shape, scale: Named("Gamma", (shape, _inverse(scale))),
    "exponential": lambda scale: Named("Gamma", (1.0, _inverse(scale))),
    "invgamma": lambda *a: Named("InverseGamma", a),
    "lognormal": lambda *a: Named("LogNormal", a),
    "beta": lambda *a: Named("Beta", a),
    "uniform": lambda *a: Named("Uniform", a),
    "normal": lambda *a: Named("Normal", a),
    "truncated_normal": lambda *a: Named("TruncatedNormal", a),
    "weibull": lambda *a: Named("Weibull", a),
    "halfnormal": lambda _, sigma: Named("HalfNormal", (sigma,)),
    "dirichlet": Dirichlet,
}


def _inverse(scale: np.ndarray) -> np.ndarray:
    return 1 / scale


def plain_priors(priors: Any) -> Any:
    """The user's priors, with PyMC and PreliZ objects made plain."""
    if not isinstance(priors, Mapping):
        return priors
    return {key: plain(value, key) for key, value in priors.items()}


def plain(given: Any, name: str) -> Any:
    """A user's prior with each PyMC or PreliZ object in it made plain, or else `Foreign`."""
    if isinstance(given, Mapping):
        return {key: plain(value, name) for key, value in given.items()}
    if isinstance(given, list | tuple):
        return [plain(value, name) for value in given]
    if hasattr(given, "to_pymc"):
        with pm.Model(model=None):  # PreliZ would register the variable in an enclosing model
            try:
                given = given.to_pymc(name)
            except Exception as error:  # which differs from one distribution to the next
                raise InputError(
                    f"the prior of {name!r}: PreliZ cannot give its {type(given).__name__} to PyMC "
                    f"({error}): give it all its parameters, or use a distribution of PyMC."
                ) from error
    if not isinstance(given, Variable):
        return given
    model = pm.Model.get_context(error_if_none=False)
    inside = model is not None and any(given is v for v in model.root.named_vars.values())
    op = given.owner.op if given.owner else None
    if inside or not isinstance(op, MeasurableOp):
        if model is None:
            raise InputError(
                f"the prior of {name!r} is the variable {given} of another model: call the "
                "factory inside that model's `with` block, or give a distribution by its .dist()."
            )
        return Foreign(f"the variable {given.name or 'of the enclosing model'}", given)
    op_name = getattr(op, "name", None) or type(op).__name__
    if op_name in ("flat", "half_flat"):
        raise InputError(f"the prior of {name!r}: {improper(op_name)}")
    arguments = op.dist_params(given.owner) if op_name in _PLAIN else None
    if arguments is None or not all(map(_is_constant, arguments)):
        return Foreign(f"PyMC's {op_name}", given)
    with np.errstate(all="ignore"):
        return _PLAIN[op_name](*map(_value, arguments))


def _is_constant(variable: Variable) -> bool:
    return all(
        (isinstance(node, Constant) or node.owner) and not isinstance(node.type, RandomType)
        for node in ancestors([variable])
    )


def _value(variable: Variable) -> np.ndarray:
    """A constant's value, in double precision although PyMC inverts small integers in single."""
    owner = variable.owner
    if owner and str(getattr(owner.op, "scalar_op", "")) == "reciprocal":
        return 1 / _value(owner.inputs[0])
    value = variable.data if owner is None else variable.eval(mode=_UNCOMPILED)
    value = np.asarray(value, dtype=float)
    return value.reshape(()) if value.size == 1 else value


def variable(model: pm.Model, parameter: Parameter, prior: Prior, **keywords: Any) -> Any:
    """Add a parameter to a model. Keywords, such as a transform, go to a `Named` prior."""
    name, shape = parameter.name, parameter.shape
    dims = tuple(model.name_for(dim) for dim in parameter.dims) or None
    match prior:
        case Fixed(value):
            return pt.constant(np.asarray(value, dtype=float))
        case Named(form, arguments):
            values = (np.asarray(value, dtype=float) for value in arguments)
            given = dict(zip(FORMS[form].arguments, values, strict=True))
            given = {key: value for key, value in given.items() if not np.isinf(value).all()}
            return getattr(pm, form)(name, **given, shape=shape, dims=dims, **keywords)
        case Dirichlet(concentration) if len(shape) > 1:
            value = _stacked(model, parameter, [Dirichlet(row) for row in concentration])
        case Dirichlet(concentration):
            live = np.flatnonzero(concentration)
            if len(live) < 2:
                return pt.constant((concentration > 0).astype(float))
            if len(live) == len(concentration) and dims:
                return pm.Dirichlet(name, concentration, dims=dims)
            value = pt.zeros(shape)[live].set(pm.Dirichlet(f"{name}_free", concentration[live]))
            if name.endswith("]"):
                return value
        case Each(parts):
            value = _stacked(model, parameter, parts)
        case Foreign(_, given):
            if given is None:
                raise InputError(f"the prior of {name!r} is {prior}: pass the model as model=.")
            if prior.text.startswith("PyMC's") and parameter.support != "simplex":
                return model.register_rv(_confined(given, parameter), name, dims=dims)
            if prior.text.startswith("PyMC's"):
                given = model.register_rv(given.owner.clone().default_output(), f"{name}_free")
            value = pt.broadcast_to(given, shape)
    return pm.Deterministic(name, value, dims=dims)


def _stacked(model: pm.Model, parameter: Parameter, parts: Any) -> Any:
    (_, labels), *inner = parameter.dims.items()
    rows = [
        variable(model, replace(parameter, name=f"{parameter.name}[{key}]", dims=dict(inner)), part)
        for key, part in zip(labels, parts, strict=True)
    ]
    return pt.stack(rows)


def _confined(dist: Any, parameter: Parameter) -> Any:
    """A fresh copy of a user's distribution, in the parameter's shape and range."""
    if not dist.dtype.startswith("float"):
        raise InputError(f"the prior of {parameter.name!r} is discrete: give a continuous one.")
    name = dist.owner.op.name or type(dist.owner.op).__name__
    low, high = RANGES[parameter.support]
    lead = f"the prior of {parameter.name!r} is PyMC's {name}, which"
    core, own = getattr(dist.owner.op, "ndim_supp", 0), tuple(dist.shape.eval(mode=_UNCOMPILED))
    tail = parameter.shape[max(len(parameter.shape) - len(own), 0) :]
    if len(own) > len(tail) or any(a not in (1, b) for a, b in zip(own, tail, strict=True)):
        raise InputError(
            f"{lead} has the shape {tuple(map(int, own))}: give it the shape {parameter.shape}."
        )
    dist = change_dist_size(dist, parameter.shape[: len(parameter.shape) - core])
    try:
        if parameter.support != "real" and not _within(dist, low, high):
            dist = pm.Truncated.dist(dist, lower=low, upper=None if np.isinf(high) else high)
        pm.logp(dist, dist.type(), warn_rvs=False)
    except (NotImplementedError, ValueError):
        raise InputError(
            f"{lead} PyMC cannot evaluate on the range {low:g} to {high:g} alone: use one that "
            "lies within it, such as a pm.Mixture of LogNormal or Beta distributions."
        ) from None
    return dist


def _within(dist: Any, low: float, high: float) -> bool:
    """Whether the transform that PyMC would choose for it keeps it within the range."""
    with pm.Model(model=None) as scratch, warnings.catch_warnings(action="ignore"):
        rv = scratch.register_rv(dist.owner.clone().default_output(), "x")
    if (transform := scratch.rvs_to_transforms[rv]) is None or transform.ndim_supp:
        return False
    ends = [transform.backward(np.float64(z), *rv.owner.inputs) for z in (-1e3, 1e3)]
    if not all(map(_is_constant, ends)):  # bounds that are the user's own variables
        return True
    with np.errstate(all="ignore"):
        return all(np.all((low <= x) & (x <= high)) for x in map(_value, ends))
