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

_ATTEMPTS = 16


class Expand(Pass):
    """Visits the edges into one node, to pick the `best`, draw a `sample` or list all `edges`."""

    def __init__(self, plan: Plan, arithmetic: Arithmetic, task: str) -> None:
        super().__init__(plan, arithmetic)
        self.task = task

    def source(self) -> str:
        if self.task == "sample":
            # Rounding may leave a sliver that no edge claims; a draw that lands there is redone.
            with self.block(f"for attempt in range({_ATTEMPTS}):"):
                self.expand_each_item()
        else:
            self.line("best = ZERO" if self.task == "best" else "found = 0")
            self.expand_each_item()
        self.line("return found" if self.task == "edges" else "return 1.0")
        extra = "scores, capacity" if self.task == "edges" else "state"
        return self.function("helper", f"expand({CONTEXT}, node, steps, {extra})")

    def expand_each_item(self) -> None:
        for name, number in self.plan.item_numbers.items():
            with self.block(f"if node[0] == {number}:"):
                self.locate(self.scope[name])
                for rule_number, (rule, steps) in enumerate(self.plan.downward):
                    if rule.head.name == name:
                        self.line(f"# {rule}")
                        self.visit(rule_number, rule, steps, "")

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
        self.line("left = uniform(state)" + " * whole" * self.arithmetic.scaled)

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
            scaled = self.arithmetic.scaled
            self.line(
                f"share = {value if scaled else f'math.exp({value} - whole)'}", "left -= share"
            )
            with self.block("if left < 0.0:"):
                self.line(*record, "return share" + " / whole" * scaled)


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
