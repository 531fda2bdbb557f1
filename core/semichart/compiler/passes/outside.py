"""The outside pass: the inside pass's schedule backwards, over the adjoints of its terms.

A cell pulls its outside value from the later cells that read it, as the inside pass does. Where a
look-up or a sparse table picks the cell, the later one pushes. The gradients of dense tables wait
until the end, where they are matrix products over all positions at once.
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext

import attrs

from semichart.compiler.loops import language as ir
from semichart.compiler.loops.arithmetic import Max
from semichart.compiler.loops.language import Array, Expr
from semichart.compiler.nests.adjoint import adjoint, destination, has_derivative, with_outside
from semichart.compiler.nests.factors import Place
from semichart.compiler.nests.memory import Memory
from semichart.compiler.nests.terms import (
    Access,
    Term,
    access_to,
    in_storage_order,
    reference_to,
    timing,
    whole_item,
)
from semichart.compiler.passes.scales import ScaledPass
from semichart.compiler.recipe import native_lanes
from semichart.rules.order.clauses import Clause
from semichart.rules.syntax import GOAL

SEEDS = Array("multiplicities", "double")
"""For each lane, how often its example counts; zero if it is to be passed over."""


class Outside(ScaledPass):
    backwards = True

    def __init__(self, memory: Memory) -> None:
        super().__init__(memory)
        self.is_wanted = lambda place: SEEDS[place.lane or 0] > 0
        items = self.plan.deduction.items
        self.terms = {
            clause: self.term(clause)
            for clause in self.plan.deduction.clauses
            if not items[clause.head.name].tested
        }
        is_counting = self.recipe.task == "counts"
        self.needed = {
            n
            for n, item in items.items()
            if not item.tested and (is_counting or item.role != "scores")
        }
        self.pushed = {
            self.terms[clause].factors[place].name
            for clause in self.terms
            for place in self._factors(clause, self._is_pushed)
        }

    def _factors(self, clause: Clause, test: Callable[[Clause, Access], bool]) -> list[int]:
        """Return the places of the factors whose derivatives are wanted, and pass a test."""
        term = self.terms[clause]
        return [
            place
            for place, factor in enumerate(term.factors)
            if has_derivative(term, factor)
            and (factor.name in self.needed if factor.is_item else self.recipe.task == "counts")
            # Closure passes the outside values round its own cycles.
            and not (clause.closed and factor.name == clause.head.name)
            and test(clause, factor)
        ]

    def _is_tied(self, clause: Clause, factor: Access) -> bool:
        return factor in (access_to(self.plan, each) for each in self.plan.ties.get(clause, ()))

    def _is_pushed(self, clause: Clause, factor: Access) -> bool:
        term = self.terms[clause]
        has_lookup = factor.is_item and not factor.atoms.isdisjoint(term.lookups)
        return (term.scans or has_lookup) and not self._is_tied(clause, factor)

    def write_all(self) -> None:
        lanes = 2 * native_lanes(self.recipe.arithmetic) if self.recipe.vectors else 1
        for name in sorted(self.pushed & self.needed):
            shape, array = self.memory.shape(name), self.memory.chart(name, "outside")
            with self.code.loop(
                "at", 0, shape.cells * shape.width * self.recipe.lanes, lanes=lanes
            ) as at:
                self.code.store(array, at, ir.ZERO)
        with self.lanes(self.start) as place:
            self.failed = self.code.mutable("failed", 0.0, "double")
            for stage in reversed(self.plan.stages):
                self.run(stage, place, 0)
        if self.recipe.task == "counts":
            self._gradients()
        else:
            self._marginals()

    def _pulled(self, name: str, place: Place, *, tied: bool) -> list[Term]:
        def is_pulled(clause: Clause, factor: Access) -> bool:
            is_own = factor.is_item and factor.name == name and not self._is_pushed(clause, factor)
            return is_own and self._is_tied(clause, factor) == tied

        terms = (
            adjoint(term, at)
            for c, term in self.terms.items()
            for at in self._factors(c, is_pulled)
        )
        ordered = [in_storage_order(self.plan, e, e.target, labels=not e.scans) for e in terms]
        return [self.aligned(term, term.target, place) for term in ordered]

    def _finish(self, value: Access, place: Place, total: Expr) -> Expr:
        # The outside value of what has no derivation is never needed, and may overflow.
        return ir.select(ir.is_nonzero(self.read(value, place, "inside")), total, ir.ZERO)

    def _pull(self, name: str, place: Place) -> None:
        if name == GOAL:
            goal, seed = Access("outside", GOAL), ir.ONE
            if not isinstance(self.recipe.arithmetic, Max):
                count = ir.apply("from_weight", SEEDS[place.lane or 0], type="weight")
                seed = ir.times(count, ir.apply("reciprocal", self.read(goal, place, "inside")))
            self.write(goal, place, ir.apply("settled", seed))
            return
        terms, keeps = self._pulled(name, place, tied=False), name in self.pushed
        if self.is_closed(name):
            with self.cells(name, place) as cell:
                self.sum_cell(name, "outside", terms, cell, keeps=keeps, finish=self._settled)
        else:
            self.gather(name, "outside", terms, place, keeps=keeps, finish=self._settled)

    def _settled(self, value: Access, place: Place, total: Expr) -> Expr:
        return self._finish(value, place, ir.apply("settled", total))

    def _push(self, name: str, place: Place) -> None:
        scanning = []
        for clause in self.plan.deduction.deriving(name):
            term, wanted = self.terms[clause], self._factors(clause, self._is_pushed)
            head = destination(term.target)
            if wanted and term.scans:
                whole = in_storage_order(
                    self.plan, attrs.evolve(with_outside(term), target=head), head, labels=False
                )
                scanning.append((self.aligned(whole, whole.target, place), wanted))
                continue
            for each in (adjoint(term, at) for at in wanted):
                own = self._led_by_head(each, head)
                leader = next(e for e in own.factors if e.kind == "outside")
                self.update(
                    self.aligned(own, leader, place).where(timing(self.plan, leader, place.atoms)),
                    place,
                )
        if scanning:
            with (
                self.cells(name, place) as cell,
                self.code.when(self.holds_something(name, "outside", cell)),
            ):
                for term, wanted in scanning:
                    self.distribute(term, wanted, cell)

    def _led_by_head(self, term: Term, head: Access) -> Term:
        return in_storage_order(self.plan, term, head, labels=False)

    def fill(self, name: str, place: Place) -> None:
        if name in self.needed:
            self._pull(name, place)
            self._push(name, place)

    def cycle(self, names: Sequence[str], place: Place) -> None:
        names = [name for name in reversed(names) if name in self.needed]
        for name in names:
            self._pull(name, place)
        tied = {name: self._pulled(name, place, tied=True) for name in names}
        if any(tied.values()):
            self.iterate(names, "outside", tied, place, self._settled, lambda *_: None)
        for name in names:
            self._push(name, place)

    def _posteriors(self, name: str, target: Access) -> Term:
        """Return the term that adds an item's inside times outside values to a target."""
        cells = whole_item(self.plan, name, "inside")
        return attrs.evolve(cells, target=target, factors=(cells.target, destination(cells.target)))

    def _gradients(self) -> None:
        for clause, term in self.terms.items():
            head = destination(term.target)
            for at in self._factors(
                clause, lambda c, e: not e.is_item and not self._is_pushed(c, e)
            ):
                own = adjoint(term, at)
                if self.plan.storage[head.name].item.role == "scores":
                    own = attrs.evolve(own, factors=(term.target, head))
                    own = in_storage_order(self.plan, own, head, labels=True)
                else:
                    own = self._led_by_head(own, head)
                self.poll()
                leader = next(each for each in own.factors if each.kind == "outside")
                with (
                    self.subroutine(f"count {own.target.name}", "Add up the uses in one rule."),
                    self._every_lane() as place,
                ):
                    self.update(self.aligned(own, leader, place), place)

    def _every_lane(self) -> AbstractContextManager[Place]:
        """Leave it to each nest where to loop over the lanes, if there are several."""
        return nullcontext(self.start) if self.recipe.lanes > 1 else self.lanes(self.start)

    def _marginals(self) -> None:
        for name in (n for n in self.plan.storage if n in self.needed):
            if self.plan.storage[name].item.of == self.recipe.item:
                cell = reference_to(self.plan, whole_item(self.plan, name, "inside").target)
                with self.lanes(self.start) as place:
                    self.update(
                        self._posteriors(name, Access("marginal", self.recipe.item, cell.indices)),
                        place,
                    )
