"""Links between the positions of two sentences, and their Pharaoh notation."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

import attrs
import numpy as np

from semichart import InputError
from semichart.arrays import Ints, offsets

Link: TypeAlias = tuple[int, int]

_LINK = re.compile(r"([0-9]{1,9})([-?p])([0-9]{1,9})")


@attrs.frozen
class Alignment:
    """The links of one sentence pair: sorted, from 0, the source position first."""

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


def parse_links(words: Iterable[str], where: str) -> tuple[set[Link], set[Link]]:
    """Return the sure links, `i-j`, and those that are only possible, `i?j` or `ipj`."""
    sure: set[Link] = set()
    possible: set[Link] = set()
    for word in words:
        match = _LINK.fullmatch(word)
        if match is None:
            raise InputError(f"{word!r} is not a link; write two positions from 0, as 3-4", where)
        (sure if match[2] == "-" else possible).add((int(match[1]), int(match[3])))
    return sure, possible - sure


def grouped_links(count: int, owners: Ints, sources: Ints, targets: Ints) -> list[tuple[Link, ...]]:
    """Return the sorted links of each of `count` pairs, from arrays with an entry a link."""
    order = np.lexsort([targets, sources, owners])
    links = tuple(zip(sources[order].tolist(), targets[order].tolist(), strict=True))
    starts = offsets(np.bincount(owners, minlength=count)).tolist()
    return [links[starts[number] : starts[number + 1]] for number in range(count)]
