"""The measures of a plant from simulated histories, for blocks of any law.

A result's ``error`` is four standard errors of its mean over the draws.
"""

from functools import cached_property

import numpy as np

from bayesram.accuracy import state
from bayesram.errors import InputError
from bayesram.families.ctmc.outages import Histories, without_noise
from bayesram.families.curves import Curves, Pair, both_tails
from bayesram.kernels.repair.rules import NONE
from bayesram.kernels.repair.simulation import DOWN, DOWNTIME, FAILURES, Draw, States, histories
from bayesram.predictive.sojourns import KNOTS, Lasting, UntilTest
from bayesram.progress import task
from bayesram.rbd.repair.plant import Plant

_WORK = 4e7  # events times blocks, of one simulation
_MOST_HISTORIES, _MOST_WORK = 400_000, 4e9
_TRIAL, _HITS = 200, 20  # histories of a trial run, and the failures that it must meet
_CYCLES = 30  # of the slowest block, by which a plant has forgotten its start


class Simulated(Curves):
    """``effort`` scales the number of histories."""

    what, simulated = "a system", True

    def __init__(self, plant: Plant, effort: float = 1.0) -> None:
        self.size, self._plant, self._effort = plant.size, plant, effort
        processes = plant.processes
        bounds = np.cumsum([0, *(len(one.up) for one in processes)])
        placed = list(zip(bounds, processes, strict=False))
        sources = np.concatenate([first + one.sources for first, one in placed])
        order = np.argsort(sources, kind="stable")
        laws = {first + s: law for first, one in placed for s, law in one.sojourns.items()}
        lasting = list(dict.fromkeys(law for law in laws.values() if isinstance(law, Lasting)))
        series = max([1, *(len(x.schedule) for x in laws.values() if isinstance(x, UntilTest))])
        table, tests = np.full(bounds[-1], NONE), np.zeros((bounds[-1], series, 3))
        for s, law in laws.items():
            if isinstance(law, Lasting):
                table[s] = lasting.index(law)
            else:
                tests[s, : len(law.schedule)] = [(*pair, law.repair) for pair in law.schedule]
        self._laws = laws
        self._states = States(
            bounds,
            np.concatenate([one.up for one in processes]),
            np.concatenate([one.under_repair for one in processes]),
            np.concatenate(plant.crewed),
            np.searchsorted(sources[order], np.arange(bounds[-1] + 1)),
            np.concatenate([first + one.targets for first, one in placed])[order].astype(np.int64),
            table,
            tests,
        )
        rates = np.hstack([p.rates for p in processes])
        tables = np.empty((self.size, len(lasting), KNOTS + 2))
        for place, law in enumerate(lasting):
            first, step, logs = (x[law.rows] for x in law.table())
            tables[:, place] = np.column_stack([first - np.log(law.ratio), step, logs])
        leaving = rates @ (sources[:, None] == np.arange(bounds[-1]))
        starts = np.hstack([one.starts for one in processes])
        self._draws = [
            np.ascontiguousarray(x, float) for x in (starts, leaving, rates[:, order], tables)
        ]

    def _run(self, row: int, totals: np.ndarray, *settings: object) -> tuple[int, int]:
        draw = Draw(*(x[row] for x in self._draws))
        most = int(_MOST_WORK / 10 / len(self._plant.processes))
        return histories(self._plant.rules, self._states, draw, *settings, most, totals)

    def _trial(self, times: np.ndarray, first_only: bool, split: bool) -> tuple[float, float]:
        """The least weight at which failures are met often enough, and the work of a history."""
        rows, blocks = np.unique(np.arange(20) * self.size // 20), len(self._plant.processes) + 3
        paths, least, before = 1, 1.0, 0.0
        while True:
            events = hits = 0
            for row in rows:
                totals = np.zeros((1, 3, 1))
                found = self._run(row, totals, times[-1:], first_only, least, paths, int(row))
                events, hits = events + found[0], hits + found[1]
                if blocks * found[0] / paths * max(2 * self.size, 20) > _MOST_WORK:
                    raise InputError(
                        f"a history of this system up to time {times[-1]:.4g} has too many events "
                        f"to simulate for {self.size:,} draws: ask for a shorter time, use "
                        "br.strategies.monte_carlo, or give exponential laws and unlimited crews."
                    )
            work = max(blocks * events / (paths * len(rows)), 1.0)
            wanted = max(1, int(min(_TRIAL, _WORK / 40 / work)) // len(rows))
            if wanted > 2 * paths:  # the first run only measures the work
                paths = wanted
                continue
            enough = hits >= _HITS * (1 if least == 1 else 3) or work * max(self.size, 20) > _WORK
            if enough or not split or least < 1e-24 or (least < 1e-12 and work == before):
                return least, work
            paths, least, before = wanted, least / 30, work

    def _totals(self, t: np.ndarray, first_only: bool = False, whole: bool = False) -> np.ndarray:
        """Means of batches, or with ``whole`` each history's own: (draws, batches, 3, times)."""
        times, places = np.unique(t, return_inverse=True)
        least, work = self._trial(times, first_only, split=not whole)
        count = max(2, int(self._effort * min(_WORK / work, _MOST_HISTORIES) / self.size))
        batches = count if whole else min(count, max(2, 100 // self.size))
        totals, paths = np.zeros((self.size, batches, 3, len(times))), count // batches
        hits = 0
        with task("Simulating histories", self.size) as advance:
            for row in range(self.size):
                seed = _TRIAL + row
                hits += self._run(row, totals[row], times, first_only, least, paths, seed)[1]
                advance()
        totals[:, :, FAILURES] = totals[:, :, FAILURES].cumsum(axis=-1)
        self._method = f"simulation of {paths * batches:,} histories a draw"
        self._method += ", with splitting" * (least < 1)
        self._hits, self._lightest = hits, least / (paths * batches * self.size)
        return totals[..., places.ravel()] / paths

    def _mean(self, batches: np.ndarray, relative: bool = False, scale: float = 1.0) -> np.ndarray:
        """Each draw's mean, (draws, times), without its noise."""
        own, noise = without_noise(batches)
        mean = own.mean(axis=0)
        # Few failures, or none, say little of their own variance.
        error = 4 * np.sqrt(noise / self.size) + 4 * mean / max(self._hits, 1)
        error = np.where(mean > 0, error, 4 * self._lightest * (not mean.any()))
        error = error[mean > 0] / mean[mean > 0] if relative else scale * error
        state(self._method, error.max(initial=0.0) if mean.any() or not relative else 1.0)
        return own

    @cached_property
    def _horizon(self) -> float:
        """By when the blocks that stay failed have failed, and the others have cycled often."""
        with np.errstate(divide="ignore"):
            means = 1 / self._draws[1]
        longest = 20 * means
        for s, law in self._laws.items():
            shares = means[:, s] if isinstance(law, Lasting) else 1.0
            means[:, s], longest[:, s] = law.reaching(1.0) * shares, law.reaching(19.0) * shares
        means, longest = (np.where(np.isfinite(x), x, 0.0) for x in (means, longest))
        cycling = lasting = np.zeros(self.size)
        for first, one in zip(self._states.bounds, self._plant.processes, strict=False):
            own = slice(first, first + len(one.up))
            if one.under_repair.any():
                cycling = np.maximum(cycling, _CYCLES * means[:, own].sum(axis=1))
            else:  # spares wait for each other
                lasting = lasting + longest[:, own].sum(axis=1)
        return float(np.quantile(np.maximum(cycling, lasting), 0.9)) or 1.0

    @cached_property
    def _life(self) -> tuple[np.ndarray, np.ndarray, str]:
        """Times up to the horizon, and the batches' chances of a failure by each."""
        times = np.append(0.0, self._horizon * np.geomspace(1e-6, 1, 300))
        return times, self._totals(times, first_only=True)[:, :, FAILURES], self._method

    def _cumulative(self, t: np.ndarray) -> np.ndarray:
        """Of the first failure. Beyond the horizon its hazard is constant (Keilson, 1979)."""
        times, batches, self._method = self._life
        scale = 2 / max(batches[..., -1].mean(), 1e-300)  # so that it is also a life's fraction
        down = np.maximum.accumulate(self._mean(batches, scale=min(scale, 1e12)), axis=1)
        hazards = -np.log1p(-np.minimum(down, 1 - 1e-16))
        half = np.searchsorted(times, times[-1] / 3)
        tail = (hazards[:, -1:] - hazards[:, half, None]) / (times[-1] - times[half])
        tail = np.where(down[:, -1:] > 1 - 1e-9, hazards[:, -1:] / times[-1], tail)
        t = np.broadcast_to(t, (self.size, t.shape[1]))
        place = np.clip(np.searchsorted(times, t), 1, len(times) - 1)
        low, high = (np.take_along_axis(down, p, axis=1) for p in (place - 1, place))
        share = (np.minimum(t, times[-1]) - times[place - 1]) / np.diff(times)[place - 1]
        within = -np.log1p(-np.minimum(low + share * (high - low), 1 - 1e-16))
        return within + np.where((t > times[-1]) & (tail > 0), tail * (t - times[-1]), 0.0)

    def survival(self, t: np.ndarray) -> Pair:
        if len(t) > 1 or t.max() > self._horizon or "_life" in vars(self):
            return both_tails(self._cumulative(t))
        down = np.minimum(self._mean(self._totals(t, first_only=True)[:, :, FAILURES]), 1.0)
        return 1 - down, down

    def hazard(self, t: np.ndarray) -> np.ndarray:
        step = np.maximum(0.1 * t, 1e-6 * self._horizon)
        before = np.maximum(t - step, 0)
        return (self._cumulative(t + step) - self._cumulative(before)) / (t + step - before)

    def mttf(self) -> np.ndarray:
        times = self._life[0]
        hazards = self._cumulative(np.append(times, 2 * times[-1])[None])
        rest = np.exp(-hazards[:, -2]) * times[-1] / (hazards[:, -1] - hazards[:, -2])
        return np.trapezoid(np.exp(-hazards[:, :-1]), times) + rest

    @cached_property
    def _long_run(self) -> np.ndarray:
        ends = self._horizon * np.array([1.0, 4.0])
        return np.diff(self._totals(ends), axis=-1) / np.diff(ends)

    def availability(self, t: np.ndarray | None) -> Pair:
        batches = self._long_run[:, :, DOWNTIME] if t is None else self._totals(t)[:, :, DOWN]
        down = np.minimum(self._mean(batches), 1.0)
        return (1 - down[:, 0], down[:, 0]) if t is None else (1 - down, down)

    def interval_availability(self, t: np.ndarray) -> Pair:
        totals = self._totals(t)
        shares = np.where(t > 0, totals[:, :, DOWNTIME] / t, totals[:, :, DOWN])
        down = np.minimum(self._mean(shares), 1.0)
        return 1 - down, down

    def failure_rate(self) -> np.ndarray:
        return self._mean(self._long_run[:, :, FAILURES], relative=True)[:, 0]

    def expected_failures(self, t: np.ndarray) -> np.ndarray:
        return self._mean(self._totals(t)[:, :, FAILURES], relative=True)

    def _histories(self, t: np.ndarray) -> Histories:
        totals = self._totals(t, whole=True)
        state(self._method, 2 / np.sqrt(totals[..., 0, 0].size))
        return Histories(totals[:, :, DOWNTIME], totals[:, :, FAILURES].round().astype(int))

    def downtime_within(self, t: np.ndarray, *, limits: np.ndarray) -> np.ndarray:
        return self._histories(t).downtime_within(limits)

    def failure_count(self, t: np.ndarray, *, tolerance: float) -> np.ndarray:
        return self._histories(t).failure_count()
