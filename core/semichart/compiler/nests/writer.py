"""Write the steps of a term in the loop language."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TypeAlias

from semichart.compiler.loops import language as ir
from semichart.compiler.loops.code import Code
from semichart.compiler.loops.language import Expr
from semichart.compiler.nests import steps as st
from semichart.compiler.nests.adjoint import destination
from semichart.compiler.nests.binder import Binder, Knowledge
from semichart.compiler.nests.choices import Choice, Chooser, Nest
from semichart.compiler.nests.factors import Factors, Place, entry_atom
from semichart.compiler.nests.memory import EXAMPLES, GROUP, Memory, flat, limits
from semichart.compiler.nests.terms import Term

Deliver: TypeAlias = Callable[[Place, Expr], None]
"""Writes what is done with a weight."""

WORD = 63
"""The bits of a sieve in each integer. The sign bit stays clear."""


class Writer:
    """Writes the nests of one function."""

    def __init__(self, memory: Memory) -> None:
        self.memory, self.plan, self.recipe = memory, memory.plan, memory.recipe
        self.code = Code(memory.names)
        self.factors = Factors(memory, self.code)
        self.chooser = Chooser(self.plan, self.recipe)
        self.subroutines: list[ir.Function] = []
        self.is_wanted: Callable[[Place], Expr] | None = None
        """Says which examples a loop over lanes is for."""
        middle = {**dict.fromkeys(memory.atoms, 0), **self.plan.sizes}
        self.start = Place(memory.atoms, Knowledge(middle, tuple(memory.scope.facts)))

    def in_lane(self, place: Place, lane: Expr) -> Place:
        """Return the place with the sizes of one of the examples that run side by side."""
        memory, code = self.memory, self.code
        example = (
            code.let("example", EXAMPLES[GROUP + lane]) if self.recipe.lanes > 1 else memory.example
        )
        atoms = {**memory.atoms, **place.atoms}
        for size in memory.varying.intersection(memory.scope.sizes):
            atoms[size] = code.let(size, memory.size(size, example))
        for each in memory.scope.of_kind("input", "given"):
            if each.name not in memory.scope.sizes:
                atoms[f"@start {each.name}"] = code.let(
                    f"{each.name} start", memory.start(each.name, example)
                )
        return Place(atoms, place.knowledge, lane, example)

    @contextmanager
    def lanes(self, place: Place, width: int = 0) -> Iterator[Place]:
        """Open the loop over the examples that run side by side, unless one runs alone."""
        with ExitStack() as stack:
            lane, count = ir.lift(0), self.recipe.lanes
            if count > 1:
                lane = stack.enter_context(self.code.loop("lane", 0, count, lanes=width or count))
            place = self.in_lane(place, lane)
            if self.is_wanted and count > 1:
                stack.enter_context(self.code.when(self.is_wanted(place)))
            yield place

    def binder(self, term: Term, place: Place) -> Binder:
        late = {"@lane", *self.memory.varying} if place.lane is None else ()
        return Binder(self.plan, term, place.knowledge, late, self.memory.varying)

    @contextmanager
    def entered(self, steps: Sequence[st.Step], place: Place, choice: Choice) -> Iterator[Place]:
        """Write steps that bind or test and compute no weight, and yield inside them."""
        with ExitStack() as stack:
            for step in steps:
                place = self._enter(step, place, choice, stack)
            yield place

    def _enter(self, step: st.Step, place: Place, choice: Choice, stack: ExitStack) -> Place:
        code, memory = self.code, self.memory
        match step:
            case st.Loop(variable, bounds):
                lanes = choice.lanes if variable == choice.vector else 1
                ends = limits(variable, bounds, place.atoms)
                loop = code.loop(variable, *ends, lanes=lanes, tile=choice.tiles.get(variable, 1))
                return place.bound(variable, stack.enter_context(loop))
            case st.Let(variable, value):
                return place.bound(variable, place.number(value))
            case st.Read(atom, lookup):
                return place.bound(
                    atom,
                    code.let(lookup.name, self.factors.stored(lookup.name, lookup.labels, place)),
                )
            case st.Guard(expression, comparison, usual):
                gap = place.number(expression)
                holds = {">=": gap >= 0, "==": gap.equals(0), "!=": gap.differs(0)}[comparison]
                stack.enter_context(code.when(holds, usual))
            case st.Lanes():
                return stack.enter_context(self.lanes(place, choice.lanes))
            case st.Matches(variable, inverse, key):
                starts, places = memory.inverse(inverse)
                at = flat(
                    [place.number(each) for each in key],
                    [memory.room_for(e) for e in inverse.sizes],
                )
                rank = stack.enter_context(code.loop("rank", starts[at], starts[at + 1]))
                return place.bound(variable, code.let(variable, places[rank]))
            case st.Occupied(item):
                stack.enter_context(
                    code.when(memory.occupied(item.name)[self.factors.cell(item, place)].differs(0))
                )
            case st.Live(variable, item):
                live, width = memory.live(item.name), memory.shape(item.name).width
                at = code.let("list", self.factors.cell(item, place) * (width + 2))
                rank = stack.enter_context(code.loop("rank", 0, live[at]))
                return place.bound(variable, code.let(variable, live[at + rank + 1]))
            case st.Entries():
                return self._entries(step, place, stack)
        return place

    def _entries(self, step: st.Entries, place: Place, stack: ExitStack) -> Place:
        code, memory, view = self.code, self.memory, step.view
        if step.sieves:
            entry = self._sifted(step, place, stack)
        else:
            rows = memory.index("rows", view)
            first = place.number(step.key[0]) if step.key else ir.lift(0)
            after = (
                first + 1
                if step.key
                else place.number(memory.scope[view.table].labels[view.axes[0]])
            )
            low, high = code.let("low", rows[first]), code.let("high", rows[after])
            if len(step.key) == 2:
                column, key = memory.index(f"column{view.axes[1]}", view), place.number(step.key[1])
                low = self._search(column, low, high, key)
                high = self._search(column, low, high, key + 1)
            entry = stack.enter_context(code.loop("entry", low, high))
        place = place.bound(entry_atom(step.table), entry)
        for axis, atom in step.binds.items():
            place = place.bound(atom, code.let(atom, memory.index(f"column{axis}", view)[entry]))
        return place

    def _search(self, column: ir.Array, start: Expr, end: Expr, key: Expr) -> Expr:
        """Return the first entry of a sorted range whose column is at least the key."""
        code = self.code
        low, high = code.mutable("low", start), code.mutable("high", end)
        with code.repeat_while(low < high):
            middle = code.let("middle", ir.apply("shr", low + high, 1))
            is_below = code.let("below", column[middle] < key)
            code.assign(low, ir.select(is_below, middle + 1, low))
            code.assign(high, ir.select(is_below, high, middle))
        return code.let("found", low)

    def _sifted(self, step: st.Entries, place: Place, stack: ExitStack) -> Expr:
        code, words = self.code, self.memory.sieve_words(step.sieves[0][1])
        starts = [
            code.let("bits", self.factors.cell(item, place) * words) for item, _ in step.sieves
        ]
        word = stack.enter_context(code.loop("word", 0, words))
        first, *others = (
            self.memory.sieve(s)[at + word] for at, (_, s) in zip(starts, step.sieves, strict=True)
        )
        for other in others:
            first &= other
        passed = code.mutable("passed", first)
        stack.enter_context(code.repeat_while(passed.differs(0)))
        entry = code.let("entry", word * WORD + ir.apply("lowest_bit", passed))
        code.assign(passed, passed & (passed - 1))
        return entry

    def _taken(self, nest: Nest, step: st.Take, place: Place, choice: Choice) -> Expr:
        access = nest.term.reads[step.factor]
        value = self.factors.value(nest.term, step, choice.vector, place)
        return self.code.let(access.name or access.kind, value)

    def _skips_zeros(self, nest: Nest, step: st.Take, choice: Choice) -> bool:
        """Whether a test of a factor is cheap beside the loops that a zero would spare."""
        access = nest.term.reads[step.factor]
        if choice.tiles or not any(isinstance(each, st.LOOPS) for each in nest.steps[1:]):
            return False
        return nest.term.scans or (
            access.kind == "given" and not self.memory.scope[access.name].log
        )

    def sum(
        self, nest: Nest, place: Place, choice: Choice, deliver: Deliver, *, local: bool
    ) -> None:
        """Write a term's steps, and deliver the sum over all that its target does not depend on.

        Unless `local`, `deliver` is cheap enough to be called for each product.
        """
        is_known = not any(isinstance(step, st.Target) for step in nest.steps)
        self._sum(nest, place, choice, deliver, [], local if is_known else None, local)

    def _sum(
        self,
        nest: Nest,
        place: Place,
        choice: Choice,
        deliver: Deliver,
        factors: list[Expr],
        apart: bool | None,
        local: bool,
    ) -> None:
        """`apart` says whether the next loop needs a sum of its own; None, if it cannot."""
        if not nest.steps:
            deliver(place, ir.times(*factors))
            return
        code, step, rest = self.code, nest.steps[0], Nest(nest.term, nest.steps[1:])
        with ExitStack() as stack:
            if isinstance(step, st.Take):
                value = self._taken(nest, step, place, choice)
                is_test = step.factor >= len(nest.term.factors)
                factors = factors if is_test else [*factors, value]
                if is_test or self._skips_zeros(nest, step, choice):
                    stack.enter_context(code.when(ir.is_nonzero(value)))
                    apart = None if apart is None else True
            elif isinstance(step, st.Target):
                apart = local
            elif isinstance(step, st.LOOPS) and apart is not None and (apart or factors):
                total = code.mutable("sum", ir.ZERO)
                self._sum(
                    nest,
                    place,
                    choice,
                    lambda _, v: code.assign(total, v, "plus"),
                    [],
                    False,
                    local,
                )
                deliver(place, ir.times(*factors, total))
                return
            else:
                place = self._enter(step, place, choice, stack)
                apart = (
                    True if apart is not None and isinstance(step, st.Guard | st.Lanes) else apart
                )
            self._sum(rest, place, choice, deliver, factors, apart, local)

    def each(self, nest: Nest, place: Place, choice: Choice, deliver: Deliver) -> None:
        """Write a term's steps, and deliver the product for each binding."""
        steps = [step for step in nest.steps if not isinstance(step, st.Target)]
        self._sum(Nest(nest.term, steps), place, choice, deliver, [], None, False)

    def update(self, term: Term, place: Place) -> None:
        """Add a term to its target, with loops of its own over whatever is not yet bound."""
        # A table that all examples share is best touched once for all of their lanes.
        is_shared = term.target.kind == "gradient" and all(
            atom in term.variables and not atom.startswith("@") for atom in term.target.atoms
        )
        nest = Nest(term, self.binder(term, place).bind_all(defers_lanes=is_shared))
        choice = self.chooser.for_update(nest)
        (axes,) = (step.axes for step in nest.steps if isinstance(step, st.Target))
        self.code.comment(term.title)
        self.sum(
            nest,
            place,
            choice,
            self.factors.adder(term, term.target, axes, choice.vector),
            local=True,
        )

    def distribute(self, term: Term, wanted: Sequence[int], place: Place) -> None:
        """Add the derivative by each of some factors to where it goes, in one nest for all."""
        steps = [s for s in self.binder(term, place).bind_all() if not isinstance(s, st.Target)]
        self.code.comment(f"the factors of {term.title}")
        self._distribute(Nest(term, steps), wanted, place, ir.ONE, None)

    def _distribute(
        self, nest: Nest, wanted: Sequence[int], place: Place, before: Expr, sink: Expr | None
    ) -> None:
        """Give each factor the product of those before it and the sum over those after it.

        The sum over all that is left is also added to `sink`, for the factors further out.
        """
        code, term, steps = self.code, nest.term, list(nest.steps)
        taken: list[tuple[st.Take, Expr]] = []
        with ExitStack() as stack:
            while steps and (isinstance(steps[0], st.Take) or not taken):
                step = steps.pop(0)
                if not isinstance(step, st.Take):
                    place = self._enter(step, place, Choice(), stack)
                    continue
                value = self._taken(nest, step, place, Choice())
                is_test = step.factor >= len(term.factors)
                taken += [] if is_test else [(step, value)]
                if is_test or any(isinstance(later, st.LOOPS) for later in steps):
                    stack.enter_context(code.when(ir.is_nonzero(value)))
            values, after = [value for _, value in taken], ir.ONE
            if steps:
                after = code.mutable("sum", ir.ZERO)
                product = code.let("product", ir.times(before, *values))
                self._distribute(Nest(term, steps), wanted, place, product, after)
            for number, (step, _) in enumerate(taken):
                if step.factor in wanted:
                    target = destination(term.factors[step.factor])
                    others = (
                        values if target.kind == "count" else values[:number] + values[number + 1 :]
                    )
                    self.factors.adder(term, target, step.axes, "")(
                        place, ir.times(before, *others, after)
                    )
            if sink is not None:
                code.assign(sink, ir.times(*values, after), "plus")

    @contextmanager
    def subroutine(self, name: str, about: str) -> Iterator[None]:
        """Write a function apart, and a call to it. LLVM is much quicker on short functions."""
        name = self.memory.names.fresh(name)

        def call(body: ir.Body) -> ir.Do:
            self.subroutines.append(ir.Function(name, about, (GROUP,), body))
            return ir.Do(ir.apply("call", GROUP, type="int", value=name))

        with self.code.enclosed(call):
            yield

    def function(self, name: str, about: str, *parameters: Expr) -> ir.Function:
        return ir.Function(name, about, (GROUP, *parameters), self.code.body)
