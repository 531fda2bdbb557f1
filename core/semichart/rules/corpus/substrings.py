"""Which substrings of a text are in a table of strings, for a whole corpus at once."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from semichart.arrays import Ints, offsets
from semichart.errors import InputError
from semichart.execution import jit
from semichart.rules.syntax import Declaration

Vocabularies: TypeAlias = Mapping[str, Iterable[Any]]
"""The symbols of some domains, in the order of their ids."""


_WORTH_COMPILING = 2000  # letters


class Trie(NamedTuple):
    """Node 0 is the root. Each node's children are consecutive, in the order of their letters."""

    first_child: Ints  # of each node, and then the number of nodes
    letters: Ints  # the letter that leads to each node
    pieces: Ints  # the string that ends at each node, or `total` for none
    total: int
    longest: int

    def matches(self, text: Ints, starts: Ints) -> Ints:
        """Return the id of the string at each position (rows) with each length from 1 (columns)."""
        width = min(self.longest, int(np.diff(starts).max(initial=0)))
        found = np.full((len(text), width), self.total, dtype=np.int32)
        walk = _compiled_walk() if len(text) >= _WORTH_COMPILING else _walk
        walk(self.first_child, self.letters, self.pieces, text, starts, found)
        return found


def _walk(
    first_child: Ints, letters: Ints, pieces: Ints, text: Ints, starts: Ints, found: Ints
) -> None:
    for example in range(len(starts) - 1):
        end = starts[example + 1]
        for begin in range(starts[example], end):
            node = 0
            for at in range(begin, end):
                child, beyond = first_child[node], first_child[node + 1]
                choices = beyond - child
                while choices > 1:
                    half = choices // 2
                    child = child + half if letters[child + half] <= text[at] else child
                    choices -= half
                if choices == 0 or letters[child] != text[at]:
                    break
                node = child
                found[begin, at - begin] = pieces[node]


@cache
def _compiled_walk() -> Callable[..., None]:
    return jit(_walk)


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
            if letters is not None and -1 in ids:
                message = f"`{text.name}` holds {value[ids.argmin()]!r}, which is no {text.limit}"
                raise InputError(f"{message}; add it to that vocabulary", f"example {number}")
            value = ids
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
    ids = {tuple(map(int, spelling)): number for number, spelling in enumerate(spellings)}
    prefixes = {spelling[:length] for spelling in ids for length in range(len(spelling) + 1)}
    nodes = sorted(prefixes | {()}, key=lambda prefix: (len(prefix), prefix))
    children = Counter(prefix[:-1] for prefix in nodes[1:])
    return Trie(
        1 + offsets(np.array([children[prefix] for prefix in nodes])),
        np.array([prefix[-1] if prefix else 0 for prefix in nodes], np.int64),
        np.array([ids.get(prefix, len(pieces)) for prefix in nodes], np.int32),
        len(pieces),
        len(nodes[-1]),
    )


def _check_spelling(text: Declaration, letters: tuple[Any, ...] | None) -> None:
    if text.limit is not None and letters is None:
        raise InputError(
            f"strings need the letters of `{text.limit}`; pass those among the vocabularies, or"
            f" remove `: {text.limit}` from `{text.name}`"
        )


def _spelled(string: str, letters: tuple[Any, ...] | None) -> Ints:
    """Return the id of each letter, or -1 for one that is unknown."""
    if letters is None:
        return np.frombuffer(string.encode("utf-32-le", "surrogatepass"), np.int32)
    ids = _numbered(letters)
    return np.array([ids.get(letter, -1) for letter in string], np.int32)


@lru_cache(maxsize=4)
def _numbered(letters: tuple[Any, ...]) -> dict[Any, int]:
    return {letter: number for number, letter in enumerate(letters)}
