"""The basic queries on the operands of an operator, answered as NumPy arrays."""

import copy
import math
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import numpy as np
import torch
from torch import Tensor

from semichart.arrays import Array, Floats, Ints
from semichart.errors import InputError
from semichart.inference import Counts, Covariances, Engine
from semichart.inference.prepared import Prepared, Step, can_prepare
from semichart.rules import Corpus, Derivations
from semichart.tables import Sparse, values_of
from semichart.torch.layout import Layout, Slot, layout_of, places_of, read_signature
from semichart.torch.padding import Padding

Features: TypeAlias = Sequence[Array] | None

_NUMPY_TYPES = torch.float32, torch.float64


def as_array(tensor: Tensor) -> Array:
    """Return a tensor's numbers in double or in single precision, without a copy if possible."""
    if tensor.dtype not in _NUMPY_TYPES:
        tensor = tensor.float()
    values: Array = tensor.numpy(force=True)
    return values


def as_tensor(values: Array, like: Tensor) -> Tensor:
    """Return an array with the type and the device of a tensor."""
    tensor = torch.from_numpy(np.asarray(values, order="C"))
    if not like.is_cpu:
        return tensor.to(like)
    return tensor.float() if like.dtype is torch.float32 else tensor.to(like.dtype)


def _engine(layout: Layout, weights: Mapping[str, Any], dtype: type, threads: int) -> Engine:
    if dtype is np.float64:
        return Engine(layout.program, weights, threads=threads)
    return Engine(layout.program, weights, threads=threads, precision="single")


def _corpus(
    layout: Layout, sizes: Mapping[str, Any], arrays: Mapping[str, Array], examples: int
) -> Corpus:
    # A corpus takes its length from a size, and there may be none that varies.
    first = next(iter(sizes), "")
    spread = {first: np.full(examples, sizes.get(first, 0))}
    return Corpus.packed(layout.program, {**sizes, **spread}, arrays)


@lru_cache(maxsize=512)
def prepared_for(
    layout: Layout, examples: int, dtype: type, varying: frozenset[str], threads: int
) -> Prepared | None:
    """Return the short way for batches of these shapes, if there is one."""
    if layout.room is None or not can_prepare(layout.program, layout.room, examples):
        return None

    def zeros(slot: Slot, dtype: type) -> Array:
        return np.zeros(slot.shape if slot.is_param else examples * math.prod(slot.shape), dtype)

    weights = {slot.table: zeros(slot, dtype) for slot in layout.scores if slot.is_param}
    arrays = {slot.table: zeros(slot, dtype) for slot in layout.scores if not slot.is_param}
    arrays |= {slot.table: zeros(slot, np.int32) for slot in layout.inputs.values()}
    try:
        full = _corpus(layout, layout.room, arrays, examples)
        return Prepared(_engine(layout, weights, dtype, threads), full, varying)
    except InputError:  # The engine will say what is wrong with the real batch, if anything is.
        return None


def _true_sizes(name: str, tensor: Tensor, examples: int) -> Ints:
    sizes: Array = tensor.numpy(force=True)
    if sizes.dtype.kind not in "iu":
        is_whole = np.isfinite(sizes) & (sizes == np.floor(sizes.astype(float)))
        if sizes.dtype.kind == "b" or not is_whole.all():
            where = f"example {np.argmin(is_whole)}"
            raise InputError(f"the size `{name}` must be a whole number", where)
    sizes = np.asarray(sizes, np.int64, order="C")
    return sizes if sizes.shape == (examples,) else np.full(examples, sizes)


