"""The measures of a system in which repairs or spares tie the blocks together.

Only what is tied is solved together. If no repair ever waits, modules in series fail for the first
time independently, and blocks outside standby groups are up independently.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesram.accuracy import state
from bayesram.errors import InputError, MissingMeasure
from bayesram.families.curves import Constant, Curves, Pair, both_tails
from bayesram.predictive.blocks import Picks
from bayesram.predictive.processes import Process, Unlike, lifetime, process_of
from bayesram.predictive.running_mean import time_average
from bayesram.predictive.sojourns import cumulative_hazard
from bayesram.predictive.views import Mixed, View
from bayesram.rbd.common_cause import Share
from bayesram.rbd.diagram import Diagram, compiled_of, series, standbys_of, substitute
from bayesram.rbd.repair.chain import JointChain, fits_a_chain
from bayesram.rbd.repair.plant import Plant, blocks_of, shared_blocks

type Laws = dict[str, Curves]


@dataclass(frozen=True)
class Service:
    """How a system is looked after. Without ``crews``, a repair does not help its reliability."""

    diagram: Diagram
    crews: int | str | None
    effort: float = 1.0  # of any simulation


class UnderRepair(View):
    """Draws whose blocks differ in form, as those of an average can, are solved apart."""

    what = "a system"

    def __init__(self, service: Service, laws: Callable[[Picks], Laws], picks: Picks) -> None:
        self.size, self._service, self._laws, self._picks = picks.size, service, laws, picks
        self._inner = Tied(service, laws(picks))

    def _measure(self, name: str, *t: Any, **keywords: Any) -> Any:
        return self._attempt(lambda law: getattr(law, name)(*t, **keywords))

    def _attempt(self, work: Callable[[Any], Any]) -> Any:
        try:
            return work(self._inner)
        except Unlike as unlike:
            kinds = [np.flatnonzero(unlike.labels == label) for label in np.unique(unlike.labels)]
            self._inner = Mixed(
                [(r, UnderRepair(self._service, self._laws, self._picks.take(r))) for r in kinds]
            )
        return work(self._inner)

    def holding(self, name: str, works: bool) -> Curves:
        """With one block always working, or always failed."""
        if isinstance(self._inner, Mixed):
            return Mixed([(r, law.holding(name, works)) for r, law in self._inner.parts])  # type: ignore[attr-defined]
        return self._inner.holding(name, works)  # type: ignore[attr-defined]

    def process(self) -> Process:
        return process_of(self._inner)


class _Unrepaired(Curves):
    """A block that stays failed."""

    def __init__(self, law: Curves) -> None:
        self.size, self._law = law.size, law

    def availability(self, t: np.ndarray | None) -> Pair:
        up, down = self._law.survival(np.array([[np.inf]]) if t is None else t)
        return (up[:, 0], down[:, 0]) if t is None else (up, down)

    def failure_rate(self) -> np.ndarray:
        return np.zeros(self.size)


class Tied(Curves):
    """``made`` keeps the processes and the modules' laws, which variants of a system share."""

    what = "a system"

    def __init__(self, service: Service, laws: Mapping[str, Curves], made: Any = None) -> None:
        self.size = next(iter(laws.values())).size
        self._service, self._laws, self._made = service, laws, {} if made is None else made

    def holding(self, name: str, works: bool) -> "Tied":
        fixed = Constant(np.full(self.size, float(works)), np.full(self.size, float(not works)))
        service = replace(self._service, effort=self._service.effort / 8)
        return Tied(service, {**self._laws, name: fixed}, self._made)

    @property
    def repaired(self) -> bool:
        return any(law.repaired for law in self._laws.values())

    def breaks(self, until: float) -> np.ndarray:
        return np.unique([b for law in set(self._laws.values()) for b in law.breaks(until)])

    def _process(self, name: str, repairs: bool) -> Process:
        if (key := (self._laws[name], repairs)) not in self._made:
            try:
                own = process_of(key[0])
            except InputError as problem:
                raise InputError(f"block {name!r}: {problem}") from None
            self._made[key] = own if repairs else own.stopped()
        return self._made[key]

    @cached_property
    def _crews(self) -> int | None:
        """None if no repair ever waits."""
        crews = self._service.crews
        busy = sum(law.repaired for law in self._laws.values())
        return crews if isinstance(crews, int) and crews < busy else None

    def _joint(self, diagram: Diagram, first_only: bool) -> Curves:
        repairs = not first_only or self._service.crews is not None
        processes = {name: self._process(name, repairs) for name in diagram.blocks}
        key = (diagram, first_only, *processes.values())
        if key not in self._made:
            plant = Plant.of(diagram, processes, self._crews)
            if fits_a_chain(plant, first_only):
                self._made[key] = JointChain(plant, first_only)
            else:
                from bayesram.rbd.repair.simulated import Simulated  # numba is slow to import

                self._made[key] = Simulated(plant, self._service.effort)
        return self._made[key]

    def _in_series(self) -> list[Diagram | str]:
        """The parts that share no block, all of which must work."""
        if "series" not in self._made:
            modules: list[tuple[set[str], list[Any]]] = []
            stack: list[Any] = [self._service.diagram]
            while stack:
                part = stack.pop()
                if isinstance(part, Diagram) and part.kind == "series":
                    stack += reversed(part.children)
                    continue
                names, parts = set(blocks_of(part)), [part]
                for other in [module for module in modules if module[0] & names]:
                    modules.remove(other)
                    names, parts = names | other[0], other[1] + parts
                modules.append((names, parts))
            self._made["series"] = [p[0] if len(p) == 1 else series(*p) for _, p in modules]
        return self._made["series"]

    @cached_property
    def _lives(self) -> list[Curves]:
        """The laws of the first failures of independent modules in series."""
        if self._crews is not None:
            return [self._joint(self._service.diagram, True)]
        if self._service.crews is None:
            diagram, laws = self._apart(True)
            if diagram is not None:
                return [_Independent(diagram, laws)]
        return [
            self._laws[part]
            if isinstance(part, str)
            else self._joint(part, True)
            if standbys_of(part) or any(self._laws[name].repaired for name in part.blocks)
            else _Independent(part, self._laws)
            for part in self._in_series()
        ]

    def _apart(self, first_only: bool) -> tuple[Diagram | None, Laws]:
        """The diagram with each outer standby group as one block; None if one shares a block."""
        diagram, laws = self._service.diagram, dict(self._laws)
        groups = standbys_of(diagram)
        inner = {one for group in groups for one in standbys_of(group) if one is not group}
        outer = {group: f"\0{i}" for i, group in enumerate(groups) if group not in inner}
        if any(shared_blocks(diagram, group) for group in outer):
            return None, laws
        laws |= {name: self._joint(group, first_only) for group, name in outer.items()}
        return self._made.setdefault("apart", substitute(series(diagram), outer)), laws

    def survival(self, t: np.ndarray) -> Pair:
        if len(self._lives) == 1:
            return self._lives[0].survival(t)
        return both_tails(np.sum([cumulative_hazard(law, t) for law in self._lives], axis=0))

    def hazard(self, t: np.ndarray) -> np.ndarray:
        return np.sum([law.hazard(t) for law in self._lives], axis=0)

    def mttf(self) -> np.ndarray:
        return self._lives[0].mttf() if len(self._lives) == 1 else super().mttf()

    @property
    def _whole(self) -> Curves:
        if not self.repaired and self._service.crews is None:
            raise MissingMeasure("no block of this system is repaired: join each by br.repairable.")
        return self._joint(self._service.diagram, False)

    @cached_property
    def _uptime(self) -> Curves:
        """What gives the availability and the long-run rate of outages."""
        diagram, laws = (None, {}) if self._crews else self._apart(False)
        if diagram is None:
            return self._whole
        for name in set(diagram.blocks) & set(self._laws):
            if not laws[name].repaired:
                laws[name] = _Unrepaired(laws[name])
            elif isinstance(laws[name], Share) and self._process(name, True).markov:
                laws[name] = self._joint(
                    self._made.setdefault(("alone", name), series(name)), False
                )
        return _Independent(diagram, laws)

    def availability(self, t: np.ndarray | None) -> Pair:
        return self._uptime.availability(t)

    def interval_availability(self, t: np.ndarray) -> Pair:
        if isinstance(self._uptime, _Independent) and self._uptime.noisy:
            return self._whole.interval_availability(t)
        return self._uptime.interval_availability(t)

    def failure_rate(self) -> np.ndarray:
        return self._uptime.failure_rate()

    def mtbf(self) -> np.ndarray:
        if not (rate := self.failure_rate()).any():
            raise MissingMeasure(
                "in the long run this system stops failing and being repaired, so it has no mean "
                "time between failures: use br.mttf, or add the missing repairs."
            )
        return 1 / rate

    def mttr(self) -> np.ndarray:
        return self.availability(None)[1] * self.mtbf()

    def expected_failures(self, t: np.ndarray) -> np.ndarray:
        return self._whole.expected_failures(t)

    def failure_count(self, t: np.ndarray, *, tolerance: float) -> np.ndarray:
        return self._whole.failure_count(t, tolerance=tolerance)

    def downtime_within(self, t: np.ndarray, *, limits: np.ndarray) -> np.ndarray:
        return self._whole.downtime_within(t, limits=limits)

    def process(self) -> Process:
        if not self.repaired:
            return lifetime(self)
        if not isinstance(whole := self._whole, JointChain):
            raise InputError(
                "a System whose repairs must be simulated cannot be one block of another: draw "
                "its blocks in the outer diagram."
            )
        return replace(process_of(whole), needs_crew=False)


