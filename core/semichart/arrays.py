"""Array types, and helpers for arrays that are joined end to end."""

from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

__all__ = ["Array", "Floats", "Ints", "log", "offsets", "ranges", "runs_within"]

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]


def offsets(lengths: Array) -> Ints:
    """Return where each run of the given lengths starts, followed by the total."""
    starts = np.zeros(len(lengths) + 1, dtype=np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


def ranges(starts: Array, lengths: Array) -> Ints:
    """Return the concatenation of `range(start, start + length)` for each pair."""
    packed = offsets(lengths)
    indices: Ints = np.arange(packed[-1]) + np.repeat(starts - packed[:-1], lengths)
    return indices


def runs_within(sizes: Array, room: int) -> list[slice]:
    """Cut a list of items into runs whose sizes add up to about `room`."""
    firsts = np.flatnonzero(np.diff(offsets(sizes)[:-1] // room, prepend=-1)).tolist()
    return [slice(*ends) for ends in pairwise([*firsts, len(sizes)])]


def log(weights: Array) -> Floats:
    """Return logarithms, with a quiet `-inf` for zero."""
    with np.errstate(divide="ignore"):
        logs: Floats = np.log(weights)
    return logs
