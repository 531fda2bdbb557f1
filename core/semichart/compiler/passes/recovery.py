"""Derivations in terms of the user's rules, read top-down from a finished chart.

No back-pointers are stored. A node is an item's number and its indices, and a step is a rule's
number and the values of its columns.
"""

from collections.abc import Callable, Sequence

import attrs

from semichart.compiler.loops import language as ir
from semichart.compiler.loops.language import Array, Expr
from semichart.compiler.nests import steps as st
from semichart.compiler.nests.binder import Knowledge
from semichart.compiler.nests.choices import Choice, Nest
from semichart.compiler.nests.factors import Place
from semichart.compiler.nests.memory import Memory
from semichart.compiler.nests.terms import Term, access_to
from semichart.compiler.passes.scales import ScaledPass
from semichart.planner.contraction import Case
from semichart.rules import Program
from semichart.rules.affine import Affine, equal
from semichart.rules.derivation import step_width
from semichart.rules.order.clauses import Clause
from semichart.rules.syntax import Declaration, Reference, Rule

STEPS, STACK = Array("steps", "int32"), Array("stack", "int32")
STATE = Array("state", "int")
"""The number of steps written, and the state of the random numbers."""

LANE = ir.variable("lane", "int")
NO_ROOM, LOST = -1, -2
"""What `derive` returns if the steps or the stack are full, and if no edge can be chosen."""

_ATTEMPTS = 16


def item_numbers(program: Program) -> dict[str, int]:
    return {item.name: number for number, item in enumerate(program._scope.of_kind("item"))}


def node_width(program: Program) -> int:
    return 1 + max(len(item.shape) for item in program._scope.of_kind("item"))


