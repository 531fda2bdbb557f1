"""Links between the positions of two sentences, and the notations for them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from operator import index
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np

from semichart import InputError, tokens
from semichart.arrays import Ints, offsets

Link: TypeAlias = tuple[int, int]

# After a link may come its kind, S or P, or a confidence.
_LINK = re.compile(r"([0-9]{1,9})([-?ps:,])([0-9]{1,9})(?:[-/:](?:([SP])|[01]?\.[0-9]+|1))?", re.I)


@attrs.frozen
class Alignment:
    """The links of one sentence pair: sorted, from 0, the source position first.

    Attributes:
        source: The words of the source sentence.
        target: The words of its translation.
        links: Pairs of a source and a target position.
    """

    source: Sequence[str] = attrs.field(converter=tuple[str, ...])
    target: Sequence[str] = attrs.field(converter=tuple[str, ...])
    links: tuple[Link, ...]

    def __iter__(self) -> Iterator[Link]:
        return iter(self.links)

    def __str__(self) -> str:
        return " ".join([f"{i}-{j}" for i, j in self.links])

    def _repr_svg_(self) -> str:
        from semichart.pictures import grid

        return grid(self.source, self.target, self.links)


class Links(NamedTuple):
    """What a file says of one pair. A file that numbers each `pair`, from 0, may skip some."""

    sure: set[Link]
    possible: set[Link]  # apart from the sure ones
    pair: int | None = None


def is_link(word: str) -> bool:
    return bool(_LINK.fullmatch(word))


def parse_links(words: Iterable[str], where: str) -> Links:
    """Read sure links, such as `i-j`, and those that are only possible, `i?j`, `ipj` or `i-j-P`."""
    sure: set[Link] = set()
    possible: set[Link] = set()
    for word in words:
        match = _LINK.fullmatch(word)
        if match is None:
            raise InputError(f"{word!r} is not a link; write two positions from 0, as 3-4", where)
        is_possible = match[2] in "?pP" or match[4] in ("P", "p")
        (possible if is_possible else sure).add((int(match[1]), int(match[3])))
    return Links(sure, possible - sure)


def links_of(value: Any, where: str) -> Links:
    """Return the links in a text, or in a list of pairs of positions."""
    if isinstance(value, Links):
        return value
    if isinstance(value, str):
        return parse_links(tokens(value), where)
    try:
        words = [x if isinstance(x, str) else f"{index(x[0])}-{index(x[1])}" for x in value]
    except (TypeError, LookupError):
        message = f"{value!r:.40} are not links; give pairs of positions, as [(0, 0), (1, 2)]"
        raise InputError(message, where) from None
    return parse_links(words, where)


def grouped_links(count: int, owners: Ints, sources: Ints, targets: Ints) -> list[tuple[Link, ...]]:
    """Return the sorted links of each of `count` pairs, from arrays with an entry a link."""
    order = np.lexsort([targets, sources, owners])
    links = tuple(zip(sources[order].tolist(), targets[order].tolist(), strict=True))
    starts = offsets(np.bincount(owners, minlength=count)).tolist()
    return [links[starts[number] : starts[number + 1]] for number in range(count)]