class Batch:
    """A padded batch. A query tries the short way of `Prepared`, and then an engine.

    Attributes:
        scores: those of each slot. Features and counts have the same shapes.
    """

    def __init__(self, signature: str, scores: Sequence[Tensor], data: Sequence[Tensor]) -> None:
        parsed = read_signature(signature)
        self._layout = layout = layout_of(parsed, tuple([x.shape for x in (*scores, *data)]))
        self._data = dict(zip(parsed.data, data, strict=True))
        self.slots, self.size, self._like = layout.scores, data[0].shape[0], scores[0]
        self._dtype: type = np.float64 if self._like.dtype is torch.float64 else np.float32
        self.scores = [as_array(each) for each in scores]
        self._sizes: dict[str, Any] = dict(layout.widths)
        for name in layout.stated:
            self._sizes[name] = _true_sizes(name, self._data[f"size:{name}"], self.size)
        self._prepared: Prepared | None = None
        if layout.room is not None and all(x.dtype == self._dtype for x in self.scores):
            self._prepare(layout.room)

    def _prepare(self, room: Mapping[str, int]) -> None:
        """Find the short way, if there is one, and pack the batch for it."""
        varying = {}
        for name in self._layout.stated:
            distinct = set(self._sizes[name].tolist())
            if not distinct or min(distinct) < 0 or max(distinct) > room[name]:
                return
            if distinct != {room[name]}:
                varying[name] = self._sizes[name]
        threads = torch.get_num_threads()
        prepared = prepared_for(self._layout, self.size, self._dtype, frozenset(varying), threads)
        if prepared:
            slots = [slot for slot in self._layout.padded if slot.table in prepared.packed]
            self._prepared, self._loose = prepared, Padding(slots, self._sizes, self.size)
            self._step = Step(self._tables(self._loose), self._inputs(self._loose), varying)

    def _tables(self, padding: Padding, arrays: Features = None) -> dict[str, Array]:
        """Return the scores, or other arrays that are shaped like them, packed."""
        pairs = zip(self.slots, arrays or self.scores, strict=True)
        return {slot.table: padding.packed(slot, each) for slot, each in pairs}

    def _inputs(self, padding: Padding) -> dict[str, Array]:
        return {
            slot.table: padding.packed(slot, self._data[key].numpy(force=True))
            for key, slot in self._layout.inputs.items()
        }

    @cached_property
    def _tight(self) -> Padding:
        return Padding(self._layout.padded, self._sizes, self.size)

    def _values(self, slot: Slot, scores: Array) -> Any:
        """Return a slot's table as an engine or a corpus takes it."""
        values = self._tight.packed(slot, scores)
        if slot.is_plain:
            values = np.asarray(np.exp(values, dtype=np.float64))
        if (keys := self._data.get(f"keys:{slot.name}")) is None:
            return values
        return Sparse(self._data[f"shape:{slot.name}"].shape, keys.numpy(), values)

    @cached_property
    def engine(self) -> Engine:
        pairs = zip(self.slots, self.scores, strict=True)
        weights = {slot.table: self._values(slot, each) for slot, each in pairs if slot.is_param}
        return _engine(self._layout, weights, self._dtype, torch.get_num_threads())

    @cached_property
    def corpus(self) -> Corpus:
        pairs = zip(self.slots, self.scores, strict=True)
        given = {slot.table: self._values(slot, each) for slot, each in pairs if not slot.is_param}
        return _corpus(self._layout, self._sizes, self._inputs(self._tight) | given, self.size)

    def log_z(self) -> Floats:
        if self._prepared and (found := self._prepared.log_z(self._step)) is not None:
            return found
        return self.engine.log_z(self.corpus)

    def expectation(self, features: Sequence[Array]) -> Floats:
        """Return the expected sum of finite features."""
        if self._prepared:
            found = self._prepared.expectation(self._step, self._tables(self._loose, features))
            if found is not None:
                return found
        return self.engine.expectation(self.corpus, self._tables(self._tight, features))

    def counts(
        self, weights: Floats | None = None, features: Features = None
    ) -> tuple[Floats, list[Array]]:
        """Return log Z, and the expected counts of each slot.

        Args:
            weights: one for each example, finite and not negative.
            features: finite ones, to get the covariances with them in place of the counts.
        """
        if self._prepared:
            packed = self._tables(self._loose, features) if features else {}
            if found := self._prepared.counts(self._step, weights, packed):
                return self._unpacked(self._loose, found)
        engine, corpus = self.engine, copy.copy(self.corpus)
        if weights is not None:
            corpus.counts = weights
        if features:
            packed = self._tables(self._tight, features)
            return self._unpacked(self._tight, engine.covariances(corpus, packed))
        return self._unpacked(self._tight, engine.expected_counts(corpus))

    def _unpacked(
        self, padding: Padding, found: Counts | Covariances
    ) -> tuple[Floats, list[Array]]:
        return found.log_weights, [
            values_of(found.tables[slot.table])
            if slot.is_param
            else padding.unpacked(slot, found.given[slot.table])
            for slot in self.slots
        ]

    def best(self) -> Derivations:
        if self._prepared and (found := self._prepared.best(self._step)) is not None:
            return found
        return self.engine.best(self.corpus)

    def tensor(self, values: Array) -> Tensor:
        """Return an array with the type and the device of the scores."""
        return as_tensor(values, self._like)

    def uses(self, derivations: Derivations, slot: Slot, count: int) -> Tensor:
        """Return `[count, batch, ...]` uses of a table, given `count` derivations an example."""
        program = self._layout.program
        uses = np.zeros((self.size, count, *slot.shape), dtype=self._dtype)
        if f"keys:{slot.name}" in self._data:
            table = self.engine.weights[slot.table]
            assert isinstance(table, Sparse)
            numbers, keys = derivations._read_as(program).uses(slot.table)
            np.add.at(uses.reshape(-1), numbers * slot.shape[0] + table.find(keys), 1)
        else:
            steps, starts = derivations.steps, derivations.starts
            firsts = np.arange(len(derivations)) * math.prod(slot.shape)
            firsts = firsts.repeat(starts[1:] - starts[:-1])
            for rule, strides, offset in places_of(program, slot.table, slot.shape):
                places = (steps @ strides + firsts)[steps[:, 0] == rule] + offset
                np.add.at(uses.reshape(-1), places, uses.dtype.type(1))
        return self.tensor(uses.swapaxes(0, 1))
