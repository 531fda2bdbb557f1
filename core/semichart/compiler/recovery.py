"""Derivations, recovered top-down from a finished chart: no back-pointers are stored."""

from collections.abc import Sequence

from semichart.compiler import steps as st
from semichart.compiler.arithmetic import Arithmetic
from semichart.compiler.nests import generic
from semichart.compiler.passes import Pass, loops_in
from semichart.compiler.plan import Plan
from semichart.compiler.templates import CONTEXT
from semichart.compiler.writer import Writer
from semichart.rules.derivation import step_width
from semichart.rules.syntax import Declaration, Rule


class Expand(Pass):
    """Visits the edges into one node, to pick the `best`, draw a `sample` or list all `edges`."""

    def __init__(self, plan: Plan, arithmetic: Arithmetic, task: str) -> None:
        super().__init__(plan, arithmetic)
        self.task = task

    def source(self) -> str:
        opening = {"best": "best = ZERO", "sample": "left, share = uniform(state), 0.0"}
        self.line(opening.get(self.task, "found = 0"))
        for name, number in self.plan.item_numbers.items():
            with self.block(f"if node[0] == {number}:"):
                self.locate(self.scope[name])
                for rule_number, (rule, steps) in enumerate(self.plan.downward):
                    if rule.head.name == name:
                        self.line(f"# {rule}")
                        self.visit(rule_number, rule, steps, "")
        self.line(f"return {({'best': '1.0', 'sample': 'share'}).get(self.task, 'found')}")
        extra = "scores, capacity" if self.task == "edges" else "state"
        return self.function("helper", f"expand({CONTEXT}, node, steps, {extra})")

    def locate(self, item: Declaration) -> None:
        node = generic(item)
        for place, index in enumerate(node.indices, 1):
            self.line(f"{self.number(index)} = node[{place}]")
        if self.task != "sample":
            return
        if item.name in self.plan.constants:
            table = self.view(self.plan.plain_view(item.name))
            self.line(f"whole, scale = {table}[{self.flat(node.labels, item.labels)}], 0")
        else:
            self.line(f"here = {self.cell(node)}", f"scale = {item.name}_scale[here]")
            self.line(f"whole = {item.name}_in[{self.label(node, 'here')}]")
        if self.arithmetic.scaled:
            self.line("whole = 1.0 / whole")

    def visit(self, number: int, rule: Rule, steps: Sequence[st.Step], product: str) -> None:
        if not steps:
            self.offer(number, rule, product or "ONE")
            return
        step, rest = steps[0], steps[1:]
        headers = self.control(step, rule)
        if isinstance(step, st.Multiply):
            product = self.fresh("product", self.times(product, self.entry(rule, step)[0]))
            headers = [f"if {product} != ZERO:"] * loops_in(rest)
        elif isinstance(step, st.Align) and self.arithmetic.scaled:
            aligned = self.times(product, f"power({self.shift(rule, step)} - scale)")
            product = self.fresh("product", aligned)
        with self.block(*headers):
            self.visit(number, rule, rest, product)

    def offer(self, number: int, rule: Rule, value: str) -> None:
        row = [str(number), *map(self.atom, rule.columns)]
        row += ["0"] * (step_width(self.plan.program) - len(row))
        start = "found * STEP_WIDTH + " * (self.task == "edges")
        record = [f"steps[{start}{column}] = {entry}" for column, entry in enumerate(row)]
        if self.task == "best":
            with self.block(f"if {value} > best:"):
                self.line(f"best = {value}", *record)
        elif self.task == "edges":
            with self.block(f"if {value} != ZERO:"):
                with self.block("if found < capacity:"):
                    self.line(f"scores[found] = {value}", *record)
                self.line("found += 1")
        else:
            # Every edge is recorded, so the last one stands if rounding leaves a little over.
            share = f"{value} * whole" if self.arithmetic.scaled else f"math.exp({value} - whole)"
            with self.block(f"if {share} > 0.0:"):
                self.line(f"share = {share}", *record, "left -= share")
                self.line("if left < 0.0:", "    return share")


def push_body(plan: Plan, arithmetic: Arithmetic) -> str:
    """Return the function that stacks a step's body items, leftmost on top, and counts them."""
    writer = Writer(plan, arithmetic)
    for number, rule in enumerate(plan.program._rules):
        if not rule.items:
            continue
        columns = {atom: f"step[{column}]" for column, atom in enumerate(rule.columns, 1)}
        with writer.block(f"if step[0] == {number}:"):
            for place, item in enumerate(reversed(rule.items)):
                indices = (index.render(columns.__getitem__) for index in item.indices)
                row = [str(plan.item_numbers[item.name]), *indices]
                for at, entry in enumerate(row, place * plan.node_width):
                    writer.line(f"stack[{at}] = {entry}")
            writer.line(f"return {len(rule.items)}")
    writer.line("return 0")
    return writer.function("helper", "push_body(step, stack)")
