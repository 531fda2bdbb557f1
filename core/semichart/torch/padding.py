"""Padded arrays as the engine's packed ones, and back, with no Python for each example."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from semichart.arrays import Array, Ints
from semichart.errors import InputError
from semichart.torch.layout import Slot


class _Rows(NamedTuple):
    """What is no padding, when an array is cut into rows that are as wide as will do."""

    kept: Ints
    width: int


class Padding:
    """Where the padding of some slots is. The others are only flattened.

    Args:
        sizes: each size of the program, as one integer or with one for each example.

    Raises:
        InputError: if a size passes the padded shape.
    """

    def __init__(self, slots: Iterable[Slot], sizes: Mapping[str, Any], examples: int) -> None:
        self._examples = examples
        self._rows = {slot.table: self._rows_of(slot, sizes) for slot in slots}

    def _rows_of(self, slot: Slot, sizes: Mapping[str, Any]) -> _Rows | None:
        mask = None
        for axis, (size, width) in enumerate(zip(slot.axes, slot.shape, strict=True), 1):
            lengths = size.evaluate(sizes)
            if isinstance(lengths, int) or (distinct := set(lengths.tolist())) <= {width}:
                continue
            if max(distinct) > width:
                number = np.argmax(lengths > width)
                raise InputError(
                    f"`{size}` is {lengths[number]}, which passes the padded shape of"
                    f" `{slot.name}`, where it is {width}",
                    f"example {number}",
                )
            within = np.arange(width) < lengths.reshape(-1, *[1] * axis)
            if mask is not None:
                within = within & mask.reshape(*mask.shape, *[1] * (within.ndim - mask.ndim))
            shape = (self._examples, *slot.shape[:axis])
            mask = within if within.shape == shape else np.broadcast_to(within, shape)
        if mask is None:
            return None
        return _Rows(mask.ravel().nonzero()[0], math.prod(slot.shape[mask.ndim - 1 :]))

    def packed(self, slot: Slot, padded: Array) -> Array:
        """Return an array that is shaped like a slot's tensor, as the engine takes it."""
        if slot.is_param:
            return np.asarray(padded, order="C")
        if slot.is_shared:
            padded = np.broadcast_to(padded, (self._examples, *slot.shape))
        if (rows := self._rows.get(slot.table)) and padded.size:
            padded = padded.reshape(-1, rows.width).take(rows.kept, axis=0)
        return padded.ravel()

    def unpacked(self, slot: Slot, flat: Array) -> Array:
        """Return a number for each entry of a given table, shaped like the slot's tensor."""
        if rows := self._rows.get(slot.table):
            padded = np.zeros((self._examples, *slot.shape), dtype=flat.dtype)
            if flat.size:
                padded.reshape(-1, rows.width)[rows.kept] = flat.reshape(-1, rows.width)
        else:
            padded = flat.reshape(self._examples, *slot.shape)
        return padded.sum(axis=0) if slot.is_shared else padded
