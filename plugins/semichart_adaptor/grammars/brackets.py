"""Known boundaries and known trees, as lattices over terminals and brackets.

Some symbols are *observed*: the rules write a bracket on each side of them. What is known of a line
is then a set of bracketed strings, and the derivations that agree with it are the parses of a
lattice. The bracketed grammar has the same rule numbers, so its derivations read alike.
"""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from semichart import InputError, Vocabulary
from semichart.arrays import Array
from semichart_adaptor.grammars.grammar import LABEL_MARK, Grammar

NONE = -1
CLOSE = ")"

# From a node, its `bracket` leads to the following node, and the terminal at its `position` to the
# node `next`. A lattice starts at node 0, and may end at any node that `accepts`.
NODE = np.dtype([(name, np.int32) for name in ("position", "bracket", "next", "accepts")])


class Annotation(NamedTuple):
    """A line with its known analysis, which is a segmentation or a tree."""

    terminals: tuple[str, ...]
    boundaries: frozenset[int] = frozenset()
    brackets: tuple[tuple[int, str], ...] | None = (
        None  # of a tree: a position, and a name or CLOSE
    )


class Bracketing:
    """A grammar with brackets around the observed symbols, wherever those are children.

    Args:
        grammar: The plain grammar.
        observed: The symbols whose edges are known.
        named: Whether an opening bracket says which symbol it is for. If not, all brackets are
            alike, and show only that there is a boundary.

    Attributes:
        grammar: The bracketed grammar. Its brackets are numbered after the plain terminals.
        has_brackets: For each symbol, whether its subtrees can hold a bracket.
    """

    def __init__(self, grammar: Grammar, observed: Collection[int], *, named: bool) -> None:
        self.named, self.plain = named, grammar
        terminals = Vocabulary(grammar.terminals)
        # No terminal of a text starts with a space.
        self._close = terminals.add(f" {CLOSE}")
        self._open = {
            symbol: terminals.add(f" ({grammar.symbols[symbol]}") if named else self._close
            for symbol in sorted(observed)
        }
        bodies = [
            tuple(part for child in body for part in self._bracketed(child))
            for body in grammar.bodies
        ]
        self.grammar = Grammar(
            grammar.symbols, terminals, grammar.parents, bodies, grammar.priors, grammar.adapted
        )
        depths = self._depths()
        self.has_brackets: Array = depths > 0
        self._depth = int(depths.max())

    def _bracketed(self, child: int) -> tuple[int, ...]:
        return (~self._open[child], child, ~self._close) if child in self._open else (child,)

    def _depths(self) -> Array:
        """Return how deep the brackets below each symbol can nest.

        A depth above the number of observed symbols stands for any.
        """
        grammar = self.plain
        pairs = [
            (parent, child)
            for parent, body in zip(grammar.parents.tolist(), grammar.bodies, strict=True)
            for child in body
            if child >= 0
        ]
        above, below = np.array(pairs, np.int64).reshape(-1, 2).T
        is_observed = np.isin(below, list(self._open))
        depths = np.zeros(len(grammar.symbols), np.int64)
        while True:
            deeper = depths.copy()
            np.maximum.at(
                deeper, above, np.minimum(depths[below] + is_observed, len(self._open) + 1)
            )
            if np.array_equal(deeper, depths):
                return depths
            depths = deeper

    def lattice(self, annotation: Annotation, *, partial: bool = False) -> Array:
        """Return the nodes of the bracketed strings that agree with an annotation.

        Args:
            annotation: A tree if the brackets are named, and otherwise a segmentation.
            partial: Whether a segmentation may lack some of the boundaries.

        Raises:
            InputError: A tree has a label that is no symbol of the grammar.
        """
        length = len(annotation.terminals)
        if annotation.brackets is not None:
            return self._of_tree(length, annotation.brackets)
        # A recursive symbol has a constituent for each terminal at most.
        is_recursive = self._depth > len(self._open)
        most = len(self._open) * (length + 1) if is_recursive else 2 * self._depth
        is_labelled = length > 0 and annotation.terminals[0].endswith(LABEL_MARK)
        nodes: list[tuple[int, int, int, bool]] = []
        for position in range(length + 1):
            is_edge = position <= is_labelled or position == length
            is_required = position in annotation.boundaries and not is_edge
            count = most if is_required or is_edge or partial else 0
            following = len(nodes) + count + 1 if position < length else NONE
            for seen in range(count + 1):
                may_leave = seen > 0 or not is_required
                bracket = self._close if seen < count else NONE
                nodes.append(
                    (position, bracket, following if may_leave else NONE, position == length)
                )
        return np.array(nodes, NODE)

    def _of_tree(self, length: int, brackets: Iterable[tuple[int, str]]) -> Array:
        at_position: list[list[int]] = [[] for _ in range(length + 1)]
        opened: list[int] = []
        for position, name in brackets:
            if name == CLOSE:
                if opened.pop() in self._open:
                    at_position[position].append(self._close)
                continue
            if name not in self.plain.symbols:
                raise InputError(f"the grammar has no symbol {name!r}; correct the tree's label")
            opened.append(self.plain.symbols.get(name))
            if opened[-1] in self._open:
                at_position[position].append(self._open[opened[-1]])
        nodes: list[tuple[int, int, int, bool]] = []
        for position, here in enumerate(at_position):
            nodes += [(position, bracket, NONE, False) for bracket in here]
            is_last = position == length
            nodes.append((position, NONE, NONE if is_last else len(nodes) + 1, is_last))
        return np.array(nodes, NODE)
