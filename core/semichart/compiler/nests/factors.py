"""The value of each kind of factor, and how each kind of target is added to."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import reduce

import attrs

from semichart.compiler.loops import language as ir
from semichart.compiler.loops.arithmetic import EMPTY, Custom, Max, faulty
from semichart.compiler.loops.code import Code
from semichart.compiler.loops.language import Array, Expr
from semichart.compiler.nests import steps as st
from semichart.compiler.nests.binder import Knowledge
from semichart.compiler.nests.memory import Memory, argument, flat, number, round_up, view_name
from semichart.compiler.nests.terms import Access, Term, is_number
from semichart.compiler.recipe import native_lanes
from semichart.rules import formulas
from semichart.rules.affine import Affine
from semichart.rules.order.schedule import names_in
from semichart.rules.syntax import Reference

_OPERATORS = {"+": "add", "-": "sub", "*": "mul", "/": "div"}
_EXTERNAL = {"^": "raise_to", "lgamma": "log_gamma", "digamma": "digamma", "trigamma": "trigamma"}


def entry_atom(sparse: Access) -> str:
    """Return the atom for the number of the entry that a scan of a sparse factor has reached."""
    return f"@entry {sparse.name} {list(map(str, sparse.indices))}"


@attrs.frozen
class Place:
    """A point in a nest: the atoms that have values there, and what is known of them."""

    atoms: Mapping[str, Expr]
    knowledge: Knowledge
    lane: Expr | None = None  # None outside the loop over the examples that run side by side
    example: Expr | None = None

    def bound(self, atom: str, value: Expr) -> Place:
        return attrs.evolve(self, atoms={**self.atoms, atom: value})

    def knowing(self, knowledge: Knowledge) -> Place:
        return attrs.evolve(self, knowledge=knowledge)

    def number(self, expression: Affine) -> Expr:
        return number(expression, self.atoms)


class Factors:
    """Reads and writes for one function."""

    def __init__(self, memory: Memory, code: Code) -> None:
        self.memory, self.code = memory, code
        self.plan, self.recipe, self.scope = memory.plan, memory.recipe, memory.scope
        self.reuses_views = False

    def address(self, access: Access, place: Place) -> tuple[Array, Expr]:
        """Return where an item's value lies."""
        assert place.lane is not None
        indices = [place.number(index) for index in access.indices]
        return self.memory.address(access.name, access.kind, indices, place.lane)

    def cell(self, item: Access, place: Place) -> Expr:
        rank = self.plan.storage[item.name].item.rank
        return self.memory.cell(item.name, [place.number(each) for each in item.indices[:rank]])

    def offset(self, table: str, indices: tuple[Affine, ...], place: Place) -> Expr:
        """Return where an entry lies among the values of a table as the user gave it."""
        declared = self.scope[table]
        at = flat([place.number(e) for e in indices], [place.number(e) for e in declared.labels])
        if declared.kind == "param":
            return at
        assert place.example is not None
        return place.atoms[f"@start {table}"] + at

    def stored(self, table: str, indices: tuple[Affine, ...], place: Place) -> Expr:
        """Return an entry of an input or of a table."""
        if table in self.memory.varying and len(indices) == 1:
            assert place.lane is not None
            at = place.number(indices[0]) * self.recipe.lanes + place.lane
            return self.memory.interleaved(table)[at]
        return self.as_given(table, indices, place)

    def as_given(self, table: str, indices: tuple[Affine, ...], place: Place) -> Expr:
        """Return an entry of an input or of a table from the array that the user gave."""
        is_input = self.scope[table].kind == "input"
        element = "int32" if is_input else "single" if table in self.recipe.single else "double"
        array = Array(argument("values", table), element, constant=True)  # type: ignore[arg-type]
        return array[self.offset(table, indices, place)]

    def _feature(self, table: str, indices: tuple[Affine, ...], place: Place) -> Expr:
        array = Array(argument("features", table), "double", constant=True)
        return array[self.offset(table, indices, place)]

    def real(self, formula: formulas.Formula, place: Place) -> Expr:
        """Return the value of a formula, in double precision."""
        if isinstance(formula, formulas.Number):
            return ir.lift(formula.value, "double")
        if isinstance(formula, formulas.Index):
            return place.number(formula.affine).to("double")
        if isinstance(formula, formulas.Entry):
            return self.stored(formula.table, formula.indices, place).to("double")
        op, operands = formula.operator, [self.real(each, place) for each in formula.operands]
        if op == "^" and formula.operands[1] == formulas.Number(2):
            base = self.code.once("base", operands[0])
            return base * base
        if op in _EXTERNAL:
            return ir.apply("external", *operands, value=_EXTERNAL[op])
        if op == "less":
            return (operands[0] < operands[1]).to("double")
        if op in ("chain", "min", "max"):
            a, b = (self.code.once("operand", each) for each in operands)
            if op == "chain":
                return ir.select(a.equals(0) | b.equals(0), 0, a * b)
            return ir.select(a.differs(a), a, ir.apply(op, a, b))  # NaN must not be lost.
        return ir.apply(_OPERATORS.get(op, op), *operands)

    def score(self, access: Access, place: Place) -> Expr:
        """Return the number that a given table or a formula has, before it is made a weight."""
        if access.formula:
            return self.code.once("formula", self.real(access.formula, place))
        return self.code.once("entry", self.stored(access.name, access.indices, place).to("double"))

    def converted(self, access: Access, place: Place, exponent: Expr) -> Expr:
        """Return the weight of an entry of a given table or of a formula, over a power of two."""
        if isinstance(self.recipe.arithmetic, Custom):
            array = Array(argument("values", access.name), "weight", constant=True)
            return array[self.offset(access.name, access.indices, place)]
        score, is_log = self.score(access, place), self.scope[access.name].log
        operands = ("from_score", score, exponent) if is_log else ("from_weight", score)
        weight = ir.apply(*operands, type="weight")
        moves = [
            self.real(derivative, place) * self._feature(entry.table, entry.indices, place)
            for entry, derivative in self._derivatives(access).items()
            if entry.table in self.recipe.featured
        ]
        if moves:
            weight = ir.apply("featured", weight, reduce(Expr.__add__, moves))
        if access.formula:
            is_faulty = faulty(self.code, score, is_log=is_log)
            weight = ir.select(is_faulty, Expr("fault", (), "weight"), weight)
        return weight

    def _derivatives(self, access: Access) -> dict[formulas.Entry, formulas.Formula]:
        """Return the derivative of a factor's log weight by each entry that it reads."""
        if not access.formula:
            return {formulas.Entry(access.name, access.indices): formulas.ONE}
        is_log = self.scope[access.name].log
        return self.scope.derivatives(
            access.formula if is_log else formulas.call("log", access.formula)
        )

    def scale(self, name: str, step: Expr, place: Place) -> tuple[Array, Expr]:
        """Return where the exponent lies that an item shares, in one step, with its block."""
        assert place.lane is not None
        stage, block = next(
            (stage, names_in(part))
            for stage, sweep in enumerate(self.plan.stages)
            for part in sweep.parts
            if name in names_in(part)
        )
        first, count = self.memory.steps[stage]
        lanes = self.recipe.lanes
        array = self.memory.allocate((block, "scale"), f"{block[0]} scale", "scales", count * lanes)
        return array, (step - first) * lanes + place.lane

    def exponents(self, align: Access, place: Place, first: int = 0) -> list[Expr]:
        """Return the exponents of the head and then of each factor, from the `first` on."""
        found = []
        for name, step in list(zip(align.scaled, align.indices, strict=True))[first:]:
            if name in self.plan.storage:
                array, at = self.scale(name, place.number(step), place)
                found.append(array[at])
            else:
                found.append(ir.variable(argument("exponent", name), "double"))
        return found

    def shift(self, align: Access, place: Place) -> Expr:
        """Return the exponent of the product of a term's factors."""
        return reduce(Expr.__add__, self.exponents(align, place, 1), ir.lift(0, "double"))

    def alignment(self, align: Access, place: Place) -> Expr:
        own = self.code.let("scale", self.exponents(align, place)[0])
        shift = self.code.let("shift", self.shift(align, place))
        is_filled = self.code.let("filled", ir.extreme("min", [shift, own]) > EMPTY / 2)
        power = ir.apply("power", ir.select(is_filled, shift - own, 0), type="weight")
        return ir.select(is_filled, power, ir.ZERO)

    def buffer(self, aligned: Access, place: Place) -> tuple[Array, Expr]:
        """Return where an alignment lies that was worked out beforehand."""
        assert place.lane is not None
        length = self.memory.atoms[f"@steps{aligned.scaled[0]}"] if aligned.scaled else ir.lift(1)
        lanes = self.recipe.lanes
        array = self.memory.allocate(aligned.name, "alignment", "chart", length * lanes)
        at = place.number(aligned.indices[0]) if aligned.indices else ir.lift(0)
        return array, at * lanes + place.lane

    def entry(
        self, term: Term, access: Access, axes: tuple[int, ...], vector: str, place: Place
    ) -> tuple[st.View, Expr]:
        """Return a layout of a param that suits the loops, and where an entry lies in it."""
        if is_number(self.scope, access.name):
            return st.View(access.name, ()), ir.lift(0)
        if term.is_scanned(access):
            return st.View(access.name, axes), place.atoms[entry_atom(access)]
        along = [axis for axis in axes if vector in access.indices[axis].atoms]
        view = st.View(access.name, tuple(sorted(axes, key=along.__contains__)))
        sizes = self.scope[access.name].labels
        if len(axes) > 1 and along and sizes[view.axes[-1]].evaluate(self.plan.sizes) > 4:
            view = view._replace(multiple=native_lanes(self.recipe.arithmetic))
        for other in (each for each in self.memory.views if each.table == access.name):
            view = other if self.reuses_views or other.axes == view.axes else view
        if tokens := term.is_sparse(access) and term.token_pair(access):
            return view, self._slot(view, tokens, place)
        lengths = [place.number(sizes[axis]) for axis in view.axes]
        lengths[-1:] = [round_up(each, view.multiple) for each in lengths[-1:]]
        return view, flat([place.number(access.indices[axis]) for axis in view.axes], lengths)

    def _slot(self, view: st.View, tokens: tuple[Reference, Reference], place: Place) -> Expr:
        assert place.example is not None
        outer, inner = (tokens[axis] for axis in view.axes)
        slots = st.SlotTable(view, outer.name, inner.name)
        self.memory.slots[slots] = None
        name = f"{view_name(view)}_{outer.name}_{inner.name}"
        start = Array(argument("slot_starts", name), "int", constant=True)[place.example]
        length = place.number(self.scope[inner.name].labels[0])
        pair = place.number(outer.labels[0]) * length + place.number(inner.labels[0])
        return Array(argument("slots", name), "int32", constant=True)[start + pair]

    def value(self, term: Term, step: st.Take, vector: str, place: Place) -> Expr:
        access = term.reads[step.factor]
        if access.is_item or access.kind == "aligned":
            array, at = (self.address if access.is_item else self.buffer)(access, place)
            return array[at]
        if access.kind == "align":
            return self.alignment(access, place)
        if access.kind != "param":
            return self.converted(access, place, ir.lift(0, "double"))
        view, at = self.entry(term, access, step.axes, vector, place)
        return self.memory.table(view)[at]

    def adder(
        self, term: Term, target: Access, axes: tuple[int, ...], vector: str
    ) -> Callable[[Place, Expr], None]:
        """Return a function that writes the addition of a weight to a target."""

        def add(place: Place, weight: Expr) -> None:
            if target.is_item:
                self.code.store(*self.address(target, place), weight, "plus")
            elif target.kind == "gradient":
                view, at = self.entry(term, target, axes, vector, place)
                self.code.store(self.memory.table(view, "gradient"), at, weight, "plus")
            elif target.kind == "count":
                self._count(target, self.code.once("posterior", weight), place)
            else:
                self._marginal(target, weight, place)

        return add

    def _count(self, target: Access, weight: Expr, place: Place) -> None:
        type = self.recipe.arithmetic.type
        uses = self.code.let("uses", ir.apply("reported", weight, type=type))
        for entry, derivative in self._derivatives(target).items():
            share = uses
            if target.formula:
                share = uses.to("double") * self.real(derivative, place)
                for moved, curvature in self.scope.derivatives(derivative).items():
                    if moved.table in self.recipe.featured:
                        posterior = ir.apply("number", weight, type=type).to("double")
                        feature = self._feature(moved.table, moved.indices, place)
                        share += posterior * self.real(curvature, place) * feature
                # Where nothing is used, a derivative may be infinite.
                share = ir.select(ir.is_nonzero(weight), share, 0).to(type)
            at = self.offset(entry.table, entry.indices, place)
            self.code.store(Array(argument("counts", entry.table), type), at, share, "add")

    def _marginal(self, target: Access, weight: Expr, place: Place) -> None:
        assert place.example is not None
        sizes = [place.number(size) for size in self.scope[target.name].shape]
        at = flat([place.number(index) for index in target.indices], sizes)
        start = Array("marginal_starts", "int", constant=True)[place.example]
        uses = ir.apply("reported", weight, type=self.recipe.arithmetic.type).to("double")
        combine: ir.Combine = "max" if isinstance(self.recipe.arithmetic, Max) else "add"
        self.code.store(Array("marginals", "double"), start + at, uses, combine)
