"""A whole system file: its structure, its blocks, and the questions that it asks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bayesram.app.files.inputs import contents, within
from bayesram.app.files.storage import load
from bayesram.app.questions import Questions, check_draws
from bayesram.app.systems import document
from bayesram.app.systems.blocks import Plan, Setting, plan
from bayesram.app.systems.document import Table, checked
from bayesram.app.systems.records import Reading, described, whole_file
from bayesram.data.units import canonical, factor
from bayesram.errors import InputError, unknown
from bayesram.phrases import plural
from bayesram.progress import task
from bayesram.rbd.common_cause import CommonCause
from bayesram.rbd.diagram import by_block, series
from bayesram.rbd.engine.compiler import NODE_LIMIT
from bayesram.rbd.parsing import parse_diagram
from bayesram.rbd.system import System
from bayesram.validate import checked_seed, number, whole

MOST_BLOCKS = 200_000  # with each use of a nested file counted
MOST_NODES = 2**27  # that a file may ask for: about 5 GB

_QUESTIONS = ("times", "show", "require", "strategy", "prob", "fleet", "costs")
_KEYS = (
    *("version", "title", "note", "time_unit", "diagram", "fault_tree", "top", "blocks"),
    *("common_cause", "seed", "draws", "chains", "node_limit", "crews", "deviates", *_QUESTIONS),
)
_OPTIONS = ("age", "start", "debugging", "conditions", "without", "unit")


@dataclass
class _Files:
    """The files of one reading. A file that is named twice is read, and fitted, once."""

    open: list[Path] = field(default_factory=list)
    studies: dict[Path, "Study"] = field(default_factory=dict)
    saved: Callable[[Path], Any] = field(default_factory=lambda: cache(lambda p: load(p)))


class Study:
    """A file that has been read and checked. Nothing is fitted until `system` is asked for."""

    def __init__(
        self,
        path: Path,
        *,
        seed: int | None = None,
        draws: int | None = None,
        top: str | None = None,
        files: _Files | None = None,
        others: Sequence[Path] = (),
        deviates: str | None = None,
    ) -> None:
        self.path, self._files = path, files or _Files()
        self._is_tree = path.suffix.lower() in (".xml", ".opsa")
        if others and not all(one.suffix.lower() in (".xml", ".opsa") for one in (path, *others)):
            raise InputError(
                "only an Open-PSA model can be in several files: give one system file."
            )
        if self._is_tree:
            self._table: Table = {"fault_tree": [path.name, *(str(p.absolute()) for p in others)]}
        else:
            with within(str(path)):
                raw = contents(path, document.MOST_BYTES)
                self._table = checked(document.parse(raw), _KEYS)
        chosen = {"seed": seed, "draws": draws, "top": top, "deviates": deviates}
        self._table = {**self._table, **{k: v for k, v in chosen.items() if v is not None}}
        self._files.open.append(path.resolve())
        if self._is_tree:
            self._check()  # its errors name the file already
        else:
            with within(str(path)):
                self._check()
        self._files.open.pop()

    def _check(self) -> None:
        table = self._table
        self.title: str = table.get("title") or self.path.name
        self.seed = checked_seed(table.get("seed", 0))
        self.questions = Questions.read(**{k: table[k] for k in _QUESTIONS if k in table})
        self._node_limit = whole(table.get("node_limit", NODE_LIMIT), "node_limit", least=1)
        if self._node_limit > MOST_NODES:
            raise InputError(f"node_limit is {self._node_limit:,}: give {MOST_NODES:,} at most.")
        self._setting = Setting(
            self.path.parent,
            canonical(table.get("time_unit")),
            self.seed,
            *check_draws(table.get("draws", 1000), table.get("chains", 4)),
            self._nested,
            self._files.saved,
        )
        self._blocks = table.get("blocks", {})
        if not isinstance(self._blocks, dict):
            raise InputError(f"blocks is {self._blocks!r:.60}: give each a table, [blocks.NAME].")
        self._structure()
        self.plans: dict[str, Plan] = {}
        for name, block in self._blocks.items():
            if self._own(name, "same_as") is None:
                with within(f"block {name!r}"):
                    self.plans[name] = plan(block, self._setting.inside(name), ("options",))
        self._origins = {name: self._origin(name) for name in self._blocks}
        for name in self._blocks:
            with within(f"block {name!r}: options"):
                options = checked(self._own(name, "options") or {}, _OPTIONS)
                document.call(np.shape, options.get("start"))
        self._causes = {}
        for label, group in table.get("common_cause", {}).items():
            with within(f"common cause {label!r}"):
                self._causes[label] = self._cause(label, group)
        self.size = len(self.diagram.blocks) + sum(
            self.plans[origin].size - 1 for origin in self._origins.values()
        )
        if self.size > MOST_BLOCKS:
            raise InputError(
                f"it has {self.size:,} blocks in all, and the limit is {MOST_BLOCKS:,}."
            )

    @property
    def fault_tree(self) -> bool:
        return "fault_tree" in self._table

    def _structure(self) -> None:
        table, names = self._table, list(self._blocks)
        self._events: dict[str, Any] = {}
        self._read: list[Reading] = []
        self._unit = self._setting.time_unit
        if self.fault_tree:
            from bayesram.app.files.openpsa import read_fault_tree

            if "diagram" in table:
                raise InputError("it has both a diagram and a fault_tree: keep one.")
            listed = table["fault_tree"]
            paths = [
                self.path.parent / str(p) for p in ([listed] if isinstance(listed, str) else listed)
            ]
            if (deviates := table.get("deviates", "draws")) not in ("draws", "mean"):
                raise unknown("deviates", deviates, ("draws", "mean"))
            draws = (self._setting.chains, self._setting.draws) if deviates == "draws" else None
            replaced = dict.fromkeys(names, 1.0)
            tree = read_fault_tree(
                paths, replaced, top=table.get("top"), draws=draws, seed=self.seed
            )
            self.diagram, self._events = tree.diagram, dict(tree.blocks)
            self._unit = self._unit or tree.time_unit
            events = plural(len(tree.blocks), "basic event")
            self._read = [whole_file(path, "fault tree", f" of {events}") for path in paths[:1]]
            self._read += [whole_file(path, "part of that model") for path in paths[1:]]
            return
        if "top" in table:
            raise InputError(f"top is {table['top']!r}, but there is no fault tree: leave it out.")
        if "diagram" not in table and len(names) != 1:
            listed = ", ".join(names[:3]) or "a, b"
            raise InputError(f'it has no diagram: add one, such as diagram = "series({listed})".')
        self.diagram = parse_diagram(table["diagram"]) if "diagram" in table else series(*names)
        by_block(self.diagram.blocks, self._blocks, "model")

    def _own(self, name: str, key: str) -> Any:
        block = self._blocks.get(name)
        return block.get(key) if isinstance(block, dict) else None

    def _origin(self, name: str) -> str:
        """The block whose model this one has."""
        if name in self.plans:
            return name
        with within(f"block {name!r}"):
            other = checked(self._blocks[name], ("same_as", "options", "note"))["same_as"]
            if other not in self._blocks:
                raise unknown("block", other, self.plans)
            if other not in self.plans:
                raise InputError(f"{other!r} has no model of its own: name the block that has.")
        return other

    def _cause(self, label: str, group: Any) -> Callable[[], CommonCause]:
        members, beta = map(checked(group, *[("blocks", "beta")] * 2).get, ("blocks", "beta"))
        if not isinstance(members, list):
            raise InputError(f"blocks is {members!r:.60}: list two or more blocks.")
        if stray := [name for name in members if name not in self.diagram.blocks]:
            raise unknown("block", stray[0], self.diagram.blocks)
        if isinstance(beta, dict):
            with within("beta"):
                fitted = plan(beta, self._setting.inside(label))
            return lambda: CommonCause(members, fitted.make())
        if type(beta) not in (int, float, str):
            raise InputError(
                f'beta is {beta!r:.60}: give a number, or a law such as "Beta(2, 18)".'
            )
        stated = CommonCause(members, beta)
        return lambda: stated

    def _nested(self, path: Path) -> Plan:
        files, place = self._files, document.call(path.resolve)
        if place in files.open:
            raise InputError(f"{path} contains itself: break the loop.")
        if len(files.open) >= document.MOST_NESTING:
            raise InputError(f"files are nested over {document.MOST_NESTING} deep: merge some.")
        if not (known := place in files.studies):
            seed = self._setting.inside(path.name).seed
            files.studies[place] = Study(path, seed=seed, draws=self._setting.draws, files=files)
        study = files.studies[place]
        readings = [{**r, "text": described(r)} for r in study.readings if not known]
        readings += [] if study._is_tree else [whole_file(path, "system file")]
        return Plan(f"system in {path.name}", lambda: study.system, readings, study.size)

    @property
    def readings(self) -> list[dict[str, Any]]:
        """What was read for each block."""
        own = [{**r, "block": name} for name, one in self.plans.items() for r in one.readings]
        return self._read + own

    @property
    def notes(self) -> list[str]:
        """The author's own notes."""
        own = [f"{name}: {note}" for name in self._blocks if (note := self._own(name, "note"))]
        return [self._table["note"], *own] if "note" in self._table else own

    def model_of(self, name: str) -> str:
        """A block's model, in a word or two."""
        if name in self._origins:
            return self.plans[name].what if name in self.plans else f"as {self._origins[name]}"
        return "common cause" if name in self._causes else f"{self._events[name].family} law"

    @cached_property
    def system(self) -> System:
        """The system, with every block fitted."""
        with within(str(self.path)):
            made = {}
            with task("Fitting blocks", len(self.plans)) as advance:
                for name, own in self.plans.items():
                    with within(f"block {name!r}"):
                        made[name] = own.make()
                    advance()
            blocks = self._events | {name: made[origin] for name, origin in self._origins.items()}
            causes = {}
            for label, make in self._causes.items():
                with within(f"common cause {label!r}"):
                    causes[label] = make()
            given = [name for name in self._blocks if self._own(name, "options")]
            unit = self._unit
            if given and not unit:
                unit = System(self.diagram, blocks).time_unit
            return System(
                self.diagram,
                blocks,
                unit,
                options={name: self._options(name, unit) for name in given},
                common_cause=causes,
                node_limit=self._node_limit,
                crews=self._table.get("crews"),
            )

    def _options(self, name: str, unit: str | None) -> dict[str, Any]:
        """A block's options, with its age brought from its own unit to the system's."""
        options = dict(self._own(name, "options"))
        if "age" in options and (own := self._own(self._origins[name], "time_unit")):
            options["age"] = number(options["age"], f"the age of {name!r}") * factor(
                own, unit or own
            )
        return options
