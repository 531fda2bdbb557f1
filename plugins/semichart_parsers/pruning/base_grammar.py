"""The plain PCFG of a binarised treebank. Its rules name the edges of every forest."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

import semichart as sc
from semichart.arrays import Floats, Ints, offsets
from semichart_parsers.pruning.forests import EMPTY, UNIT, Forest, listed

NOTHING, START = 0, 1
_RESERVED = ("(nothing)", "(start)")

PLAIN = sc.Program.from_file(Path(__file__).with_name("base_grammar.rules"))

# A parent, its two children, and the labels inside a chain of unary rules, from the bottom up.
Names = tuple[str, str, str, str]


class BinarisedTree(NamedTuple):
    """A binarised tree as the rule, child nodes and first word of each node, children first."""

    words: list[str]
    edges: list[tuple[Names, int, int, int]]
    weight: float

    @classmethod
    def of(cls, tree: sc.Tree, weight: float = 1.0) -> BinarisedTree:
        binarised, nothing = cls([], [], weight), _RESERVED[NOTHING]
        edges = binarised.edges
        # Subtrees whose unary chain may yet grow: its labels from the bottom up, and its foot.
        stack: list[tuple[list[str], int]] = []

        def closed(labels: list[str], node: int) -> int:
            if len(labels) == 1:
                return node
            names = labels[-1], labels[0], nothing, " ".join(labels[1:-1])
            edges.append((names, node, UNIT, edges[node - 1][3]))
            return len(edges)

        for node, start, _ in tree.spans():
            if isinstance(word := node.children[0], str):
                binarised.words.append(word)
                edges.append(((node.label, nothing, nothing, ""), UNIT, UNIT, start))
                stack.append(([node.label], len(edges)))
            elif len(node.children) == 2:
                right, left = stack.pop(), stack.pop()
                names = node.label, left[0][-1], right[0][-1], ""
                edges.append((names, closed(*left), closed(*right), start))
                stack.append(([node.label], len(edges)))
            elif node is not tree:
                stack[-1][0].append(node.label)
        # The root's label goes into the start rule, which leaves the chain below it shorter.
        top = _RESERVED[START], stack[0][0][-1], nothing, tree.label * (len(tree.children) == 1)
        edges.append((top, closed(*stack[0]), UNIT, 0))
        return binarised

    def tagged(self) -> list[tuple[str, str]]:
        return [(self.words[at], names[0]) for names, left, _, at in self.edges if left == UNIT]


class BaseGrammar:
    """Rules of at most two children. A tag has one leaf rule, and a unary chain is one rule.

    `counts` has the axes parent, left child, right child and chain, and its keys are sorted.
    """

    def __init__(self, symbols: sc.Vocabulary, chains: sc.Vocabulary, counts: sc.Sparse) -> None:
        self.symbols, self.chains, self.counts = symbols, chains, counts
        self.parent, self.left, self.right, _ = counts.keys.T
        self.is_leaf = self.left == NOTHING
        totals = np.bincount(self.parent, counts.values, len(symbols))
        self.probabilities: Floats = counts.values / totals[self.parent]

    @classmethod
    def learn(cls, trees: Iterable[BinarisedTree]) -> BaseGrammar:
        seen: dict[Names, float] = defaultdict(float)
        for tree in trees:
            for names, *_ in tree.edges:
                seen[names] += tree.weight
        symbols, chains = sc.Vocabulary(_RESERVED), sc.Vocabulary([""])
        counts = {(*map(symbols.add, rule[:3]), chains.add(rule[3])): seen[rule] for rule in seen}
        shape = [len(symbols)] * 3 + [len(chains)]
        return cls(symbols, chains, sc.Sparse.from_dict(shape, dict(sorted(counts.items()))))

    def validate(self) -> None:
        keys, size = self.counts.keys, len(self.symbols)
        if (
            self.counts.shape != (size, size, size, len(self.chains))
            or np.any(np.diff(np.lexsort(keys.T[::-1])) != 1)
            or not np.all(self.counts.values > 0)
            or START not in self.parent
            or NOTHING in self.parent
            or np.any(self.right[self.is_leaf | (self.parent == START)] != NOTHING)
        ):
            raise sc.InputError("the rules do not fit the symbols; train the model again")

    def __len__(self) -> int:
        return len(self.parent)

    @cached_property
    def names(self) -> list[Names]:
        columns = (self.symbols.decode(column) for column in (self.parent, self.left, self.right))
        return list(zip(*columns, self.chains.decode(self.counts.keys[:, 3]), strict=True))

    @cached_property
    def _numbers(self) -> dict[Names, int]:
        return {names: number for number, names in enumerate(self.names)}

    def forest(self, tree: BinarisedTree) -> Forest:
        """Return the forest of just this tree; an empty one if the tree needs an unknown rule."""
        rows = [
            (node, self._numbers.get(names, -1), left, right, start)
            for node, (names, left, right, start) in enumerate(tree.edges, 1)
        ]
        forest = Forest.of_rows(rows)
        return EMPTY if forest.rule.min() < 0 else forest

    def tree(
        self, rules: Sequence[int], words: Sequence[str], label: Callable[[str], str | None]
    ) -> sc.Tree:
        """Build a tree from its rules, top down. A symbol whose `label` is None is spliced out."""
        stack: list[list[sc.Tree | str]] = []
        unread = list(words)
        for rule in reversed(rules):
            parent, left, right, chain = self.names[rule]
            children: list[sc.Tree | str] = (
                [unread.pop()] if left == _RESERVED[NOTHING] else stack.pop()
            )
            if right != _RESERVED[NOTHING]:
                children += stack.pop()
            for symbol in (*chain.split(" "), parent):
                if symbol and symbol != _RESERVED[START] and (name := label(symbol)) is not None:
                    children = [sc.Tree(name, children)]
            stack.append(children)
        root = stack[0][0]
        return root if isinstance(root, sc.Tree) else sc.Tree("", stack[0])

    @cached_property
    def _engine(self) -> sc.Engine:
        size = len(self.symbols)

        def summed(chosen: Ints, axes: int) -> sc.Sparse:
            keys, places = np.unique(self.counts.keys[chosen, :axes], axis=0, return_inverse=True)
            values = np.bincount(places.ravel(), self.probabilities[chosen], len(keys))
            return sc.Sparse([size] * axes, keys, values)

        is_root, is_binary = self.parent == START, self.right != NOTHING
        weights: sc.Weights = {
            "root": np.bincount(self.left, self.probabilities * is_root, size),
            "binary": summed(np.flatnonzero(is_binary), 3),
            "unary": summed(np.flatnonzero(~(is_binary | is_root | self.is_leaf)), 2),
        }
        return sc.Engine(PLAIN, weights)

    def posteriors(self, emissions: Sequence[Floats]) -> list[Floats]:
        """Return each sentence's expected uses of [start, end, symbol], given P(word | tag)."""
        stops = np.bincount(self.parent, self.probabilities * self.is_leaf, len(self.symbols))
        return self._engine.marginals([{"leaf": each * stops} for each in emissions], "span")

    @cached_property
    def _index(self) -> tuple[Ints, Ints]:
        size = len(self.symbols)
        runs = offsets(np.bincount(self.parent * size + self.left, minlength=size * size))
        starts = np.column_stack([runs[:-1].reshape(size, size), runs[size::size]])
        return np.ascontiguousarray(self.counts.keys), starts

    def survivors(self, posteriors: Floats, threshold: float) -> Forest:
        """Return the forest over the items whose posterior is above a threshold."""
        from semichart_parsers.pruning.edges import list_edges

        def fill(rows: Ints, least: float) -> int:
            return list_edges(posteriors > least, *self._index, START, rows)

        return listed(fill, threshold)
