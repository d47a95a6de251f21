"""Effects: from a record's covariates, or a prediction's conditions, to the columns of a model."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from bayesram.data.failures import Fleet, systems_of
from bayesram.errors import InputError, unknown, warn
from bayesram.families.family import Family
from bayesram.families.problem import Problem
from bayesram.priors.parameter import Parameter
from bayesram.priors.prior import Named
from bayesram.validate import first

BOLTZMANN = 8.617333262e-5  # eV a kelvin
_ZERO = {"arrhenius-celsius": -273.15, "arrhenius-kelvin": 0.0}
FORMS = (*_ZERO, "power", "linear", "factor", "effort")
_SCALES = '"arrhenius-celsius" or "arrhenius-kelvin"'
_MOST_LEVELS = 50


@dataclass(frozen=True)
class Effect:
    """How one covariate acts. ``levels`` are a factor's, the first being its reference.

    Other covariates were seen from ``low`` to ``high``, with the median ``usual``. ``spread`` is
    the standard deviation of their distinct values on the form's own scale.
    """

    name: str
    form: str
    levels: tuple[str, ...] = ()
    low: float = 0.0
    usual: float = 0.0
    high: float = 0.0
    spread: float = 0.5

    @classmethod
    def of(cls, name: str, form: Any, column: np.ndarray, weights: np.ndarray) -> Self:
        if form == "arrhenius":
            raise InputError(
                f"the effect of {name!r} does not say which scale of temperature: give {_SCALES}."
            )
        if not isinstance(form, str) or form not in FORMS:
            raise unknown(f"effect of {name!r}", form, FORMS)
        seen = np.unique(column[weights > 0])
        if len(seen) == 1 and form != "effort":
            raise InputError(
                f"covariate {name!r} is {_word(seen[0])} in every row, so its effect cannot be "
                "told: leave it out, or add rows at another level."
            )
        if form == "factor":
            if len(seen) > _MOST_LEVELS:
                raise InputError(
                    f"covariate {name!r} has {len(seen)} levels, and a factor at most "
                    f'{_MOST_LEVELS}: use "linear" for a number, or pool like units.'
                )
            return cls(name, form, tuple(map(_word, seen)))
        if column.dtype == object:
            row = first(np.array([not _is_number(cell) for cell in column])) or 0
            raise InputError(
                f"covariate {name!r} is the word {column[row]!r} in row {row + 1}, but its effect "
                f'is {form!r}: give numbers, or use "factor".'
            )
        cls(name, form).scaled(column)  # which names the row that is out of range
        usual = np.quantile(column, 0.5, weights=weights, method="inverted_cdf")
        spread = cls(name, form).scaled(seen).std()
        return cls(name, form, (), float(seen[0]), float(usual), float(seen[-1]), float(spread))

    @property
    def labels(self) -> list[str]:
        """Of its coefficients."""
        if self.form == "factor":
            return [f"{self.name}={level}" for level in self.levels[1:]]
        return [] if self.form == "effort" else [self.name]

    def scaled(self, values: np.ndarray, where: str | None = None) -> np.ndarray:
        """Numbers on the scale on which the effect is linear."""
        floor = _ZERO.get(self.form, -np.inf if self.form == "linear" else 0.0)
        if (i := first(values < floor if self.form == "effort" else values <= floor)) is not None:
            fault = f"covariate {self.name!r} is {values[i]:g} {where or f'in row {i + 1}'}"
            if self.form in _ZERO:
                raise InputError(
                    f"{fault}, at or below absolute zero for {self.form!r}: correct it, or check "
                    f"whether its scale is {_SCALES}."
                )
            if self.form == "effort":
                raise InputError(f"{fault}: give an effort of 0 or more.")
            raise InputError(f'{fault}, but a power needs values above 0: use "linear" instead.')
        if self.form in _ZERO:
            return 1 / (BOLTZMANN * (values - floor))
        return np.log(values) if self.form == "power" else values

    def columns(self, values: np.ndarray, on_life: bool) -> np.ndarray:
        """(rows, coefficients), which are 0 at the reference."""
        if self.form == "factor":
            words = np.array([_word(value) for value in values], dtype=object)
            return (words[:, None] == np.array(self.levels[1:], dtype=object)).astype(float)
        if self.form == "effort":
            return np.empty((len(values), 0))
        shift = self.scaled(values) - self.scaled(np.array([self.usual]))
        # An activation energy is positive if heat does harm, whether it acts on a life or a rate.
        return (-shift if self.form in _ZERO and not on_life else shift)[:, None]

    def condition(self, value: Any) -> np.ndarray:
        """A user's value, checked, as a column of one row. It warns of one far from the data."""
        if self.form == "factor":
            if not isinstance(value, str | Real | np.bool_) or _word(value) not in self.levels:
                raise unknown(f"level of {self.name!r}", value, self.levels)
            return np.array([value], dtype=object)
        if not _is_number(value):
            raise InputError(f"the condition {self.name!r} is {value!r:.40}: give one number.")
        column = np.array([float(value)])
        own = self.scaled(column, "in the conditions")[0]
        start, stop = np.sort(self.scaled(np.array([self.low, self.high])))
        if self.form != "effort" and (beyond := max(start - own, own - stop) / (stop - start)) > 1:
            warn(
                f"{self.name} = {column[0]:g} is far outside the data, which run from {self.low:g} "
                f"to {self.high:g}: {beyond:.2g} times their span beyond them. The answer rests on "
                f"the {self.form} form holding there, which the data cannot check."
            )
        return column

    def unit(self, on_life: bool) -> str:
        """Of its coefficients."""
        what = "log life" if on_life else "log rate"
        if self.form == "factor":
            return f"{what} against {self.name}={self.levels[0]}"
        return (
            "eV"
            if self.form in _ZERO
            else f"{what} per {'log ' * (self.form == 'power')}{self.name}"
        )


