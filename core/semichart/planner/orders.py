"""Orders of growth, such as `n^3 Symbol^2`: how they are found, named and added."""

import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from semichart.rules.affine import Affine, equal, implies, nested_bounds, project
from semichart.rules.syntax import is_domain

_WIDTH = "@width"
_NOTABLE = 8  # A smaller constant factor is left out of the name.
_MOST_BOUNDS = 4  # on each side of a loop, of which every pair is tried

_Growth: TypeAlias = frozenset[frozenset[str]]
"""How one factor grows: as the least of some sums of sizes."""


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
        constant, growths = _leading(self)
        powers = Counter(map(_name, growths))
        # The sizes of an example come first, then the domains, then the entries of tables.
        lengths = [name for name in powers if name.lstrip("(")[0].islower()]
        ordered = [*lengths, *sorted(powers.keys() - lengths)]
        names = [name if powers[name] == 1 else f"{name}^{powers[name]}" for name in ordered]
        if constant > 1:
            return " ".join([str(constant), *names])
        is_one_sum = len(growths) == 1 and names[0].startswith("(")
        return names[0][1:-1] if is_one_sum else " ".join(names) or "1"


def order_of(system: Sequence[Affine], variables: Sequence[str], sizes: Collection[str]) -> Order:
    """Return the order of the number of values that the variables take together."""
    shadow = project(system, {*variables, *sizes})
    factors = (
        _lengths(shadow, variable, bounds, sizes)
        for variable, bounds in zip(variables, nested_bounds(shadow, variables), strict=True)
    )
    return Order(tuple(lengths or (Affine((), 1),) for lengths in factors))


def _lengths(
    system: Sequence[Affine], variable: str, bounds: Sequence[Affine], sizes: Collection[str]
) -> tuple[Affine, ...]:
    """Return bounds, over the sizes alone, on the length of a variable's loop."""
    simplest = sorted(bounds, key=lambda each: len(each.terms))
    lows = [each for each in simplest if each.coefficient(variable) > 0][:_MOST_BOUNDS]
    highs = [each for each in simplest if each.coefficient(variable) < 0][:_MOST_BOUNDS]
    lengths = set()
    for low, high in itertools.product(lows, highs):
        below, above = low.coefficient(variable), -high.coefficient(variable)
        width = low * above + high * below  # of the range, times `below * above`
        for bound in project([*system, *equal(Affine.of(_WIDTH), width)], {_WIDTH, *sizes}):
            if (multiple := -bound.coefficient(_WIDTH) * below * above) > 0:
                lengths.add(_divided(bound.without(_WIDTH), multiple) + 1)
    for length in sorted(filter(_grows, lengths)):  # A part of a domain says more than the whole.
        if any(implies(system, length - other) for other in lengths - {length} if _grows(other)):
            lengths.remove(length)
    return tuple(sorted(lengths))


def _divided(expression: Affine, divisor: int) -> Affine:
    """Return an expression that is no less than the whole part of the quotient."""
    terms = ((size, math.ceil(factor / divisor)) for size, factor in expression.terms)
    return Affine(tuple(term for term in terms if term[1]), expression.constant // divisor)


def _leading(order: Order) -> tuple[int, list[_Growth]]:
    """Return the constant and the growing factors by which an order is named.

    A loop that a domain bounds is named after it, even if a constant bounds it too, as where a
    block of zeros is skipped. A band is named by its width, and not by the example's length.
    """
    constant, growths = 1, list[_Growth]()
    for choices in order.factors:
        sums = {frozenset(size for size, n in each.terms if n > 0) for each in choices}
        fixed = min((each.constant for each in choices if not _grows(each)), default=None)
        sums -= {frozenset()}
        sums = {each for each in sums if not any(other < each for other in sums)}
        domains = {each for each in sums if all(map(is_domain, each))}
        if fixed is not None and (fixed <= 1 or not domains):
            constant *= fixed if fixed >= _NOTABLE else 1
            continue
        sums = domains or sums
        # In `n min(n, longest)`, it is the second size that the reader needs to hear of.
        growths.append(frozenset(sums.difference(*growths) or sums))
    return constant, growths


def _grows(expression: Affine) -> bool:
    return any(factor > 0 for _, factor in expression.terms)


def _name(growth: _Growth) -> str:
    sums = sorted(" + ".join(map(_spelled, sorted(each))) for each in growth)
    if len(sums) > 1:
        return f"min({', '.join(sums)})"
    return f"({sums[0]})" if " + " in sums[0] else sums[0]


def _spelled(size: str) -> str:
    """Shorten a size that the parser made, such as that of the longest substring."""
    return size if size.startswith("|") else size.partition("__")[0] or size


def sum_of(orders: Iterable[Order]) -> str:
    """Return the name of a sum of orders, without the terms that another outgrows."""
    kept: list[Order] = []
    for order in sorted(orders, key=lambda each: -_leading(each)[0]):
        if not any(_is_within(order, other) for other in kept):
            kept = [*(other for other in kept if not _is_within(other, order)), order]
    return " + ".join(map(str, sorted(kept, key=_powers_of_lengths, reverse=True))) or "1"


def _powers_of_lengths(order: Order) -> list[int]:
    """Return the powers of the sizes of an example, the highest first."""
    lengths = (size for size in _sizes(order) if size[0].islower())
    return sorted((_degree(order, [size]) for size in lengths), reverse=True)


def _is_within(order: Order, other: Order) -> bool:
    """Whether one order grows no faster than another, whichever of its sizes grow."""
    own, theirs = _sizes(order), _sizes(other)
    sizes = sorted(own | theirs)
    subsets = (each for n in range(len(sizes)) for each in itertools.combinations(sizes, n + 1))
    return all(_degree(order, growing) <= _degree(other, growing) for growing in subsets)


def _sizes(order: Order) -> set[str]:
    return {size for growth in _leading(order)[1] for each in growth for size in each}


def _degree(order: Order, growing: Collection[str]) -> int:
    """Return how many of an order's factors grow when these sizes do."""
    growths = _leading(order)[1]
    return sum(all(not each.isdisjoint(growing) for each in growth) for growth in growths)
