"""Whether the fits can be trusted: their samplers, and how well they fit their records."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesram.app.analysis.findings import optional
from bayesram.app.parts import walk
from bayesram.errors import kept_warnings, warn
from bayesram.inference import convergence
from bayesram.inference.assessment.goodness_of_fit import Goodness, goodness
from bayesram.predictive.averages import Average
from bayesram.predictive.posterior import Posterior
from bayesram.predictive.summary import summary

MOST_CHECKED = 12  # records, however many blocks there are


def estimates(x: Any) -> list[tuple[str, Any]]:
    """The averages, and the fits that are in none."""
    found = [(name, p) for name, p in walk(x) if isinstance(p, Average | xr.DataTree)]
    inner = {id(fit) for _, p in found if isinstance(p, Average) for fit in p.fits.values()}
    return [(name, part) for name, part in found if id(part) not in inner]


def fits(x: Any) -> list[tuple[str, xr.DataTree]]:
    """Every fit, by its place or else by its family."""
    found = [(name, part) for name, part in walk(x) if isinstance(part, xr.DataTree)]
    return [(name or Posterior.of(fit).problem.family.name, fit) for name, fit in found]


def named(name: str, words: str) -> str:
    return f"{name}: {words}" if name else words


@dataclass(frozen=True)
class Sampling:
    """How a fit was drawn. Draws that are direct have no ``ess`` or ``r_hat``."""

    name: str
    method: str
    draws: int
    ess: float | None
    r_hat: float | None
    doubts: list[str]


def sampling(x: Any) -> Iterator[Sampling]:
    for name, fit in fits(x):
        drawn = "posterior" in fit.children
        if "method" not in fit.attrs and drawn:  # from plain pm.sample
            fit = fit.copy()
            with kept_warnings():
                convergence.check(fit)
        attrs, size = fit.attrs, int(np.prod(Posterior.of(fit).shape))
        method = attrs.get("method", "PyMC" if drawn else "prior")
        doubts = attrs.get("warning", "").splitlines()
        yield Sampling(name, method, size, attrs.get("ess"), attrs.get("r_hat"), doubts)


def checks_of_fit(x: Any, averages: bool = True) -> Iterator[tuple[str, Goodness]]:
    """Each record's check, where it has one. It warns of a model that does not fit."""
    for name, part in estimates(x)[:MOST_CHECKED]:
        if "posterior" in part.children if isinstance(part, xr.DataTree) else averages:
            with kept_warnings() as doubts:
                check = optional("check of fit", goodness, part)
            for doubt in doubts:
                warn(named(name, doubt))
            if check is not None:
                yield name, check


def doubts_about(x: Any, known: list[str]) -> list[str]:
    """The warnings that fits carry or earn, less those that are ``known`` already."""
    with kept_warnings() as earned:
        list(checks_of_fit(x, averages=False))  # fit_all has checked the others
    carried = [(one.name, doubt) for one in sampling(x) for doubt in one.doubts]
    found = [named(*pair) for pair in carried if not any(pair[1] in line for line in known)]
    return found + [line for line in earned if not any(d in line for _, d in carried)]


def leading_fits(x: Any) -> list[tuple[str, xr.DataTree]]:
    """Each fit or, of an average, the model that weighs most."""
    leaders = []
    for name, part in estimates(x):
        while isinstance(part, Average):
            best = part.weights.idxmax()
            name, part = named(name, best), part.fits[best]
        if isinstance(part, xr.DataTree):
            leaders.append((name, part))
    return leaders


def main_parameters(fit: xr.DataTree, prob: float) -> pd.DataFrame:
    """Those that are uncertain, and are not long vectors."""
    posterior = fit["posterior" if "posterior" in fit.children else "prior"].to_dataset()
    block = Posterior.of(fit)
    hidden = {block.prefix + name for name in block.problem.family.normals}
    short = [
        n for n, v in posterior.items() if v.isel(chain=0, draw=0).size <= 16 and n not in hidden
    ]
    if not short:
        return pd.DataFrame()
    with kept_warnings():
        found = summary(xr.DataTree.from_dict({"posterior": posterior[short]}), prob)
    return found[found["lower"] < found["upper"]]
