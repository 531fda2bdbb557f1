"""How many bindings a rule has, and how many values an item: as numbers, and as orders."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from semichart.rules.affine import Affine, equal, nested_bounds, project, tightest
from semichart.rules.order.clauses import Clause, Deduction, Item
from semichart.rules.syntax import Reference, is_domain

_RUN = 8  # the assumed length of a loop between two look-ups, as over the edges into a node
_WIDTH = "@width"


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
    return sum(bindings(clause, clause.variables, sizes) for clause in deduction.clauses)


class Order(NamedTuple):
    """A product of sizes that bounds a count. `|name|` is a sparse table's number of entries."""

    factors: tuple[tuple[Affine, ...], ...]  # each is the least of some expressions

    def evaluate(self, sizes: Mapping[str, Any]) -> Any:
        """Return the bound, given a number or an array of them for each size."""
        total: Any = 1.0
        for choices in self.factors:
            length = choices[0].evaluate(sizes)
            for other in choices[1:]:
                length = np.minimum(length, other.evaluate(sizes))
            total = total * np.maximum(length, 1)
        return total

    def __str__(self) -> str:
        names = (_name(choices) for choices in self.factors)
        powers = Counter(name for name in names if name)
        ordered = sorted(powers, key=lambda name: (not name[0].islower(), name[0] == "|"))
        return " ".join(n if powers[n] == 1 else f"{n}^{powers[n]}" for n in ordered) or "1"


def _name(choices: Sequence[Affine]) -> str:
    """Name a factor by its slowest growth: a constant, then a domain, then an example's size."""
    best = min(choices, key=lambda e: (sum(1 + 2 * (not is_domain(a)) for a in e.atoms), e))
    atoms = [atom for atom, factor in best.terms if factor > 0]
    return f"({' + '.join(atoms)})" if len(atoms) > 1 else "".join(atoms)


def order_of(system: Sequence[Affine], variables: Sequence[str], sizes: Collection[str]) -> Order:
    """Return the order of the number of values that the variables take together."""
    shadow, factors = project(system, {*variables, *sizes}), []
    for variable, bounds in zip(variables, nested_bounds(shadow, variables), strict=True):
        lengths = []
        for low in (each for each in bounds if each.coefficient(variable) > 0):
            for high in (each for each in bounds if each.coefficient(variable) < 0):
                width = low * -high.coefficient(variable) + high * low.coefficient(variable)
                known = project([*shadow, *equal(Affine.of(_WIDTH), width)], {_WIDTH, *sizes})
                lengths += [e.without(_WIDTH) + 1 for e in known if e.coefficient(_WIDTH) < 0]
        factors += [tuple(tightest(lengths) or [Affine((), 1)])] if lengths else []
        constants = [length for length in lengths if not length.terms]
        if constants:
            factors[-1] = (*factors[-1], min(constants))
    return Order(tuple(factors))


def scanned_tables(clause: Clause) -> list[Reference]:
    """Return the sparse factors whose entries supply some of a clause's variables."""
    sparse = (factor for factor in clause.body if clause.is_sparse(factor))
    return [factor for factor in sparse if not factor.atoms.isdisjoint(clause.variables)]


def time_of(clause: Clause) -> Order:
    """Return the order of a clause's time."""
    scanned = scanned_tables(clause)
    supplied = {atom for factor in scanned for atom in factor.atoms}
    runs = [variable for variable in clause.variables if is_run(clause, variable)]
    # Runs that follow each other cover their variable's range once between them.
    bounding = clause.depends_on(
        atom for c in clause.constraints if c.atoms.intersection(runs) for atom in c.atoms
    )
    skipped = supplied | (bounding.difference(runs) & clause.head.atoms)
    looped = [variable for variable in clause.variables if variable not in skipped]
    entries = tuple((Affine.of(f"|{factor.name}|"),) for factor in scanned)
    return Order(order_of(clause.system, looped, clause.scope.sizes).factors + entries)