class _Independent(Curves):
    """A diagram of laws that owe nothing to each other."""

    def __init__(self, diagram: Diagram, laws: Mapping[str, Curves]) -> None:
        self._laws, self._compiled = [laws[name] for name in diagram.blocks], compiled_of(diagram)
        self.size = next(iter(laws.values())).size
        self.noisy = any(law.simulated for law in self._laws)

    def _ask(self, measure: str, *t: Any) -> list[Any]:
        state("independent modules")
        answers = {law: getattr(law, measure)(*t) for law in dict.fromkeys(self._laws)}
        return [answers[law] for law in self._laws]

    def survival(self, t: np.ndarray) -> Pair:
        up, down = zip(*self._ask("survival", t), strict=True)
        return self._compiled.chances(up, down)

    def availability(self, t: np.ndarray | None) -> Pair:
        up, down = zip(*self._ask("availability", t), strict=True)
        return self._compiled.chances(up, down)

    def hazard(self, t: np.ndarray) -> np.ndarray:
        return self._compiled.hazard(self._ask("survival", t), self._ask("hazard", t))

    def breaks(self, until: float) -> np.ndarray:
        return np.unique([b for law in self._laws for b in law.breaks(until)])

    def interval_availability(self, t: np.ndarray) -> Pair:
        return time_average(self, t)

    def failure_rate(self) -> np.ndarray:
        """Each block's rate of outages, times the chance that it is then critical."""
        program = self._compiled.program
        up, down = zip(*self._ask("availability", None), strict=True)
        slopes = program.outputs(up, down, [program.root], slopes=True)[2]
        return (np.maximum(slopes, 0) * self._ask("failure_rate")).sum(axis=0)