class Recovery(ScaledPass):
    def __init__(self, memory: Memory) -> None:
        super().__init__(memory)
        self.program, self.width = self.plan.program, step_width(self.plan.program)
        self.factors.reuses_views = True
        self.is_sampling = self.recipe.task == "sample"
        self.row = self.chance = self.random = ir.lift(0)

    def _cases(self, item: Declaration) -> list[tuple[int, Case]]:
        rules = self.program._rules
        return [
            (n, c)
            for n, c in enumerate(self.plan.cases)
            if rules[c.whole.origin].head.name == item.name
        ]

    def _at_node(
        self, item: Declaration, node: Callable[[int], Expr], place: Place
    ) -> tuple[Place, list[Affine]]:
        """Return the place with a node's indices bound, and those."""
        atoms = [f"@index{axis}" for axis in range(len(item.shape))]
        for axis, atom in enumerate(atoms, 1):
            place = place.bound(atom, self.code.let(atom, node(axis)))
        indices = [Affine.of(atom) for atom in atoms]
        rank = len(item.positions)
        bounds = self.memory.scope.bounds(
            Reference(item.name, tuple(indices[:rank]), tuple(indices[rank:]))
        )
        middle, known = place.knowledge
        return place.knowing(
            Knowledge({**middle, **dict.fromkeys(atoms, 0)}, (*known, *bounds))
        ), indices

    def _into(self, clause: Clause, indices: Sequence[Affine]) -> Term:
        pairs = zip(clause.head.indices, indices, strict=True)
        return self.term(clause).where(each for pair in pairs for each in equal(*pair))

    def _visit(self, term: Term, place: Place, deliver: Callable[[Place, Expr], None]) -> None:
        self.code.comment(term.title)
        self.each(Nest(term, self.binder(term, place).bind_all()), place, Choice(), deliver)

    def _record(self, rule: Rule, variables: Sequence[str], place: Place, row: Expr) -> None:
        for column, atom in enumerate(rule.columns, 1):
            if atom in variables:
                self.code.store(STEPS, row + column, place.atoms[atom])

    def _recalled(self, rule: Rule, variables: Sequence[str], place: Place) -> Place:
        """Return the place with the variables that earlier choices recorded in the step."""
        middle = dict(place.knowledge.middle)
        for column, atom in enumerate(rule.columns, 1):
            if atom in variables:
                place, middle[atom] = (
                    place.bound(atom, self.code.let(atom, STEPS[self.row + column])),
                    0,
                )
        return place.knowing(Knowledge(middle, place.knowledge.known))

    def _choose(self, options: Sequence[tuple[int, Rule, Term]], whole: Expr, place: Place) -> Expr:
        """Record the variables of the best binding, or of a drawn one. Return its case's number."""
        code, chosen = self.code, self.code.mutable("chosen", -1)

        def take(number: int, rule: Rule, term: Term, inner: Place) -> None:
            code.assign(chosen, number)
            self._record(rule, [v for v in term.variables if v not in place.atoms], inner, self.row)

        if not self.is_sampling:
            best = code.mutable("best", -float("inf"), self.recipe.arithmetic.type)
            for option in options:

                def compare(
                    inner: Place, weight: Expr, option: tuple[int, Rule, Term] = option
                ) -> None:
                    score = code.let("score", ir.apply("mantissa", weight, type=best.type))
                    with code.when(score > best):
                        code.assign(best, score)
                        take(*option, inner)

                self._visit(option[2], place, compare)
        else:
            inverse = code.let("inverse", ir.apply("reciprocal", whole))
            # Rounding may leave a sliver that no binding claims. A draw that lands there is redone.
            with code.search(), code.loop("attempt", 0, _ATTEMPTS):
                code.assign(self.random, ir.apply("advance", self.random))
                left = code.mutable("left", ir.apply("uniform", self.random, type="double"))
                for option in options:

                    def draw(
                        inner: Place, weight: Expr, option: tuple[int, Rule, Term] = option
                    ) -> None:
                        share = ir.apply(
                            "number", ir.times(weight, inverse), type=self.recipe.arithmetic.type
                        )
                        share = code.let("share", share.to("double"))
                        code.assign(left, left - share)
                        with code.when(left < 0):
                            code.assign(self.chance, self.chance * share)
                            take(*option, inner)
                            code.add(ir.Found())

                    self._visit(option[2], place, draw)
        with code.when(chosen < 0):
            code.returns(LOST)
        return chosen

    def _whole(self, item: Declaration, indices: Sequence[Affine], place: Place) -> Expr:
        """Return a node's inside value, from whichever piece of its item has it."""
        whole, rank, plan = self.code.mutable("whole", ir.ZERO), len(item.positions), self.plan
        if not self.is_sampling:
            return whole
        pieces = [name for name, each in plan.storage.items() if each.item.of == item.name]
        for name in pieces or [item.name]:
            node = Reference(name, tuple(indices[:rank]), tuple(indices[rank:]))
            access = access_to(plan, node)
            bounds = plan.storage[name].item.bounds(node) if pieces else []
            term = Term(
                self.memory.scope, name, attrs.evolve(access, indices=()), tuple(bounds), (access,)
            )
            self._visit(term, place, lambda _, weight: self.code.assign(whole, weight))
        return whole

    def _expand(self, item: Declaration, node: Expr, place: Place) -> None:
        """Write the step that derives a node, but for its look-ups."""
        code, rules, cases = self.code, self.program._rules, self._cases(item)
        place, indices = self._at_node(item, lambda axis: STACK[node + axis], place)
        options = [(n, rules[c.whole.origin], self._into(c.choices[0], indices)) for n, c in cases]
        chosen = self._choose(options, self._whole(item, indices, place), place)
        for number, case in cases:
            with code.when(chosen.equals(number)):
                rule, bound = rules[case.whole.origin], list(case.choices[0].variables)
                code.store(STEPS, self.row, case.whole.origin)
                for choice in case.choices[1:]:
                    inner, term = self._recalled(rule, bound, place), self.term(choice)
                    whole = self.read(term.target, inner) if self.is_sampling else ir.ONE
                    self._choose([(0, rule, term)], whole, inner)
                    bound += choice.variables

    def _complete(self, rule: Rule, place: Place, row: Expr) -> Place:
        """Record a step's look-ups and sizes, and clear the rest of its row."""
        reads = [st.Read(*lookup) for lookup in rule.lookups.items()]
        with self.entered(reads, place, Choice()) as place:
            self._record(
                rule, [atom for atom in rule.columns if atom not in rule.variables], place, row
            )
        for column in range(1 + len(rule.columns), self.width):
            self.code.store(STEPS, row + column, 0)
        return place

    def derive(self) -> ir.Function:
        """Return the function that appends one derivation to the steps."""
        code, numbers, width = self.code, item_numbers(self.program), node_width(self.program)
        place = self.in_lane(self.start, LANE)
        used, depth = code.mutable("used", STATE[0]), code.mutable("depth", 1)
        self.random = code.mutable("random", STATE[1])
        self.chance, logarithm = (
            code.mutable("chance", 1.0, "double"),
            code.mutable("logarithm", 0.0, "double"),
        )
        branches = max(len(rule.items) for rule in self.program._rules)
        code.store(STACK, 0, 0)
        with code.repeat_while(depth > 0):
            is_full = (used + 1) * self.width > ir.variable("steps_room", "int")
            with code.when(
                is_full | ((depth + branches) * width > ir.variable("stack_room", "int"))
            ):
                code.returns(NO_ROOM)
            code.assign(depth, depth - 1)
            node, self.row = code.let("node", depth * width), code.let("row", used * self.width)
            kind = code.let("kind", STACK[node])
            for item in self.program._scope.of_kind("item"):
                if self._cases(item):
                    with code.when(kind.equals(numbers[item.name])):
                        self._expand(item, node, place)
            applied = code.let("rule", STEPS[self.row])
            for origin in sorted({case.whole.origin for case in self.plan.cases}):
                rule = self.program._rules[origin]
                with code.when(applied.equals(origin)):
                    inner = self._complete(
                        rule, self._recalled(rule, rule.variables, place), self.row
                    )
                    # The leftmost item goes on top.
                    for level, child in enumerate(reversed(rule.items)):
                        entries = [ir.lift(numbers[child.name]), *map(inner.number, child.indices)]
                        for column, entry in enumerate(entries):
                            code.store(STACK, node + level * width + column, entry)
                    code.assign(depth, depth + len(rule.items))
            code.assign(used, used + 1)
            with code.when(self.chance < 1e-100):
                code.assign(logarithm, logarithm + ir.apply("log", self.chance))
                code.assign(self.chance, 1)
        length = code.let("length", used - STATE[0])
        code.store(STATE, 0, used)
        code.store(STATE, 1, self.random)
        if self.is_sampling:
            code.store(Array("log_chance", "double"), 0, logarithm + ir.apply("log", self.chance))
        code.returns(length)
        return self.function("derive", "Append a derivation to the steps; return its length.", LANE)

    def edges(self) -> ir.Function:
        """Return the function that lists the edges into the node on the stack, with scores."""
        code, numbers = self.code, item_numbers(self.program)
        start, found = self.in_lane(self.start, ir.lift(0)), code.mutable("found", 0)
        for item in self.program._scope.of_kind("item"):
            with code.when(STACK[0].equals(numbers[item.name])):
                place, indices = self._at_node(item, STACK.__getitem__, start)
                for _, case in self._cases(item):
                    rule = self.program._rules[case.whole.origin]

                    def offer(
                        inner: Place, weight: Expr, case: Case = case, rule: Rule = rule
                    ) -> None:
                        weight = code.let("weight", weight)
                        with code.when(ir.is_nonzero(weight)):
                            with code.when(
                                (found + 1) * self.width <= ir.variable("steps_room", "int")
                            ):
                                row = code.let("row", found * self.width)
                                code.store(
                                    Array("scores", "double"),
                                    found,
                                    ir.apply("mantissa", weight, type="double"),
                                )
                                code.store(STEPS, row, case.whole.origin)
                                self._record(rule, rule.variables, inner, row)
                                self._complete(rule, inner, row)
                            code.assign(found, found + 1)

                    self._visit(self._into(case.whole, indices), place, offer)
        code.returns(found)
        return self.function("edges", "List the edges into a node; return how many there are.")
