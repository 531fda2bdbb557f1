"""The inside pass, and the outside pass as its adjoint."""

from collections.abc import Iterator, Sequence

from semichart.compiler import steps as st
from semichart.compiler.arithmetic import Arithmetic
from semichart.compiler.nests import STEP, generic
from semichart.compiler.plan import Fill, Plan
from semichart.compiler.products import Product, find_product
from semichart.compiler.templates import CONTEXT
from semichart.compiler.writer import Writer, extreme
from semichart.rules.syntax import Rule


def loops_in(steps: Sequence[st.Step]) -> bool:
    return any(isinstance(step, st.Loop | st.Live | st.Entries) for step in steps)


class Pass(Writer):
    """What the passes share."""

    def cells(self, *, backwards: bool) -> Iterator[Fill]:
        """Open the loops over every cell in order of work, and yield inside each."""
        for stage in self.plan.stages[:: -1 if backwards else 1]:
            starts, ends = zip(
                *(self.limits(STEP, fill.step_bounds) for fill in stage), strict=True
            )
            start, end = extreme("min", starts), extreme("max", ends)
            steps = f"{end} - 1, {start} - 1, -1" if backwards else f"{start}, {end}"
            with self.block(f"for step in range({steps}):"):
                for fill in stage[:: -1 if backwards else 1]:
                    with self.block(*(line for step in fill.cells for line in self.control(step))):
                        name = fill.item.name
                        self.line(f"here = {self.cell(generic(fill.item))}")
                        self.line(f"values = pointer({name}_in, here * {name}_width)")
                        yield fill

    def shift(self, rule: Rule, step: st.Align) -> str:
        """Return the scale of the product of a rule's body items."""
        return " + ".join(f"{rule.body[at].name}_scale[cell{at}]" for at in step.factors) or "0"

    def close(self, fill: Fill, cell: str, *, backwards: bool) -> None:
        if fill.cycles:
            name = fill.item.name
            updates = f"{name}_pairs, {name}_factors, {name}_updates"
            self.line(f"close_cycles({cell}, {updates}, {int(backwards)})")

    def head_label(self, rule: Rule) -> str:
        return self.flat(rule.head.labels, self.scope[rule.head.name].labels)

    @property
    def decorator(self) -> str:
        return "vectorised" if self.arithmetic.scaled else "helper"


class Inside(Pass):
    def source(self) -> str:
        scaled = self.arithmetic.scaled
        for fill in self.cells(backwards=False):
            name = fill.item.name
            self.line(f"clear(values, {name}_width)")
            if scaled:
                self.line("top, bottom = EMPTY, TOO_WIDE")
            for rule, steps in fill.nests:
                self.line(f"# {rule}")
                self.accumulate(rule, steps, "", "")
            self.close(fill, "values", backwards=False)
            extra = ", top, bottom, allowed" * scaled
            self.line(f"{name}_scale[here] = finish(values, {name}_width{extra})")
            if scaled:
                self.line(f"if {name}_scale[here] == TOO_WIDE:", "    return math.nan")
            for sieve in (self.sieve(each) for each in self.plan.sieves if each.item == name):
                words = f"pointer({sieve}, here * {sieve}words), {sieve}words"
                self.line(f"if {name}_scale[here] != EMPTY:")
                self.line(f"    sift(values, {name}_width, {sieve}rows, {sieve}bits, {words})")
            if name in self.plan.listed:
                live = f"pointer({name}_live, here * ({name}_width + 1))"
                self.line(f"list_live(values, {name}_width, {live})")
        if scaled:
            self.line("if goal_scale[0] == EMPTY:", "    return -math.inf")
            self.line("return math.log(goal_in[0]) + goal_scale[0] * math.log(2.0)")
        else:
            self.line("return goal_in[0]")
        return self.function(self.decorator, f"inside({CONTEXT})")

    def accumulate(self, rule: Rule, steps: Sequence[st.Step], product: str, sink: str) -> None:
        """Add `product`, times the factors still to come, to `sink`."""
        if not steps:
            self.add(sink, product or "ONE")
            return
        routine = {"real": "real_product", "max": "max_product"}.get(self.arithmetic.name)
        if routine and self.arithmetic.blocked and (found := find_product(self, rule, steps)):
            with self.block(*found.setup, "if columns >= LANES:"):
                self.line(
                    f"{routine}(pointer(values, {found.head}), {product or 'ONE'},",
                    f"    {found.vector[0]}, {found.step},",
                    f"    {found.matrix[0]}, {found.stride}, rows, columns)",
                )
            with self.block("else:", *self.control(steps[0], rule)):
                self.accumulate(rule, steps[1:], product, sink)
            return
        step, rest = steps[0], steps[1:]
        headers = self.control(step, rule)
        if isinstance(step, st.Multiply):
            product = self.fresh("product", self.times(product, self.entry(rule, step)[0]))
            if loops_in(rest) or any(isinstance(later, st.Align) for later in rest):
                headers = [f"if {product} != ZERO:"]
        elif isinstance(step, st.Align) and self.arithmetic.scaled:
            self.line(f"shift = {self.shift(rule, step)}", "bottom = min(bottom, shift)")
            with self.block("if shift > top:"):
                self.line("if top != EMPTY:")
                self.line(
                    f"    rescale(values, {rule.head.name}_width, top - shift)", "top = shift"
                )
            product = self.fresh("product", self.times(product, "power(shift - top)"))
        elif isinstance(step, st.Target):
            sink = f"values[{self.head_label(rule)}]"
            if loops_in(rest):
                total = self.fresh("total", "ZERO")
                self.accumulate(rule, rest, "", total)
                self.add(sink, self.times(product, total))
                return
        with self.block(*headers):
            self.accumulate(rule, rest, product, sink)


