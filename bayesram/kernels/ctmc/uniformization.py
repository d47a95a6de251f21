"""Transient measures of a large sparse chain, by uniformization (Jensen's method).

With P = I + Q / q, a measure at time t is the mean of ``start P^k r`` over k ~ Poisson(q t). The
vector ``P^k r`` is carried backwards, because its least and greatest entries bound every later
term: once they meet, the rest of the series is known, however long the horizon, and a short series
ends once the greatest can add nothing that counts. Nothing is subtracted. The relative error is
at most `TOLERANCE`, apart from an absolute 1e-30.

Each function returns None if ``budget`` steps neither reach the horizon nor settle. Only the step
itself is compiled, unless there are ``many`` draws to repay compiling the loops around it.
"""

import math

import numpy as np
from numba import njit
from numba.extending import register_jitable
from scipy import sparse

from bayesram.interruption import check

TOLERANCE = 1e-10
_EXTINCT = 1e-200
_MARGIN = 1.05  # of q over the fastest state's rate, which keeps P aperiodic
_SHORT = 10_000  # steps, beyond which a Poisson law's tail is a small part of the work


def _jumps(rates: sparse.csr_array, exits: np.ndarray | float = 0.0) -> tuple[tuple, float]:
    """The rows of P, and q."""
    leaving = rates @ np.ones(rates.shape[0]) + exits
    pace = _MARGIN * float(leaving.max()) or 1.0
    bounds = rates.indptr.astype(np.int64)
    columns = rates.indices.astype(np.int32, copy=False).view(np.uint32)
    return (bounds, columns, rates.data / pace, 1 - leaving / pace), pace


def _shares(mean: float, accumulated: bool) -> np.ndarray:
    """Each term's weight at the longest time, and the weight of all later ones: (2, terms).

    Shorter times lean more on the early terms, so where this series may end, so may theirs.
    """
    if mean > _SHORT:
        return np.zeros((2, 0))
    weights = np.append(np.zeros(_window(mean)[0]), _poisson(mean))
    weights = _later(weights) if accumulated else weights
    return np.array([weights, _later(weights)])


def _later(weights: np.ndarray) -> np.ndarray:
    return np.append(np.cumsum(weights[:0:-1])[::-1], 0.0)


def rewards(
    rates: sparse.csr_array,
    start: np.ndarray,
    reward: np.ndarray,
    times: np.ndarray,
    accumulated: bool,
    budget: int,
    many: bool = False,
) -> np.ndarray | None:
    """The expected reward of the state at each time, or its integral up to then."""
    jumps, pace = _jumps(rates)
    needed = _window(pace * times.max())[1]
    shares = _shares(pace * times.max(), accumulated)
    settle, mix = (_settle, _mix) if many else (_settle.py_func, _mix.py_func)
    terms, settled = settle(*jumps, start, reward.astype(float), shares, min(needed, budget))
    if not settled and needed > budget:
        return None
    if accumulated:
        return mix(np.append(0.0, np.cumsum(terms)), 0.0, terms[-1], pace * times) / pace
    return mix(terms, 0.0, 0.0, pace * times)


def absorption(
    rates: sparse.csr_array,
    exits: np.ndarray,
    start: np.ndarray,
    times: np.ndarray,
    budget: int,
    many: bool = False,
) -> np.ndarray | None:
    """The chances of being still inside and of having left, and the hazard: (3, times).

    The hazard is nan where survival is too unlikely to give it.
    """
    jumps, pace = _jumps(rates, exits)
    means = pace * times
    needed = _window(means.max())[1]
    shares = _shares(means.max(), False), _shares(means.max(), True)
    decay, mix = (_decay, _mix) if many else (_decay.py_func, _mix.py_func)
    inside, leaving, settled = decay(*jumps, start, exits / pace, *shares, min(needed, budget))
    if not settled and needed > budget:
        return None
    loss = leaving[-1] / inside[-1] if inside[-1] > 0 else 0.0
    survival, density = mix(inside, loss, 0.0, means), mix(leaving, loss, 0.0, means)
    gone = mix(np.append(0.0, np.cumsum(leaving[:-1])), loss, loss * inside[0], means)
    # Survivors far in the tail took few steps, fewer perhaps than the Poisson window allows.
    whole = np.array([_window(mean)[0] == 0 for mean in means])
    late = np.array([_window(mean * (1 - loss))[0] >= len(inside) for mean in means])
    hazard = np.where(late & settled & (inside[-1] >= _EXTINCT), loss, np.nan)
    np.divide(density, survival, out=hazard, where=survival > np.where(whole, 1e-180, 1e-20))
    return np.array([survival, gone, pace * hazard])


