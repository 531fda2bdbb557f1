"""What is solved once per set of weights: constant items, and the cycles within a cell."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import Any

import attrs
import numpy as np

from semichart.arrays import Array
from semichart.forest import Edge, Forest
from semichart.forest.grounding import Grounder
from semichart.forest.hypergraph import Ordered
from semichart.rules import Program
from semichart.rules.syntax import Declaration, Reference, Rule
from semichart.semirings import Semiring
from semichart.semirings.closure import Update, closure
from semichart.tables import Table, Vocabulary

_MATRIX = "__cycle"


def _matrix_rule(rule: Rule) -> Rule:
    """Return the rule for the weight with which a cyclic rule takes one label to another."""
    name, body = rule.head.name, list(rule.body)
    (source,) = (item for item in rule.items if item.name == name)
    body.remove(source)
    scope = rule.scope.extended(Declaration("item", name + _MATRIX, rule.scope[name].labels * 2))
    head = Reference(name + _MATRIX, (), rule.head.labels + source.labels)
    return attrs.evolve(rule, scope=scope, head=head, body=tuple(body))


class Constants:
    """The forest of everything that no example changes."""

    def __init__(
        self,
        program: Program,
        weights: Mapping[str, Table],
        domains: Mapping[str, int],
        vocabularies: Mapping[str, Vocabulary],
    ) -> None:
        order = program._order
        self._scope, self._domains = program._scope, domains
        rules = [rule for rule in program._rules if rule.head.name in order.constants]
        rules += map(_matrix_rule, order.cycles)
        self.forest = Forest()
        if rules:
            scope = self._scope.extended(*(rule.scope[rule.head.name] for rule in rules))
            rules = [attrs.evolve(rule, scope=scope) for rule in rules]
            self.forest = Grounder(rules, weights, vocabularies).ground(domains, {})
        self._ordered = Ordered(self.forest, [edge.head for edge in self.forest.edges])

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(max(size.evaluate(self._domains), 0) for size in self._scope[name].labels)

    def solve(self, semiring: Semiring) -> dict[Any, Any]:
        return self._ordered.inside(semiring)

    def table(self, name: str, solution: Mapping[Any, Any], zero: Any, dtype: type) -> Array:
        """Return the values of a constant item."""
        table: Array = np.full(self.shape(name), zero, dtype=dtype)
        for node, value in solution.items():
            if node[0] == name:
                table[node[1:]] = value
        return table

    def updates(
        self, name: str, solution: Mapping[Any, Any], semiring: Semiring
    ) -> list[Update[int]]:
        """Return the closure of an item's cycles, over its flattened labels."""
        shape = self.shape(name)
        matrix: dict[int, dict[int, Any]] = defaultdict(dict)
        for node, value in solution.items():
            if node[0] == name + _MATRIX:
                target, source = _flat(node[1:], shape), _flat(node[1 + len(shape) :], shape)
                matrix[target][source] = value

        def describe(label: int) -> str:
            cell = self._scope[name].positions
            return self.forest.describe((name, *cell, *np.unravel_index(label, shape)))

        return closure(semiring, matrix, describe)

    def counts(self, uses: Mapping[str, Array]) -> dict[Edge, float]:
        """Return the expected count of each edge, given those of the constant items."""
        nodes: dict[Hashable, float] = {
            (name, *key): float(counts[tuple(key)])
            for name, counts in uses.items()
            for key in np.argwhere(counts).tolist()
        }
        return self.forest._counts_below(nodes)


def _flat(indices: tuple[int, ...], shape: tuple[int, ...]) -> int:
    flat = 0
    for index, size in zip(indices, shape, strict=False):
        flat = flat * size + index
    return flat
