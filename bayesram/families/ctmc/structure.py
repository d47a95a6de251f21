"""The structure of a continuous-time Markov chain: its states, its moves and their rates."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from bayesram.data.units import canonical
from bayesram.errors import InputError, unknown
from bayesram.families.ctmc.curves import ChainCurves
from bayesram.families.ctmc.expressions import Expression, parse
from bayesram.families.ctmc.state_space import State, StateSpace, index_among
from bayesram.families.curves import Curves
from bayesram.families.given_draws import Draws, drawn_among, extent, number_or_draws
from bayesram.kernels.ctmc.steady_state import Graph
from bayesram.phrases import plural
from bayesram.validate import check_options, first, label

MOST_STATES = 2**20


class Chain:
    """A continuous-time Markov chain whose states are each up or down.

    Parameters
    ----------
    moves : mapping or sequence
        ``{(source, target): rate}``, where a rate is a number or a formula over named parameters.
        A chain of numbers is a fixed law. A list of pairs leaves every rate free.
    up : sequence
        The states in which the system works. It starts in the first of them.
    probabilities : sequence of str, optional
        The parameters that lie between 0 and 1. All others are positive.
    time_unit : str, optional
        The numbers among the rates are per this unit.

    Attributes
    ----------
    states, up : tuple
        Labels: in rising order if all are numbers, or else in order of appearance.
    parameters : tuple of str
        The names in the formulas.

    Examples
    --------
    >>> pair = br.Chain({(2, 1): "2*lam", (1, 2): "mu", (1, 0): "lam", (0, 1): "mu"}, up=[2, 1])
    >>> pair
    Chain(3 states, 2 up, 4 moves, parameters lam, mu)
    >>> round(br.mttf(pair.given(lam=0.01, mu=1)).item())
    5150
    """

    states: tuple[State, ...]
    time_unit: str | None
    _space: StateSpace
    _terms: tuple[Expression, ...]  # none if the rates are free

    def __init__(
        self,
        moves: Mapping[tuple[State, State], float | str] | Sequence[tuple[State, State]],
        up: Sequence[State],
        probabilities: Sequence[str] = (),
        *,
        time_unit: str | None = None,
    ) -> None:
        pairs = _pairs(moves)
        states = list(dict.fromkeys(state for pair in pairs for state in pair))
        check_size(len(states))
        if all(isinstance(state, int) for state in states):
            states.sort()
        places = {str(state): i for i, state in enumerate(states)}
        if len(places) < len(states):
            twin = next(s for s in states if states[places[str(s)]] != s)
            raise InputError(f"state {twin} is written as a number and as text: use one form.")
        sources, targets = np.array([[places[str(s)] for s in pair] for pair in pairs]).T
        terms: dict[str, Expression] = {}
        rates = []
        if isinstance(moves, Mapping):
            for (source, target), rate in zip(pairs, moves.values(), strict=True):
                if not isinstance(rate, str) or rate not in terms:
                    term = parse(rate, f"the rate of the move {source} -> {target}")
                    terms[term.text] = term
                rates.append(rate if isinstance(rate, str) else term.tree)
        column = {text: k for k, text in enumerate(terms)}
        columns = np.array([column[str(rate)] for rate in rates], int)
        entries = np.ones(len(rates)), (np.arange(len(rates)), columns)
        ups = list(dict.fromkeys(index_among(places, state, "up state") for state in as_list(up)))
        ups = sorted(ups) if isinstance(up, set | frozenset) else ups  # whose order is by chance
        rows = [[*pair, *rates[i : i + 1]] for i, pair in enumerate(pairs)]
        names = as_list(probabilities)
        weights = sparse.csr_array(entries) if terms else sparse.eye_array(len(pairs), format="csr")
        graph = Graph(len(states), sources, targets)
        self._assemble(
            StateSpace(graph, weights, tuple(states), np.array(ups, int)),
            tuple(terms.values()),
            names,
            time_unit,
            {"moves": rows, "up": [states[i] for i in ups], "probabilities": names},
        )

    def _assemble(
        self,
        space: StateSpace,
        terms: tuple[Expression, ...],
        probabilities: Sequence[str],
        time_unit: str | None,
        recipe: dict[str, Any],
    ) -> None:
        """``recipe`` holds the arguments that make it again, and any ``configuration`` to call."""
        graph, ups = space.graph, space.ups
        if not len(ups):
            raise InputError("the chain has no up state: list those in which it works in up=.")
        if len(ups) == graph.size:
            raise InputError(
                "the chain has no down state: leave those in which it has failed out of up=."
            )
        self._space, self.states, self._terms = space, space.states, terms
        self._probabilities, self._recipe = tuple(probabilities), recipe
        self._known: dict[str, float] = {}
        self._drawn: dict[str, Draws] = {}
        self.time_unit = canonical(time_unit)
        for name in probabilities:
            if name not in self.parameters:
                raise unknown("probability", name, self.parameters)
        if (i := first(~graph.reach(np.arange(graph.size) == ups[0]))) is not None:
            raise InputError(
                f"state {self.states[i]} cannot be reached from state {self.states[ups[0]]}, where "
                "the chain starts: add a move into it, remove it, or put it first in up=."
            )
        self._check_constants()

    @property
    def up(self) -> tuple[State, ...]:
        """The states in which the system works."""
        return tuple(self.states[i] for i in self._space.ups)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names in the formulas."""
        names = (name for term in self._terms for name in term.names if name not in self._drawn)
        return tuple(dict.fromkeys(names))

    @property
    def moves(self) -> dict[tuple[State, State], str | None]:
        """Each move's rate as text, or None where it is free."""
        graph, weights, result = self._space.graph, self._space.weights, {}
        for move, (source, target) in enumerate(zip(graph.sources, graph.targets, strict=True)):
            row = slice(weights.indptr[move], weights.indptr[move + 1])
            parts = zip(weights.data[row], weights.indices[row], strict=True)
            text = None if self._free else " + ".join(self._terms[k].times(w) for w, k in parts)
            result[self.states[source], self.states[target]] = text
        return result

    def given(self, /, **values: Any) -> "Chain":
        """The same chain with numbers for some parameters; with all of them, a fixed law.

        A value may be draws from any model: a DataArray over (chain, draw), as for `Law`.

        Examples
        --------
        >>> br.Chain({(1, 0): "lam", (0, 1): "mu"}, up=[1]).given(mu=0.125).parameters
        ('lam',)
        """
        for name, value in values.items():
            if name not in self.parameters:
                raise unknown("parameter", name, self.parameters)
            values[name] = number_or_draws(value, f"the parameter {name}")
            if name in self._probabilities and (most := extent(values[name])[1]) > 1:
                raise InputError(f"the probability {name} is {most:g}: give one from 0 to 1.")
        chain = object.__new__(Chain)
        vars(chain).update(vars(self))
        chain._drawn = drawn_among(self._drawn | values)
        values = {name: value for name, value in values.items() if name not in chain._drawn}
        chain._terms = tuple(term.given(values) for term in self._terms)
        chain._known = {**self._known, **values}
        chain._check_constants()
        return chain

    @property
    def _free(self) -> bool:
        return not self._terms

    def _check_constants(self) -> None:
        term_values(self, {}, 1, [k for k, term in enumerate(self._terms) if not term.names])

    def _fixed_curves(self, rows: Any = (0,), /, **options: Any) -> Curves:
        if self._free or self.parameters:
            raise InputError(
                f"the chain's {', '.join(self.parameters) or 'rates'} are unknown: fit them with "
                "br.fit(br.models.ctmc(chain, data)), or give numbers"
                + ("." if self._free else " with chain.given(...).")
            )
        check_options(options, ("start", "age"), "chain")
        draws = {name: own.values[rows] for name, own in self._drawn.items()}
        return ChainCurves(self._space, term_values(self, draws, len(rows)), **options)

    def _stored(self) -> dict[str, Any]:
        """What JSON can hold, and `restore` turns back into this chain."""
        if self._drawn:
            raise InputError(
                f"the chain was given draws of {', '.join(self._drawn)}, so it cannot be fitted: "
                "give it a number or a prior there."
            )
        return self._without_draws()

    def _without_draws(self) -> dict[str, Any]:
        known = {"given": self._known} if self._known else {}
        stored = copy.deepcopy({**self._recipe, **known, "time_unit": self.time_unit})
        if "configuration" in stored:
            stored["configuration"] = stored["configuration"].__name__
        return stored

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = {**self._recipe, "time_unit": self.time_unit}
        maker = arguments.pop("configuration", from_rows)
        return _remade, (maker, arguments, {**self._known, **self._drawn})

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Chain):
            return False
        return (self._without_draws(), self._drawn) == (other._without_draws(), other._drawn)

    def __hash__(self) -> int:
        return hash((self._space.graph.size, self.parameters, self.time_unit))

    def __repr__(self) -> str:
        names, moves = self.parameters, plural(len(self._space.graph.sources), "move")
        rates = f"parameters {', '.join(names)}" if names else "known rates"
        rates = f"draws of {', '.join(self._drawn)}" if self._drawn and not names else rates
        return (
            f"Chain({plural(len(self.states), 'state')}, {len(self._space.ups):,} up, "
            f"{moves}, {'free rates' if self._free else rates}"
            + (f", in {self.time_unit})" if self.time_unit else ")")
        )


