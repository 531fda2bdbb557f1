"""The proof that a program's cells can be filled in some order. The planner builds on it.

`clauses` holds the rules in a form that can be rewritten, `ranges` and `pieces` narrow and split
its items, and `clocks` and `schedule` search for the order. `constants` finds what no example
changes.
"""

from collections.abc import Sequence
from typing import NamedTuple

from semichart.rules.order.clauses import Deduction
from semichart.rules.order.constants import constant_items, fixed_cycles
from semichart.rules.order.pieces import orderable
from semichart.rules.syntax import Rule, Scope


class Order(NamedTuple):
    """What can be solved once for each set of weights."""

    constants: frozenset[str]  # items that are the same for every example
    cycles: tuple[Rule, ...]  # rules that apply one and the same matrix to every cell of an item


def find_order(scope: Scope, rules: Sequence[Rule]) -> Order:
    """Raise `RuleError` unless the rules have an order."""
    constants = constant_items(scope, rules)
    cycles = fixed_cycles(rules, constants)
    orderable(Deduction.of(scope, rules, constants, cycles))
    return Order(constants, cycles)
