"""Applications of rules as edges: their weights, and the table entries that those depend on."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

from semichart.errors import InputError
from semichart.forest.hypergraph import Forest
from semichart.rules.formulas import Entry, Formula, evaluate
from semichart.rules.syntax import Reference, Rule

Key = tuple[int, ...]
Node = tuple[Any, ...]  # an item's name, then its indices
Binding = dict[str, int]
Place = tuple[str, Key]  # a table's name, and the indices of one entry


class Application(NamedTuple):
    """The label of a grounded edge."""

    step: Key  # the rule's number and columns, as in a derivation
    reads: tuple[Place, ...]  # the table entries that are its factors
    # What one use adds to the count of each entry that its formulas read.
    gradient: tuple[tuple[str, Key, float], ...] = ()
    # Gives the derivative of each of those by each entry.
    hessian: Callable[[], Iterable[tuple[Place, Place, float]]] = tuple


def key_of(reference: Reference | Entry, binding: Binding) -> Key:
    return tuple([index.evaluate(binding) for index in reference.indices])


class Weigher:
    """Adds one example's edges to its forest. `where` names the example in messages."""

    def __init__(self, forest: Forest, tables: Mapping[str, Any], where: str) -> None:
        self._forest, self._tables, self._where = forest, tables, where

    def add(self, rule: Rule, step: Key, binding: Binding) -> Node | None:
        """Add the edge for one binding, and return its head; None if the edge weighs nothing."""
        tails, reads, weights, score, faults = [], [], [], 0.0, []
        for factor in rule.body:
            declared, key = rule.scope[factor.name], key_of(factor, binding)
            if declared.kind == "item":
                tails.append((factor.name, *key))
                continue
            if declared.kind == "formula":
                value = self._value(rule.formulas[factor], binding)
            else:
                value = float(self._tables[factor.name][key])
                reads.append((factor.name, key))
            nothing = -math.inf if declared.log else 0.0
            if value == nothing:
                return None
            if not nothing < value < math.inf:
                faults.append((factor, value))
            if declared.log:
                score += value
            else:
                weights.append(value)
        if faults:
            raise InputError(no_weight(rule, *faults[0], binding), self._where)
        head, label = (rule.head.name, *key_of(rule.head, binding)), Application(step, tuple(reads))
        if rule.reads:
            gradient = tuple(
                (entry.table, key_of(entry, binding), self._value(derivative, binding))
                for entry, derivative in _derivatives(rule)
            )
            hessian = partial(_hessian, rule, dict(binding), self._tables)
            label = label._replace(gradient=gradient, hessian=hessian)
        self._forest.add(head, tails, weights, score=score, label=label)
        return head

    def _value(self, formula: Formula, binding: Binding) -> float:
        return _value(formula, binding, self._tables)


def _value(formula: Formula, binding: Binding, tables: Mapping[str, Any]) -> float:
    return float(evaluate(formula, binding, lambda name, key: tables[name][key]))


def _derivatives(rule: Rule) -> Iterator[tuple[Entry, Formula]]:
    for factor in rule.body:
        yield from rule.gradients.get(factor, {}).items()


def _hessian(
    rule: Rule, binding: Binding, tables: Mapping[str, Any]
) -> Iterator[tuple[Place, Place, float]]:
    for entry, derivative in _derivatives(rule):
        for other, second in rule.scope.derivatives(derivative).items():
            ours, theirs = ((each.table, key_of(each, binding)) for each in (entry, other))
            yield ours, theirs, _value(second, binding, tables)


def no_weight(rule: Rule, factor: Reference, value: float, binding: Mapping[str, int]) -> str:
    """Return the message for a formula whose value is NaN, infinite or a negative weight."""
    place = "".join(f", {name} = {binding[name]}" for name in rule.variables if name in binding)
    return (
        f"the formula `{rule.formulas[factor]}` gives {value:g} in `{rule}`{place}; a weight must"
        " be finite and not negative, so add a condition, or declare a score with `let log`"
    )


def kl_divergence(ours: Forest, theirs: Forest) -> float:
    """Return KL(ours || theirs) for the forests of one example under two sets of weights."""
    counts = ours.expected_counts()
    scores = {edge.label.step: edge.log_weight for edge in theirs.edges}
    if not counts:
        return 0.0
    if any(edge.label.step not in scores for edge in counts):
        return math.inf
    ratios = (uses * (edge.log_weight - scores[edge.label.step]) for edge, uses in counts.items())
    return max(math.fsum(ratios) - float(ours.total()) + float(theirs.total()), 0.0)