def distributions(
    rates: sparse.csr_array,
    start: np.ndarray,
    times: np.ndarray,
    limit: np.ndarray | None,
    budget: int,
) -> np.ndarray | None:
    """The state probabilities (times, states), to an absolute error of `TOLERANCE` in all.

    The distance to the limit never grows, so the steps end once it is that small.
    """
    jumps, pace = _jumps(rates)
    windows = np.array([_window(mean) for mean in pace * times])
    weights: dict[int, np.ndarray] = {}
    result, remaining = np.zeros((len(times), len(start))), np.ones(len(times))
    current, following = start.copy(), np.empty(len(start))
    for k in range(windows.max()):
        if limit is not None and k % 8 == 0 and np.abs(current - limit).sum() <= TOLERANCE:
            for i in np.flatnonzero(k < windows[:, 1]).tolist():
                result[i] += max(remaining[i], 0.0) * limit
            break
        if k >= budget:
            return None
        check()
        if k >= 12 and remaining.max() <= TOLERANCE / 100:
            break
        for i in np.flatnonzero((windows[:, 0] <= k) & (k < windows[:, 1])).tolist():
            if i not in weights:
                weights[i] = _poisson(pace * times[i])
            result[i] += weights[i][k - windows[i, 0]] * current
            remaining[i] -= weights[i][k - windows[i, 0]]
        _push(*jumps, current, following)
        current, following = following, current
    return result


@register_jitable
def _window(mean: float) -> tuple[int, int]:
    """The counts outside which a Poisson law has less than 1e-30."""
    mean = min(mean, 1e18)
    spread = 12 * math.sqrt(mean)
    return int(max(mean - spread, 0.0)), int(mean + spread) + 50


@register_jitable
def _poisson(mean: float) -> np.ndarray:
    """The Poisson weights in the window, outwards from the mode so that none overflows."""
    low, high = _window(mean)
    weights, mode = np.ones(high - low), int(mean)
    weights[mode + 1 - low :] = np.cumprod(mean / np.arange(mode + 1, high))
    if mode > low:
        weights[: mode - low] = np.cumprod(np.arange(mode, low, -1) / mean)[::-1]
    return weights / weights.sum()


@njit(cache=True, nogil=True)
def _mix(terms: np.ndarray, loss: float, gain: float, means: np.ndarray) -> np.ndarray:
    """Poisson means of a sequence that continues as ``next = (1 - loss) * last + gain``."""
    last = len(terms) - 1
    result = np.zeros(len(means))
    shrink = math.log1p(-loss)
    for i, mean in enumerate(means):
        low, high = _window(mean)
        if low > last:
            exponent = min(-mean * loss - last * shrink, 0.0)
            added = -math.expm1(exponent) / loss if loss > 0 else mean - last
            result[i] = terms[last] * math.exp(exponent) + gain * added
            continue
        weights = _poisson(mean)
        term = terms[last]
        for k in range(low, high):
            term = terms[k] if k <= last else (1 - loss) * term + gain
            result[i] += weights[k - low] * term
    return result


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _step(
    bounds: np.ndarray,
    columns: np.ndarray,
    chances: np.ndarray,
    stay: np.ndarray,
    vector: np.ndarray,
    result: np.ndarray,
) -> None:
    for state in range(len(vector)):
        total = stay[state] * vector[state]
        for move in range(np.uint64(bounds[state]), np.uint64(bounds[state + 1])):
            total += chances[move] * vector[columns[move]]
        result[state] = total if total > 1e-300 else 0.0  # subnormal numbers are very slow