def space_of(chain: Chain) -> StateSpace:
    """A chain's states and moves."""
    return chain._space


def terms_of(chain: Chain) -> tuple[Expression, ...]:
    """The distinct formulas among its rates: none, if they are free."""
    return chain._terms


def probabilities_of(chain: Chain) -> tuple[str, ...]:
    """The parameters that lie between 0 and 1."""
    return chain._probabilities


def term_values(
    chain: Chain,
    draws: Mapping[str, np.ndarray],
    size: int,
    terms: Sequence[int] | None = None,
    finite: bool = True,
) -> np.ndarray:
    """The value of the terms in each draw, refusing any that is not a rate."""
    terms = range(len(chain._terms)) if terms is None else terms
    result = np.empty((size, len(terms)))
    with np.errstate(all="ignore"):
        for column, k in enumerate(terms):
            result[:, column] = chain._terms[k].evaluate(draws)
    if (bad := first((~(result >= 0) | (np.isinf(result) & finite)).ravel())) is not None:
        draw, column = divmod(bad, len(terms))
        term = chain._terms[terms[column]]
        move = chain._space.weights[:, terms[column]].nonzero()[0][0]
        where = ", ".join(f"{name} = {draws[name][draw]:.4g}" for name in term.names)
        raise InputError(
            f"the rate {term.text!r} of the move {chain._space.move(move)} is "
            f"{result[draw, column]:.4g}"
            + (
                f" in the draw with {where}: list probabilities in probabilities=, and give "
                "priors under which no rate can be negative."
                if where
                else ": give a finite rate, zero or more."
            )
        )
    return result


