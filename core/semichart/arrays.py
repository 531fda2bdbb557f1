"""Array types, and helpers for arrays that are joined end to end."""

from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "Array",
    "Floats",
    "Ints",
    "Ragged",
    "log",
    "offsets",
    "ranges",
    "runs_within",
    "top_indices",
]

Array: TypeAlias = NDArray[Any]
"""A NumPy array of any type."""
Floats: TypeAlias = NDArray[np.float64]
"""A NumPy array of doubles."""
Ints: TypeAlias = NDArray[np.integer[Any]]
"""A NumPy array of integers."""
Value = TypeVar("Value")


def offsets(lengths: Array) -> Ints:
    """Return where each run of the given lengths starts, followed by the total.

    Args:
        lengths: [runs] The length of each run.
    """
    starts = np.zeros(len(lengths) + 1, dtype=np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


def ranges(starts: Array, lengths: Array) -> Ints:
    """Return the concatenation of `range(start, start + length)` for each pair.

    Args:
        starts: [runs] The first number of each run.
        lengths: [runs] The length of each run.
    """
    packed = offsets(lengths)
    indices: Ints = np.arange(packed[-1]) + np.repeat(starts - packed[:-1], lengths)
    return indices


def runs_within(sizes: Array, room: int) -> list[slice]:
    """Cut a list of items into runs whose sizes add up to about `room`.

    Args:
        sizes: [items] The size of each item.
        room: The total size that a run aims at.

    Returns:
        A slice of the items for each run.
    """
    firsts = np.flatnonzero(np.diff(offsets(sizes)[:-1] // room, prepend=-1)).tolist()
    return [slice(*ends) for ends in pairwise([*firsts, len(sizes)])]


def log(weights: Array) -> Floats:
    """Return logarithms, with a quiet `-inf` for zero.

    Args:
        weights: Numbers that are not negative, of any shape.
    """
    with np.errstate(divide="ignore"):
        logs: Floats = np.log(weights)
    return logs


def top_indices(scores: Array, count: int | None = None) -> Ints:
    """Return where the highest scores are, best first. Ties keep their order.

    Args:
        scores: [n] numbers, none of them NaN.
        count: how many places to return at most; by default, all.
    """
    if count is None or not 0 < count < len(scores):
        return np.argsort(-scores, kind="stable")[:count]
    candidates = np.flatnonzero(scores >= np.partition(scores, -count)[-count])
    return candidates[np.argsort(-scores[candidates], kind="stable")[:count]]


class Ragged(NamedTuple):
    """Sequences of integers, joined end to end: sequence n is `ids[starts[n] : starts[n + 1]]`.

    Args:
        ids: [total length] All the integers.
        starts: [sequences + 1] Where each sequence starts, followed by the total length.
    """

    ids: Ints
    starts: Ints

    @classmethod
    def from_lengths(cls, ids: Ints, lengths: Array) -> "Ragged":
        """Cut `ids` into consecutive sequences of the given lengths.

        Args:
            ids: [total length] All the integers.
            lengths: [runs] The length of each run.

        Returns:
            The sequences, which share the memory of `ids`.
        """
        return cls(ids, offsets(lengths))

    @property
    def lengths(self) -> Ints:
        """The length of each sequence."""
        return np.diff(self.starts)

    @property
    def owners(self) -> Ints:
        """The number of the sequence that each id belongs to."""
        return np.repeat(np.arange(len(self.starts) - 1), self.lengths)

    @property
    def positions(self) -> Ints:
        """How many ids come before each one in its sequence."""
        return np.arange(len(self.ids)) - self.starts[self.owners]

    @property
    def remaining(self) -> Ints:
        """How many ids there are from each one to the end of its sequence."""
        return self.starts[self.owners + 1] - np.arange(len(self.ids))

    def select(self, numbers: Ints) -> "Ragged":
        """Return the sequences with these numbers.

        Args:
            numbers: Which sequences to keep, counted from 0.
        """
        lengths = self.starts[numbers + 1] - self.starts[numbers]
        return Ragged(self.ids[ranges(self.starts[numbers], lengths)], offsets(lengths))

    def padded(self, edge: int, width: int = 1) -> tuple[Ints, Ints]:
        """Put `width` copies of `edge` before, between and after the sequences.

        Args:
            edge: The id that marks a boundary.
            width: How many copies mark each boundary.

        Returns:
            The longer array, and where each id stands in it.
        """
        places = np.arange(len(self.ids)) + width * (self.owners + 1)
        result = np.full(len(self.ids) + width * len(self.starts), edge, dtype=np.int64)
        result[places] = self.ids
        return result, places

    def split(self, values: list[Value]) -> list[list[Value]]:
        """Cut a list with one value for each id into one list for each sequence.

        Args:
            values: A value for each id.

        Returns:
            The lists, in order.
        """
        return [values[start:end] for start, end in pairwise(self.starts.tolist())]
