"""The Gibbs sampler of a hidden chain, for Gamma and Dirichlet priors, with Chib's evidence."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from arviz_stats.base import array_stats

from bayesram.families import relabelling
from bayesram.families.arrival_curves import run_of
from bayesram.families.priors import Dirichlet, Each, Fixed, Named
from bayesram.families.problem import Problem
from bayesram.inference import chib
from bayesram.inference.draws import Draws
from bayesram.markov import sweeps, wide

WARM_UP = 300  # sweeps
_MOST_WORK = 4e8  # of a thinned chain, in sweeps times steps times states squared: a few seconds


def _columns(n: int) -> dict[str, Any]:
    """Where each parameter is in the layout of `sweeps`."""
    return {"rate": 0, "leave": 1, "jump": slice(2, 2 + n), "after": slice(2 + n, None)}


def _fill(prior: Any, place: tuple, tables: np.ndarray) -> bool:
    """Write a prior into the tables of shapes, rates and fixed values, if it is of their forms."""
    shapes, rates, values = tables
    match prior:
        case Named("Gamma", arguments):
            shapes[place], rates[place] = arguments
        case Dirichlet(concentration):
            shapes[place] = concentration
            values[place] = concentration / concentration.sum(axis=-1, keepdims=True)
        case Fixed(value):
            values[place] = value
        case Each(parts):
            return all(_fill(part, (i, place[1]), tables) for i, part in enumerate(parts))
        case _:
            return False
    return True


def _effective(thetas: np.ndarray) -> float:
    """The least effective sample size among the rates, from (chains, draws, ...)."""
    rates = np.moveaxis(thetas[..., :2].reshape(*thetas.shape[:2], -1), -1, 0)
    rates = rates[np.ptp(rates, axis=(1, 2)) > 0]
    if not len(rates) or rates.shape[2] < 20:
        return np.inf
    with np.errstate(all="ignore"):
        return float(np.nanmin(array_stats.ess(rates)))


def sample(problem: Problem, draws: int, chains: int, rng: np.random.Generator) -> Draws | None:
    family: Any = problem.family
    if problem.data is None:
        return None
    n, data, classes = len(family.labels), problem.data, family.alike(problem.priors)
    tables, columns = np.zeros((3, n, 2 + 2 * n)), _columns(n)
    tables[2, :, columns["after"]] = np.eye(n)
    if not all(
        _fill(p, (slice(None), columns[name]), tables) for name, p in problem.priors.items()
    ):
        return None
    priors = sweeps.Priors(tables[0], tables[1, :, :2].copy())
    run, start, free = run_of(data), wide.widen(family.start), tables[0] > 0
    swaps = _swaps(free, tables[2], classes)

    def advance(theta: np.ndarray, own: np.random.Generator, count: int, thin: int) -> tuple:
        return sweeps.sweep(theta, start, priors, swaps, run, count, thin, own)

    def warm_up(own: np.random.Generator) -> tuple:
        # Slow and fast switching can be modes apart, so a few sweeps try each.
        trials = []
        for switches in np.geomspace(1, data.failures / 3 + 3, 4):
            theta = tables[2].copy()
            guess = np.column_stack([family.guess(data), np.full(n, switches / data.end)])
            theta[:, :2] = np.where(
                free[:, :2], guess * own.lognormal(0, 0.2, (n, 2)), theta[:, :2]
            )
            trials.append(advance(theta, own, 12, 1))
        best = max(trials, key=lambda trial: trial[2][4:].sum() if len(trial[2]) == 12 else -np.inf)
        return advance(best[0][-1], own, WARM_UP, 1) if len(best[0]) else best

    def each(work: Any, count: int, *arguments: Any) -> list[np.ndarray] | None:
        with ThreadPoolExecutor(min(chains, os.cpu_count() or 1)) as pool:
            results = list(pool.map(work, *arguments))
        if any(len(result[0]) < count for result in results):
            return None
        return [np.array(part)[:, -count:] for part in zip(*results, strict=True)]

    streams = rng.spawn(chains)
    if not (early := each(warm_up, WARM_UP, streams)):
        return None
    cost = (len(run.counts) + (0 if run.exact else _count_cost(run)) + 100) * (n + 2) ** 2
    most, thin = max(1, int(_MOST_WORK / (cost * max(draws, 1000)))), 1
    wanted = min(draws * chains / 4, 500)
    while True:  # a round that mixes poorly is the warm-up of one that is thinned more
        if not (
            found := each(partial(advance, count=draws, thin=thin), draws, early[0][:, -1], streams)
        ):
            return None
        shortfall = wanted / _effective(_ordered(found[0], classes))
        if shortfall <= 1 or thin * 2 > most:
            break
        early, thin = found, min(most, int(thin * min(2 * shortfall, 12)))
    thetas, seen, _ = found
    points, point_logs = (part[:, part.shape[1] // 3 :] for part in early[::2])
    evidence = chib.estimate(points, point_logs, seen, priors, classes)
    flat = _ordered(thetas, classes).reshape(-1, n, 2 + 2 * n)
    return Draws({name: flat[..., columns[name]] for name in problem.free}, evidence, markov=True)


def _count_cost(run: Any) -> float:
    """The work of the periods' matrices and paths, in steps."""
    tops = np.zeros(len(run.widths))
    np.maximum.at(tops, run.groups, run.counts)
    return float(((tops + 10) ** 2).sum() + (run.counts**2.0).sum() / 20)


def _swaps(free: np.ndarray, values: np.ndarray, classes: list[list[int]]) -> np.ndarray:
    """The exchanges of two states that change the prior or the start, but no fixed value."""
    n, known = len(free), np.where(free, -1.0, values)
    pairs = [(i, j) for i in range(n) for j in range(i) if not any({i, j} <= {*c} for c in classes)]
    orders = [relabelling.swap(n, *pair) for pair in pairs]
    kept = [order for order in orders if np.array_equal(chib.relabelled(known, order), known)]
    return np.array(kept, np.int64).reshape(-1, n)


def _ordered(thetas: np.ndarray, classes: list[list[int]]) -> np.ndarray:
    flat = thetas.reshape(-1, *thetas.shape[-2:])
    return chib.relabelled(flat, relabelling.falling(flat[..., 0], classes)).reshape(thetas.shape)
