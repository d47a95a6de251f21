"""What is asked of a model, in a system file or on the command line."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, Self

import xarray as xr

from bayesram.data.units import canonical, factor
from bayesram.errors import InputError, unknown
from bayesram.predictive import measures
from bayesram.validate import number, positive, probability, whole

MOST_DRAWS = 1_000_000  # over all chains
MOST_TIMES = 200

TIMED: dict[str, Callable[..., xr.DataArray]] = {
    **{
        name: getattr(measures, name)
        for name in (
            *("reliability", "unreliability", "hazard", "availability", "unavailability"),
            *("interval_availability", "interval_unavailability", "downtime", "maintainability"),
            *("expected_failures", "failure_count", "state_probabilities"),
        )
    },
    "expected_downtime": measures.downtime,
    "period_downtime": measures.downtime_within,
    "pfd": measures.interval_unavailability,
}
UNTIMED: dict[str, Callable[..., xr.DataArray]] = {
    "steady_availability": measures.availability,
    "steady_unavailability": measures.unavailability,
    "b10_life": lambda x: measures.b_life(x, 0.1),
    "median_life": lambda x: measures.b_life(x, 0.5),
    **{
        name: getattr(measures, name)
        for name in ("mttf", "mttr", "mtbf", "failure_rate", "remaining_faults", "equilibrium")
    },
}
SYSTEM_TABLES = ("cut_sets", "variance_shares", "prior_robustness")
UPKEEP = ("fleet_failures", "spares", "replacement_age")
TABLES = (*UPKEEP, "track_record", "parameters", "occupancy", "failure_shares", *SYSTEM_TABLES)
# A requirement on one of these is about what will happen, and not about its mean.
PREDICTIVE = ("downtime", "period_downtime", "interval_availability", "failure_count")
DURATIONS = (
    *("mttf", "mttr", "mtbf", "b10_life", "median_life"),
    *("downtime", "expected_downtime", "period_downtime"),
)
_BY_STATE = ("state_probabilities", "equilibrium")
_STRATEGIES = {"plug_in": "at", "monte_carlo": "draws", "reduced_order": "points"}

_NUMBER = r"[-+]?(?:\d++(?:\.\d*+)?|\.\d++)(?:e[-+]?\d++)?"
_AMOUNT = re.compile(rf"({_NUMBER}) ?([a-z][a-z-]*|%)?")
_REQUIREMENT = re.compile(
    r"(?P<measure>[a-z][\w-]*) ?(?P<sense>>=|<=) ?(?P<bound>.+?)"
    r"(?: at (?P<time>.+?))?(?: with probability (?P<probability>.+))?"
)


def check_draws(draws: Any, chains: Any) -> tuple[int, int]:
    """The draws in each chain, and the chains, within the limit."""
    draws, chains = whole(draws, "draws", least=10), whole(chains, "chains", least=1)
    if draws * chains > MOST_DRAWS or chains > 64:
        raise InputError(
            f"{chains:,} chains of {draws:,} draws are too many: ask for {MOST_DRAWS:,} draws in "
            "all, and 64 chains, at most."
        )
    return draws, chains


def pairs(given: Any, what: str) -> dict[str, Any]:
    """A dict, or the one that texts such as ``"celsius=130"`` spell."""
    if hasattr(given, "items"):
        return {str(name): value for name, value in given.items()}
    found = [
        str(text).partition("=") for text in ([given] if isinstance(given, str) else given or ())
    ]
    if wrong := [name for name, _, value in found if not value]:
        raise InputError(f"the {what} is {wrong[0]!r}: write NAME=VALUE.")
    return {name.strip(): value.strip() for name, _, value in found}


def _plain(value: Any) -> Any:
    return float(value) if re.fullmatch(_NUMBER, str(value).lower()) else value


@dataclass(frozen=True)
class Amount:
    """A number, which may be a time in a unit of its own."""

    value: float
    unit: str | None = None

    @classmethod
    def read(cls, given: Any, what: str, share: bool = False) -> Self:
        """From a number, or text such as ``"2 days"`` or, for a ``share``, ``"95%"``."""
        if isinstance(given, Real) and not isinstance(given, bool):
            return cls(number(given, what))
        found = _AMOUNT.fullmatch(" ".join(str(given).lower().split()))
        if not isinstance(given, str) or not found or (found[2] == "%" and not share):
            raise InputError(f"{what} is {given!r:.60}: give a number, such as 48 or '2 days'.")
        value = number(found[1], what)
        return cls(value / 100) if found[2] == "%" else cls(value, canonical(found[2]))

    def to(self, unit: str | None) -> float:
        if self.unit and not unit:
            raise InputError(
                f"{self.value:g} {self.unit} cannot be placed, as no time unit is stated for the "
                "data: set time_unit, as to hours, or give the number alone."
            )
        return self.value * factor(self.unit or unit, unit)


@dataclass(frozen=True)
class Requirement:
    """A bound on a measure, which must hold with some probability."""

    text: str
    measure: str
    at_least: bool
    bound: Amount
    time: Amount | None
    probability: float

    @classmethod
    def read(cls, text: Any) -> Self:
        """From ``"reliability >= 0.9 at 48 hours with probability 0.95"``."""
        text = " ".join(str(text).split())
        found = _REQUIREMENT.fullmatch(text.lower()) if len(text) < 200 else None
        if not found:
            raise InputError(
                f"the requirement {text!r:.80} cannot be read: write it as in "
                "'reliability >= 0.9 at 48 hours with probability 0.95'."
            )
        name, where = found["measure"].replace("-", "_"), f"of the requirement {text!r}"
        if not found["time"] and f"steady_{name}" in UNTIMED:
            name = f"steady_{name}"
        if name not in (valid := [key for key in TIMED | UNTIMED if key not in _BY_STATE]):
            raise unknown("measure", name, valid)
        if found["time"] and name in UNTIMED:
            raise InputError(f"the measure {where} takes no time: leave out 'at {found['time']}'.")
        bound = Amount.read(found["bound"], f"the bound {where}", name not in DURATIONS)
        if bound.unit and name not in DURATIONS:
            raise InputError(f"the bound {where} is not a time: give the number alone.")
        if name.endswith("ability") and bound.value > 1:
            raise InputError(f"the bound {where} is above 1: give a probability.")
        chance = Amount.read(found["probability"] or 0.95, f"the probability {where}", True)
        if chance.unit or not 0 < chance.value < 1:
            raise InputError(f"the probability {where} is not between 0 and 1: give one that is.")
        time = Amount.read(found["time"], f"the time {where}") if found["time"] else None
        return cls(text, name, found["sense"] == ">=", bound, time, chance.value)


@dataclass(frozen=True)
class Strategy:
    """One of `br.strategies`, with its argument."""

    name: str
    arguments: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def read(cls, given: str | dict[str, Any]) -> Self:
        """From a table with a ``name``, or from ``"reduced_order"`` or ``"reduced_order=50"``."""
        if isinstance(given, str):
            name, _, value = (part.strip() for part in given.partition("="))
            arguments = {_STRATEGIES.get(name.replace("-", "_"), ""): value} if value else {}
        else:
            arguments = dict(given)
            name = str(arguments.pop("name", ""))
        if (name := name.replace("-", "_")) not in _STRATEGIES:
            raise unknown("strategy", name, _STRATEGIES)
        key = _STRATEGIES[name]
        if stray := [other for other in arguments if other != key]:
            raise unknown("key", stray[0], ["name", key])
        if name == "plug_in":
            return cls(name, {key: str(arguments.get(key, "mode"))})
        usual = 200 if name == "monte_carlo" else 20
        return cls(name, {key: whole(arguments.get(key, usual), key, least=1)})

    def __call__(self, x: Any) -> Any:
        from bayesram.predictive import strategies

        return getattr(strategies, self.name)(x, **self.arguments)

    def __str__(self) -> str:
        key, value = next(iter(self.arguments.items()))
        return f"plug-in at the {value}" if key == "at" else f"{value:,} {key}"


@dataclass(frozen=True)
class Questions:
    """Whatever is not set is left to the defaults of the command."""

    times: tuple[Amount, ...] = ()
    show: tuple[str, ...] = ()
    require: tuple[Requirement, ...] = ()
    strategy: Strategy | None = None
    prob: float | None = None
    released: bool = False
    conditions: tuple[tuple[str, Any], ...] = ()
    fleet: int | None = None  # new units, in place of the record's survivors
    costs: tuple[float, float] | None = None  # of a planned replacement, and of a failure
    usual_time: Callable[[Any], float] | None = None  # of a model, if no time is asked for

    @classmethod
    def read(
        cls,
        times: Any = None,
        show: Sequence[Any] | None = None,
        require: Sequence[Any] | None = None,
        strategy: Any = None,
        prob: float | None = None,
        *,
        released: bool = False,
        conditions: Any = None,
        fleet: Any = None,
        costs: Any = None,
    ) -> Self:
        if costs is not None and (not isinstance(costs, list | tuple) or len(costs) != 2):
            raise InputError(f"costs is {costs!r:.40}: give a planned one's, and a failure's.")
        times = [] if times is None else times if isinstance(times, list) else [times]
        if len(times) > MOST_TIMES:
            raise InputError(f"{len(times):,} times are too many: give {MOST_TIMES} at most.")
        names = [str(name).replace("-", "_") for name in show or ()]
        if stray := [name for name in names if name not in (*TIMED, *UNTIMED, *TABLES)]:
            raise unknown("result to show", stray[0], [*TIMED, *UNTIMED, *TABLES])
        if prob is not None:
            probability(number(prob, "prob"))
        return cls(
            tuple(Amount.read(time, f"time {i}") for i, time in enumerate(times, 1)),
            tuple(dict.fromkeys(names)),
            tuple(map(Requirement.read, require or ())),
            None if strategy is None else Strategy.read(strategy),
            prob,
            bool(released),
            tuple((name, _plain(value)) for name, value in pairs(conditions, "condition").items()),
            None if fleet is None else whole(fleet, "fleet", least=1),
            (positive(costs[0], "a cost"), positive(costs[1], "a cost")) if costs else None,
        )

    def refuse_system_tables(self) -> None:
        """For a subject that is not a system."""
        if stray := [name for name in self.show if name in SYSTEM_TABLES]:
            raise InputError(
                f"only a system has {stray[0]}: use 'bayesram run' with a system file."
            )

    def under(self, points: Any) -> Self:
        """With the strategy that made these points."""
        return replace(self, strategy=Strategy(points.strategy, points.arguments))

    def overruled(self, by: Self) -> Self:
        """With the command line's choices. A file's requirements and results are never dropped."""
        return replace(
            self,
            times=by.times or self.times,
            show=tuple(dict.fromkeys(self.show + by.show)),
            require=self.require + by.require,
            strategy=by.strategy or self.strategy,
            prob=by.prob or self.prob,
            released=by.released or self.released,
            conditions=by.conditions,
            fleet=by.fleet or self.fleet,
            costs=by.costs or self.costs,
            usual_time=by.usual_time,
        )
