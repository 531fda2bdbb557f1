"""How many bindings a rule has, and how many values an item: as numbers, and as orders."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache

import numpy as np

from semichart.planner.orders import Order as Order
from semichart.planner.orders import order_of
from semichart.rules.affine import Affine, nested_bounds, project, tightest
from semichart.rules.order.clauses import Clause, Deduction, Item
from semichart.rules.syntax import Reference

_RUN = 8  # the assumed length of a loop between two look-ups, as over the edges into a node


def extents(
    constraints: Iterable[Affine], variables: Sequence[str], sizes: Mapping[str, int]
) -> dict[str, float]:
    """Return the length of each variable's loop, where the earlier ones are at mid-range."""
    numbers = {name: Affine((), size) for name, size in sizes.items()}
    system = frozenset(tightest(constraint.substitute(numbers) for constraint in constraints))
    return dict(zip(variables, _lengths(system, tuple(variables)), strict=True))


@lru_cache(maxsize=4096)
def _lengths(system: frozenset[Affine], variables: tuple[str, ...]) -> list[float]:
    lengths = []
    middle: dict[str, float] = {}
    shadow = project(sorted(system), variables)
    for variable, bounds in zip(variables, nested_bounds(shadow, variables), strict=True):
        ends = [(b.coefficient(variable), b.without(variable).evaluate(middle)) for b in bounds]
        low = max((-rest / factor for factor, rest in ends if factor > 0), default=0)
        high = min((-rest / factor for factor, rest in ends if factor < 0), default=low + _RUN)
        middle[variable] = (low + high) / 2
        lengths.append(max(high - low + 1, 1))
    return lengths


def is_run(clause: Clause, variable: str) -> bool:
    """Whether look-ups bound a variable on both sides, as in `first[v] <= e < first[v+1]`."""
    tests = (each for each in clause.constraints if not each.atoms.isdisjoint(clause.lookups))
    return len({np.sign(each.coefficient(variable)) for each in tests} - {0}) == 2


def bindings(clause: Clause, variables: Collection[str], sizes: Mapping[str, int]) -> float:
    """Return about how many values some variables of a clause take together."""
    ordered = [variable for variable in clause.variables if variable in variables]
    lengths = extents(clause.system, ordered, sizes)
    return math.prod(_RUN if is_run(clause, v) else length for v, length in lengths.items())


def values(item: Item, sizes: Mapping[str, int]) -> float:
    """Return about how many values an item has."""
    return math.prod(extents(item.region, item.axes, sizes).values())


def operations(deduction: Deduction, sizes: Mapping[str, int]) -> float:
    """Return about how many bindings all the clauses have."""
    return sum(bindings(clause, clause.variables, sizes) for clause in deduction.clauses)


def scanned_tables(clause: Clause) -> list[Reference]:
    """Return the sparse factors whose entries supply some of a clause's variables."""
    sparse = (factor for factor in clause.body if clause.is_sparse(factor))
    return [factor for factor in sparse if not factor.atoms.isdisjoint(clause.variables)]


def looped_variables(clause: Clause) -> list[str]:
    """Return the variables whose ranges multiply a clause's time."""
    supplied = {atom for factor in scanned_tables(clause) for atom in factor.atoms}
    runs = [variable for variable in clause.variables if is_run(clause, variable)]
    # Runs that follow each other cover their variable's range once between them.
    bounding = clause.depends_on(
        atom for c in clause.constraints if c.atoms.intersection(runs) for atom in c.atoms
    )
    skipped = supplied | (bounding.difference(runs) & clause.head.atoms)
    return [variable for variable in clause.variables if variable not in skipped]


def time_of(clause: Clause) -> Order:
    """Return the order of a clause's time."""
    loops = order_of(clause.system, looped_variables(clause), clause.scope.sizes)
    entries = tuple((Affine.of(f"|{factor.name}|"),) for factor in scanned_tables(clause))
    return Order(loops.factors + entries)