@njit(cache=True, nogil=True)
def _push(
    bounds: np.ndarray,
    columns: np.ndarray,
    chances: np.ndarray,
    stay: np.ndarray,
    law: np.ndarray,
    result: np.ndarray,
) -> None:
    """`_step` the other way: ``law P``."""
    result[:] = 0.0
    for state, mass in enumerate(law):
        if mass > 1e-290:
            result[state] += mass * stay[state]
            for move in range(np.uint64(bounds[state]), np.uint64(bounds[state + 1])):
                result[columns[move]] += mass * chances[move]


@register_jitable
def _weighed(term: float, k: int, shares: np.ndarray) -> float:
    return term * shares[0, k] if k < shares.shape[1] else 0.0


@register_jitable
def _enough(total: float, k: int, most: float, shares: np.ndarray) -> bool:
    """Whether the terms after the k-th, of which none exceeds ``most``, are lost in the total."""
    return k < shares.shape[1] and most * shares[1, k] < TOLERANCE * total


@njit(cache=True, nogil=True)
def _settle(
    bounds: np.ndarray,
    columns: np.ndarray,
    chances: np.ndarray,
    stay: np.ndarray,
    start: np.ndarray,
    current: np.ndarray,
    shares: np.ndarray,
    steps: int,
) -> tuple[np.ndarray, bool]:
    """The terms ``start P^k reward``, and whether all later ones equal the last."""
    terms, total, support = [0.0][:0], 0.0, np.flatnonzero(start)
    following, negligible = np.empty_like(current), 1e-40 * current.max()
    for k in range(steps):
        terms.append(np.sum(start[support] * current[support]))
        total += _weighed(terms[-1], k, shares)
        if k < 64 or k % 8 == 0:
            least, most = current.min(), current.max()
            if most - least <= TOLERANCE * least + negligible or _enough(total, k, most, shares):
                return np.array(terms), True
        _step(bounds, columns, chances, stay, current, following)
        current, following = following, current
    return np.array(terms), False


@njit(cache=True, nogil=True)
def _decay(
    bounds: np.ndarray,
    columns: np.ndarray,
    chances: np.ndarray,
    stay: np.ndarray,
    start: np.ndarray,
    exits: np.ndarray,
    shares: np.ndarray,
    accumulated_shares: np.ndarray,
    steps: int,
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The chances of lasting k steps, and of leaving at the next; and whether both are geometric.

    They are once the hazard is the same from every state (the Collatz-Wielandt bounds).
    """
    inside, leaving, support = [0.0][:0], [0.0][:0], np.flatnonzero(start)
    alive, spare = np.ones(len(start)), np.empty(len(start))
    survival = density = gone = 0.0
    for k in range(steps):
        inside.append(np.sum(start[support] * alive[support]))
        leaving.append(np.sum(start[support] * exits[support]))
        survival += _weighed(inside[-1], k, shares)
        density += _weighed(leaving[-1], k, shares)
        gone += _weighed(leaving[-1], k, accumulated_shares)
        if k < 64 or k % 8 == 0:
            if inside[-1] < _EXTINCT or (
                _enough(survival, k, alive.max(), shares)
                and _enough(density, k, exits.max(), shares)
                and _enough(gone, k, exits.max(), accumulated_shares)
            ):
                return np.array(inside), np.array(leaving), True
            hazards = exits / np.maximum(alive, 1e-300)
            if hazards.max() - hazards.min() <= TOLERANCE * hazards.min():
                return np.array(inside), np.array(leaving), True
        _step(bounds, columns, chances, stay, alive, spare)
        alive, spare = spare, alive
        _step(bounds, columns, chances, stay, exits, spare)
        exits, spare = spare, exits
    return np.array(inside), np.array(leaving), False
