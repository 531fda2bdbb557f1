"""A parser's input: plain sentences, partly bracketed ones, or a treebank."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate, chain, islice
from typing import Any, ClassVar

import attrs

from semichart import InputError, Layout, Record, Source, TokenFormat, Tree, installed
from semichart_pcfg.grammars.conversions import from_nltk
from semichart_pcfg.treebanks.cleaning import TRACE, WRAPPERS

Bracket = tuple[str, int, int]

_LIKELY_A_TREE = re.compile(r"\(($|\S)|\(\s+\(\s+[A-Z]+\s+\(")
_TREE_IN_A_CELL = re.compile(r"\s*\([^\s()]*\s*\([^\s()]+[\s(].*\)\s*", re.DOTALL)
_PIECE = re.compile(r"\([^()]*|\)|[^()]+")


@attrs.frozen
class Utterance:
    """Words, with what is known of their tree.

    A bracket is a label ("" if unknown) and the start and end of its words. Inner ones come first.

    Args:
        words: The words.
        brackets: The known brackets.
        tree: The whole tree, if it is known.
    """

    words: Sequence[str]
    brackets: Sequence[Bracket] = ()
    tree: Tree | None = None

    @classmethod
    def of(cls, example: Any) -> Utterance:
        """Convert a raw tree, NLTK's too, a line of text or a list of words.

        Args:
            example: The value to convert.
        """
        if isinstance(example, Utterance):
            return example
        if isinstance(example, list) and hasattr(example, "label"):
            example = from_nltk(example)
        if not isinstance(example, Tree):
            return cls(TokenFormat().example(example, ""))
        spans = list(example.spans())
        traces = {at for node, i, k in spans if node.label == TRACE for at in range(i, k)}
        leaves = example.leaves()
        place = list(accumulate((at not in traces for at in range(len(leaves))), initial=0))
        brackets = [
            (node.label, place[i], place[k])
            for node, i, k in spans[: -1 if example.label in WRAPPERS else None]
            if place[i] < place[k]
        ]
        return cls([word for at, word in enumerate(leaves) if at not in traces], brackets, example)

    def __len__(self) -> int:
        return len(self.words)


Records = Iterator[Record[Utterance]]


@attrs.frozen(kw_only=True)
class UtteranceFormat(TokenFormat):
    """An example is an `Utterance`: a sentence, or a tree with its words.

    Args:
        bracketed: Parentheses in a line are known brackets, and not parts of its words.
        training: A file whose first line starts with a parenthesis is a treebank.
        treebank: Take nothing but trees, and pass over blank lines.
    """

    bracketed: bool = False
    training: bool = False
    treebank: bool = False

    expected: ClassVar[tuple[str, ...]] = ("trees",)

    def layout_of(self, source: Source) -> Layout:
        layout = super().layout_of(source)
        if self.treebank and layout.kind not in ("text", "trees", "rows") and layout.read:
            raise InputError(
                f"this is {layout.description}; give trees in Penn brackets", source.name
            )
        if source.layout or layout.kind not in ("text", "trees"):
            return layout
        first = source.opening().first.lstrip()
        holds_trees = layout.kind == "trees" or (self.training and _LIKELY_A_TREE.match(first))
        is_partial = self.bracketed and first.count("(") <= first.count(")") and first[:1] == "("
        chosen = "trees" if self.treebank or (holds_trees and not is_partial) else "plain"
        found: Layout = installed().get("layouts", chosen)
        return found

    def example(self, value: Any, where: str) -> Utterance:
        if isinstance(value, Utterance | Tree) or hasattr(value, "label"):
            return Utterance.of(value)
        return Utterance(super().example(value, where))

    def from_text(self, records: Iterable[Record[str]], source: Source) -> Records:
        sentences = TokenFormat().from_text(records, source)
        if self.bracketed:
            return (Record(_bracketed(words, where), where) for words, where in sentences)
        return (Record(Utterance(words), where) for words, where in sentences)

    def from_trees(self, records: Iterable[Record[Tree | None]], source: Source) -> Records:
        kept = (record for record in records if record.value or not self.treebank)
        return (Record(Utterance.of(tree or ()), where) for tree, where in kept)

    def from_rows(self, records: Iterable[Record[Mapping[str, Any]]], source: Source) -> Records:
        """Prefer a field of trees to a field of their words."""
        remaining = iter(records)
        opening = list(islice(remaining, 1))
        trees = [name for row, _ in opening for name, cell in row.items() if _is_tree(cell)]
        rows = chain(opening, remaining)
        if len(trees) == 1 and not source.fields:
            rows = (Record({trees[0]: row.get(trees[0])}, at) for row, at in rows if row)  # type: ignore[assignment]
        return super().from_rows(rows, source)

    def text_of(self, cell: Any, where: str) -> Any:
        try:
            return Tree.parse(cell) if _is_tree(cell) else super().text_of(cell, where)
        except InputError as error:
            raise InputError(error.message, where) from None

    def words(self, example: Utterance) -> Sequence[str]:
        return example.words


def _is_tree(cell: object) -> bool:
    return isinstance(cell, str) and bool(_TREE_IN_A_CELL.fullmatch(cell))


def read_treebank(sources: Sequence[Source]) -> Records:
    """Yield each raw tree of some files with its words.

    Args:
        sources: The files, in order.
    """
    return UtteranceFormat(treebank=True).read(sources)


def read_parser_input(
    sources: Sequence[Source], *, bracketed: bool = False, training: bool = False
) -> Records:
    """Yield a sentence for each line, or for each tree of a file that holds trees.

    Args:
        sources: The files.
        bracketed: Parentheses in a line are known brackets, and not parts of its words.
        training: A file whose first line starts with a parenthesis is a treebank.
    """
    return UtteranceFormat(bracketed=bracketed, training=training).read(sources)


def _bracketed(pieces: Iterable[str], where: str) -> Utterance:
    """Read `(NP the dog) saw ( a cat )`, in which a label touches its parenthesis."""
    stack = [Tree("")]
    for piece in (piece for each in pieces for piece in _PIECE.findall(each)):
        if piece.startswith("("):
            stack[-1].children.append(opened := Tree(piece[1:]))
            stack.append(opened)
        elif piece != ")":
            stack[-1].children.append(piece)
        elif len(stack) == 1:
            raise InputError("a `)` closes nothing; write the word as -RRB-", where)
        elif not (closed := stack.pop()).children:
            message = f"the bracket ({closed.label}) holds no word; after `(`, write a space"
            raise InputError(f"{message} or a label, and write the word as -LRB-", where)
    if len(stack) > 1:
        raise InputError("a `(` is never closed; add a `)`, or write the word as -LRB-", where)
    top = stack[0]
    if len(top.children) == 1 and isinstance(top.children[0], Tree):
        return Utterance.of(top.children[0])
    return attrs.evolve(Utterance.of(top), tree=None)
