"""The loop plan of a whole program. It is the same for every semiring."""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from semichart.compiler import steps as st
from semichart.compiler.folding import fold
from semichart.compiler.nests import STEP, cell_nest, downward_nest, generic, upward_nest
from semichart.rules import Program
from semichart.rules.affine import Affine, equal, essential, project
from semichart.rules.order import Clock, step_of
from semichart.rules.syntax import Declaration, Rule


class Nest(NamedTuple):
    rule: Rule
    steps: list[st.Step]


class Fill(NamedTuple):
    """How one item's cells are filled during a step."""

    item: Declaration
    step_bounds: list[Affine]
    cells: list[st.Step]
    nests: list[Nest]
    cycles: list[Nest]  # closure does their sums; these nests only collect their counts


class Plan:
    """The order of work, and the layout of the arrays that generated code is given."""

    def __init__(self, program: Program, *, downward: bool) -> None:
        order = program._order
        self.program = program
        self.scope = program._scope
        self.constants = order.constants
        self.stages = [
            [fill for name, clock in stage.clocks.items() for fill in self._fills(name, clock)]
            for stage in order.stages
        ]
        self.fills = [fill for stage in self.stages for fill in stage]
        self.downward: list[Nest] = []
        if downward:
            dense = self._views()
            self.downward = [
                Nest(r, downward_nest(r, self.constants, dense)) for r in program._rules
            ]
        self.views = self._views()
        found = (step.slots for _, step in self._steps() if isinstance(step, st.Multiply))
        self.slots = list(dict.fromkeys(slots for slots in found if slots))
        # Only the outside pass runs the nests of cycles.
        running = [
            nest for fill in self.fills for nest in fill.nests + fill.cycles * (not downward)
        ]
        self.listed = {
            rule.body[step.factor].name
            for rule, steps in running + self.downward
            for step in steps
            if isinstance(step, st.Live)
        }
        scans = (step for _, step in self._steps() if isinstance(step, st.Entries))
        self.sieves = list(dict.fromkeys(sieve for scan in scans for _, sieve in scan.sieves))
        self.cyclic = [fill.item.name for fill in self.fills if fill.cycles]

    def _fills(self, name: str, clock: Clock) -> Iterator[Fill]:
        nests, cycles = [], []
        for number, rule in enumerate(self.program._rules):
            if rule.head.name != name:
                continue
            if rule in self.program._order.cycles:
                cycles.append(Nest(rule, upward_nest(rule, self.constants)))
                continue
            *helpers, last = fold(rule, f"{name}__sum{number}")
            for helper in helpers:
                item = helper.scope[helper.head.name]
                self.scope = self.scope.extended(item)
                yield self._fill(
                    item, clock, [Nest(helper, upward_nest(helper, self.constants))], []
                )
            nests.append(Nest(last, upward_nest(last, self.constants)))
        yield self._fill(self.scope[name], clock, nests, cycles)

    def _fill(self, item: Declaration, clock: Clock, nests: list[Nest], cycles: list[Nest]) -> Fill:
        cell = generic(item)
        names = dict(zip(item.positions, cell.positions, strict=True))
        constraints = [each.substitute(names) for each in item.region]
        constraints += equal(Affine.of(STEP), step_of(clock, cell.positions))
        shadow = project(constraints, {STEP, *self.scope.sizes})
        bounds = essential((each for each in shadow if each.coefficient(STEP)), [])
        return Fill(item, bounds, cell_nest(constraints, cell, self.scope.facts), nests, cycles)

    def _steps(self) -> Iterator[tuple[Rule, st.Step]]:
        upward = [nest for fill in self.fills for nest in (*fill.nests, *fill.cycles)]
        return ((nest.rule, step) for nest in (*upward, *self.downward) for step in nest.steps)

    def _views(self) -> list[st.View]:
        views = [step.view for _, step in self._steps() if isinstance(step, st.Multiply)]
        if self.downward:
            # A sampler reads the total of each item that it expands, constant or not.
            views += map(self.plain_view, sorted(self.constants))
        return list(dict.fromkeys(view for view in views if view))

    def is_scanned(self, view: st.View) -> bool:
        return any(isinstance(step, st.Entries) and step.view == view for _, step in self._steps())

    def plain_view(self, name: str) -> st.View:
        return st.View(name, tuple(range(len(self.scope[name].labels))))

    @cached_property
    def nest_sizes(self) -> Counter[tuple[Any, ...]]:
        """Count the nests by their cells, labels, loop extents and scans, to guess at costs."""
        found: Counter[tuple[Any, ...]] = Counter()
        for item, _, _, nests, _ in self.fills:
            for rule, steps in nests:
                looped = (step.variable for step in steps if isinstance(step, st.Loop | st.Live))
                scans = (step.sieves for step in steps if isinstance(step, st.Entries))
                sieves = tuple(tuple(sieve for _, sieve in each) for each in scans)
                found[
                    item.extents, item.labels, tuple(filter(None, map(rule.extent, looped))), sieves
                ] += 1
        return found

    @cached_property
    def item_numbers(self) -> dict[str, int]:
        return {item.name: n for n, item in enumerate(self.program._scope.of_kind("item"))}

    @cached_property
    def node_width(self) -> int:
        """The width of a row that holds an item's number and then its indices."""
        return 1 + max(len(item.shape) for item in self.program._scope.of_kind("item"))

    @cached_property
    def arrays(self) -> list[Declaration]:
        """The inputs and given tables that each example has a slice of."""
        declared = self.scope.of_kind("input", "given")
        return [each for each in declared if each.name not in self.scope.sizes]

    @cached_property
    def header(self) -> list[object]:
        """What each column of an example's header row holds: a size, or where its slice starts."""
        return [*self.scope.sizes, *self.arrays, *self.slots]

    @cached_property
    def meta(self) -> list[object]:
        """What each entry of `meta` holds: mostly an offset into `weights` or `index`."""
        entries: list[object] = ["range"]
        for view in self.views:
            entries.append(view)
            if self.scope[view.table].sparse:
                entries += [(view, "rows"), *((view, axis) for axis in view.axes)]
        entries += [(sieve, part) for sieve in self.sieves for part in ("words", "rows", "bits")]
        return entries + [(n, part) for n in self.cyclic for part in ("count", "pairs", "weights")]


@lru_cache(maxsize=256)
def plan_for(program: Program, downward: bool) -> Plan:
    return Plan(program, downward=downward)
