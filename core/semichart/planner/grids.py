"""Fill a grid by rows instead of by diagonals, where that is better.

The cells of a diagonal are independent, so they fill a vector. Rows need no such vectors if
examples run side by side, and there are fewer of them, each of one length.
"""

import math

from semichart.planner.cost import extents
from semichart.planner.request import Request
from semichart.rules.order.clauses import Clause, Deduction
from semichart.rules.order.schedule import Sweep, by_rows

_SHORT_ROW = 48  # cells; the weights along such a row fit within a double's range


def in_rows(deduction: Deduction, sweep: Sweep, request: Request) -> Sweep:
    """Return the sweep by rows if it is one by diagonals that may be replaced, or else itself."""
    clauses = [clause for name in sweep.clocks for clause in deduction.deriving(name)]
    is_diagonal = any(len(clock.terms) > 1 for clock in sweep.clocks.values())
    joins = any(
        sum(item.name in sweep.clocks for item in deduction.reads(clause)) > 1 for clause in clauses
    )
    if request.rows == "never" or not is_diagonal or joins:
        return sweep
    for position in range(min(deduction.items[name].rank for name in sweep.clocks)):
        is_even = _is_short(deduction, sweep, position, request) or not any(
            _reads_along_row(deduction, clause, position) for clause in clauses
        )
        if (is_even or request.rows == "always") and (rows := by_rows(deduction, sweep, position)):
            return rows
    return sweep


def _is_short(deduction: Deduction, sweep: Sweep, position: int, request: Request) -> bool:
    for item in map(deduction.items.__getitem__, sweep.clocks):
        lengths = list(extents(item.cells, item.axes[: item.rank], dict(request.sizes)).values())
        if math.prod(lengths) / lengths[position] > _SHORT_ROW:
            return False
    return True


def _reads_along_row(deduction: Deduction, clause: Clause, position: int) -> bool:
    """Whether the cells of a row differ in how much of the example they have accounted for."""
    step = clause.head.positions[position].atoms
    along = {atom for index in clause.head.positions for atom in index.atoms} - step
    own = (factor for factor in clause.body if _is_of_example(deduction, factor.name))
    return any(each.atoms & along for each in (*clause.lookups.values(), *own))


def _is_of_example(deduction: Deduction, name: str) -> bool:
    if name in deduction.items:
        return deduction.items[name].role == "scores"
    return deduction.scope[name].kind in ("given", "formula")
