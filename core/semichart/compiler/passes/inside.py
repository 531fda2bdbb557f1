"""The inside pass."""

from collections.abc import Sequence

from semichart.compiler.loops import language as ir
from semichart.compiler.loops.language import Array, Expr
from semichart.compiler.nests import steps as st
from semichart.compiler.nests.factors import Place
from semichart.compiler.nests.memory import Memory
from semichart.compiler.nests.terms import Access, Term, generic, in_storage_order
from semichart.compiler.passes.scales import RANGES, ScaledPass
from semichart.rules.order.clauses import Clause
from semichart.rules.order.schedule import Fill, Part, names_in
from semichart.rules.syntax import GOAL

GOALS = Array("goals", "double")
"""For each run and lane: the goal's mantissa, its exponent, its tangent, and whether it failed."""

FLOOR, RUN = ir.variable("floor", "double"), ir.variable("run_number", "int")


class Inside(ScaledPass):
    """Fills the chart. With a `FLOOR` above zero, its total is an upper bound."""

    def __init__(self, memory: Memory) -> None:
        super().__init__(memory)
        self.peak: Expr | None = None

    def write_all(self) -> None:
        code, lanes = self.code, self.recipe.lanes
        with self.lanes(self.start) as place:
            self.failed = code.mutable("failed", 0.0, "double")
            for stage in self.plan.stages:
                self.run(stage, place, 0)
            goal = code.let("goal", self.read(Access("inside", GOAL), place))
            exponent = ir.apply("exponent", goal, type="double")
            if self.is_scaled:
                scales, at = self.factors.scale(GOAL, ir.lift(0), place)
                exponent = scales[at]
            mantissa = ir.apply("mantissa", goal, type=self.recipe.arithmetic.type).to("double")
            results = mantissa, exponent, ir.apply("tangent", goal, type="double"), self.failed
            assert place.lane is not None
            for number, result in enumerate(results):
                code.store(GOALS, (RUN * len(results) + number) * lanes + place.lane, result)

    def block(self, part: Part, place: Place, level: int) -> None:
        names, items = names_in(part), [self.plan.storage[name].item for name in names_in(part)]
        self.peak = None
        if not self.is_scaled or all(item.tested for item in items):
            self.run(part, place, level)
        elif items[0].role == "scores" and self._is_log(names[0]):
            self._convert(names[0], place)
        else:
            self.guess(names, place)
            feeds_itself = not isinstance(part, Fill) or self.is_closed(names[0])
            # A partial sum is near enough to the size of its terms.
            if feeds_itself or items[0].role != "sum":
                self.peak = self.code.mutable("peak", 0.0, self.recipe.arithmetic.type)
            self.run(part, place, level)
            if self.peak is not None:
                self.normalise(names, self.peak, place, feeds_itself=feeds_itself)

    def _is_log(self, scores: str) -> bool:
        (clause,) = self.plan.deduction.deriving(scores)
        return self.memory.scope[clause.body[0].name].log

    def _convert(self, name: str, place: Place) -> None:
        """Exponentiate a step of log scores, less the largest."""
        (clause,) = self.plan.deduction.deriving(name)
        term = self._term(clause)
        self.code.comment(term.title)
        exponent = self.largest_score(term, place)
        with self.entries(term, place, clears=True) as inner:
            weight = self.factors.converted(term.factors[0], inner, exponent)
            self.write(term.target, inner, self._finish(term.target, inner, weight))
        self._index_all(name, place)

    def _term(self, clause: Clause) -> Term:
        term = self.term(clause)
        return in_storage_order(self.plan, term, term.target, labels=not term.scans)

    def _terms(self, name: str, place: Place, *, tied: bool) -> list[Term]:
        clauses = [c for c in self.plan.deduction.deriving(name) if (c in self.plan.ties) == tied]
        terms = [self._term(clause) for clause in clauses if not clause.closed]
        return [self.aligned(term, term.target, place) for term in terms]

    def _finish(self, value: Access, place: Place, total: Expr) -> Expr:
        arithmetic = self.recipe.arithmetic
        if self.is_scaled:
            total = self.code.let("raised", ir.apply("raised", total, FLOOR))
        if self.plan.storage[value.name].item.tested:
            return ir.select(ir.is_nonzero(total), ir.ONE, ir.ZERO)
        if self.peak is not None:
            guarded = (
                ir.apply("mantissa", total, type=arithmetic.type)
                * 2.0 ** -RANGES[arithmetic.type].guard
            )
            self.code.assign(self.peak, guarded, "max")
        return ir.apply("settled", total)

    def _needs_finishing(self, name: str) -> bool:
        is_plain = len(self.recipe.arithmetic.types) == 1 and not self.is_scaled
        return not is_plain or self.plan.storage[name].item.tested

    def fill(self, name: str, place: Place) -> None:
        terms = self._terms(name, place, tied=False)
        finish = self._finish if self._needs_finishing(name) else None
        if self.is_closed(name) or any(term.scans for term in terms):
            with self.cells(name, place) as cell:
                self.sum_cell(name, "inside", terms, cell, finish=finish)
                self._index(name, cell)
        else:
            self.gather(name, "inside", terms, place, finish=finish)
            self._index_all(name, place)

    def cycle(self, names: Sequence[str], place: Place) -> None:
        for name in names:
            self.fill(name, place)
        tied = {name: self._terms(name, place, tied=True) for name in names}
        self.iterate(names, "inside", tied, place, self._finish, self._index)

    def _index_all(self, name: str, place: Place) -> None:
        if self._indexes(name):
            with self.cells(name, place) as cell:
                self._index(name, cell)

    def _indexes(self, name: str) -> bool:
        return self.memory.has((name, "occupied"))  # Some scan has asked for it.

    def _index(self, name: str, cell: Place) -> None:
        """Record which labels of a finished cell are not zero, for the scans that read it."""
        if not self._indexes(name):
            return
        memory, code, value = self.memory, self.code, generic(self.plan, name, "inside")
        number = code.let("cell", self.factors.cell(value, cell))
        sieves = [sieve for sieve in memory.sieves if sieve.item == name]
        is_occupied = code.let("occupied", self.holds_something(name, "inside", cell))
        code.store(memory.occupied(name), number, is_occupied.to("int"))
        if not sieves and not memory.has((name, "live")):
            return
        with code.when(is_occupied):
            live, start = (
                memory.live(name),
                code.let("list", number * (memory.shape(name).width + 2)),
            )
            count = code.mutable("count", 0)
            with code.loop("label", 0, memory.shape(name).label_sizes[0]) as label:
                code.store(live, start + count + 1, label)
                is_live = ir.is_nonzero(self.read(value, cell.bound(str(value.indices[-1]), label)))
                code.assign(count, count + is_live.to("int"))
            code.store(live, start, count)
            for sieve in sieves:
                self._sift(sieve, number, live, start)

    def _sift(self, sieve: st.Sieve, cell: Expr, live: Array, start: Expr) -> None:
        """Set the bit of each table entry that a live label takes part in."""
        memory, code = self.memory, self.code
        bits, words = memory.sieve(sieve), memory.sieve_words(sieve)
        rows, places = (
            memory.index(f"{each}{sieve.axis}", sieve.view) for each in ("having", "bits")
        )
        first = code.let("first", cell * words)
        with code.loop("word", 0, words) as word:
            code.store(bits, first + word, 0)
        with code.loop("rank", 0, live[start]) as rank:
            label = code.let("label", live[start + rank + 1])
            with code.loop("at", rows[label], rows[label + 1]) as at:
                place = code.let("place", places[at])
                word = code.let("word", first + ir.apply("shr", place, 6))
                code.store(bits, word, bits[word] | ir.apply("shl", ir.lift(1), place & 63))
