"""Phrase-structure trees in Penn brackets. Nothing here recurses, so any depth works."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from semichart.errors import InputError
from semichart.formats.pictures import structures
from semichart.formats.text import Source

Result = TypeVar("Result")

TRACE = "-NONE-"


def _escaped(text: str) -> str:
    return text.replace("(", "-LRB-").replace(")", "-RRB-")


class Tree:
    """A label with children, each a tree or a word.

    In bracket notation, parentheses inside a word or label are written `-LRB-` and `-RRB-`.

    Args:
        label: the category of the phrase, or the tag of the word.
        children: from left to right.

    Examples:
        >>> import semichart as sc
        >>> tree = sc.Tree.parse("(S (NP I) (VP ran))")
        >>> [child.label for child in tree.children]
        ['NP', 'VP']
    """

    __slots__ = ("children", "label")

    def __init__(self, label: str, children: Iterable[Tree | str] = ()) -> None:
        self.label = label
        self.children = list(children)

    @classmethod
    def parse(cls, text: str) -> Tree:
        """Read one tree from bracket notation.

        Args:
            text: A tree such as `(S (NP we) (VP slept))`.

        Raises:
            InputError: The text does not hold exactly one tree.
        """
        from semichart.formats.layouts.brackets import parse_brackets

        source = Source.of_text(text)
        trees = [tree for tree, _ in parse_brackets(source.lines(), source)]
        if len(trees) != 1 or trees[0] is None:
            raise InputError(f"expected one tree, found {len(trees)}")
        return trees[0]

    def _walk(self) -> Iterator[Tree | str | None]:
        """Yield each node on the way down, and None on the way back up from a tree."""
        stack: list[Tree | str | None] = [self]
        while stack:
            yield (node := stack.pop())
            if isinstance(node, Tree):
                stack.append(None)
                stack += node.children[::-1]

    def subtrees(self) -> Iterator[Tree]:
        """Yield this tree and all below it, parents first and from left to right."""
        return (node for node in self._walk() if isinstance(node, Tree))

    def leaves(self) -> list[str]:
        """Return the words, from left to right."""
        return [node for node in self._walk() if isinstance(node, str)]

    def spans(self) -> Iterator[tuple[Tree, int, int]]:
        """Yield each subtree with the start and end of its words, children first."""
        opened: list[tuple[Tree, int]] = []
        position = 0
        for node in self._walk():
            if node is None:
                yield (*opened.pop(), position)
            elif isinstance(node, Tree):
                opened.append((node, position))
            else:
                position += 1

    def fold(self, combine: Callable[[Tree, list[Any]], Result]) -> Result:
        """Call `combine(node, parts)` bottom-up; a part is a word or the result for a child.

        Args:
            combine: Returns the result for a node, from the node and its parts.
        """
        nodes: list[Tree] = []
        parts: list[list[Any]] = [[]]
        for node in self._walk():
            if node is None:
                result = combine(nodes.pop(), parts.pop())
                parts[-1].append(result)
            elif isinstance(node, Tree):
                nodes.append(node)
                parts.append([])
            else:
                parts[-1].append(node)
        return result

    @property
    def is_preterminal(self) -> bool:
        """Whether its only child is a word."""
        return len(self.children) == 1 and isinstance(self.children[0], str)

    def _pieces(self) -> tuple[object, ...]:
        return tuple((node.label,) if isinstance(node, Tree) else node for node in self._walk())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tree) and self._pieces() == other._pieces()

    def __hash__(self) -> int:
        return hash(self._pieces())

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_pieces, (self._pieces(),)

    def __str__(self) -> str:
        pieces = (
            ")"
            if node is None
            else f" ({_escaped(node.label)}"
            if isinstance(node, Tree)
            else f" {_escaped(node)}"
            for node in self._walk()
        )
        return "".join(pieces)[1:]

    def _repr_svg_(self) -> str:
        return structures.tree(self)

    def __repr__(self) -> str:
        return f"Tree.parse({str(self)!r})"


def _from_pieces(pieces: Iterable[Any]) -> Tree | str:
    stack = [Tree("")]
    for piece in pieces:
        if piece is None:
            stack.pop()
        elif isinstance(piece, tuple):
            stack[-1].children.append(opened := Tree(*piece))
            stack.append(opened)
        else:
            stack[-1].children.append(piece)
    return stack[0].children[0]


def tagged_words(tree: Tree) -> list[tuple[str, str]]:
    """Return each word with its tag, or with `_` if it has none. Traces are not words."""
    spans = list(tree.spans())
    tags = {start: node.label for node, start, _ in spans if node.is_preterminal}
    traces = {at for node, start, end in spans if node.label == TRACE for at in range(start, end)}
    return [(word, tags.get(at, "_")) for at, word in enumerate(tree.leaves()) if at not in traces]
