"""The meaning of a program by brute force. It shares no search or summation with the forest."""

import itertools
import math
from collections import defaultdict

import numpy as np

from semichart import Corpus, Sparse
from semichart.rules import formulas

GOAL = ("goal", ())


class Enumeration:
    """Every application of every rule to one example, found by trying each value of a variable."""

    def __init__(self, program, weights, example):
        corpus = Corpus(program, [example])
        sizes, arrays = corpus._example(0)
        sizes |= program.domains(weights)
        self._tables = dict(arrays)
        for name, table in weights.items():
            self._tables[name] = dict(table.items()) if isinstance(table, Sparse) else table
        self._values = range(-2, 2 * max([1, *sizes.values()]) + 3)
        found = [
            self._application(rule, binding)
            for rule in corpus.program.rules
            for binding in self._bindings(rule, dict(sizes), rule.variables)
        ]
        self.ways = _usable([each for each in found if each])

    def _bindings(self, rule, binding, unbound):
        def known(index):
            return all(atom in binding for atom, _ in index.terms)

        for atom, lookup in rule.lookups.items():
            if all(map(known, lookup.indices)):
                key, array = _key(lookup, binding), self._tables[lookup.name]
                if not all(0 <= at < size for at, size in zip(key, array.shape, strict=True)):
                    return
                binding[atom] = int(array[key])
        if any(known(each) and each.evaluate(binding) < 0 for each in rule.constraints):
            return
        if not unbound and all(each.evaluate(binding) for each in rule.exclusions):
            yield binding
        for value in self._values if unbound else ():
            yield from self._bindings(rule, binding | {unbound[0]: value}, unbound[1:])

    def _application(self, rule, binding):
        """Return its head, log weight, children and side conditions; None if it weighs nothing."""
        scores = []
        for factor in (each for each in rule.body if each not in rule.items):
            declared, key = rule.scope[factor.name], _key(factor, binding)
            nothing = -math.inf if declared.log else 0.0
            if declared.kind == "formula":
                value = formulas.evaluate(rule.formulas[factor], binding, self._read)
            elif declared.sparse:
                value = self._tables[factor.name].get(key, nothing)
            else:
                value = self._read(factor.name, key)
            if value == nothing:
                return None
            scores.append(float(value) if declared.log else math.log(value))
        head, children, required = (
            [(each.name, _key(each, binding)) for each in items]
            for items in ([rule.head], rule.items, rule.requires)
        )
        return head[0], math.fsum(scores), children, required

    def _read(self, name, key):
        return self._tables[name][key]

    def log_weights(self, node=GOAL):
        """Return that of each derivation. There must be few."""
        return [
            score + sum(parts)
            for score, children in self.ways.get(node, ())
            for parts in itertools.product(*map(self.log_weights, children))
        ]

    def iterated(self, plus=np.logaddexp.reduce):
        """Return log Z, or with `max` the best log weight, by iterating the rules."""
        needed = [GOAL]
        for node in needed:
            needed += {c: 0 for _, tail in self.ways.get(node, ()) for c in tail if c not in needed}
        values = dict.fromkeys(needed, -math.inf)
        for _ in range(10_000):
            before = list(values.values())
            for node in reversed(needed):
                ways = self.ways.get(node, ())
                terms = [score + sum(values[each] for each in tail) for score, tail in ways]
                values[node] = float(plus([-math.inf, *terms]))
            if np.allclose(before, list(values.values()), rtol=1e-15, atol=1e-14):
                return values[GOAL]
        raise AssertionError("the sum does not settle")


def _key(reference, binding):
    return tuple(index.evaluate(binding) for index in reference.indices)


def _usable(applications):
    """Group by head those whose children and side conditions all have derivations."""
    ways, waiting = defaultdict(list), applications
    while True:
        left = []
        for head, score, children, required in waiting:
            if all(each in ways for each in children + required):
                ways[head].append((score, children))
            else:
                left.append((head, score, children, required))
        if len(left) == len(waiting):
            return dict(ways)
        waiting = left
