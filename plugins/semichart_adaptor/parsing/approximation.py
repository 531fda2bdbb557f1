"""What a model keeps of a chain: a PCFG with one more rule for each cached subtree."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from semichart import Derivation, Example, InputError, Weights
from semichart.arrays import Array
from semichart_adaptor.grammars import trees
from semichart_adaptor.grammars.grammar import LABEL_MARK, START, Grammar, runs
from semichart_adaptor.parsing.network import (
    NO_RULE,
    Network,
    cached_kind,
    lexical_kind,
    literal_kind,
)


class Subtree(NamedTuple):
    """What a match stands for."""

    kind: int
    weight: float
    rules: tuple[int, ...]


class Matches(NamedTuple):
    """The matches of a line. Those that start at position i are from `first[i]` to `first[i+1]`."""

    first: list[int]
    ends: list[int]
    subtrees: list[Subtree]

    def example(self) -> Example:
        """Return them as the network's rules take them."""
        return {
            "first": np.array(self.first),
            "end": np.array(self.ends, np.int32),
            "kind": np.array([each.kind for each in self.subtrees], np.int32),
            "weight": np.array([each.weight for each in self.subtrees]),
        }

    def rules_of(self, derivation: Derivation, network: Network) -> list[int]:
        """Return the rules of a derivation's tree, in preorder."""
        rules: list[int] = []
        places: list[int] = []
        for name, values in derivation:
            if name == "read":
                rules += self.subtrees[values["e"]].rules
            elif name == "skip":
                rule, opens, closes = network.arcs[values["a"]].item()
                places += [len(rules)] * opens
                if rule != NO_RULE:
                    rules.insert(places[-1], rule)
                del places[len(places) - closes :]
        return rules


class Cached(NamedTuple):
    """A distinct subtree in a cache."""

    symbol: int
    rules: tuple[int, ...]
    customers: int
    tables: int


@attrs.define
class _Node:
    """A node of the trie of yields."""

    subtrees: list[Subtree] = attrs.field(factory=list)
    children: dict[int, _Node] = attrs.field(factory=dict)


class Approximation:
    """The predictive distribution of one more line, but for the line's effect on its own counts.

    `arrays` holds the tables' `labels`, `label_starts` and `customers`, the `rule_uses`, and each
    symbol's `discount` and `concentration`. They come from a file, so all of them are checked.
    """

    def __init__(self, grammar: Grammar, arrays: Mapping[str, Array]) -> None:
        self.grammar, self.network = grammar, Network(grammar, START)
        self._labels = runs(arrays["labels"], arrays["label_starts"])
        self._customers, self.rule_uses = arrays["customers"], arrays["rule_uses"]
        self.discount, self.concentration = arrays["discount"], arrays["concentration"]
        self._roots = grammar.parents[[label[0] for label in self._labels]]
        self._check(arrays["labels"])
        count = len(grammar.symbols)
        self.customers = np.bincount(self._roots, self._customers, count)
        self.tables = np.bincount(self._roots, minlength=count)
        self._crowd = self.customers + self.concentration
        opening = (self.concentration + self.discount * self.tables) / self._crowd
        counts = self.rule_uses + grammar.priors
        self._unit = np.where(grammar.adapted, opening, 1) / np.bincount(grammar.parents, counts)
        self.rule_weights = counts * self._unit[grammar.parents]

    def _check(self, codes: Array) -> None:
        grammar, roots = self.grammar, self._roots.tolist()
        if not (
            np.all((-len(roots) <= codes) & (codes < len(grammar.parents)))
            and all(each[0] >= 0 and trees.is_label(grammar, each, roots) for each in self._labels)
            and np.all(grammar.adapted[self._roots])
            and self._customers.shape == (len(roots),)
            and np.all((self._customers >= 1) & np.isfinite(self._customers))
            and self.rule_uses.shape == grammar.parents.shape
            and np.all((self.rule_uses >= 0) & np.isfinite(self.rule_uses))
            and self.discount.shape == self.concentration.shape == grammar.adapted.shape
            and np.all((self.discount >= 0) & (self.discount < 1))
            and np.all((self.concentration > 0) & np.isfinite(self.concentration))
        ):
            raise InputError("the model's cached subtrees are inconsistent; train it again")

    def parameters(self) -> Weights:
        return self.network.weights(self.rule_weights)

    @cached_property
    def cached(self) -> list[Cached]:
        """The distinct cached subtrees, those with most customers first."""
        seated: dict[tuple[int, ...], list[int]] = defaultdict(list)
        subtrees = trees.unfolded(self._labels, self._labels)
        for rules, customers in zip(subtrees, self._customers.tolist(), strict=True):
            seated[tuple(rules)].append(customers)
        parents = self.grammar.parents.tolist()
        found = (Cached(parents[key[0]], key, sum(each), len(each)) for key, each in seated.items())
        return sorted(found, key=lambda each: -each.customers)

    def weight_of(self, cached: Cached) -> float:
        kept = cached.customers - self.discount[cached.symbol] * cached.tables
        return float(kept / self._crowd[cached.symbol])

    def _lexical(self, rule: int, weight: float) -> Subtree:
        return Subtree(lexical_kind(int(self.grammar.parents[rule])), float(weight), (rule,))

    @cached_property
    def _trie(self) -> _Node:
        root = _Node()
        for terminal, rules in enumerate(self.grammar.lexical_rules):
            own = [self._lexical(rule, self.rule_weights[rule]) for rule in rules]
            if self.network.reads[literal_kind(terminal)]:
                own.append(Subtree(literal_kind(terminal), 1.0, ()))
            root.children[terminal] = _Node(own)
        for each in self.cached:
            node = root
            for terminal in trees.leaves(self.grammar, each.rules):
                node = node.children.get(terminal) or node.children.setdefault(terminal, _Node())
            node.subtrees.append(
                Subtree(cached_kind(each.symbol), self.weight_of(each), each.rules)
            )
        return root

    @cached_property
    def _unseen(self) -> dict[bool, list[Subtree]]:
        """The matches of a new terminal, or of a new label: a rule with a prior and no uses."""
        grammar = self.grammar
        found: dict[bool, list[Subtree]] = {False: [], True: []}
        for symbol, rules in enumerate(grammar.rules_of):
            by_sort = defaultdict(list)
            for rule in filter(grammar.is_lexical, rules):
                by_sort[grammar.terminals[~grammar.bodies[rule][0]].endswith(LABEL_MARK)].append(
                    rule
                )
            for is_label, alike in by_sort.items():
                weight = grammar.priors[alike].mean() * self._unit[symbol]
                found[is_label].append(self._lexical(alike[0], weight))
        return found

    def matches(self, words: Sequence[str]) -> Matches:
        """Return each stretch of a line that one arc of the network can read."""
        line = self.grammar.terminals.encode(words, unknown=-1).tolist()
        first = [0]
        ends: list[int] = []
        found: list[Subtree] = []
        for start, word in enumerate(words):
            if line[start] < 0:
                found += self._unseen[word.endswith(LABEL_MARK)]
                ends += [start + 1] * (len(found) - len(ends))
            node, end = self._trie, start
            while end < len(line) and line[end] in node.children:
                node, end = node.children[line[end]], end + 1
                found += node.subtrees
                ends += [end] * len(node.subtrees)
            first.append(len(found))
        return Matches(first, ends, found)
