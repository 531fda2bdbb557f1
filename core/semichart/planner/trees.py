"""Choose the cheapest order in which to multiply a rule's factors and sum its variables out.

This is the search of tensor contraction (as in opt_einsum), with positions among the variables.
A partial product that keeps only one child's positions is the hook trick (Eisner and Blatz 2007).
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypeAlias

from semichart.planner.cost import bindings, scanned_tables
from semichart.planner.regions import position_variables
from semichart.rules.affine import essential
from semichart.rules.order.clauses import Clause, Item
from semichart.rules.syntax import atoms_of

Places: TypeAlias = frozenset[int]
"""Some factors, by their places in the body."""

_EXHAUSTIVE = 7  # With more factors, the cheapest pair is joined each time.
_MOST_POSITIONS = 5
_STORING = 4.0  # the cost of keeping a value, in reads
_GATHERING = 4.0  # the cost of a read through a look-up


class Tree(NamedTuple):
    """A partial product: factors and smaller products, summed over what it alone needs."""

    places: Places
    parts: tuple[int | Tree, ...]
    cost: float


class Contraction:
    """The partial products of one clause.

    Attributes:
        whole: the places of all its factors.
        positions: the variables on which the cells of its items depend.
        conditions: its constraints, without those that others imply.
        sparse: the places of the factors that must be multiplied in one step.
    """

    def __init__(self, clause: Clause, items: Mapping[str, Item], sizes: Mapping[str, int]) -> None:
        self.clause, self._sizes = clause, sizes
        self.whole = frozenset(range(len(clause.body)))
        self.positions = position_variables(clause, items)
        self.conditions = essential(clause.constraints, clause.known)
        self._uses = [clause.depends_on(clause.atoms_in(factor)) for factor in clause.body]
        self._tests = [clause.depends_on(e.atoms) for e in (*self.conditions, *clause.exclusions)]
        outer = (clause.head, *clause.requires)
        self._outer = clause.depends_on(atom for each in outer for atom in each.atoms)
        self._points: dict[frozenset[str], float] = {}
        charted = [place for place, factor in enumerate(clause.body) if factor.name in items]
        scanned = scanned_tables(clause)
        # A dense partial product would lose a table's sparsity, so it stays with the items.
        self.sparse = frozenset(
            [*charted, *(place for place, factor in enumerate(clause.body) if factor in scanned)]
            if scanned
            else ()
        )
        cells = atoms_of(i for each in (clause.head, *clause.body) for i in each.positions)
        self._allowed_positions = (
            self.positions
            if cells.isdisjoint(clause.lookups)
            else atoms_of(clause.head.positions).intersection(clause.variables)
        )

    def summed(self, places: Places) -> set[str]:
        """Return the variables that only these factors need."""
        own, others = self._used(places), self._used(self.whole - places)
        # A test that also has a variable which the others may sum must wait for both.
        waiting = (test for test in self._tests if test & (others - own - self._outer))
        return own - self._outer.union(others, *waiting)

    def kept(self, places: Places) -> set[str]:
        """Return the variables on which the product of these factors depends, once summed."""
        summed = self.summed(places)
        tested = (test for test in self._tests if test & summed)
        return self._used(places).union(*tested) - summed

    def looped(self, tree: Tree) -> set[str]:
        """Return the variables of the loops that make a product from its parts."""
        inner = (self._uses[p] if isinstance(p, int) else self.kept(p.places) for p in tree.parts)
        outer = self._outer if tree.places == self.whole else set()
        return self.kept(tree.places).union(*inner, outer)

    def points(self, variables: set[str]) -> float:
        """Return about how many values the variables take together."""
        key = frozenset(variables)
        if key not in self._points:
            self._points[key] = bindings(self.clause, key, self._sizes)
        return self._points[key]

    def flat(self) -> Tree:
        """Return the product as it is written, with no partial sum."""
        return Tree(self.whole, tuple(sorted(self.whole)), 0.0)

    def cheapest(self) -> Tree:
        """Return the tree of least cost that the search finds."""
        leaves = [frozenset([place]) for place in sorted(self.whole - self.sparse)]
        leaves += [self.sparse] if self.sparse else []
        if len(leaves) < 2 or not self.summed(self.whole):
            return self.flat()
        trees = [self._joined(*sorted(leaf)) for leaf in leaves]
        best = self._exhaustive(trees) if len(trees) <= _EXHAUSTIVE else self._greedy(trees)
        return best if best.cost < math.inf else self.flat()

    def _used(self, places: Places) -> set[str]:
        return set().union(*(self._uses[place] for place in places))

    def _can_be_stored(self, places: Places) -> bool:
        if len(places) == 1 and not self.summed(places):  # It would only be a copy of a factor.
            return False
        kept = self.kept(places)
        positions = kept & self.positions
        if self.sparse and (places.isdisjoint(self.sparse) or not kept <= self._outer):
            return False
        return positions <= self._allowed_positions and len(positions) <= _MOST_POSITIONS

    def _joined(self, *parts: int | Tree) -> Tree:
        """Return a product with its cost. Parts that are not worth storing are opened up."""
        opened: list[int | Tree] = []
        for part in parts:
            if isinstance(part, Tree) and not self._can_be_stored(part.places):
                opened += part.parts
            else:
                opened.append(part)
        stored = [part for part in opened if isinstance(part, Tree)]
        factors = frozenset(part for part in opened if isinstance(part, int))
        tree = Tree(factors.union(*(part.places for part in stored)), tuple(opened), 0.0)
        reads = sum(1.0 if isinstance(part, Tree) else self._reading(part) for part in opened)
        cost = reads * self.points(self.looped(tree))
        for part in stored:
            # Of two equal choices, the one that sums first is more often shared.
            storing = _STORING if self.summed(part.places) else 1.5 * _STORING
            cost += part.cost + storing * self.points(self.kept(part.places))
        return tree._replace(cost=cost)

    def _reading(self, place: int) -> float:
        factor = self.clause.body[place]
        is_direct = factor.atoms.isdisjoint(self.clause.lookups)
        return 1.0 if is_direct and not self.clause.is_formula(factor) else _GATHERING

    def _exhaustive(self, leaves: list[Tree]) -> Tree:
        best = {frozenset([number]): leaf for number, leaf in enumerate(leaves)}
        for size in range(2, len(leaves) + 1):
            for group in map(frozenset, itertools.combinations(range(len(leaves)), size)):
                joins = (self._joined(best[half], best[group - half]) for half in _halves(group))
                best[group] = min(joins, key=lambda tree: tree.cost)
        return best[frozenset(range(len(leaves)))]

    def _greedy(self, trees: list[Tree]) -> Tree:
        while len(trees) > 1:
            pairs = list(itertools.combinations(trees, 2))
            touching = [(a, b) for a, b in pairs if self._used(a.places) & self._used(b.places)]
            first, second = min(
                touching or pairs, key=lambda pair: len(self.kept(pair[0].places | pair[1].places))
            )
            trees = [self._joined(first, second), *(t for t in trees if t not in (first, second))]
        return trees[0]


def _halves(group: frozenset[int]) -> Iterator[frozenset[int]]:
    """Yield one half of each way to cut a group in two."""
    first, *rest = sorted(group)
    for size in range(len(rest)):
        for others in itertools.combinations(rest, size):
            yield frozenset([first, *others])
