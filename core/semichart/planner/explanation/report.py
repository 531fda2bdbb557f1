"""Each rule's order of time and memory, and the whole text of an explanation."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import NamedTuple

import attrs

from semichart.planner.explanation import wording
from semichart.planner.explanation.estimate import Estimate
from semichart.planner.orders import sum_of
from semichart.planner.plan import Plan
from semichart.rules.order.clauses import Clause
from semichart.rules.syntax import Rule

_BYTE_UNITS = ("bytes", "kB", "MB", "GB", "TB")
_LONGEST_NUMBER = 1e9  # Larger ones are written with an exponent.


class RuleCost(NamedTuple):
    """The cost of one of the user's rules for each example, as planned.

    Attributes:
        rule: the rule's file and line, and its text without the conditions.
        time: its order of time, with that of its partial sums.
        memory: the order of what is stored of its head and its partial sums.
        remark: what else bears on its cost, or "".
    """

    rule: str
    time: str
    memory: str
    remark: str = ""


@attrs.frozen(repr=False)
class Explanation:
    """How the engine answers a query, and at what cost. Print it to read it.

    An order is written like `n^3 Symbol^2`. In it `|rule|` is the number of entries of a sparse
    table, and a leading number is the width of a band.

    Attributes:
        time: the order of time for one example.
        memory: the order of the number of values in one example's chart.
        rules: for each rule, its `rule`, `time`, `memory` and `remark`.
        dominant: the number, from 0, of the rule that takes the most time, if any does work.
        rewrites: a sentence for each change that the planner made to the rules.
        order: the order of work, as indented lines.
        storage: a line for each stored item.
        setting: sentences on what the plan was made for.
        estimate: the `examples`, `cells`, `operations` and `bytes`, if examples were given.
        answered: how many examples each arithmetic, or the forest, has answered so far.
    """

    time: str
    memory: str
    rules: tuple[RuleCost, ...]
    dominant: int | None
    rewrites: tuple[str, ...]
    order: tuple[str, ...]
    storage: tuple[str, ...]
    setting: tuple[str, ...]
    estimate: Estimate | None
    answered: Mapping[str, int]

    def __repr__(self) -> str:
        sections = {
            "Rules": [line for each in self.rules for line in _rule_lines(each)],
            "Rewrites": self.rewrites or ["none"],
            "Order of work": self.order,
            "Storage": self.storage,
            "Estimate": _estimate_lines(self.estimate) if self.estimate else [],
            "Examples answered so far": [f"{n:,} by {way}" for way, n in self.answered.items()],
        }
        lines = [f"Time:   {self.time}", f"Memory: {self.memory}"]
        lines += [*self._dominant_lines(), *self.setting]
        for title, section in sections.items():
            if section:
                lines += ["", title, *(f"  {line}" for line in section)]
        return "\n".join(lines)

    def _dominant_lines(self) -> Iterator[str]:
        if self.dominant is not None:
            share = self.estimate.shares.get(self.dominant) if self.estimate else None
            part = f", with {share:.0%} of the operations" if share else ""
            yield f"Dominant rule{part}: {self.rules[self.dominant].rule}"


def explanation_of(
    plan: Plan,
    sizes: Mapping[str, int],
    setting: Iterable[str],
    estimate: Estimate | None,
    answered: Mapping[str, int],
) -> Explanation:
    """Return a plan in words. Without an estimate, `sizes` decide which rule dominates."""
    work = dict.fromkeys((clause.origin for clause in plan.deduction.clauses), 0.0)
    for clause, order in zip(plan.deduction.clauses, plan.times, strict=True):
        work[clause.origin] += order.evaluate(sizes)
    shares = estimate.shares if estimate and estimate.shares else work
    # An item that is derived through look-ups may have more cells than its rules have bindings.
    swept = [plan.memories[c.head.name] for c in plan.deduction.clauses if wording.inverted(c)]
    return Explanation(
        time=sum_of([*plan.times, *swept]),
        memory=sum_of(plan.memories.values()),
        rules=tuple(_cost_of(plan, number) for number in range(len(plan.program.rules))),
        dominant=max((rule for rule in shares if rule >= 0), key=shares.__getitem__, default=None),
        rewrites=tuple(wording.rewrites(plan)),
        order=tuple(wording.order_of_work(plan, plan.stages)),
        storage=tuple(wording.storage(plan)),
        setting=tuple(setting),
        estimate=estimate,
        answered={way: count for way, count in answered.items() if count},
    )


def _cost_of(plan: Plan, number: int) -> RuleCost:
    rule = plan.program.rules[number]
    if rule.head.name in plan.constants:
        return RuleCost(_located(rule), "1", "1", "solved once for each set of weights")
    # A partial sum that several rules share counts for each of them.
    cases = (case for case in plan.cases if case.whole.origin == number)
    sums = {choice.head.name for case in cases for choice in case.choices[1:]}
    times = {
        clause: order
        for clause, order in zip(plan.deduction.clauses, plan.times, strict=True)
        if clause.origin == number or clause.head.name in sums
    }
    if not times:
        return RuleCost(_located(rule), "0", "0", "left out: no derivation of the goal uses it")
    pieces = [name for name, item in plan.deduction.items.items() if item.of == rule.head.name]
    stored = dict.fromkeys([*pieces, *(clause.head.name for clause in times)])
    memory = sum_of(plan.memories[name] for name in stored)
    return RuleCost(_located(rule), sum_of(times.values()), memory, _remark(plan, list(times)))


def _remark(plan: Plan, clauses: Sequence[Clause]) -> str:
    if any(clause.closed for clause in clauses):
        return "a cycle, whose closure is found beforehand and may have more entries than its table"
    if any(clause in plan.ties for clause in clauses):
        return "on a cycle within a cell, where it is repeated until the values settle"
    return ""


def _located(rule: Rule) -> str:
    place = PurePath(rule.head.where.rpartition(":")[0]).name
    return f"{place}: {rule}" if place else str(rule)


def _rule_lines(cost: RuleCost) -> list[str]:
    remark = f"; {cost.remark}" if cost.remark else ""
    return [cost.rule, f"    time {cost.time}, memory {cost.memory}{remark}"]


def _estimate_lines(estimate: Estimate) -> list[str]:
    return [
        f"examples    {estimate.examples:,}",
        f"cells       about {_rounded(estimate.cells)} in all",
        f"operations  about {_rounded(estimate.operations)} in all, or fewer where items are zero",
        f"bytes       about {_in_units(estimate.bytes)} for the values of the largest chart",
    ]


def _rounded(count: float) -> str:
    return f"{count:.1e}" if count >= _LONGEST_NUMBER else f"{float(f'{count:.2g}'):,.0f}"


def _in_units(size: float) -> str:
    for unit in _BYTE_UNITS:
        if size < 1000 or unit == _BYTE_UNITS[-1]:
            break
        size /= 1000
    return f"{float(f'{size:.2g}'):g} {unit}"