@dataclass(frozen=True)
class Design:
    """A model's effects, which add up in the log of a life or, unless ``on_life``, of a rate."""

    effects: tuple[Effect, ...]
    on_life: bool

    @classmethod
    def of(
        cls, effects: Any, covariates: Any, weights: np.ndarray, on_life: bool, effort: bool = False
    ) -> Self:
        """Check ``effects`` against the covariates of the rows that have a weight."""
        if not isinstance(effects, Mapping):
            raise InputError(
                f"effects is {effects!r:.60}: give a dict from covariate to form, as in "
                '{"celsius": "arrhenius-celsius"}.'
            )
        for name in effects:
            _require(covariates, str(name))
        own = (Effect.of(str(n), form, covariates[str(n)], weights) for n, form in effects.items())
        design = cls(tuple(own), on_life)
        efforts = [effect.name for effect in design.effects if effect.form == "effort"]
        if efforts and not effort:
            raise InputError(
                f'"effort" is the clock of counts by period: give {efforts[0]!r} another form.'
            )
        if len(efforts) > 1:
            raise InputError(
                f"{efforts[0]!r} and {efforts[1]!r} are both the effort, but a process has one "
                'clock: give the others as "linear".'
            )
        design._check_rank(design.matrix(covariates)[weights > 0])
        return design

    def _check_rank(self, matrix: np.ndarray) -> None:
        centred = matrix - matrix.mean(axis=0)
        centred /= np.linalg.norm(centred, axis=0)
        for j in range(1, centred.shape[1]):
            slopes = np.linalg.lstsq(centred[:, :j], centred[:, j])[0]
            if np.linalg.norm(centred[:, j] - centred[:, :j] @ slopes) < 1e-6:
                others = [repr(self.labels[i]) for i in np.flatnonzero(np.abs(slopes) > 1e-6)]
                raise InputError(
                    f"covariate {self.labels[j]!r} is collinear with {' and '.join(others)}, so "
                    "their effects cannot be told apart: leave one out."
                )

    def stored(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Self:
        effects = (Effect(**{**e, "levels": tuple(e["levels"])}) for e in stored["effects"])
        return cls(tuple(effects), stored["on_life"])

    @property
    def names(self) -> list[str]:
        return [effect.name for effect in self.effects]

    @property
    def effort(self) -> str | None:
        """The covariate that is the clock, if one is."""
        return next((effect.name for effect in self.effects if effect.form == "effort"), None)

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(label for effect in self.effects for label in effect.labels)

    @property
    def owners(self) -> list[Effect]:
        """Each coefficient's effect."""
        return [effect for effect in self.effects for _ in effect.labels]

    @property
    def reference(self) -> dict[str, Any]:
        """The conditions at which the effects add nothing."""
        return {e.name: e.levels[0] if e.levels else e.usual for e in self.effects}

    def matrix(self, covariates: Any) -> np.ndarray:
        """(rows, coefficients)"""
        for name in self.names:
            _require(covariates, name)
        return np.hstack([e.columns(covariates[e.name], self.on_life) for e in self.effects])

    def checked(self, conditions: Any) -> dict[str, np.ndarray]:
        """A prediction's conditions, as the covariates of one row."""
        conditions = dict(conditions.items()) if hasattr(conditions, "items") else conditions
        if not isinstance(conditions, dict | None):
            raise InputError(
                f"conditions is {conditions!r:.60}: give a dict, as in {self._example}."
            )
        given = {str(name): value for name, value in (conditions or {}).items()}
        if stray := [name for name in given if name not in self.names]:
            raise unknown("condition", stray[0], self.names)
        if missing := [name for name in self.names if name not in given]:
            raise InputError(
                f"this model needs the conditions {', '.join(map(repr, self.names))}, and lacks "
                f"{', '.join(map(repr, missing))}: give them, as in {self._example}."
            )
        return {effect.name: effect.condition(given[effect.name]) for effect in self.effects}

    @property
    def _example(self) -> str:
        return f"conditions={self.reference!r}"


def coefficients(labels: tuple[str, ...], owners: list[Effect], width: float) -> Parameter:
    """``effect``. By default a covariate's standard deviation moves the log by about ``width``."""
    step = 1 / np.array([effect.spread for effect in owners])
    prior = Named("Normal", (np.zeros(len(step)), width * step))
    return Parameter("effect", "real", prior, {"covariate": labels}, step=step / 4)


def posed(
    with_effects: Callable[..., Family], plain: Family, data: Any, effects: Any, *rest: Any
) -> Problem:
    """`Problem.pose` of a family, or of ``with_effects(plain, data, effects)`` if there are any."""
    if isinstance(data, list | tuple) and Fleet in plain.records:
        data = Fleet(tuple(data))
    if not isinstance(effects, Mapping | None) or effects:
        return Problem.pose(with_effects(plain, data, effects), data, *rest)
    problem = Problem.pose(plain, data, *rest)
    if effects is None:
        warn_of_unused(data)
    return problem


def warn_of_unused(data: Any) -> None:
    """For a model with no effects, of a record whose conditions vary."""
    members = systems_of(data)
    columns = [getattr(member, "covariates", None) or {} for member in members]
    if varied := [n for n in columns[0] if len(set(np.concatenate([c[n] for c in columns]))) > 1]:
        warn(
            f"the rows differ in {', '.join(map(repr, varied))}, but are fitted as if alike: say "
            f'how each acts, as in effects={{{varied[0]!r}: "linear"}}, or give effects={{}}.'
        )


def _require(covariates: Any, name: str) -> None:
    if not covariates:
        raise InputError(
            f"there is an effect of {name!r}, but the record has no covariates: give it "
            f"covariates={{{name!r}: [...]}}, or read it with covariates=[{name!r}]."
        )
    if name not in covariates:
        raise unknown("covariate", name, covariates)


def _is_number(value: Any) -> bool:
    try:
        return np.ndim(value) == 0 and bool(np.isfinite(float(value)))
    except (TypeError, ValueError):
        return False


def _word(value: Any) -> str:
    """A level's name, which is the same for 1, 1.0, True and "1"."""
    return value if isinstance(value, str) else f"{float(value):.15g}"
