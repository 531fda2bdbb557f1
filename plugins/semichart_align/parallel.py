"""Parallel text, as two files or as one with `|||` between the sides."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest
from sys import intern
from typing import Any, NamedTuple

from semichart import InputError, Record, Source, tokens, warn
from semichart_align.links import Link, parse_links

SEPARATOR = "|||"


class Pair(NamedTuple):
    """A sentence and its translation, with any links that are known beforehand."""

    source: Sequence[str]
    target: Sequence[str]
    links: Sequence[Link] = ()


def read_parallel(sources: Sequence[Source]) -> Iterator[Record[Pair]]:
    """Yield a pair for every line, blank or not.

    `sources` is one file of `source ||| target` lines, or a source file and a target file. Known
    links may follow, as a third field or a third file.
    """
    if not 1 <= len(sources) <= 3:
        message = f"give SOURCE TARGET, or one file with {SEPARATOR} between the two"
        raise InputError(f"{len(sources)} files are not a parallel text; {message}")
    return _read_joined(sources[0]) if len(sources) == 1 else _read_side_by_side(sources)


def _words(line: str) -> list[str]:
    # One object for each word type keeps a large corpus in a fraction of the memory.
    return list(map(intern, tokens(line)))


def _read_joined(source: Source) -> Iterator[Record[Pair]]:
    for number, line in source.lines():
        words, where = _words(line), source.where(number)
        cuts = [-1]
        for _ in range(words.count(SEPARATOR)):
            cuts.append(words.index(SEPARATOR, cuts[-1] + 1))
        if words and len(cuts) == 1:
            remedy = "put it between the sides, with spaces around it, or give two files"
            raise InputError(f"the line has no {SEPARATOR}; {remedy}", where)
        fields = [words[cut + 1 : end] for cut, end in zip(cuts, [*cuts[1:], None], strict=True)]
        if len(fields) > 3 or (fields[2:] and not all(word[0].isdigit() for word in fields[2])):
            cause = f"only known links, such as 0-1, may follow a second {SEPARATOR}"
            raise InputError(f"{cause}; if it is a word, give the sides as two files", where)
        yield Record(_pair(fields if words else [[], []], where), where)


def _read_side_by_side(sources: Sequence[Source]) -> Iterator[Record[Pair]]:
    if sum(source.name == "<stdin>" for source in sources) > 1:
        raise InputError(f"only one side can be standard input; join them with {SEPARATOR}")
    rows = zip_longest(*(source.lines() for source in sources))
    for number, row in enumerate(rows, 1):
        if None in row:
            rest = [row, *rows]
            counts = (
                f"{source.name} has {number - 1 + sum(each[side] is not None for each in rest)}"
                for side, source in enumerate(sources)
            )
            cause = f"the files differ in their number of lines: {', '.join(counts)}"
            raise InputError(f"{cause}; line N of each must belong to pair N")
        fields = [_words(line) for _, line in row]
        if number == 1 and SEPARATOR in fields[0] and SEPARATOR in fields[1]:
            message = f"{SEPARATOR} is read as a word, since the files are SOURCE and TARGET"
            warn(f"{message}; if each holds whole pairs, join them into one", sources[0].where(1))
        links_at = sources[2].where(number) if sources[2:] else ""
        yield Record(_pair(fields, links_at), sources[0].where(number))


def _pair(fields: Sequence[list[str]], where: str) -> Pair:
    if len(fields) == 2:
        return Pair(fields[0], fields[1])
    sure, _ = parse_links(fields[2], where)
    return as_pair((fields[0], fields[1], sorted(sure)), where)


def as_pair(example: Any, where: str) -> Pair:
    """Check a tuple of two sentences, each a string or a list of words, and perhaps their links."""
    if not isinstance(example, tuple | list) or len(example) not in (2, 3):
        raise InputError("this is not a sentence pair; give (source, target)", where)
    source, target = (tokens(side) if isinstance(side, str) else side for side in example[:2])
    pair = Pair(source, target, *example[2:])
    for i, j in pair.links:
        if not (0 <= i < len(pair.source) and 0 <= j < len(pair.target)):
            cause = f"the link {i}-{j} lies outside {len(pair.source)} by {len(pair.target)} words"
            raise InputError(f"{cause}; count from 0, and put the source first", where)
    return pair
