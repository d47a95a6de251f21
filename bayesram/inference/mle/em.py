"""Maximum likelihood for an arrival process, by EM (Ledoux, 2005, section 2.2)."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from scipy.optimize import LbfgsInvHessProduct

from bayesram.errors import InputError, unknown, warn
from bayesram.families.arrival.known_map import MAP, closed, rates_of
from bayesram.families.arrival.mmpp import state_count
from bayesram.inference.mle.e_step import Stream
from bayesram.inference.mle.filtering import Statistics
from bayesram.inference.mle.m_step import Constraints
from bayesram.phrases import plural
from bayesram.progress import shown, task
from bayesram.validate import checked_seed, number, whole

_PATIENCE = 8  # iterations over which the stopping rule measures the gain
_PLAIN_STEPS = 10  # before any longer stride: far from a maximum, EM itself does best
_MEMORY = 20
_METHODS = {"filter": Stream.by_filter, "forward-backward": Stream.by_smoother}

type Point = tuple[np.ndarray, float, np.ndarray]  # rates, log-likelihood, expected statistics


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `em` found from its best start."""

    process: MAP
    loglik: np.ndarray
    converged: bool
    statistics: Statistics
    starts: np.ndarray

    def __repr__(self) -> str:
        return (
            f"EM({self.process!r}: log-likelihood {self.loglik[-1]:.4f}, "
            f"{'converged' if self.converged else 'not converged'} after "
            f"{plural(len(self.loglik), 'iteration')})"
        )


def em(
    data: Any,
    initial: MAP | int,
    method: str = "filter",
    *,
    fixed: Any = (),
    starts: int = 1,
    iterations: int = 1000,
    tolerance: float = 1e-4,
    accelerate: bool = True,
    resolution: float | None = None,
    end: float | None = None,
    seed: int | None = 0,
    progress: bool | None = None,
) -> Result:
    """Fit an arrival process by maximum likelihood.

    Parameters
    ----------
    data : FailureTimes, FailureCounts or chunks
        Chunks are arrays of running failure times: a list of them, or a function that returns
        them afresh at each call, as from a file.
    initial : MAP or int
        The first guess. Its zeros stay zero, so a diagonal D1 fits an MMPP, and its start is taken
        as known. A number of states stands for a random guess with no zeros.
    method : {"filter", "forward-backward"}
        The filter's memory does not grow with the record. The other is a few times faster.
    fixed : str or list
        What keeps its initial value: a matrix, ``"d0"`` or ``"d1"``; ``"calls"``, the sum of the
        matrices, as for Littlewood's model with known call rates; or an entry of one of these,
        such as ``("d1", source, target)``.
    starts : int
        After the first, a third of them scale the initial rates at random. The rest exchange the
        failure rates of two states in the best fit so far, since maxima differ mostly in that.
    iterations : int
        The most for each start.
    tolerance : float
        It has converged once 8 iterations gain less than this in log-likelihood.
    accelerate : bool
        Whether to try longer strides after the tenth iteration. One is kept only if it gains.
    resolution : float, optional
        The clock's tick. No state fails, or is left, faster than once a tick. By default it is the
        shortest gap if there are tied times, which otherwise let a rate run off to infinity.
    end : float, optional
        When the observation of a record in chunks ended.
    seed : int or None
    progress : bool, optional
        Whether to show a progress bar. By default, if the work lasts.

    Returns
    -------
    Result
        ``process``, a `MAP`; ``loglik``, after each iteration; ``converged``; the expected
        ``statistics`` under the process; and ``starts``, the last log-likelihood of each.

    Examples
    --------
    >>> found = br.inference.em(br.FailureTimes([1, 2, 6], end=12), br.MAP([[-1]], [[1]]))
    >>> found.process.d1.round(9), found.converged
    (array([[0.25]]), True)
    """
    if method not in _METHODS:
        raise unknown("method", method, _METHODS)
    starts, iterations = whole(starts, "starts", least=1), whole(iterations, "iterations", least=1)
    tolerance, rng = number(tolerance, "the tolerance"), np.random.default_rng(checked_seed(seed))
    if isinstance(initial, MAP):
        stream = Stream(data, end, len(rates_of(initial)) > 2, initial.time_unit)
    elif isinstance(initial, int | np.integer):
        stream = Stream(data, end, False, None)
        initial = _random_process(state_count(initial), stream.failures / stream.end, rng)
    else:
        raise InputError(f"initial is {initial!r}: give a br.MAP, or a number of states.")
    tied = stream.ties > 0 and len(initial.states) > 1
    if resolution is None:
        resolution = min(stream.least, stream.end) if tied else 0.0
    highest = 1 / resolution if number(resolution, "the resolution") else np.inf
    limits, first = Constraints.of(initial, fixed, highest), initial.start

    def expect(rates: np.ndarray) -> Point:
        return rates, *_METHODS[method](stream, rates, first)

    results = list[tuple[Point, list[float], bool]]()
    pairs = rng.permutation(np.argwhere(np.tri(len(first), k=-1)))
    with shown(progress), task("EM, starts", starts) as advance:
        for k in range(starts):
            trace, converged = list[float](), False
            guess = limits.rates * rng.lognormal(0, 1.0 if k else 0.0, limits.rates.shape)
            if k > max(2, starts / 3) and len(pairs):
                best = max(results, key=lambda result: result[0][1])[0][0]
                guess = _exchanged(limits.rates, best, pairs[k % len(pairs)])
            point = expect(limits.nearest(guess))
            steps = _climb(point, expect, limits, accelerate)
            while len(trace) < iterations and not converged:
                trace.append((point := next(steps))[1])
                converged = len(trace) > _PATIENCE and trace[-1] - trace[-1 - _PATIENCE] < tolerance
            advance()
            results.append((point, trace, converged))
    (rates, _, expected), trace, converged = max(results, key=lambda result: result[0][1])
    process = MAP(rates[0], rates[1:], first, states=initial.states, time_unit=stream.time_unit)
    bound = ", ".join(str(initial.states[i]) for i in limits.bound(rates))
    if tied or bound:
        warn(_bounded(stream.ties, resolution, bound))
    if not converged:
        gain = (
            f"; the last gained {trace[-1] - trace[-2]:.2g} in log-likelihood" if trace[1:] else ""
        )
        warn(
            f"EM has not converged after {plural(iterations, 'iteration')}{gain}. Raise "
            "iterations=, go on from the result's process, or hold known entries with fixed=."
        )
    ends = np.array([result[0][1] for result in results])
    return Result(process, np.array(trace), converged, Statistics.of(expected), ends)


