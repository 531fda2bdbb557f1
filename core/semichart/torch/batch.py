"""Padded tensors as the engine's packed arrays, and back, with no Python for each example."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from semichart.arrays import Array
from semichart.errors import InputError
from semichart.inference import Counts, Covariances, Engine
from semichart.inference.by_parts import Precision
from semichart.rules import Corpus, Derivations
from semichart.tables import Sparse, Table, values_of
from semichart.torch.layout import Slot, layout_of, read_signature


def as_array(tensor: Tensor) -> Array:
    """Return a tensor's numbers in double or in single precision, without a copy if possible."""
    if tensor.dtype not in (torch.float32, torch.float64):
        tensor = tensor.float()
    values: Array = tensor.numpy(force=True)
    return values


def as_tensor(values: Array, like: Tensor) -> Tensor:
    """Return an array with the type and the device of a tensor."""
    tensor = torch.from_numpy(np.asarray(values, order="C"))
    return tensor if tensor.dtype == like.dtype and like.is_cpu else tensor.to(like)


class Batch:
    """An engine and a corpus for the operands of an operator."""

    def __init__(self, signature: str, scores: Sequence[Tensor], data: Sequence[Tensor]) -> None:
        parsed = read_signature(signature)
        layout = layout_of(parsed, tuple([each.shape for each in (*scores, *data)]))
        named = dict(zip(parsed.data, data, strict=True))
        self.slots, self.size, self._like = layout.scores, data[0].shape[0], scores[0]
        self._is_double = self._like.dtype == torch.float64

        self._sizes: dict[str, Any] = dict(layout.widths)
        for name in layout.stated:
            self._sizes[name] = self._true_sizes(name, named[f"size:{name}"])
        self._masks = {slot.table: self._mask(slot) for slot in layout.padded}

        weights: dict[str, Table] = {}
        arrays = {
            slot.table: self._packed(slot, named[key].numpy(force=True))
            for key, slot in layout.inputs.items()
        }
        for slot, tensor in zip(self.slots, scores, strict=True):
            values = self._packed(slot, as_array(tensor))
            if slot.is_plain:
                values = np.exp(values, dtype=np.float64)
            if not slot.is_param:
                arrays[slot.table] = values
            elif (keys := named.get(f"keys:{slot.name}")) is not None:
                weights[slot.table] = Sparse(
                    named[f"shape:{slot.name}"].shape, keys.numpy(), values
                )
            else:
                weights[slot.table] = values

        precision: Precision = "double" if self._is_double else "single"
        threads = torch.get_num_threads()
        self.engine = Engine(layout.program, weights, threads=threads, precision=precision)
        sizes = dict(self._sizes)
        if not layout.stated:  # A corpus takes its length from a size, and there may be none.
            first = next(iter(sizes), "")
            sizes[first] = np.full(self.size, sizes.get(first, 0))
        self.corpus = Corpus.packed(layout.program, sizes, arrays)

    def _true_sizes(self, name: str, tensor: Tensor) -> Array:
        sizes: Array = tensor.numpy(force=True)
        if sizes.dtype.kind not in "iu":
            is_whole = np.isfinite(sizes) & (sizes == np.floor(sizes.astype(float)))
            if sizes.dtype.kind == "b" or not is_whole.all():
                where = f"example {np.argmin(is_whole)}"
                raise InputError(f"the size `{name}` must be a whole number", where)
        sizes = sizes.astype(np.int64, copy=False)
        return sizes if sizes.shape == (self.size,) else np.full(self.size, sizes)

    def _mask(self, slot: Slot) -> Array | None:
        """Return what is no padding, over the batch axis and as few more as will do."""
        mask = None
        for axis, (size, width) in enumerate(zip(slot.axes, slot.shape, strict=True), 1):
            lengths = size.evaluate(self._sizes)
            if not isinstance(lengths, np.ndarray) or (lengths == width).all():
                continue
            if lengths.max() > width:
                number = np.argmax(lengths > width)
                raise InputError(
                    f"`{size}` is {lengths[number]}, which passes the padded shape of"
                    f" `{slot.name}`, where it is {width}",
                    f"example {number}",
                )
            within = np.arange(width) < lengths.reshape(-1, *[1] * axis)
            if mask is not None:
                within = within & mask.reshape(*mask.shape, *[1] * (within.ndim - mask.ndim))
            mask = np.broadcast_to(within, (self.size, *slot.shape[:axis]))
        return mask

    def tensor(self, values: Array) -> Tensor:
        """Return an array with the type and the device of the scores."""
        return as_tensor(values, self._like)

    def _packed(self, slot: Slot, padded: Array) -> Array:
        if slot.is_param:
            return np.asarray(padded, order="C")
        if slot.is_shared:
            padded = np.broadcast_to(padded, (self.size, *slot.shape))
        mask = self._masks.get(slot.table)
        return (padded if mask is None else padded[mask]).ravel()

    def pack(self, tensors: Sequence[Tensor]) -> dict[str, Array]:
        """Return tensors that are shaped like the scores, as the engine takes them."""
        return {
            slot.table: self._packed(slot, as_array(tensor))
            for slot, tensor in zip(self.slots, tensors, strict=True)
        }

    def unpack(self, result: Counts | Covariances) -> list[Array]:
        """Return the engine's numbers for each entry, shaped like the scores."""
        arrays = []
        for slot in self.slots:
            if slot.is_param:
                arrays.append(values_of(result.tables[slot.table]))
                continue
            flat, mask = result.given[slot.table], self._masks.get(slot.table)
            if mask is None:
                padded = flat.reshape(self.size, *slot.shape)
            else:
                padded = np.zeros((self.size, *slot.shape), dtype=flat.dtype)
                if flat.size:
                    padded[mask] = flat.reshape(-1, *padded.shape[mask.ndim :])
            arrays.append(padded.sum(axis=0) if slot.is_shared else padded)
        return arrays

    def weighted(self, weights: Array) -> Corpus:
        """Return the corpus with a weight, which is not negative, for each example."""
        corpus = copy.copy(self.corpus)
        corpus.counts = np.asarray(weights, dtype=np.float64)
        return corpus

    def uses(self, derivations: Derivations, slot: Slot, count: int) -> Tensor:
        """Return `[count, batch, ...]` uses of a table, given `count` derivations an example."""
        numbers, keys = derivations._read_as(self.engine.program).uses(slot.table)
        table = self.engine.weights.get(slot.table)
        places = [table.find(keys)] if isinstance(table, Sparse) else keys.T
        dtype = np.float64 if self._is_double else np.float32
        uses = np.zeros((count, self.size, *slot.shape), dtype=dtype)
        np.add.at(uses, (numbers % count, numbers // count, *places), 1)
        return self.tensor(uses)