def assembled(space: StateSpace, terms: tuple[Expression, ...], *rest: Any) -> Chain:
    """A chain whose moves are too many to list one by one."""
    chain = object.__new__(Chain)
    chain._assemble(space, terms, *rest)
    return chain


def from_rows(moves: Any, **arguments: Any) -> Chain:
    """A chain from rows ``[source, target]`` or ``[source, target, rate]``."""
    rows = [as_list(row) for row in as_list(moves)]
    pairs = _pairs([row[:2] for row in rows])
    if all(len(row) == 2 for row in rows):
        return Chain(pairs, **arguments)
    if odd := [row for row in rows if len(row) != 3]:
        raise InputError(f"the move {odd[0]!r} is not [source, target, rate]: give each one rate.")
    return Chain({pair: row[2] for pair, row in zip(pairs, rows, strict=True)}, **arguments)


def _remade(maker: Any, arguments: dict[str, Any], known: dict[str, float]) -> Chain:
    return maker(**arguments).given(**known)


def check_size(states: int) -> None:
    """Refuse a chain too large to solve."""
    if states > MOST_STATES:
        count = f"{states:,}" if states < 10**15 else "over 10^15"
        raise InputError(
            f"the chain would have {count} states, and the most is {MOST_STATES:,}: group like "
            "components with count=, or make independent parts separate blocks of a System."
        )


def as_list(values: Any) -> list[Any]:
    """A list, of one value if it is not a collection."""
    return (
        list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    )


def _pairs(moves: Any) -> list[tuple[State, State]]:
    pairs: dict[tuple[State, State], None] = {}
    for move in as_list(moves):
        if not isinstance(move, tuple | list) or len(move) != 2:
            raise InputError(
                f"the move {move!r} is not a pair of states: give {{(source, target): rate, ...}} "
                "or [(source, target), ...]."
            )
        source, target = (label(state, f"a state of the move {move!r}") for state in move)
        if source == target:
            raise InputError(f"the move {source} -> {target} goes nowhere: remove it.")
        if (source, target) in pairs:
            raise InputError(f"the move {source} -> {target} is listed twice: keep one.")
        pairs[source, target] = None
    if not pairs:
        raise InputError("the chain has no moves: give {(source, target): rate, ...}.")
    return list(pairs)