def _bounded(ties: int, resolution: float, states: str) -> str:
    reached = f"state {states} is at that bound" if states else "no state reached that bound"
    cause = f"{plural(ties, 'gap')} of 0 would let a rate run off to infinity, so " if ties else ""
    return (
        f"{cause}rates are held below one in {resolution:g}, the clock's resolution; "
        f"{reached}. Set resolution= if the clock's tick is another, or give matrices for clusters."
    )


def _random_process(states: int, rate: float, rng: np.random.Generator) -> MAP:
    """States with failure rates around ``rate``, which they keep for a few failures."""
    levels = rate * np.exp(np.linspace(1.5, -1.5, states) * (states > 1))
    rates = rng.exponential(0.15 / states, (2, states, states))
    rates[1] += np.eye(states)
    return MAP(*closed(rates * levels[:, None]))


def _exchanged(initial: np.ndarray, best: np.ndarray, pair: np.ndarray) -> np.ndarray:
    """The initial rates, scaled to the best fit's failure rates with two states' swapped."""
    levels, own = (rates[1:].sum(axis=(0, 2)) for rates in (best, initial))
    levels[pair] = levels[pair[::-1]]
    scales = np.maximum(levels, 1e-3 * levels.mean()) / np.where(own > 0, own, 1.0)
    return np.concatenate([initial[:1], initial[1:] * scales[:, None]])


def _climb(
    point: Point, expect: Callable[[np.ndarray], Point], limits: Constraints, accelerate: bool
) -> Iterator[Point]:
    """The iterations, of which none loses.

    In the square roots of the expected counts, a step of EM is a step along the gradient. The
    longer strides are L-BFGS on those steps, after Jamshidian and Jennrich (1997).
    """
    free, history, last = limits.free, deque[tuple[np.ndarray, np.ndarray]](maxlen=_MEMORY), None
    for turn in count():
        rates, loglik, expected = point
        plain, trial = limits.maximum(expected, rates), None
        if accelerate and turn >= _PLAIN_STEPS:
            if last is None:
                times = np.broadcast_to(expected[0].diagonal()[:, None], free.shape)
                weights = np.sqrt(times[free]).clip(1e-100)
            roots = np.sqrt(rates[free]) * weights
            step = np.sqrt(plain[free]) * weights - roots
            moved, turned = (roots - last[0], last[1] - step) if last else (step, -step)
            if curved := moved @ turned > 1e-100:
                history.append((moved, turned))
            # Where the slope does not flatten, the last stride was too short.
            stride = _quasi_newton(step, history) if curved else step + 2 * moved * bool(last)
            values, last = plain.copy(), (roots, step)
            for share in (1.0, 0.25):
                values[free] = ((roots + share * stride).clip(roots / 3, None) / weights) ** 2
                if (trial := expect(limits.nearest(values)))[1] >= loglik:
                    break
            else:
                history.clear()
                trial = last = None
        trial = trial or expect(plain)
        # Rounding alone can make a step lose, and then there is nothing more to gain.
        rounding = 1e-13 * (abs(loglik) - rates.min() * expected[0].trace())
        yield (point := point if 0 < loglik - trial[1] < rounding else trial)


def _quasi_newton(step: np.ndarray, history: Sequence[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """The step times the inverse curvature that earlier moves, and the turns of the step, show."""
    moved, turned = map(np.array, zip(*history, strict=True))
    scale = max(1.0, moved[-1] @ turned[-1] / (turned[-1] @ turned[-1]))
    return scale * LbfgsInvHessProduct(moved / scale, turned).matvec(step)
