"""The protocol of a law that is evaluated for many posterior draws at once."""

from typing import Any

import numpy as np

from bayesram.errors import InputError, warn

# measure: (the power of time in its unit, what to try if a law lacks it)
_REPAIR = "join it with a repair law by br.repairable, or model it as a br.Chain"
_STATES = "only a Markov chain or a process with hidden states has one"
_PROCESS = "only a process of repeated failures has one"
MEASURES = {
    "survival": (0, ""),
    "hazard": (-1, "use br.reliability"),
    "mttf": (1, ""),
    "b_life": (1, ""),
    "availability": (0, _REPAIR),
    "interval_availability": (0, _REPAIR),
    "maintainability": (0, _REPAIR),
    "mttr": (1, _REPAIR),
    "mtbf": (1, _REPAIR),
    "equilibrium": (0, _STATES),
    "state_probabilities": (0, _STATES),
    "expected_failures": (0, _PROCESS),
    "failure_count": (0, _PROCESS),
    "failure_rate": (-1, _PROCESS),
    "remaining_faults": (0, "only a growth curve has them"),
    "simulate": (0, "simulate its blocks"),
}


class Curves:
    """One law for each of ``size`` draws.

    A law defines those of the methods below that it has; the rest raise an `InputError`. Times
    ``t`` have shape (1, T), or (size, T) to give each draw its own. They count from now, in the
    law's own unit, and `survival` also takes ``inf``. Every result leads with the draws' axis,
    in full. A pair is a probability and its complement, each to its own precision.

    ============================ ==========================================================
    survival(t)                  (reliability, unreliability), each (size, T)
    hazard(t)                    (size, T)
    mttf(), mttr(), mtbf()       (size,)
    b_life(fraction=p)           (size,): when the unreliability reaches p
    availability(t)              (up, down), each (size, T); each (size,) if t is None
    interval_availability(t)     (up, down), each (size, T): mean shares of (0, t]
    maintainability(t)           (size, T)
    equilibrium()                (size, states); the labels are in ``states``
    state_probabilities(t)       (size, T, states)
    expected_failures(t)         (size, T): failures, or outages, in (0, t]
    failure_count(t, tolerance=) (size, T, counts): leaves out at most that much probability
    failure_rate()               (size,): in the long run
    remaining_faults()           (size,): how many more are expected
    simulate(t, rng=)            a list of records, one a draw, each watched for t[0, 0]
    ============================ ==========================================================
    """

    size: int
    what: str = "this law"  # how an error calls it
    states: tuple[Any, ...] = ()

    def __getattr__(self, name: str) -> Any:
        if name not in MEASURES:
            raise AttributeError(name)
        raise InputError(f"{self.what} has no {name.replace('_', ' ')}: {MEASURES[name][1]}.")

    def b_life(self, *, fraction: float) -> np.ndarray:
        """By bisection in log time: 0 if it is failed at once, inf if it never gets there."""

        def reached(t: np.ndarray) -> np.ndarray:
            up, down = self.survival(t[:, None])
            return (down >= fraction if fraction < 0.5 else up <= 1 - fraction)[:, 0]

        never = ~reached(np.full(self.size, np.inf))
        at_once = reached(np.zeros(self.size))
        settled = never | at_once
        # The bracket grows from 1, since a chain's cost grows with the time that it is asked for.
        low, high, step = np.zeros(self.size), np.zeros(self.size), 1.0
        early = reached(np.exp(high))
        searching = ~settled
        while searching.any() and step < 400:
            probe = np.where(early, low - step, high + step)
            low, high = (
                np.where(searching, np.where(early, probe, high), low),
                np.where(searching, np.where(early, low, probe), high),
            )
            searching &= reached(np.exp(np.where(searching, probe, 0))) == early
            step *= 2
        while (high - low).max() > 1e-12:
            middle = (low + high) / 2
            there = reached(np.exp(middle))
            low, high = np.where(there, low, middle), np.where(there, middle, high)
        never |= searching & ~early
        return np.where(never, np.inf, np.where(at_once, 0.0, np.exp((low + high) / 2)))

    def mttf(self) -> np.ndarray:
        """The integral of the reliability, by the trapezoid rule in stretched log time."""
        ends = self.survival(np.array([[0.0, np.inf]]))[0]
        endless = ends[:, 1] > 0
        if endless.all():
            return np.full(self.size, np.inf)
        fraction = 1 - float(np.clip(ends[:, 0].min() / 2, 1e-12, 0.5))
        centre = self.b_life(fraction=fraction)
        centre = np.where(np.isfinite(centre) & (centre > 0), centre, 1.0)[:, None]

        def integrand(u: np.ndarray) -> np.ndarray:
            t = centre * np.exp(np.sinh(u))
            return np.where(endless[:, None], 0, self.survival(t)[0] * t * np.cosh(u))

        step, reach = 0.25, 5.0
        values = integrand(np.arange(-reach, reach + step / 2, step))
        total = values.sum(axis=1) * step
        endless |= values[:, -1] > 1e-3 * total  # a tail that has not died after e^74 medians
        for _ in range(7):
            fresh = np.arange(-reach + step / 2, reach, step)
            added = sum(integrand(part).sum(axis=1) for part in np.split(fresh, len(fresh) // 40))
            step, coarse = step / 2, total
            total = total / 2 + added * step
            error = np.max(
                np.abs(total - coarse) / np.maximum(total, 1e-300), where=~endless, initial=0
            )
            if error < 1e-7:
                break
        if error > 1e-4:
            warn(f"the mean time to failure of {self.what} is only good to a fraction {error:.0e}.")
        return np.where(endless, np.inf, total)


def both_tails(cumulative_hazard: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The reliability and the unreliability, each to its own precision."""
    return np.exp(-cumulative_hazard), -np.expm1(-cumulative_hazard)


class Constant(Curves):
    """A chance of failure that does not depend on time."""

    what = "a constant probability"

    def __init__(self, up: np.ndarray, down: np.ndarray) -> None:
        self.size = len(up)
        self._pair = up.reshape(-1, 1), down.reshape(-1, 1)

    def survival(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        up, down = (np.broadcast_to(p, (self.size, t.shape[1])) for p in self._pair)
        return up, down

    def availability(self, t: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        return (self._pair[0][:, 0], self._pair[1][:, 0]) if t is None else self.survival(t)

    interval_availability = survival

    def hazard(self, t: np.ndarray) -> np.ndarray:
        return np.zeros((self.size, t.shape[1]))
