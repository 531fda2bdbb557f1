"""Parse what is known of a line: the derivations that agree with it, and boundary posteriors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semichart import Corpus, Derivation, Engine, Example
from semichart.arrays import Array, Floats
from semichart_adaptor.grammars import trees
from semichart_adaptor.grammars.brackets import NONE, Annotation, Bracketing
from semichart_adaptor.grammars.grammar import START
from semichart_adaptor.parsing.approximation import Approximation, Matches, Subtree
from semichart_adaptor.parsing.network import Network, literal_kind

_TERMINAL = -1


class _Path(NamedTuple):
    """A way through some nodes of a lattice."""

    end: int
    boundaries: list[int]  # the positions at which it reads the first bracket


class LatticeParser:
    """The PCFG approximation under one bracketing.

    Args:
        learnt: The approximation.
        bracketing: Which symbols are observed.
        partial: Whether a segmentation may lack some of the boundaries.
    """

    def __init__(self, learnt: Approximation, bracketing: Bracketing, *, partial: bool) -> None:
        self._learnt, self._bracketing, self._partial = learnt, bracketing, partial
        self.network = Network(bracketing.grammar, START)
        self.weights = self.network.weights(learnt.rule_weights)
        self._strings: dict[Sequence[int], list[int]] = {}

    def _bracketed_yield(self, subtree: Subtree) -> list[int]:
        """Return a subtree's brackets, with `_TERMINAL` for each terminal between them."""
        if not subtree.rules:
            return [_TERMINAL]
        if subtree.rules not in self._strings:
            plain = len(self._learnt.grammar.terminals)
            leaves = trees.leaves(self._bracketing.grammar, subtree.rules)
            self._strings[subtree.rules] = [_TERMINAL if x < plain else x for x in leaves]
        return self._strings[subtree.rules]

    def _matches(self, annotation: Annotation) -> tuple[Matches, list[list[int]]]:
        """Return the matches between the lattice's nodes, and the boundaries that each makes."""
        nodes = self._bracketing.lattice(annotation, partial=self._partial).tolist()
        plain, length = self._learnt.matches(annotation.terminals), len(annotation.terminals)
        found, boundaries = Matches([0], [], []), []
        for start, (position, bracket, _, _) in enumerate(nodes):
            here = slice(plain.first[position], plain.first[min(position + 1, length)])
            options = [(each, self._bracketed_yield(each)) for each in plain.subtrees[here]]
            if bracket != NONE:
                options.append((Subtree(literal_kind(bracket), 1.0, ()), [bracket]))
            for subtree, string in options:
                if path := _follow(nodes, start, string):
                    # A derivation ends at the position after the last node.
                    for end in (path.end, len(nodes)) if nodes[path.end][3] else (path.end,):
                        found.ends.append(end)
                        found.subtrees.append(subtree)
                        boundaries.append(path.boundaries)
            found.first.append(len(found.ends))
        return found, boundaries

    def encode(self, annotation: Annotation) -> Example:
        """Return the example whose derivations are those that agree with an annotation."""
        return self._matches(annotation)[0].example()

    def decode(self, annotation: Annotation, derivation: Derivation) -> list[int]:
        """Return the rules of a derivation's tree, in preorder."""
        return self._matches(annotation)[0].rules_of(derivation, self.network)

    def posteriors(self, annotations: Sequence[Annotation], threads: int) -> list[Floats | None]:
        """Return the probability of a boundary at each position, from 0 to the line's length.

        It is the expected count of the matches that make that boundary.
        """
        matched = [self._matches(each) for each in annotations]
        corpus = Corpus(self.network.program, (matches.example() for matches, _ in matched))
        counts = Engine(self.network.program, self.weights, threads=threads).expected_counts(corpus)
        uses = corpus.unpack("weight", counts.given["weight"])
        return [
            _summed(len(each.terminals), boundaries, own) if log_z > -np.inf else None
            for each, (_, boundaries), own, log_z in zip(
                annotations, matched, uses, counts.log_weights, strict=True
            )
        ]


def _follow(nodes: Sequence[Sequence[int]], node: int, string: Sequence[int]) -> _Path | None:
    """Return the path that reads a bracketed string from a node, if there is one."""
    boundaries = []
    for symbol in string:
        position, bracket, following, _ = nodes[node]
        if symbol == _TERMINAL and following != NONE:
            node = following
        elif symbol != _TERMINAL and symbol == bracket:
            if node == 0 or nodes[node - 1][0] < position:
                boundaries.append(position)
            node += 1
        else:
            return None
    return _Path(node, boundaries)


def _summed(length: int, boundaries: Sequence[Sequence[int]], uses: Array) -> Floats:
    positions = np.array([position for each in boundaries for position in each], np.int64)
    weights = np.repeat(uses, list(map(len, boundaries)))
    summed: Floats = np.minimum(np.bincount(positions, weights, length + 1), 1.0)
    return summed
