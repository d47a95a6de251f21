"""Records of states, matched to a chain and checked against its moves."""

from dataclasses import dataclass

import numpy as np

from bayesram.data.record import factorize
from bayesram.data.states import Inspections, StateLog, Transitions, place, sojourns, steps
from bayesram.errors import InputError
from bayesram.families.ctmc.state_space import StateSpace
from bayesram.kernels.ctmc.steady_state import Graph
from bayesram.validate import first


@dataclass(frozen=True)
class SojournTable:
    """Time in the states ``sources`` before ``counts`` of the ``moves``, which are 0 for none."""

    sources: np.ndarray
    moves: np.ndarray
    counts: np.ndarray
    times: np.ndarray
    rows: np.ndarray | None

    def time_by_state(self, space: StateSpace) -> np.ndarray:
        return np.bincount(self.sources, self.times, len(space.states))

    def count_by_move(self, space: StateSpace) -> np.ndarray:
        return np.bincount(self.moves, self.counts, len(space.graph.sources))


@dataclass(frozen=True)
class Visits:
    """Steps from one visit to the next. Those with one source and one gap share a group."""

    sources: np.ndarray  # by group
    gaps: np.ndarray  # by group
    groups: np.ndarray  # by step
    targets: np.ndarray  # by step


def state_indices(
    space: StateSpace, states: np.ndarray, data: Transitions | StateLog | Inspections
) -> np.ndarray:
    labels, codes = factorize(states)
    indices = np.array([space.places.get(str(state), -1) for state in labels])[codes]
    if (i := first(indices < 0)) is not None:
        where = "the tally" if isinstance(data, Transitions) else place(data, i)
        known = ", ".join(map(str, space.states[:20])) + (", ..." if len(space.states) > 20 else "")
        raise InputError(
            f"{where} has the state {states[i]!r}, which the chain lacks: add it to the chain, or "
            f"use one of {known}."
        )
    return indices


def sojourns_of(
    space: StateSpace, data: Transitions | StateLog, possible: np.ndarray
) -> SojournTable:
    """The sojourns of a fully observed chain. ``possible`` flags the moves that can happen."""
    if isinstance(data, StateLog):
        state_indices(space, data.states, data)
    seen, graph = sojourns(data), space.graph
    sources = state_indices(space, seen.sources, data)
    targets = state_indices(space, seen.targets, data)
    keys = graph.sources.astype(np.int64) * graph.size + graph.targets
    order, wanted = np.argsort(keys), sources * graph.size + targets
    moves = order[np.minimum(np.searchsorted(keys, wanted, sorter=order), len(keys) - 1)]
    if (i := first((seen.counts > 0) & ((keys[moves] != wanted) | ~possible[moves]))) is not None:
        where = "the tally"
        if isinstance(data, StateLog) and seen.rows is not None:
            where = place(data, seen.rows[i])
        raise InputError(
            f"{where} has the move {seen.sources[i]} -> {seen.targets[i]}, which the chain "
            "forbids: give the chain that move with a rate above 0, or use br.Inspections if "
            "states in between may have been missed."
        )
    return SojournTable(
        sources, np.where(seen.counts > 0, moves, 0), seen.counts, seen.times, seen.rows
    )


def visits_of(
    space: StateSpace, data: Inspections, possible: np.ndarray, exact: np.ndarray
) -> Visits:
    """The steps of inspections. No entry into a state flagged ``exact`` goes unseen."""
    states, (before, after) = state_indices(space, data.states, data), steps(data)
    sources, targets = states[before], states[after]
    gaps, whole = data.times[after] - data.times[before], space.graph
    unseen = possible & ~exact[whole.targets]
    graph = Graph(whole.size, whole.sources[unseen], whole.targets[unseen])
    entries = np.zeros((whole.size, whole.size), bool)
    entries[whole.sources, whole.targets] = possible & ~unseen
    still = np.eye(whole.size, dtype=bool)
    reach = np.array([graph.reach(row) for row in still])
    explained = np.where(
        gaps > 0, (reach | reach @ entries)[sources, targets], (still | entries)[sources, targets]
    )
    if (i := first(~explained)) is not None:
        raise InputError(
            f"{place(data, after[i])} finds state {data.states[after[i]]} a time {gaps[i]:g} after "
            f"state {data.states[before[i]]}, which the chain cannot do: correct the row, or add "
            "the missing move."
        )
    distinct, groups = np.unique(np.column_stack([sources, gaps]), axis=0, return_inverse=True)
    return Visits(distinct[:, 0].astype(int), distinct[:, 1].copy(), groups, targets)
