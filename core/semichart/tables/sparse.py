"""Sparse tables. A dense table is a plain NumPy array."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from semichart.arrays import Array, Floats, Ints, offsets
from semichart.errors import InputError


class Sorting(NamedTuple):
    """A table's entries in the order of some of its axes."""

    order: Ints | None  # None when the entries already stand in this order
    starts: Ints  # where each value of the first sorted axis begins
    columns: list[Ints]


class Sparse:
    """A table that lists its entries. All others are zero, or `-inf` among log scores.

    Args:
        shape: the size of each axis.
        keys: [entries, axes] the indices of each entry.
        values: [entries] their weights.

    Raises:
        InputError: if a key lies outside the shape, or is listed twice.
    """

    def __init__(self, shape: Sequence[int], keys: ArrayLike, values: ArrayLike) -> None:
        self.shape = tuple(int(size) for size in shape)
        self.values: Floats = np.asarray(values, dtype=np.float64)
        given = np.asarray(keys)
        if self.values.ndim != 1 or given.size != self.values.size * len(self.shape):
            raise InputError(f"a sparse table needs one key of {len(self.shape)} ids per value")
        if not self.shape or math.prod(self.shape) >= 2**63 or max(self.shape) >= 2**31:
            raise InputError(f"a sparse table cannot have the shape {self.shape}")
        if given.size and given.dtype.kind not in "iu":
            raise InputError("the keys of a sparse table must be integers")
        given = given.reshape(len(self.values), len(self.shape))
        for column, size in zip(given.T, self.shape, strict=True):
            if column.size and not 0 <= column.min() <= column.max() < size:
                raise InputError(f"a key lies outside the sparse table's shape {self.shape}")
        self.keys: Ints = np.asfortranarray(given, dtype=np.int32)
        # Shared by every table made with `with_values`, so that EM sorts only once.
        self._sortings: dict[tuple[int, ...], Sorting] = {}
        codes = self._codes(self.keys, range(len(self.shape))[::-1])
        if np.any(codes[1:] <= codes[:-1]):
            codes.sort()
            if np.any(codes[1:] == codes[:-1]):
                raise InputError("a sparse table lists the same key twice; add the two weights up")

    @classmethod
    def from_dict(cls, shape: Sequence[int], entries: Mapping[tuple[int, ...], float]) -> Sparse:
        """Make a table from `{key: weight}`, keeping the order of the entries.

        Args:
            shape: The size of each axis.
            entries: Maps a tuple of indices to its weight.
        """
        return cls(shape, list(entries), list(entries.values()))

    @classmethod
    def from_dense(cls, dense: ArrayLike) -> Sparse:
        """Make a table from the non-zero entries of an array.

        Args:
            dense: An array of any shape.
        """
        array = np.asarray(dense, dtype=np.float64)
        return cls(array.shape, np.argwhere(array), array[array != 0])

    def to_dense(self) -> Floats:
        """Return the table as an array, with zero for each missing entry."""
        dense = np.zeros(self.shape)
        dense[tuple(self.keys.T)] = self.values
        return dense

    def with_values(self, values: ArrayLike) -> Sparse:
        """Return a table with the same keys and other weights.

        Args:
            values: [entries], in the order of the keys.

        Raises:
            InputError: if they are too few or too many.
        """
        table = copy.copy(self)
        table.values = np.asarray(values, dtype=np.float64)
        if table.values.shape != self.values.shape:
            raise InputError(f"expected {len(self.values)} values, got {table.values.shape}")
        return table

    def find(self, keys: ArrayLike) -> Ints:
        """Look entries up by their keys.

        Args:
            keys: [n, axes] the indices sought.

        Returns:
            [n] the number of each entry, or -1 where the table has none.
        """
        axes = tuple(range(len(self.shape)))
        wanted = np.asarray(keys, dtype=np.int64).reshape(-1, len(axes))
        if not len(self.values):
            return np.full(len(wanted), -1)
        order = self._sorted_by(axes).order
        codes, sought = self._codes(self.keys, axes), self._codes(wanted, axes)
        places = np.searchsorted(codes, sought, sorter=order).clip(max=len(codes) - 1)
        entries = places if order is None else order[places]
        return np.where((self.keys[entries] == wanted).all(axis=1), entries, -1)

    def items(self) -> Iterator[tuple[tuple[int, ...], float]]:
        """Yield each key with its weight."""
        return zip(map(tuple, self.keys.tolist()), self.values.tolist(), strict=True)

    def _codes(self, keys: Array, axes: Sequence[int]) -> Ints:
        codes = np.zeros(len(keys), dtype=np.int64)
        for axis in axes:
            codes *= self.shape[axis]
            codes += keys[:, axis]
        return codes

    def _sorted_by(self, axes: tuple[int, ...]) -> Sorting:
        if axes not in self._sortings:
            codes = self._codes(self.keys, axes)
            order = np.argsort(codes, kind="stable") if np.any(codes[1:] < codes[:-1]) else None
            columns = [column if order is None else column[order] for column in self.keys.T]
            counts = np.bincount(columns[axes[0]], minlength=self.shape[axes[0]])
            self._sortings[axes] = Sorting(order, offsets(counts).astype(np.int32), columns)
        return self._sortings[axes]

    def __repr__(self) -> str:
        return f"<Sparse table of shape {self.shape} with {len(self.values)} entries>"


Table: TypeAlias = Array | Sparse
"""A NumPy array, or a `Sparse` one."""
Weights: TypeAlias = dict[str, Table]
"""Tables by their names in the rules."""


def values_of(table: Table) -> Array:
    """Return the stored numbers of a dense or sparse table.

    Args:
        table: An array or a `Sparse` table.
    """
    return table.values if isinstance(table, Sparse) else table


def with_values(table: Table, values: Array) -> Table:
    """Return a table of the same kind and shape that holds `values`.

    Args:
        table: An array or a `Sparse` table.
        values: The new numbers, shaped like `values_of(table)`.
    """
    return (
        table.with_values(values)
        if isinstance(table, Sparse)
        else np.asarray(values).reshape(table.shape)
    )


def same_entries(first: Table, second: Table) -> bool:
    """Whether the values of two tables correspond one to one."""
    if isinstance(first, Sparse) and isinstance(second, Sparse):
        return first.shape == second.shape and np.array_equal(first.keys, second.keys)
    return first.shape == second.shape and not any(isinstance(t, Sparse) for t in (first, second))
