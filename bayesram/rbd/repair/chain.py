"""The Markov chain of a plant whose sojourns are all exponential, with like blocks lumped."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from bayesram.accuracy import state
from bayesram.families.ctmc.curves import ChainCurves
from bayesram.families.ctmc.state_space import StateSpace
from bayesram.families.curves import Pair
from bayesram.kernels.ctmc.steady_state import Graph
from bayesram.kernels.expm.dispatch import ALWAYS_DENSE
from bayesram.kernels.repair.rules import NONE, Rules, called, evaluate, set_paces
from bayesram.rbd.repair.plant import Plant

MOST_STATES = 20_000
_MOST_CELLS = 600_000  # draws times states, beyond which simulation is the sooner done
_FAILED = ((), ())  # every down state, where only the first failure counts

type State = tuple[tuple[int, ...], tuple[int, ...]]  # of each block, and of each standby group


def fits_a_chain(plant: Plant, first_only: bool) -> bool:
    """Known before anything is built."""
    if any(one.sojourns for one in plant.processes):
        return False
    states = plant.most_states(first_only)
    firsts = np.prod([one.starts.any(axis=0).sum() for one in plant.processes], dtype=float)
    affordable = states <= 2 * ALWAYS_DENSE or states * plant.size <= _MOST_CELLS
    return affordable and max(states, firsts) <= MOST_STATES


class _Search:
    """The states that can be reached, numbered as they are found."""

    def __init__(self, plant: Plant, first_only: bool) -> None:
        self.plant, self.first_only = plant, first_only
        self.rules = Rules(*(x.tolist() if isinstance(x, np.ndarray) else x for x in plant.rules))
        self.ups = [one.up.tolist() for one in plant.processes]
        self.width = 2 + len(self.ups) + len(plant.groups) + len(self.rules.choices)
        self.numbers: dict[State, int] = {}
        self.found: list[tuple[State, bool]] = []

    def values(self, blocks: Any, active: Any) -> tuple[bool, list[bool]]:
        values = [False] * self.width
        working = [u[s] for u, s in zip(self.ups, blocks, strict=True)]
        return evaluate(self.rules, working, active, values), values

    def arrivals(
        self, blocks: list[int], active: Any, before: list[bool], group: int = 0
    ) -> Iterator[tuple[int, float]]:
        """The states in which a change ends once the spares have been called, and their chances."""
        works, values = self.values(blocks, active)
        for g in range(group, len(active)):
            if (part := called(self.rules.parts[g], active[g], values, before)) != active[g]:
                switch = 1.0 if NONE in (part, active[g]) else self.rules.switch[g]
                for chosen, share in ((part, switch), (NONE, 1 - switch)):
                    following = (*active[:g], chosen, *active[g + 1 :])
                    later = self.arrivals(blocks, following, before, g + 1) if share else ()
                    yield from ((number, share * chance) for number, chance in later)
                return
        blocks = list(blocks)
        for members in self.plant.alike:
            for place, own in zip(members, sorted(blocks[i] for i in members), strict=True):
                blocks[place] = own
        key = (tuple(blocks), active) if works or not self.first_only else _FAILED
        if key not in self.numbers:
            self.numbers[key] = len(self.found)
            self.found.append((key, works))
        yield self.numbers[key], 1.0

    def starts(self) -> list[tuple[int, np.ndarray]]:
        laws, found = [one.starts for one in self.plant.processes], []
        for blocks in product(*(np.flatnonzero(law.any(axis=0)).tolist() for law in laws)):
            chance = np.prod([law[:, s] for law, s in zip(laws, blocks, strict=True)], axis=0)
            ends = self.arrivals(list(blocks), (0,) * len(self.plant.groups), [False] * self.width)
            found += [(number, share * chance) for number, share in ends]
        return found

    def moves(self, first_terms: list[int]) -> Iterator[tuple[int, int, int, float]]:
        """Source, target, the term of the rate, and what multiplies it."""
        processes, paces = self.plant.processes, [0.0] * len(self.ups)
        ways = [
            [
                [(int(m), int(one.targets[m])) for m in np.flatnonzero(one.sources == s)]
                for s in range(len(one.up))
            ]
            for one in processes
        ]
        for source, ((blocks, active), _) in enumerate(self.found):  # which grows meanwhile
            if not blocks:
                continue
            before = self.values(blocks, active)[1]
            waiting = [flags[s] for flags, s in zip(self.plant.crewed, blocks, strict=True)]
            set_paces(self.rules, before[2 : 2 + len(blocks)], waiting, active, paces)
            for i, pace in enumerate(paces):
                for move, reached in ways[i][blocks[i]] if pace else ():
                    changed = [*blocks[:i], reached, *blocks[i + 1 :]]
                    for target, share in self.arrivals(changed, active, before):
                        if target != source:
                            yield source, target, first_terms[i] + move, pace * share


class JointChain(ChainCurves):
    """With ``first_only`` it stops at the system's first failure."""

    what = "a system"

    def __init__(self, plant: Plant, first_only: bool) -> None:
        search, distinct = _Search(plant, first_only), list(dict.fromkeys(plant.processes))
        starts = search.starts()
        offsets = np.cumsum([0, *(len(one.sources) for one in distinct)])
        rows = list(search.moves([offsets[distinct.index(one)] for one in plant.processes]))
        # Two states that nothing reaches give any chain a move, an up state and a down one.
        size = len(search.found) + 2
        rows.append((size - 2, size - 1, offsets[-1], 1.0))
        sources, targets, terms, factors = map(np.array, zip(*rows, strict=True))
        keys, moves = np.unique(sources * size + targets, return_inverse=True)
        weights = sparse.csr_array((factors, (moves, terms)), (len(keys), offsets[-1] + 1))
        ups = np.flatnonzero([*(works for _, works in search.found), True])
        space = StateSpace(Graph(size, keys // size, keys % size), weights, tuple(range(size)), ups)
        rates = np.hstack([one.rates for one in distinct])
        pace = rates.max(axis=1, keepdims=True, initial=0.0)
        super().__init__(space, np.hstack([rates, np.where(pace > 0, pace, 1.0)]))
        self._first = np.zeros((plant.size, size))
        for number, chance in starts:
            self._first[:, number] += chance

    def _new(self, batch: Any) -> np.ndarray:
        state("exact Markov chain")
        return self._first[batch.rows]

    def survival(self, t: np.ndarray) -> Pair:
        up, down = super().survival(t)
        at_once = self._first[:, ~self.up].sum(axis=1, keepdims=True)
        return up, np.where(np.isinf(t), down, np.minimum(down + at_once, 1.0))
