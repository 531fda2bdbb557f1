"""Text to word ids in compiled code, with no Python string for any token."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from semichart import InputError, jit
from semichart.arrays import Array, offsets
from semichart_ngram.text.spelling import WHITE_SPACE

_IS_SPACE = np.array([chr(byte) in WHITE_SPACE for byte in range(256)])
_NEWLINE = ord("\n")
_MOST_BYTES = 2**29  # so that offsets fit 32 bits
_EXACT = 7  # bytes; the key of a word this short is the word itself, in base 257
_INEXACT = np.uint64(2**63)
_SCATTER = np.uint64(0x9E3779B97F4A7C15)


class Fields(NamedTuple):
    """Tokens, as slices of UTF-8 text."""

    data: Array
    starts: Array
    ends: Array

    def select(self, chosen: Array) -> "Fields":
        return Fields(self.data, self.starts[chosen], self.ends[chosen])

    def text(self, number: int) -> str:
        return self.data[self.starts[number] : self.ends[number]].tobytes().decode()


def split(block: str, *, characters: bool = False) -> tuple[Fields, Array]:
    """Return the tokens of lines that end in line feeds, and how many each line has.

    With `characters`, each one is a token, and the gap between two words is an empty token.
    """
    data = np.frombuffer(block.encode(), np.uint8)
    if len(data) > _MOST_BYTES:
        raise InputError("these lines are too long to read at once; put a sentence on each")
    starts, ends, line_ends = _split(data, int(np.count_nonzero(data == _NEWLINE)), characters)
    return Fields(data, starts, ends), np.diff(line_ends)


@jit
def _split(data: Array, lines: int, characters: bool) -> tuple[Array, Array, Array]:
    edges = np.empty(2 * len(data) + 1 if characters else len(data) + 1, np.int32)
    line_ends = np.zeros(lines + 2, np.int64)
    count, line, after_space = 0, 1, True
    for at in range(len(data)):
        byte = data[at]
        space = _IS_SPACE[byte]
        if characters and not space and byte & 0xC0 != 0x80 and count > 2 * line_ends[line - 1]:
            edges[count] = edges[count + 1] = at
            count += 2
        # Writing always and counting only at an edge saves a mispredicted branch for each word.
        edges[count] = at
        count += space != after_space
        line_ends[line] = count >> 1
        line += byte == _NEWLINE
        after_space = space
    return edges[0:count:2].copy(), edges[1:count:2].copy(), line_ends[: lines + 1]


@jit
def _look_up(
    fields: Fields, slots: Array, spelling: Array, bounds: Array, size: int, add: bool
) -> tuple[Array, int]:
    """Return the tokens' ids, -1 for a new one unless we `add` it, and the number of words.

    A slot holds a key, and its word's id plus one. The caller leaves room for every token.
    """
    data, starts, ends = fields
    ids = np.empty(len(starts), np.int32)
    mask = len(slots) - 1
    for token in range(len(starts)):
        start, length = starts[token], ends[token] - starts[token]
        key = np.uint64(0)
        for at in range(length):
            key = key * np.uint64(257) + np.uint64(data[np.uint64(start + at)] + 1)
        if length > _EXACT:
            key |= _INEXACT
        slot = np.int64((key * _SCATTER) >> np.uint64(32)) & mask
        while True:
            word, same = np.int64(slots[slot, 1]) - 1, slots[slot, 0] == key
            if same and length > _EXACT:
                same = bounds[word + 1] - bounds[word] == length
                for at in range(length * same):
                    same &= spelling[bounds[word] + at] == data[start + at]
            if same or word < 0:
                break
            slot = (slot + 1) & mask
        if word < 0 and add:
            word, size = np.int64(size), size + 1
            slots[slot, 0], slots[slot, 1] = key, size
            bounds[size] = bounds[word] + length
            for at in range(length):
                spelling[bounds[word] + at] = data[start + at]
        ids[token] = word
    return ids, size


class WordIndex:
    """A hash table that numbers distinct words from 0."""

    def __init__(self, words: Iterable[str]) -> None:
        spelt = [word.encode("utf-8", "surrogatepass") for word in words]
        bounds = offsets(np.fromiter(map(len, spelt), np.int64)).astype(np.int32)
        fields = Fields(np.frombuffer(b"".join(spelt), np.uint8), bounds[:-1], bounds[1:])
        self._allocate(len(spelt), len(fields.data))
        self._look_up(fields, add=True)

    def __len__(self) -> int:
        return self._size

    def _allocate(self, words: int, letters: int) -> None:
        self._size = 0
        self._slots = np.zeros((2 << words.bit_length(), 2), np.uint64)
        self._spelling = np.empty(letters, np.uint8)
        self._bounds = np.zeros(words + 1, np.int32)

    def _look_up(self, fields: Fields, *, add: bool) -> Array:
        tables = self._slots, self._spelling, self._bounds
        ids, self._size = _look_up(fields, *tables, self._size, add)
        return ids

    def _fields(self) -> Fields:
        bounds = self._bounds[: self._size + 1]
        data = np.frombuffer(self._spelling[: bounds[-1]].tobytes(), np.uint8)
        return Fields(data, bounds[:-1], bounds[1:])

    def find(self, fields: Fields) -> Array:
        """Return each token's id, or -1."""
        return self._look_up(fields, add=False)

    def add(self, fields: Fields) -> Array:
        """Return each token's id, giving new words the next ones."""
        words = self._size + len(fields.starts)
        letters = int(self._bounds[self._size]) + len(fields.data)
        if words >= len(self._bounds) or letters > len(self._spelling):
            known = self._fields()
            self._allocate(2 * words, 2 * letters)
            self._look_up(known, add=True)
        return self._look_up(fields, add=True)

    def words(self) -> list[str]:
        fields = self._fields()
        return [fields.text(number) for number in range(self._size)]
