"""The Markovian arrival process with known rates."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bayesram.data.failures import FailureCounts, FailureTimes
from bayesram.data.record import decode, encode
from bayesram.data.units import canonical
from bayesram.errors import InputError
from bayesram.families.arrays import NUMPY
from bayesram.families.arrival import littlewood
from bayesram.families.arrival.curves import Arrivals, Watched, read_start, state_index
from bayesram.families.arrival.family import check_fails, log_likelihood
from bayesram.phrases import plural
from bayesram.validate import check_arguments, check_options, number


class MAP:
    """A Markovian arrival process: failures that come with the moves of a hidden Markov chain.

    It works wherever a fit does.

    Parameters
    ----------
    d0 : (n, n) array_like
        The rates of moves without a failure, from the row's state to the column's. Its diagonal
        makes each row of ``d0 + d1`` sum to zero.
    d1 : (n, n) array_like, or a list of them
        The rates of moves with a failure. A list gives D1, D2, ... for clusters of 1, 2, ...
        failures, and tied times are then read as one cluster.
    start : state, distribution or ``"equilibrium"``, optional
        The state at time 0. By default all are equally likely.
    states : sequence, optional
        Their names. By default 1 to n.
    time_unit : str, optional

    Examples
    --------
    >>> process = br.MAP([[-4.1, 0.1], [0, -1]], [[4, 0], [0, 1]], start=1)
    >>> round(br.mttf(process).item(), 4)
    0.2683
    """

    data: Watched | None = None

    def __init__(
        self,
        d0: ArrayLike,
        d1: ArrayLike,
        start: Any = None,
        *,
        states: Sequence[int | str] | None = None,
        time_unit: str | None = None,
    ) -> None:
        matrices = [littlewood.square(d0, "d0")]
        for size, matrix in enumerate(_listed(d1), 1):
            matrices.append(littlewood.square(matrix, f"d{size}"))
            if matrices[-1].shape != matrices[0].shape:
                raise InputError(
                    f"d0 has shape {matrices[0].shape} but d{size} has {matrices[-1].shape}: give "
                    "matrices of one size."
                )
        rates, n = np.array(matrices), len(matrices[0])
        self.states = littlewood.state_labels(range(1, n + 1) if states is None else states, n)
        for size, i, j in np.argwhere(rates < 0):
            if size or i != j:
                raise InputError(
                    f"the rate from state {self.states[i]} to {self.states[j]} in d{size} is "
                    f"{rates[size, i, j]:g}: only the diagonal of d0 may be negative."
                )
        littlewood.check_rows(rates, self.states, "d0 + d1")
        self._rates, self.time_unit = closed(rates), canonical(time_unit)
        settled = isinstance(start, str) and start == "equilibrium"
        self.start = read_start(None if settled else start, self.states)
        if settled:
            self.start = self._fixed_curves().equilibrium()[0]
        self._rates.flags.writeable = self.start.flags.writeable = False
        check_fails(self._rates, self.start, self.states)

    @classmethod
    def littlewood(
        cls,
        calls: Any,
        rates: Any,
        chances: Any = 0.0,
        start: Any = None,
        *,
        modules: Sequence[int | str] | None = None,
        time_unit: str | None = None,
    ) -> Self:
        """The failures of a modular program, by Littlewood's model.

        Parameters
        ----------
        calls : mapping or (n, n) array_like
            The rate at which control passes over each interface, ``(a, b)`` or ``"a->b"``.
        rates : mapping, sequence or float
            The failure rate of each module while it runs. One that is left out never fails.
        chances : mapping, (n, n) array_like or float
            The chance of a failure when control passes over each interface.
        start : module, distribution or ``"equilibrium"``, optional
            By default, the first module.
        modules : sequence, optional
            Their names, for a matrix of calls.
        time_unit : str, optional

        Examples
        --------
        >>> calls = {("ui", "db"): 1.0, ("db", "ui"): 3.0}
        >>> program = br.MAP.littlewood(calls, {"db": 0.02}, {("ui", "db"): 0.004})
        >>> round(br.failure_rate(program).item(), 9)
        0.008
        """
        names, known = littlewood.read_calls(calls, modules)
        family = littlewood.Littlewood(names, list(known), None)
        interfaces = tuple(littlewood.interface_name(*pair) for pair in known)
        if isinstance(chances, Mapping):
            read = littlewood.read_interface
            chances = {littlewood.interface_name(*read(key)): p for key, p in chances.items()}
        elif np.ndim(chances) == 2:
            table = littlewood.square(chances, "the matrix of chances")
            if len(table) != len(names):
                raise InputError(f"the chances have {len(table)} rows: give {len(names)}.")
            chances = [table[names.index(a), names.index(b)] for a, b in known]
        theta = {
            "call": _by_name(list(known.values()), interfaces, "call rate", "interface"),
            "rate": _by_name(rates, names, "failure rate", "module"),
            "chance": _by_name(chances, interfaces, "failure chance", "interface"),
        }
        for k in np.flatnonzero(theta["chance"] > 1):
            raise InputError(
                f"the failure chance of interface {interfaces[k]} is {theta['chance'][0, k]:g}: "
                "give a probability from 0 to 1."
            )
        d0, d1 = family.rates(NUMPY, theta)[0]
        return cls(
            d0, d1, family.start if start is None else start, states=names, time_unit=time_unit
        )

    @property
    def d0(self) -> np.ndarray:
        """The rates of moves without a failure."""
        return self._rates[0]

    @property
    def d1(self) -> np.ndarray:
        """The rates of moves with a failure; for clusters, (size, n, n)."""
        return self._rates[1] if len(self._rates) == 2 else self._rates[1:]

    def loglik(self, data: Watched) -> float:
        """The log-likelihood of a record of failure times or counts, from the start.

        Examples
        --------
        >>> br.MAP([[-1]], [[1]]).loglik(br.FailureTimes([1, 2], end=5))
        -5.0
        """
        return log_likelihood(self._rates, self.start, self._own(data))

    def given(self, data: Watched) -> Self:
        """The same process once a record of it has been seen.

        Its predictions count from the record's end, and its hidden states are given the record.

        Examples
        --------
        >>> process = br.MAP([[-4.1, 0.1], [0, -1]], [[4, 0], [0, 1]], start=1)
        >>> round(br.mttf(process.given(br.FailureTimes([0.2, 0.5], end=9))).item(), 4)
        1.0
        """
        self.loglik(data)
        result, own = copy(self), self._own(data)
        result.data, result.time_unit = own, own.time_unit
        return result

    def _own(self, data: Any) -> Watched:
        """A record in this process's unit."""
        if not isinstance(data, FailureTimes | FailureCounts):
            raise InputError(
                f"an arrival process cannot explain a {type(data).__name__}: give br.FailureTimes "
                "or br.FailureCounts."
            )
        return data.to(self.time_unit) if self.time_unit not in (None, data.time_unit) else data

    def _fixed_curves(self, **options: Any) -> Arrivals:
        check_options(options, ("age", "start"), "arrival process")
        return Arrivals(self._rates[None].copy(), self.start, self.states, self.data, **options)

    def _stored(self) -> dict[str, Any]:
        """What JSON can hold, and `restore` turns back into this process."""
        stored = {name: getattr(self, name).tolist() for name in ("d0", "d1", "start")}
        if self.data is not None:
            header, columns = encode(self.data)
            stored["data"] = [header, {name: column.tolist() for name, column in columns.items()}]
        return {**stored, "states": list(self.states), "time_unit": self.time_unit}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MAP) and self._stored() == other._stored()

    def __hash__(self) -> int:
        return hash((self.states, self._rates.shape, self.time_unit))

    def __repr__(self) -> str:
        parts = [plural(len(self.states), "state")]
        parts += [f"clusters of up to {len(self._rates) - 1}"] if len(self._rates) > 2 else []
        parts += [f"in {self.time_unit}"] if self.time_unit else []
        return f"MAP({', '.join(parts + ([f'given {self.data!r}'] if self.data else []))})"


