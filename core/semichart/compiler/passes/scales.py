"""Keep sums within the range of a float, with one power of two for each block and step.

Before a step, its scale is set to the largest that a product of its factors can have. The factor
that aligns a product with it is worked out ahead of the loops over cells and labels. After the
step, its values are rescaled if the largest has drifted far from one.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import attrs

from semichart.compiler.loops import language as ir
from semichart.compiler.loops.arithmetic import EMPTY, LN2, faulty
from semichart.compiler.loops.language import Expr
from semichart.compiler.nests import steps as st
from semichart.compiler.nests.choices import Choice, Nest
from semichart.compiler.nests.factors import Place
from semichart.compiler.nests.terms import Access, Term, in_storage_order, term_of, time, timing
from semichart.compiler.passes.sweeps import Pass
from semichart.planner import Plan
from semichart.rules.affine import Affine
from semichart.rules.order.clauses import Clause
from semichart.rules.order.schedule import Fill, Part, Sweep


class Range(NamedTuple):
    """How a type of float is used, in binary orders."""

    low: int  # the largest value of a finished step lies between `low` and `high`
    high: int
    guard: int  # a value this near to underflow counts as having underflowed
    floor: int  # added to every value for an upper bound; it exceeds what underflow can lose
    ceiling: int  # no value that is multiplied again within its step may pass it
    largest: int


RANGES = {"double": Range(-48, 16, 100, -800, 100, 900), "single": Range(-10, 6, 26, -90, 20, 100)}
_LARGEST_SCORE = 1e15  # Beyond it, exponents are no longer exact.


def inherits_scale(plan: Plan, name: str) -> bool:
    """Whether an item is one sum whose products all have one scale in a step, so it takes that."""
    clauses = plan.deduction.deriving(name)
    if name not in plan.storage or plan.storage[name].item.role == "declared" or len(clauses) != 1:
        return False
    if not any(Fill(name) in stage.parts for stage in plan.stages):
        return False
    if plan.storage[name].item.role == "scores":
        return plan.deduction.scope[clauses[0].body[0].name].log
    term = term_of(plan, clauses[0], scaled=True)
    term = in_storage_order(plan, term, term.target, labels=False)
    fixed = {"@cell0"} if plan.storage[name].is_stepped else set()
    return term.factors[0].atoms <= {*fixed, *term.scope.sizes}


class ScaledPass(Pass):
    """A pass that knows how to align scales. In other arithmetics there is nothing to align."""

    _around: tuple[int, Place] | None = None  # the code's depth and the place, outside inner sweeps

    def run(self, part: Part, place: Place, level: int) -> None:
        is_outermost = level == 1 and isinstance(part, Sweep)
        if is_outermost:
            self._around = self.code.depth, place
        super().run(part, place, level)
        if is_outermost:
            self._around = None

    @property
    def is_scaled(self) -> bool:
        return self.recipe.arithmetic.is_scaled

    def term(self, clause: Clause) -> Term:
        """Return a clause's term, with an alignment where that can differ from one."""
        scaled = self.is_scaled and not inherits_scale(self.plan, clause.head.name)
        return term_of(self.plan, clause, scaled=scaled)

    def _over_steps(self, term: Term, align: Access, place: Place) -> Term:
        """Return a term over just the variables on which an alignment depends."""
        ranges = [
            bound.substitute({time(0): step})
            for name, step in zip(align.scaled, align.indices, strict=True)
            if name in self.plan.storage
            for bound in self.memory.step_bounds(name, 0)
        ]
        # Where look-ups pick the cell, they also pick the steps.
        picking = (
            e for e in term.constraints if e * -1 in term.constraints and e.atoms & {*term.lookups}
        )
        atoms = align.atoms.union(*(each.atoms for each in picking if _names_a_cell(each)))
        needed = term.depends_on(atoms) | set(place.knowledge.middle).difference(term.scope.sizes)
        return term.where(ranges).shadow(needed, ())

    def _in_step(self, term: Term, leader: Access, place: Place) -> Term:
        """Return the term for the cells of its leading item that the open steps pick."""
        term = term.where(timing(self.plan, leader, place.atoms))
        if time(0) in place.atoms and self.plan.storage[leader.name].is_stepped:
            return term.substitute("@cell0", Affine.of(time(0)))
        return term

    def aligned(self, term: Term, leader: Access, place: Place) -> Term:
        """Work out a term's alignments ahead of its loops, and of inner sweeps if possible."""
        if not term.factors or term.factors[0].kind != "align":
            return term
        if self._around:
            depth, outer = self._around
            with self.code.ahead(depth):
                if early := self._buffered(term, leader, outer):
                    return early
        return self._buffered(term, leader, place) or term

    def _buffered(self, term: Term, leader: Access, place: Place) -> Term | None:
        """Store a term's alignments now, if they vary with at most one variable."""
        local = self._in_step(term, leader, place)
        align = local.factors[0]
        free = align.atoms.difference(place.atoms, term.scope.sizes)
        buffer = Access("aligned", self.memory.names.fresh("alignment"))
        if len(free) > 1 or free & {*term.lookups}:
            return None
        for variable in free:
            for name, step in zip(align.scaled, align.indices, strict=True):
                if abs(step.coefficient(variable)) == 1 and not buffer.indices:
                    stage = next(
                        n for n, each in enumerate(self.plan.stages) if name in each.clocks
                    )
                    rising = step - Affine.of(f"@first{stage}")
                    falling = Affine.of(f"@steps{stage}") - rising - 1
                    index = rising if step.coefficient(variable) > 0 else falling
                    buffer = attrs.evolve(buffer, indices=(index,), scaled=(str(stage),))
            if not buffer.indices:
                return None
        over = attrs.evolve(self._over_steps(local, align, place), target=buffer, factors=(align,))
        nest = Nest(over, self.binder(over, place).bind_all())

        def store(inner: Place, value: Expr) -> None:
            self.code.store(*self.factors.buffer(buffer, inner), value)

        choice = self.chooser.for_update(nest)._replace(tiles={})
        self.each(nest, place, choice if choice.vector in (*free, "") else Choice(), store)
        # The buffer must be read only where it was written.
        return attrs.evolve(term, factors=(buffer, *term.factors[1:])).where(over.constraints)

    def guess(self, names: tuple[str, ...], place: Place) -> None:
        """Set a block's scale for this step to the largest that one of its products can have."""
        code = self.code
        scales, at = self.factors.scale(names[0], place.atoms[time(0)], place)
        code.store(scales, at, EMPTY)  # A product that reads this very step says nothing of it.
        top = code.mutable("top", EMPTY, "double")
        for clause in (each for name in names for each in self.plan.deduction.deriving(name)):
            if clause.closed or self.plan.storage[clause.head.name].item.tested:
                continue
            term = term_of(self.plan, clause, scaled=True)
            term = in_storage_order(self.plan, term, term.target, labels=False)
            term = self._in_step(term, term.target, place)
            align = term.factors[0]
            over = self._over_steps(term, align, place)
            steps = self.binder(over, place).bind_all()
            costed = Nest(attrs.evolve(over, factors=(align,)), steps)
            with self.entered(
                steps, place, self.chooser.for_update(costed)._replace(tiles={})
            ) as inner:
                code.assign(top, self.factors.shift(align, inner), "max")
        code.store(scales, at, top)

    def normalise(
        self, names: tuple[str, ...], peak: Expr, place: Place, *, feeds_itself: bool
    ) -> None:
        """Rescale a block's step, given its largest value over the guard."""
        code, bits = self.code, RANGES[self.recipe.arithmetic.type]
        peak = code.let("peak", peak * 2.0**bits.guard)
        has_drifted = ~((peak >= 2.0**bits.low) & (peak < 2.0**bits.high))
        # Examples that run side by side are rescaled together, so that it is seldom done.
        with code.when(ir.apply("any", has_drifted)):
            self.fail(~(peak <= 2.0 ** (bits.ceiling if feeds_itself else bits.largest)))
            exponent = ir.apply("exponent", peak).to("double")
            drift = code.let("drift", ir.select(peak > 0, exponent, 0))
            scales, at = self.factors.scale(names[0], place.atoms[time(0)], place)
            code.store(scales, at, ir.select(peak > 0, scales[at] + drift, EMPTY))
            factor = code.let("factor", ir.apply("power", -drift, type="weight"))
            for name in names:
                if not self.plan.storage[name].item.tested:
                    with self.values(name, "inside", place) as (value, inner):
                        self.write(value, inner, ir.times(self.read(value, inner), factor))

    @contextmanager
    def entries(self, term: Term, place: Place, *, clears: bool = False) -> Iterator[Place]:
        """Open the loops over the entries that a step of an item of scores converts.

        A look-up may point outside the table. If it `clears`, the item is then zero there.
        """
        _, knowledge = self.open_values(term.target.name, "inside", place)
        steps = self.binder(term, place.knowing(knowledge)).bind_all()
        steps = [step for step in steps if isinstance(step, st.Read | st.Guard)]
        with self.values(term.target.name, "inside", place) as (value, inner):
            if clears and any(isinstance(step, st.Guard) for step in steps):
                self.write(value, inner, ir.ZERO)
            with self.entered(steps, inner, Choice()) as inner:
                yield inner

    def largest_score(self, term: Term, place: Place) -> Expr:
        """Set and return the scale of a step of log scores."""
        code, name, source = self.code, term.target.name, term.factors[0]
        top = code.mutable("top", -float("inf"), "double")
        with self.entries(term, place) as inner:
            score = self.factors.score(source, inner)
            if source.formula:
                score = ir.select(faulty(code, score, is_log=True), float("inf"), score)
            code.assign(top, score, "max")
        is_filled = code.let("filled", top > -float("inf"))
        self.fail(is_filled & (ir.apply("abs", top) > _LARGEST_SCORE))
        exponent = code.let("exponent", ir.select(is_filled, ir.apply("round", top * (1 / LN2)), 0))
        scales, at = self.factors.scale(name, place.atoms[time(0)], place)
        code.store(scales, at, ir.select(is_filled, exponent, EMPTY))
        return exponent


def _names_a_cell(equation: Affine) -> bool:
    return any(atom.startswith(("@cell", "@step")) for atom in equation.atoms)
