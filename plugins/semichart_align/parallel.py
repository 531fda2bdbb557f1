"""Parallel text, with any links that are known beforehand."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any, ClassVar, NamedTuple

import attrs

from semichart import InputError, PairFormat, Record, Source
from semichart_align.link_files import LinkFormat
from semichart_align.links import Link, Links, links_of

_PAIRS_TO_JUDGE = 300


class Pair(NamedTuple):
    """A sentence and its translation, with any links that are known beforehand.

    Args:
        source: The words of the sentence.
        target: The words of its translation.
        links: Pairs of a source position and a target position, counted from 0.
    """

    source: Sequence[str]
    target: Sequence[str]
    links: Sequence[Link] = ()


@attrs.frozen(kw_only=True)
class ParallelFormat(PairFormat):
    """An example is a `Pair`. Known links come in a third file or field, from 0 or from 1.

    Args:
        checks_links: Whether to refuse a link that lies outside its pair.
    """

    checks_links: bool = True

    most_parts: ClassVar[int] = 3

    def example(self, value: Any, where: str) -> Pair:
        if type(value) is Pair and not value.links and type(value.source) is list:
            return value
        pair: Pair = super().example(value, where)
        return pair

    def pair(self, parts: Sequence[Any], where: str) -> Pair:
        if len(parts) == 2 or parts[2] is Pair._field_defaults["links"]:
            return Pair(parts[0], parts[1])
        pair = Pair(parts[0], parts[1], sorted(links_of(parts[2], where).sure))
        return _checked(pair, where) if self.checks_links else pair

    def read(self, sources: Sequence[Source]) -> Iterator[Record[Pair]]:
        records = PairFormat.read(attrs.evolve(self, checks_links=False), sources)
        return _counted_from_zero(records, sources[-1])

    def read_further(self, source: Source) -> Iterator[Record[Links]]:
        pair = 0
        for links, where in LinkFormat().read([source]):
            for _ in range(pair, links.pair or 0):
                yield Record(Links(set(), set()), where)
            pair = max(pair, links.pair or 0) + 1
            yield Record(links, where)


def _counted_from_zero(records: Iterator[Record[Pair]], source: Source) -> Iterator[Record[Pair]]:
    """Links count from 1 if none is at 0 and some would otherwise lie just outside their pair."""
    opening = list(islice(records, _PAIRS_TO_JUDGE))
    links = [(i, j, pair) for pair, _ in opening for i, j in pair.links]
    are_last = (i == len(pair.source) or j == len(pair.target) for i, j, pair in links)
    first = int(len(links) > 1 and all(i and j for i, j, _ in links) and any(are_last))
    if first:
        source.remarks.append("with links from 1")
    for record in chain(opening, records):
        pair, where = record
        if pair.links:
            moved = [(i - first, j - first) for i, j in pair.links]
            yield Record(_checked(pair._replace(links=moved), where), where)
        else:
            yield record


def _checked(pair: Pair, where: str) -> Pair:
    for i, j in pair.links:
        if not (0 <= i < len(pair.source) and 0 <= j < len(pair.target)):
            cause = f"the link {i}-{j} lies outside {len(pair.source)} by {len(pair.target)} words"
            raise InputError(f"{cause}; count from 0, and put the source first", where)
    return pair


def read_parallel(sources: Sequence[Source]) -> Iterator[Record[Pair]]:
    """Yield a pair for every line, blank or not.

    Args:
        sources: A source file and a target file; or files that each hold whole pairs, as
            `source ||| target` lines or as a table. Known links may follow, as a third file or a
            third field.

    Raises:
        InputError: If the sides differ in their number of lines, or a link lies outside its pair.
    """
    return ParallelFormat().read(sources)
