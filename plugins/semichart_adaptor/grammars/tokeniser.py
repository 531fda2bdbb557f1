"""From an example to its terminals, with or without the analysis that it shows."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple, TypeAlias

import attrs

from semichart import InputError, TokenFormat, Tree
from semichart_adaptor.grammars.brackets import CLOSE, Annotation
from semichart_adaptor.grammars.grammar import LABEL_MARK

Line: TypeAlias = Sequence[str] | Tree
"""An example: the tokens of a line, or a tree over them."""


@attrs.frozen(kw_only=True)
class LineOrTreeFormat(TokenFormat):
    """Keeps a tree as it is, since it may be a known analysis."""

    def example(self, value: Any, where: str) -> Any:
        if isinstance(value, Tree) and value.leaves():
            return value
        return super().example(value, where)


def unescaped(leaf: str) -> str:
    """Return the leaf of a tree with the parentheses that bracket notation has to rename."""
    return leaf.replace("-LRB-", "(").replace("-RRB-", ")")


class Tokeniser(NamedTuple):
    """How the tokens of a line become terminals."""

    units: str
    labelled: bool  # whether the first token is a label, which stays whole

    def terminals(self, example: Line) -> list[str]:
        """Return an example's terminals, whatever its spaces or its tree say."""
        words = list(map(unescaped, example.leaves())) if isinstance(example, Tree) else example
        label = [word + LABEL_MARK for word in words[: self.labelled]]
        rest = words[self.labelled :]
        return [*label, *(rest if self.units == "tokens" else "".join(rest))]

    def words(self, terminals: Sequence[str]) -> list[str]:
        """Return an example that has these terminals."""
        label = [each.removesuffix(LABEL_MARK) for each in terminals[: self.labelled]]
        rest = terminals[self.labelled :]
        return [*label, *(rest if self.units == "tokens" or not rest else ["".join(rest)])]

    def annotation(self, example: Line, joiner: str, start: str) -> Annotation:
        """Return an example with its tree, or with a boundary at each of its spaces.

        Args:
            example: A tree, or segments as they are printed.
            joiner: What stands between the terminals of a segment.
            start: The start symbol, which a tree need not show.
        """
        if isinstance(example, Tree):
            return Annotation(
                tuple(self.terminals(example)), brackets=self._brackets(example, start)
            )
        if self.units == "tokens" and not joiner:
            raise InputError(
                "each token would be a segment of its own; write a mark between the tokens of a"
                " segment, and name it with --joiner"
            )
        segments = [self.terminals(example[: self.labelled])]
        for word in example[self.labelled :]:
            parts = [part for part in word.split(joiner) if part] if joiner else [word]
            segments.append(self._replace(labelled=False).terminals(parts))
        terminals = tuple(terminal for segment in segments for terminal in segment)
        return Annotation(terminals, frozenset(accumulate(map(len, segments))))

    def _brackets(self, tree: Tree, start: str) -> tuple[tuple[int, str], ...]:
        """List the edges of the constituents below the root. Empty ones have none."""
        brackets: list[tuple[int, str]] = []
        waiting: list[Tree | str | None] = [tree]
        if tree.label in (start, ""):
            waiting = [*reversed(tree.children)]
        position = 0
        while waiting:
            node = waiting.pop()
            if isinstance(node, Tree):
                brackets.append((position, node.label))
                waiting += [None, *reversed(node.children)]
            elif node is not None:
                is_whole = self.units == "tokens" or (self.labelled and not position)
                position += 1 if is_whole else len(unescaped(node))
            elif brackets[-1][0] == position and brackets[-1][1] != CLOSE:
                brackets.pop()
            else:
                brackets.append((position, CLOSE))
        return tuple(brackets)
