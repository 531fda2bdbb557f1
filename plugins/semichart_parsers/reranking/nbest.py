"""Files of n-best lists, as this toolkit and the BLLIP and Berkeley parsers write them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import attrs

import semichart as sc
from semichart_parsers.layouts import NUMBER
from semichart_pcfg import Utterance, UtteranceFormat

Scored = list[tuple[sc.Tree, float]]

_SCORE = re.compile(NUMBER, re.IGNORECASE)
_SCORED_TREE = re.compile(rf"({NUMBER})\s+(\(.*)", re.IGNORECASE)
_NEXT_SCORED_TREE = re.compile(rf"(?<=\))\t(?={NUMBER}\t)", re.IGNORECASE)
_WORD = re.compile(r"\s([^\s()]+)\)")
_HEADING = re.compile(r"([0-9]{1,9})(\s+[^\s(]+)?")  # the number of parses, and a name


def read_lists(source: sc.Source) -> Iterator[sc.Record[Scored]]:
    """Yield each sentence's trees with their log scores, best first; none for a failed parse.

    Raises:
        InputError: A line is no parse, a list is cut short, or its trees differ in their words.
    """
    opening = source.opening()
    if _has_a_list_on_each_line(opening.lines):
        for number, line in source.lines():
            parts = _NEXT_SCORED_TREE.split(line.strip()) if line.strip() else []
            yield _list([(number, part) for part in parts], source.where(number), source)
        return
    block: list[tuple[int, str]] = []
    for number, line in source.lines():
        if line.strip():
            block.append((number, line.strip()))
        elif block:
            yield _block(block, source)
            block = []
    if block:
        yield _block(block, source)


def _has_a_list_on_each_line(lines: Sequence[str]) -> bool:
    """Whether this is the output of `predict --best`, whose lists may have one parse each."""
    if any(map(_NEXT_SCORED_TREE.search, lines)):
        return True
    words = [_WORD.findall(line) for line in lines[:2]]
    is_one_list = len(words) == 2 and words[0] == words[1]
    return not is_one_list and all(_SCORED_TREE.fullmatch(line.strip()) for line in lines)


def _block(lines: list[tuple[int, str]], source: sc.Source) -> sc.Record[Scored]:
    """Read the lines between two blank ones: any heading, then trees after any scores."""
    where = source.where(lines[0][0])
    heading = _HEADING.fullmatch(lines[0][1])
    parses: list[tuple[int, str]] = []
    for number, line in lines[1:] if heading else lines:
        if parses and _SCORE.fullmatch(parses[-1][1]):
            line = f"{parses.pop()[1]} {line}"
        parses.append((number, line))
    if heading and int(heading[1]) != len(parses):
        cause = f"this list announces {heading[1]} parses, but has {len(parses)}"
        raise sc.InputError(
            f"{cause}; get the whole file, with a blank line after each list", where
        )
    return _list(parses, where, source)


def _list(parses: list[tuple[int, str]], where: str, source: sc.Source) -> sc.Record[Scored]:
    scored: Scored = []
    has_scores = bool(parses and _SCORED_TREE.fullmatch(parses[0][1]))
    for rank, (number, text) in enumerate(parses, 1):
        found, place = _SCORED_TREE.fullmatch(text), source.where(number)
        if bool(found) != has_scores or not (found or text.startswith("(")):
            remedy = "write a tree on one line, with a log score before all of a list's or none"
            raise sc.InputError(f"this is not a parse like the others; {remedy}", place)
        tree, score = (found[2], float(found[1])) if found else (text, -math.log(rank))
        if not tree.strip("() "):  # a parser's report of failure
            continue
        if not math.isfinite(score):
            raise sc.InputError(f"this parse has the score {score}; remove it", place)
        scored.append((_tree(tree, place), score))
        if scored[-1][0].leaves() != scored[0][0].leaves():
            remedy = "put a blank line after each sentence's parses"
            raise sc.InputError(
                f"this parse has other words than its list's first; {remedy}", place
            )
    return sc.Record(sorted(scored, key=lambda each: -each[1]), where)


def _tree(text: str, where: str) -> sc.Tree:
    try:
        return sc.Tree.parse(text)
    except sc.InputError as error:
        raise sc.InputError(error.message, where) from None


@attrs.frozen
class ParsedUtterance(Utterance):
    """A sentence that comes with its candidate parses."""

    parses: Scored = attrs.field(factory=list)

    @classmethod
    def with_parses(cls, parses: Scored) -> ParsedUtterance:
        return cls(Utterance.of(parses[0][0]).words if parses else (), parses=parses)


@attrs.frozen(kw_only=True)
class RerankerFormat(UtteranceFormat):
    """Sentences, or n-best lists: a file of them, or lists of pairs of a tree and its score."""

    def from_parses(
        self, records: Iterable[sc.Record[Scored]], source: sc.Source
    ) -> Iterator[sc.Record[Utterance]]:
        return (sc.Record(ParsedUtterance.with_parses(each), where) for each, where in records)

    def example(self, value: Any, where: str) -> Utterance:
        if isinstance(value, list) and value and all(map(_is_scored_tree, value)):
            if any(tree.leaves() != value[0][0].leaves() for tree, _ in value):
                raise sc.InputError("the trees of this list differ in their words", where)
            return ParsedUtterance.with_parses(sorted(value, key=lambda each: -each[1]))
        return super().example(value, where)


def _is_scored_tree(value: object) -> bool:
    match value:
        case (sc.Tree(), int() | float() as score):
            return math.isfinite(score)
    return False