def rates_of(process: MAP) -> np.ndarray:
    """D0, D1, ... in one array."""
    return process._rates


def in_unit_of(process: MAP, data: Any) -> Watched:
    """A record that the process could explain, in its unit."""
    return process._own(data)


def closed(rates: np.ndarray) -> np.ndarray:
    """The matrices with the diagonal of D0 set so that each row of their sum is 0."""
    result = rates + 0.0
    np.fill_diagonal(result[0], 0.0)
    np.fill_diagonal(result[0], 0.0 - result.sum(axis=(0, 2)))
    return result


def _listed(d1: Any) -> Any:
    try:
        return d1 if np.ndim(d1[0]) == 2 else [d1]
    except (TypeError, ValueError, LookupError):
        return [d1]


def _by_name(values: Any, names: tuple[Any, ...], what: str, owner: str) -> np.ndarray:
    """One number for each name, (1, names), from a mapping, a list or one for all."""
    if hasattr(values, "items"):
        places = {state_index(name, names, owner): value for name, value in values.items()}
        values = [places.get(k, 0.0) for k in range(len(names))]
    elif not np.ndim(values):
        values = [values] * len(names)
    elif len(values) != len(names):
        raise InputError(f"there are {len(values)} {what}s: give one for each of {list(names)}.")
    pairs = zip(names, values, strict=True)
    return np.array([[number(value, f"the {what} of {owner} {name}") for name, value in pairs]])


def restore(stored: Mapping[str, Any]) -> MAP:
    """The process with this stored form: the arguments of `MAP` or of `MAP.littlewood`."""
    arguments = dict(stored)
    record, maker = arguments.pop("data", None), MAP.littlewood if "calls" in stored else MAP
    check_arguments(maker, arguments, "arrival process")
    process = maker(**arguments)
    if record is None:
        return process
    data: Any = decode(record[0], {name: np.array(column) for name, column in record[1].items()})
    return process.given(data)
