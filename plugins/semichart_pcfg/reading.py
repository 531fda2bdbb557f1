"""A parser's input: plain sentences, partly bracketed ones, or a treebank."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain
from typing import Any

import attrs

from semichart import InputError, Record, Source, Tree, read_trees, tokens
from semichart_pcfg.grammars.conversions import from_nltk
from semichart_pcfg.treebanks.cleaning import TRACE, WRAPPERS

Bracket = tuple[str, int, int]

_TREEBANK_SUFFIXES = (".mrg", ".ptb", ".tree", ".trees")
# A sentence may start with a parenthesis too, but hardly with two that are followed by a label.
_SURELY_A_TREE = re.compile(r"\*x\*|\([^\s()]*\s*\([^\s()]+(\s|\(|$)|\([^\s()]+$")
_LIKELY_A_TREE = re.compile(r"\(($|\S)|\(\s+\(\s+[A-Z]+\s+\(")
_PIECE = re.compile(r"\([^()]*|\)|[^()]+")


@attrs.frozen
class Utterance:
    """Words, with what is known of their tree.

    A bracket is a label ("" if unknown) and the start and end of its words. Inner ones come first.
    """

    words: Sequence[str]
    brackets: Sequence[Bracket] = ()
    tree: Tree | None = None

    @classmethod
    def of(cls, example: Any) -> Utterance:
        """Convert a raw tree, NLTK's too, a line of text or a list of words."""
        if isinstance(example, Utterance):
            return example
        if isinstance(example, list) and hasattr(example, "label"):
            example = from_nltk(example)
        if not isinstance(example, Tree):
            words = tokens(example) if isinstance(example, str) else list(example)
            for word in (word for word in words if not isinstance(word, str)):
                raise InputError(f"{word!r} is no word; give a tree, a line or a list of strings")
            return cls(words)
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


def read_treebank(sources: Sequence[Source]) -> Iterator[Record[Utterance]]:
    """Yield each raw tree with its words."""
    for source in sources:
        yield from _trees(source, keep_blank=False)


def read_parser_input(
    sources: Sequence[Source], *, bracketed: bool = False, training: bool = False
) -> Iterator[Record[Utterance]]:
    """Yield a sentence for each line, or for each tree of a file that holds trees.

    Parentheses in a sentence are parts of its words, unless it is `bracketed`.
    """
    for source in sources:
        lines, start = source.lines(), []
        for numbered in lines:
            start.append(numbered)
            if numbered[1]:
                break
        first = start[-1][1].lstrip() if start else ""
        unclosed = first.startswith("*x*") or first.count("(") > first.count(")")
        holds_trees = (
            _SURELY_A_TREE.match(first)
            or (training and _LIKELY_A_TREE.match(first))
            or source.suffix in _TREEBANK_SUFFIXES
        )
        if holds_trees and (unclosed or not bracketed):
            text = "\n".join(line for _, line in chain(start, lines)) + "\n"
            # Where trees take several lines, a blank one is only spacing.
            yield from _trees(Source.of_text(text, source.name), keep_blank=not unclosed)
        else:
            for number, line in chain(start, lines):
                where = source.where(number)
                found = _bracketed(tokens(line), where) if bracketed else Utterance(tokens(line))
                yield Record(found, where)


def _trees(source: Source, *, keep_blank: bool) -> Iterator[Record[Utterance]]:
    for tree, where in read_trees(source, keep_blank=keep_blank):
        yield Record(Utterance.of(tree or ()), where)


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
