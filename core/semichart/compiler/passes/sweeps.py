"""The loops over steps and over cells, which the inside and the outside pass share."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import attrs

from semichart.compiler.emit.llvm import STOP
from semichart.compiler.loops import language as ir
from semichart.compiler.loops.language import Array, Expr
from semichart.compiler.nests import steps as st
from semichart.compiler.nests.binder import Knowledge, typical_range
from semichart.compiler.nests.choices import Choice, Nest
from semichart.compiler.nests.factors import Place
from semichart.compiler.nests.memory import Memory, argument, limits
from semichart.compiler.nests.terms import (
    Access,
    Kind,
    Term,
    coordinate,
    generic,
    time,
    timing,
    whole_item,
)
from semichart.compiler.nests.writer import Writer
from semichart.rules.affine import Affine
from semichart.rules.order.schedule import Cycle, Fill, Part, Sweep

MOST_ROUNDS = 5000
"""An example whose cycle has not settled by then is left to the forest, which solves it exactly."""

Finish = Callable[[Access, Place, Expr], Expr]
"""Returns the form in which a finished sum is stored."""


class Pass(Writer):
    """Visits the parts of the schedule, forwards or backwards."""

    backwards = False

    def __init__(self, memory: Memory) -> None:
        super().__init__(memory)
        self.failed = ir.lift(0, "double")
        """Becomes one in the lane of an example that this arithmetic cannot answer."""

    def fail(self, condition: Expr) -> None:
        self.code.assign(self.failed, ir.select(condition, ir.lift(1, "double"), 0), "max")

    def poll(self) -> None:
        with self.code.when(Array(STOP, "int")[0].differs(0)):
            self.code.returns(0)

    def run(self, part: Part, place: Place, level: int) -> None:
        if isinstance(part, Fill):
            self.fill(part.name, place)
        elif isinstance(part, Cycle):
            self.cycle(part.names, place)
        else:
            with self._steps(part, place, level) as place:
                for inner in part.parts[:: -1 if self.backwards else 1]:
                    (self.run if level else self.block)(inner, place, level + 1)

    def block(self, part: Part, place: Place, level: int) -> None:
        """Run one part of a stage for one step. Its items share a scale."""
        self.run(part, place, level)

    def fill(self, name: str, place: Place) -> None:
        raise NotImplementedError

    def cycle(self, names: Sequence[str], place: Place) -> None:
        raise NotImplementedError

    @contextmanager
    def _steps(self, sweep: Sweep, place: Place, level: int) -> Iterator[Place]:
        atom, around = time(level), place.knowledge
        bounds = [self.memory.step_bounds(name, level) for name in sweep.clocks]
        starts, ends = zip(*(limits(atom, each, place.atoms) for each in bounds), strict=True)
        start, end = ir.extreme("min", starts), ir.extreme("max", ends)
        common = [bound for bound in bounds[0] if all(bound in each for each in bounds)]
        ranges = [typical_range(atom, each, around.middle) for each in bounds]
        middle = sum(max(ranges, key=lambda ends: ends[1] - ends[0])) / 2
        place = place.knowing(Knowledge({**around.middle, atom: middle}, (*around.known, *common)))
        if end - start == ir.lift(1):
            yield place.bound(atom, start)
            return
        with self.code.loop("step", start, end, backwards=self.backwards) as step:
            if level == 0 or any(self.plan.storage[n].item.rank > level + 1 for n in sweep.clocks):
                self.poll()
            yield place.bound(atom, step)

    def _region(self, name: str, kind: Kind, place: Place) -> Term:
        """Return a term over an item's values in the current step of each sweep that is open."""
        cells = whole_item(self.plan, name, kind)
        return cells.where(timing(self.plan, cells.target, place.atoms))

    @contextmanager
    def cells(self, name: str, place: Place) -> Iterator[Place]:
        """Open the loops over an item's cells in the current step."""
        item = self.plan.storage[name].item
        region = self._region(name, "inside", place)
        labels = {index.bare for index in region.target.indices[item.rank :]}
        kept = tuple(each for each in region.constraints if not each.atoms & labels)
        binder = self.binder(
            attrs.evolve(region, constraints=kept, target=Access("inside", "")), place
        )
        steps = binder.bind_only([coordinate(number) for number in range(item.rank)])
        with self.entered(steps, place, Choice()) as inner:
            yield inner.knowing(binder.knowledge)

    def open_values(self, name: str, kind: Kind, place: Place) -> tuple[Nest, Knowledge]:
        """Return the steps over those values of an item that the place leaves open."""
        region = self._region(name, kind, place)
        atoms = [str(index) for index in region.target.indices]
        binder = self.binder(region, place)
        return Nest(region, binder.bind_only(atoms)), binder.knowledge

    def gather(
        self,
        name: str,
        kind: Kind,
        terms: Sequence[Term],
        place: Place,
        *,
        keeps: bool = False,
        finish: Finish | None = None,
    ) -> None:
        """Set each open value of an item to the sum of some terms, and to its own if it `keeps`."""
        outer, knowledge = self.open_values(name, kind, place)
        nests = []
        for term in terms:
            steps = self.binder(term, place.knowing(knowledge)).bind_all()
            nests.append(Nest(term, [step for step in steps if not isinstance(step, st.Target)]))
        choice, choices = self.chooser.for_cells(outer, nests)
        with self.entered(outer.steps, place, choice) as inner:
            array, at = self.factors.address(outer.term.target, inner)
            at = self.code.once("at", at)
            total = self.code.mutable(name, array[at] if keeps else ir.ZERO)
            for nest, own in zip(nests, choices, strict=True):
                self.code.comment(nest.term.title)
                own = choice if choice.vector or choice.tiles else own
                self.sum(
                    nest, inner, own, lambda _, v: self.code.assign(total, v, "plus"), local=False
                )
            self.code.store(array, at, finish(outer.term.target, inner, total) if finish else total)

    @contextmanager
    def values(self, name: str, kind: Kind, place: Place) -> Iterator[tuple[Access, Place]]:
        """Open the loops over an item's open values, for work that is the same for each."""
        outer, _ = self.open_values(name, kind, place)
        with self.entered(outer.steps, place, self.chooser.for_cells(outer, [])[0]) as inner:
            yield outer.term.target, inner

    def read(self, access: Access, place: Place, kind: str = "") -> Expr:
        array, at = self.factors.address(attrs.evolve(access, kind=kind or access.kind), place)  # type: ignore[arg-type]
        return array[at]

    def write(self, access: Access, place: Place, value: Expr, kind: str = "") -> None:
        array, at = self.factors.address(attrs.evolve(access, kind=kind or access.kind), place)  # type: ignore[arg-type]
        self.code.store(array, at, value)

    def is_closed(self, name: str) -> bool:
        return any(clause.closed for clause in self.plan.deduction.deriving(name))

    def sum_cell(
        self,
        name: str,
        kind: Kind,
        terms: Sequence[Term],
        place: Place,
        *,
        keeps: bool = False,
        finish: Finish | None = None,
    ) -> None:
        """Like `gather`, for one cell, whose terms may scan sparse tables or close a cycle."""
        scanning = [term for term in terms if term.scans]
        dense = [term for term in terms if not term.scans]
        if not scanning and not self.is_closed(name):
            self.gather(name, kind, dense, place, keeps=keeps, finish=finish)
            return
        if dense or not keeps:
            self.gather(name, kind, dense, place, keeps=keeps)
        for term in scanning:
            self.update(attrs.evolve(term, target=attrs.evolve(term.target, kind=kind)), place)
        if self.is_closed(name):
            self._close(name, kind, place)
        if finish:
            self.gather(name, kind, [], place, keeps=True, finish=finish)

    def _close(self, name: str, kind: Kind, place: Place) -> None:
        """Apply the updates that solve a cell's fixed cycles; backwards, their transposes."""
        code, item = self.code, self.plan.storage[name].item
        cell = generic(self.plan, name, kind).indices[: item.rank]
        array, origin = self.factors.address(
            Access(kind, name, (*cell, *[Affine()] * len(item.labels))), place
        )
        origin = code.once("cell", origin)
        labels = Array(argument("cycle_labels", name), "int32", constant=True)
        weights = Array(argument("cycle_weights", name), "weight", constant=True)
        count = ir.variable(argument("cycle_updates", name), "int")
        with code.loop("update", 0, count, backwards=self.backwards) as update:
            target, source = (code.let("label", labels[2 * update + end]) for end in (0, 1))
            target, source = (source, target) if self.backwards else (target, source)
            value = code.let("value", ir.times(weights[update], array[origin + source]))
            old = ir.select(target.equals(source), ir.ZERO, array[origin + target])
            code.store(array, origin + target, ir.plus(old, value))

    def iterate(
        self,
        names: Sequence[str],
        kind: Kind,
        terms: dict[str, list[Term]],
        place: Place,
        finish: Finish,
        after: Callable[[str, Place], None],
    ) -> None:
        """Add the terms on a cycle to one cell of each item, until nothing moves."""
        code = self.code
        for name in names:
            with self.values(name, kind, place) as (value, inner):
                self.write(value, inner, self.read(value, inner), "base")
        rounds, moved = code.mutable("rounds", 0), code.mutable("moved", 1.0, "double")
        with code.repeat_while((moved > 0) & (rounds < MOST_ROUNDS)):
            code.assign(rounds, rounds + 1)
            code.assign(moved, 0)
            for name in names:
                with self.cells(name, place) as cell:
                    self.sum_cell(name, "next", terms[name], cell)
                    own = code.mutable("moved", 0.0, "double")
                    with self.values(name, kind, cell) as (value, inner):
                        total = ir.plus(
                            *(self.read(value, inner, each) for each in ("base", "next"))
                        )
                        new = code.let("new", finish(value, inner, code.let("total", total)))
                        is_moved = ir.apply("changed", new, self.read(value, inner), type="bool")
                        code.assign(own, ir.select(is_moved, ir.lift(1, "double"), 0), "max")
                        self.write(value, inner, new)
                    with code.when(own > 0):
                        code.assign(moved, 1)
                        after(name, cell)
        self.fail(moved > 0)

    def holds_something(self, name: str, kind: Kind, cell: Place) -> Expr:
        found = self.code.mutable("found", 0.0, "double")
        with self.values(name, kind, cell) as (value, inner):
            is_live = ir.is_nonzero(self.read(value, inner))
            self.code.assign(found, ir.select(is_live, ir.lift(1, "double"), 0), "max")
        return found > 0
