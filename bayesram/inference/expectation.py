"""Maximum likelihood for an arrival process, by EM (Ledoux, 2005, section 2.2)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import Progress

from bayesram.data.record import number, plural, whole
from bayesram.errors import InputError, unknown, warn
from bayesram.families.arrivals import MAP, closed
from bayesram.families.mmpp import state_count
from bayesram.inference.fitting import checked_seed
from bayesram.inference.maximisation import Constraints
from bayesram.inference.online import Statistics
from bayesram.inference.streams import Stream

_PATIENCE = 8  # iterations over which the stopping rule measures the gain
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
        All but the first scale the initial rates at random.
    iterations : int
        The most for each start.
    tolerance : float
        It has converged once 8 iterations gain less than this in log-likelihood.
    accelerate : bool
        Whether to try a longer stride after every second step, which is kept only if it gains.
    resolution : float, optional
        The clock's tick. No state's failure rate exceeds one a tick. By default it is the
        shortest gap if there are tied times, which otherwise let a rate run off to infinity.
    end : float, optional
        When the observation of a record in chunks ended.
    seed : int or None
    progress : bool, optional
        Whether to show a progress bar. By default, in a terminal.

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
        stream = Stream(data, end, len(initial._rates) > 2, initial.time_unit)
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

    console, results = Console(stderr=True), []
    shown = console.is_terminal and not console.is_jupyter if progress is None else progress
    with Progress(console=console, disable=not shown) as bar:
        for k in range(starts):
            task, trace, converged = bar.add_task(f"EM, start {k + 1}", total=iterations), [], False
            scales = rng.lognormal(0, 1.0 if k else 0.0, limits.rates.shape)
            point = expect(limits.nearest(limits.rates * scales))
            steps = _climb(point, expect, limits, accelerate)
            while len(trace) < iterations and not converged:
                trace.append((point := next(steps))[1])
                converged = len(trace) > _PATIENCE and trace[-1] - trace[-1 - _PATIENCE] < tolerance
                bar.update(task, advance=1, description=f"EM, start {k + 1}: {trace[-1]:.4f}")
            bar.update(task, total=len(trace))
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
        f"{cause}failure rates are held below one in {resolution:g}, the clock's resolution; "
        f"{reached}. Set resolution= if the clock's tick is another, or give matrices for clusters."
    )


def _random_process(states: int, rate: float, rng: np.random.Generator) -> MAP:
    """States with failure rates around ``rate``, which they keep for a few failures."""
    levels = rate * np.exp(np.linspace(1.5, -1.5, states) * (states > 1))
    rates = rng.exponential(0.15 / states, (2, states, states))
    rates[1] += np.eye(states)
    return MAP(*closed(rates * levels[:, None]))


def _climb(
    point: Point, expect: Callable[[np.ndarray], Point], limits: Constraints, accelerate: bool
) -> Iterator[Point]:
    """The iterations, of which none loses.

    The longer strides are SQUAREM (Varadhan and Roland, 2008), in the logarithms of the rates.
    """
    longest = 4.0
    while True:
        before, point = point, expect(limits.maximum(point[2], point[0]))
        yield point
        if not accelerate:
            continue
        plain = limits.maximum(point[2], point[0])
        a, b, c = (np.log(r[limits.free].clip(1e-300)) for r in (before[0], point[0], plain))
        # Weighed by their counts, so that rates on their way to 0 do not set the stride.
        change, bend, weights = b - a, c - 2 * b + a, point[2][limits.free]
        stride = np.sqrt((weights @ change**2) / max(weights @ bend**2, 1e-300))
        stride, trial = min(stride, longest), None
        if stride > 1:
            values = plain.copy()
            values[limits.free] = np.exp(
                c + (a - c + 2 * stride * change + stride**2 * bend).clip(-5, 5)
            )
            trial = expect(limits.nearest(values))
        if trial is not None and trial[1] >= point[1]:
            point, longest = trial, max(longest, 4 * stride)
        else:
            point, longest = expect(plain), max(2.0, stride / 4)
        yield point
        point = expect(limits.maximum(point[2], point[0]))
        yield point
