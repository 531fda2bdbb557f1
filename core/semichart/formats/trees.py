"""Phrase-structure trees in Penn brackets. Nothing here recurses, so any depth works."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from semichart.errors import InputError
from semichart.formats.pictures import structures
from semichart.formats.text import Record, Source

Result = TypeVar("Result")

MAX_DEPTH = 100_000
_PIECE = re.compile(r"[()]|[^() \t\v\f\x1c-\x1f]+")


def _escaped(text: str) -> str:
    return text.replace("(", "-LRB-").replace(")", "-RRB-")


class Tree:
    """A label with children, each a tree or a word.

    In bracket notation, parentheses inside a word or label are written `-LRB-` and `-RRB-`.
    """

    __slots__ = ("children", "label")

    def __init__(self, label: str, children: Iterable[Tree | str] = ()) -> None:
        self.label = label
        self.children = list(children)

    @classmethod
    def parse(cls, text: str) -> Tree:
        """Read one tree from bracket notation."""
        trees = [tree for tree, _ in read_trees(Source.of_text(text))]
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
        """Call `combine(node, parts)` bottom-up; a part is a word or the result for a child."""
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


def read_trees(source: Source, *, keep_blank: bool = False) -> Iterator[Record[Tree | None]]:
    """Yield each tree, on however many lines. An unlabelled bracket gets the label "".

    With `keep_blank`, a blank line outside any tree yields None: a parser's failure.
    """
    stack: list[Tree] = []
    began, wants_label = 0, False
    for number, line in source.lines():
        if keep_blank and not line and not stack:
            yield Record(None, source.where(number))
        if not stack and line.startswith("*x*"):
            continue  # The copyright banner of a Penn Treebank file.
        for piece in _PIECE.findall(line):
            if piece == "(":
                began = began if stack else number
                stack.append(Tree(""))
                if len(stack) > MAX_DEPTH:
                    raise InputError(
                        f"the tree is over {MAX_DEPTH:,} levels deep", source.where(began)
                    )
            elif not stack:
                cause = "an extra `)`" if piece == ")" else f"{piece!r} outside the brackets"
                place = f"line {number} has {cause}; balance the brackets of the tree"
                raise InputError(place, source.where(began if piece == ")" and began else number))
            elif piece == ")":
                tree = stack.pop()
                if not stack:
                    yield Record(tree, source.where(began))
                elif tree.label:
                    stack[-1].children.append(tree)
                else:
                    raise _unclosed(source, began)  # Only a new tree opens without a label.
            elif wants_label:
                stack[-1].label = piece
            else:
                stack[-1].children.append(piece)
            wants_label = piece == "("
    if stack:
        raise _unclosed(source, began)


def _unclosed(source: Source, line: int) -> InputError:
    return InputError("the tree that begins here is never closed; add a `)`", source.where(line))