class Outside(Pass):
    """Adds to each gradient; or with `expecting`, reads a feature there and sums its mean."""

    def __init__(self, plan: Plan, arithmetic: Arithmetic, *, expecting: bool) -> None:
        super().__init__(plan, arithmetic)
        self.expecting = expecting
        self.in_cycle = False
        self.queued: list[Product] = []

    def source(self) -> str:
        seeds = {"real": "count / goal_in[0]", "log": "math.log(count) - logz"}
        self.line("expectation = 0.0", "clear(outer, chartsize)")
        self.line(f"goal_out[0] = {seeds.get(self.arithmetic.name, 'ONE')}")
        for fill in self.cells(backwards=True):
            name = fill.item.name
            self.line(f"context = pointer({name}_out, here * {name}_width)")
            useful = f"forget_dead(values, context, {name}_width)"
            with self.block(f"if {name}_scale[here] != EMPTY and {useful}:"):
                self.close(fill, "context", backwards=True)
                for nest in (*fill.cycles, *fill.nests):
                    self.line(f"# {nest.rule}")
                    self.in_cycle = nest in fill.cycles
                    self.distribute(nest.rule, nest.steps, "", "")
        for number, product in enumerate(self.queued):
            queue = f"queue{number}"
            self.lines[:0] = f"    {queue} = new_queue()", f"    {queue}[0] = 0.0"
            self.line(
                *product.setup,
                f"flush({queue}, {product.matrix[1]}, {product.stride}, rows, columns)",
            )
        self.line("return expectation")
        arguments = f"{CONTEXT}, outer, gradient, givengradient, count, logz"
        return self.function(self.decorator, f"outside({arguments})")

    def distribute(self, rule: Rule, steps: Sequence[st.Step], before: str, sink: str) -> None:
        """Give each factor the product of those before it and the sum over those after it.

        The sum over all that is left is also added to `sink`, for the factors further out.
        """
        count = 0
        while count < len(steps) and isinstance(steps[count], st.Multiply | st.Align | st.Target):
            count += 1
        if steps and not count:
            with self.block(
                *self.as_product(rule, steps, before, sink), *self.control(steps[0], rule)
            ):
                self.distribute(rule, steps[1:], before, sink)
            return
        factors = [(self.fresh("value", v), g, t) for v, g, t in self.factors(rule, steps[:count])]
        values, rest = [value for value, _, _ in factors], steps[count:]
        tests = " and ".join(f"{value} != ZERO" for value in values)
        with self.block(*[f"if {tests}:"] * bool(values and loops_in(rest))):
            after = ""
            if rest:
                after = self.fresh("total", "ZERO")
                self.distribute(
                    rule, rest, self.fresh("product", self.times(before, *values)), after
                )
            for value, gradient, is_item in factors:
                share = self.times(before, *(each for each in values if each != value), after)
                if gradient and (is_item or not self.expecting):
                    self.add(gradient, share)
                elif gradient:
                    used = self.times(share, value)
                    chance = used if self.arithmetic.scaled else f"math.exp({used})"
                    self.line(f"expectation += {chance} * {gradient}")
            if sink:
                self.add(sink, self.times(*values, after))

    def as_product(self, rule: Rule, steps: Sequence[st.Step], before: str, sink: str) -> list[str]:
        """Write the register-blocked form, if there is one. Return the header of the plain one."""
        found = find_product(self, rule, steps)
        if (
            not (found and self.arithmetic.scaled and self.arithmetic.blocked)
            or self.expecting
            or self.in_cycle
        ):
            return []
        call = "real_adjoint("
        if found.is_fixed:
            call = f"queued_adjoint(queue{len(self.queued)}, "
            self.queued.append(found)
        with self.block(*found.setup, "if columns >= LANES:"):
            self.line(
                f"{sink + ' += ' if sink else ''}{call}pointer(context, {found.head}),",
                f"    {before or 'ONE'}, {', '.join(found.vector)}, {found.step},",
                f"    {', '.join(found.matrix)}, {found.stride}, rows, columns)",
            )
        return ["else:"]

    def factors(self, rule: Rule, steps: Sequence[st.Step]) -> Iterator[tuple[str, str, bool]]:
        """Yield each value, where its gradient goes, and whether it is a chart item."""
        for step in steps:
            if isinstance(step, st.Multiply):
                value, gradient = self.entry(rule, step)
                is_item = step.view is None and rule.body[step.factor] in rule.items
                # Closure has already passed the outside values round the cycle.
                yield value, "" if is_item and self.in_cycle else gradient, is_item
            elif isinstance(step, st.Target):
                yield f"context[{self.head_label(rule)}]", "", False
            elif isinstance(step, st.Align) and self.arithmetic.scaled:
                yield f"power({self.shift(rule, step)} - {rule.head.name}_scale[here])", "", False
