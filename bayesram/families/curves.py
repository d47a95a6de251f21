"""The protocol of a law that is evaluated for many posterior draws at once."""

from typing import Any

import numpy as np

from bayesram.errors import MissingMeasure, warn

type Pair = tuple[np.ndarray, np.ndarray]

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
    "downtime_within": (0, _REPAIR),
    "maintainability": (0, _REPAIR),
    "mttr": (1, _REPAIR),
    "mtbf": (1, _REPAIR),
    "equilibrium": (0, _STATES),
    "state_probabilities": (0, _STATES),
    "expected_failures": (0, _PROCESS),
    "failure_count": (0, _PROCESS),
    "failure_rate": (-1, _PROCESS),
    "remaining_faults": (0, "only a growth curve has them"),
    "released_hazard": (-1, "only a growth model is debugged and then released"),
    "released_intensity": (-1, "only a growth model is debugged and then released"),
    "simulate": (0, "simulate its blocks"),
}


class Curves:
    """One law for each of ``size`` draws.

    A law defines those of the methods below that it has; the rest raise `MissingMeasure`. Times
    ``t`` have shape (1, T), or (size, T) to give each draw its own. They count from now, in the
    law's own unit, and `survival` also takes ``inf``. Every result leads with the draws' axis,
    in full. A pair is a probability and its complement, each to its own precision.
    """

    size: int
    what: str = "this law"  # how an error calls it
    states: tuple[Any, ...] = ()

    simulated = False  # whether its curves are noisy, and so unfit for adaptive quadrature

    def _missing(self, measure: str) -> MissingMeasure:
        name, remedy = measure.replace("_", " "), MEASURES[measure][1]
        return MissingMeasure(f"{self.what} has no {name}: {remedy}.")

    @property
    def repaired(self) -> bool:
        """Whether it can come back up after a failure."""
        return type(self).availability is not Curves.availability

    def breaks(self, until: float) -> np.ndarray:
        """The times, at least up to ``until``, at which its availability jumps."""
        return np.empty(0)

    def survival(self, t: np.ndarray) -> Pair:
        """The reliability and the unreliability, each (size, T)."""
        raise self._missing("survival")

    def hazard(self, t: np.ndarray) -> np.ndarray:
        """(size, T)"""
        raise self._missing("hazard")

    def availability(self, t: np.ndarray | None) -> Pair:
        """Up and down, each (size, T); in the steady state, if t is None, each (size,)."""
        raise self._missing("availability")

    def interval_availability(self, t: np.ndarray) -> Pair:
        """The mean shares of (0, t] that are spent up and down, each (size, T)."""
        raise self._missing("interval_availability")

    def downtime_within(self, t: np.ndarray, *, limits: np.ndarray) -> np.ndarray:
        """The chance that the downtime in (0, t] is at most each limit: (size, T, limits)."""
        raise self._missing("downtime_within")

    def maintainability(self, t: np.ndarray) -> np.ndarray:
        """(size, T)"""
        raise self._missing("maintainability")

    def mttr(self) -> np.ndarray:
        """(size,)"""
        raise self._missing("mttr")

    def mtbf(self) -> np.ndarray:
        """(size,)"""
        raise self._missing("mtbf")

    def equilibrium(self) -> np.ndarray:
        """The steady state, (size, states). The labels are in ``states``."""
        raise self._missing("equilibrium")

    def state_probabilities(self, t: np.ndarray) -> np.ndarray:
        """(size, T, states)"""
        raise self._missing("state_probabilities")

    def expected_failures(self, t: np.ndarray) -> np.ndarray:
        """The mean number of failures, or outages, in (0, t]: (size, T)."""
        raise self._missing("expected_failures")

    def failure_count(self, t: np.ndarray, *, tolerance: float) -> np.ndarray:
        """Their law, (size, T, counts), which leaves out at most that much probability."""
        raise self._missing("failure_count")

    def failure_rate(self) -> np.ndarray:
        """In the steady state, (size,)."""
        raise self._missing("failure_rate")

    def remaining_faults(self) -> np.ndarray:
        """How many more failures are expected, (size,)."""
        raise self._missing("remaining_faults")

    def released_hazard(self, t: np.ndarray) -> np.ndarray:
        """The hazard that is left if debugging stops at t, (size, T)."""
        raise self._missing("released_hazard")

    def released_intensity(self, t: np.ndarray) -> np.ndarray:
        """The same for failures, if they come in clusters."""
        raise self._missing("released_intensity")

    def simulate(self, t: np.ndarray, *, rng: np.random.Generator) -> list[Any]:
        """A record for each draw, watched for ``t[0, 0]``."""
        raise self._missing("simulate")

    def b_life(self, *, fraction: float) -> np.ndarray:
        """0 if it is failed at once, inf if it never gets there."""
        return self._crossing(fraction, self.survival(np.array([[0.0, np.inf]])), 1e-10)

    def _crossing(self, fraction: float, ends: tuple, tolerance: float) -> np.ndarray:
        """By secants on Weibull paper, where most laws are nearly straight, kept in a bracket."""

        def excess(up: np.ndarray, down: np.ndarray) -> np.ndarray:
            with np.errstate(all="ignore"):
                cumulative = np.where(down < 0.5, np.log1p(-down), np.log(up))
                return np.log(np.abs(cumulative / np.log1p(-fraction)))

        first, last = excess(*ends).T
        at_once, never = first >= 0, last < 0
        done = at_once | never
        low, high = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        # The search spreads from 1, since a chain's cost grows with the time that it is asked for.
        x, before, earlier = np.zeros(self.size), np.full(self.size, np.nan), np.zeros(self.size)
        for turn in range(200):
            if done.all():
                break
            y = excess(*self.survival(np.exp(np.where(at_once | never, 0, x))[:, None]))[:, 0]
            low, high = np.where(y < 0, x, low), np.where(y < 0, high, x)
            with np.errstate(all="ignore"):
                secant = x - y * ((x - before) / (y - earlier) if turn else 1)
                stride = 4.0 * 2 ** min(turn, 7)
                blind = np.where(y < 0, x + stride, x - stride)
                blind = np.where(np.isfinite(high - low), (low + high) / 2, blind)
                useful = (low <= secant) & (secant <= high) & (np.abs(secant - x) <= stride)
                close = (y == 0) | (useful & (np.abs(y) + np.abs(secant - x) < tolerance))
            # A secant that stalls, or that has had its chance, gives way to bisection.
            useful &= close | ((secant != x) & (turn < 8 or turn % 2 == 0))
            following = np.where(y == 0, x, np.where(useful, secant, blind))
            before, earlier, x = x, y, np.where(done, x, np.clip(following, -700, 700))
            done |= close | (high - low < tolerance / 100) | (low >= 700) | (high <= -700)
        x = np.where(np.isnan(earlier), np.nan, x)
        return np.where(never | (low >= 700), np.inf, np.where(at_once, 0.0, np.exp(x)))

    def mttf(self) -> np.ndarray:
        """The integral of the reliability, by the trapezoid rule in stretched log time."""
        ends = self.survival(np.array([[0.0, np.inf]]))
        endless = ends[0][:, 1] > 0
        if endless.all():
            return np.full(self.size, np.inf)
        fraction = 1 - float(np.clip(ends[0][:, 0].min() / 2, 1e-12, 0.5))
        centre = self._crossing(fraction, ends, 0.3)
        centre = np.where(np.isfinite(centre) & (centre > 0), centre, 1.0)[:, None]

        def integrand(u: np.ndarray) -> np.ndarray:
            t = centre * np.exp(np.sinh(u))
            return np.where(endless[:, None], 0, self.survival(t)[0] * t * np.cosh(u))

        step, start, stop = 0.25, -4.0, 2.25
        values = integrand(np.arange(start, stop + step / 2, step))
        total = values.sum(axis=1) * step
        while stop < 5 and np.any(values[:, -1] > 1e-14 * total):  # long times are the costly ones
            values = integrand(stop + step * np.arange(1, 3))
            total, stop = total + values.sum(axis=1) * step, stop + 2 * step
        endless |= values[:, -1] > 1e-3 * total  # a tail that has not died after e^95 medians
        for _ in range(7):
            fresh = np.arange(start + step / 2, stop, step)
            parts = np.array_split(fresh, max(1, len(fresh) // 40))
            step, coarse = step / 2, total
            total = total / 2 + step * sum(integrand(part).sum(axis=1) for part in parts)
            error = np.max(
                np.abs(total - coarse) / np.maximum(total, 1e-300), where=~endless, initial=0
            )
            if error < 1e-5:  # each halving doubles the digits, so the last sum is far better
                break
        if error > 1e-4:
            warn(f"the mean time to failure of {self.what} is only good to a fraction {error:.0e}.")
        return np.where(endless, np.inf, total)


def both_tails(cumulative_hazard: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The reliability and the unreliability, each to its own precision."""
    return np.exp(-cumulative_hazard), -np.expm1(-cumulative_hazard)


class Constant(Curves):
    """A chance of failure that does not depend on time."""

    what, repaired = "a constant probability", False

    def __init__(self, up: np.ndarray, down: np.ndarray) -> None:
        self.size = len(up)
        self._pair = up.reshape(-1, 1), down.reshape(-1, 1)

    def survival(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        up, down = (np.broadcast_to(p, (self.size, t.shape[1])) for p in self._pair)
        return up, down

    def availability(self, t: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        return (self._pair[0][:, 0], self._pair[1][:, 0]) if t is None else self.survival(t)

    def interval_availability(self, t: np.ndarray) -> Pair:
        return self.survival(t)

    def downtime_within(self, t: np.ndarray, *, limits: np.ndarray) -> np.ndarray:
        return np.where(limits < t[..., None], self._pair[0][..., None], 1.0)

    def hazard(self, t: np.ndarray) -> np.ndarray:
        return np.zeros((self.size, t.shape[1]))
