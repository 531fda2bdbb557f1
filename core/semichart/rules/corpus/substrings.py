"""Which substrings of a text are in a table of strings, for a whole corpus at once."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from semichart.arrays import Ints
from semichart.errors import InputError
from semichart.rules.syntax import Declaration

Vocabularies: TypeAlias = Mapping[str, Iterable[Any]]
"""The symbols of some domains, in the order of their ids."""


class Trie(NamedTuple):
    """Node 0 is the root, and the arc with the r-th smallest code leads to node r + 1."""

    arcs: Ints  # the code of each, from its first node and its letter
    pieces: Ints  # the string that ends at each node, or `total` for none
    total: int
    longest: int

    def matches(self, text: Ints, starts: Ints) -> Ints:
        """Return the id of the string at each position (rows) with each length from 1 (columns)."""
        lengths = np.diff(starts)
        width = min(self.longest, int(lengths.max(initial=0)))
        found = np.full((len(text), width), self.total, dtype=np.int32)
        ends = np.repeat(starts[1:], lengths)
        begins, nodes = np.arange(len(text)), np.zeros(len(text), np.int64)
        for depth in range(width):
            going = begins + depth < ends[begins]
            begins, nodes = begins[going], nodes[going]
            codes = _code(nodes, text[begins + depth])
            ranks = np.searchsorted(self.arcs, codes).clip(max=len(self.arcs) - 1)
            known = self.arcs[ranks] == codes
            begins, nodes = begins[known], ranks[known] + 1
            found[begins, depth] = self.pieces[nodes]
        return found


def _code(node: Any, letter: Any) -> Any:
    return node * 2**32 + letter


def letters_of(text: Declaration, vocabularies: Vocabularies) -> tuple[Any, ...] | None:
    """Return the letters that the ids of an input stand for; None for Unicode's code points."""
    domain = str(text.limit)
    return tuple(vocabularies[domain]) if domain in vocabularies else None


def encoded(text: Declaration, values: Sequence[Any], vocabularies: Vocabularies) -> list[Any]:
    """Return the examples' texts as ids. Those that are no strings are ids already."""
    letters = letters_of(text, vocabularies)
    found = []
    for number, value in enumerate(values):
        if isinstance(value, str):
            _check_spelling(text, letters)
            ids = _spelled(value, letters)
            if -1 in ids:
                message = f"`{text.name}` holds {value[ids.index(-1)]!r}, which is no {text.limit}"
                raise InputError(f"{message}; add it to that vocabulary", f"example {number}")
            value = np.array(ids, dtype=np.int32)
        found.append(value)
    return found


def trie_for(table: Declaration, text: Declaration, vocabularies: Vocabularies) -> Trie:
    """Return the trie of the strings whose ids a table of substrings holds."""
    domain = table.strings
    if domain not in vocabularies:
        raise InputError(
            f"the rules look substrings of `{text.name}` up among the strings of `{domain}`;"
            f" pass those as vocabularies={{{domain!r}: [...]}}"
        )
    pieces = tuple(vocabularies[domain])
    if not set(map(type, pieces)) <= {str}:
        pieces = tuple(each if isinstance(each, str) else tuple(each) for each in pieces)
    return _trie(pieces, text, letters_of(text, vocabularies))


@lru_cache(maxsize=4)
def _trie(pieces: tuple[Any, ...], text: Declaration, letters: tuple[Any, ...] | None) -> Trie:
    if not all(map(len, pieces)) or len(set(pieces)) < len(pieces):
        raise InputError("a table of strings has one twice, or an empty one; remove it")
    if any(isinstance(piece, str) for piece in pieces):
        _check_spelling(text, letters)
    spellings = [_spelled(each, letters) if isinstance(each, str) else each for each in pieces]
    longest = max(map(len, spellings), default=0)
    arcs: list[int] = []
    ending = [len(pieces)]
    reached = dict.fromkeys(range(len(pieces)), 0)
    # Nodes are numbered a depth at a time, so the codes of their arcs come out sorted.
    for depth in range(longest):
        codes = {id_: _code(node, int(spellings[id_][depth])) for id_, node in reached.items()}
        nodes = {code: node for node, code in enumerate(sorted(set(codes.values())), len(ending))}
        arcs += nodes
        ending += [len(pieces)] * len(nodes)
        reached = {}
        for id_, code in codes.items():
            if len(spellings[id_]) > depth + 1:
                reached[id_] = nodes[code]
            else:
                ending[nodes[code]] = id_
    return Trie(np.array(arcs, np.int64), np.array(ending, np.int32), len(pieces), longest)


def _check_spelling(text: Declaration, letters: tuple[Any, ...] | None) -> None:
    if text.limit is not None and letters is None:
        raise InputError(
            f"strings need the letters of `{text.limit}`; pass those among the vocabularies, or"
            f" remove `: {text.limit}` from `{text.name}`"
        )


def _spelled(string: str, letters: tuple[Any, ...] | None) -> list[int]:
    """Return the id of each letter, or -1 for one that is unknown."""
    if letters is None:
        return list(map(ord, string))
    ids = _numbered(letters)
    return [ids.get(letter, -1) for letter in string]


@lru_cache(maxsize=4)
def _numbered(letters: tuple[Any, ...]) -> dict[Any, int]:
    return {letter: number for number, letter in enumerate(letters)}
