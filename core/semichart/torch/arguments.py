"""From what a user passes to the tensors that the operators take.

`torch.compile` traces this module, so it reads the shapes of tensors and never their values.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from semichart.errors import InputError, UnsupportedError
from semichart.inference.comparing import POWERS, compared
from semichart.rules import Program
from semichart.rules.shapes import fault_in
from semichart.rules.syntax import Declaration, atoms_of, is_domain
from semichart.tables import Sparse, values_of
from semichart.torch import derivatives, operators
from semichart.torch.layout import padded_sizes, signature_of
from semichart.torch.views import without_copies

Sizes: TypeAlias = Mapping[str, ArrayLike | None] | ArrayLike | None
Values: TypeAlias = Mapping[str, Any] | None


class Arguments:
    """A program and a padded batch for it.

    Attributes:
        scores: the log scores of tables and items, and the values of `real` tables. Those that
            the batch shares have no batch axis. A sparse table has one score for each entry.
        data: all that has no gradient, under the names that `layout` describes.
    """

    def __init__(
        self, program: Program, scores: dict[str, Tensor], data: dict[str, Tensor]
    ) -> None:
        self.program, self.scores, self.data = program, scores, data
        self.batch_size = data["batch:"].shape[0]

    @staticmethod
    def of(
        program: Program,
        scores: Mapping[str, Tensor],
        sizes: Sizes,
        inputs: Values,
        weights: Values,
    ) -> Arguments:
        """Check the names and ranks of what `log_z` takes, and give all scores one type."""
        tables, data, batched = {}, {}, {}
        for name, tensor in scores.items():
            declared = program.declared(name, "given", "param", "item")
            tables[name] = _as_scores(declared, tensor)
        dtype = _common_type(list(tables.values()))
        for name, table in (weights or {}).items():
            if name in tables:
                raise InputError(f"`{name}` is among both the scores and the weights; keep one")
            tables[name] = _log_weights(program.declared(name, "param", "given"), table)
            if isinstance(table, Sparse):
                data[f"keys:{name}"] = torch.tensor(table.keys)
                data[f"shape:{name}"] = torch.empty(()).expand(table.shape)
        if not tables:
            raise InputError("give a tensor of scores for at least one `given log` table")

        device = next(iter(tables.values())).device
        for name, tensor in tables.items():
            if _has_batch_axis(program.scope[name], tensor):
                batched[name], tensor = tensor.shape[0], without_copies(tensor)
            if tensor.dtype != dtype or tensor.device != device:
                tensor = tensor.to(device, dtype)
            tables[name] = tensor
        for name, values in (inputs or {}).items():
            declared = program.declared(name, "input")
            data[f"{'input' if declared.labels else 'size'}:{name}"] = tensor = _as_tensor(values)
            if _has_batch_axis(declared, tensor):
                batched[name] = tensor.shape[0]
        for name, values in _named_sizes(program, sizes).items():
            if f"size:{name}" in data:
                raise InputError(f"`{name}` is among both the sizes and the inputs; keep one")
            data[f"size:{name}"] = tensor = _as_tensor(values)
            if tensor.ndim > 1:
                raise InputError(f"the size `{name}` must be one number, or one for each example")
            if tensor.ndim and (tensor.shape[0] != 1 or not batched):
                batched[name] = tensor.shape[0]
        return Arguments(program, tables, {"batch:": torch.empty(_batch_size(batched)), **data})

    def with_scores(self, scores: Mapping[str, Tensor]) -> Arguments:
        return Arguments(self.program, {**self.scores, **scores}, self.data)

    def is_shared(self, name: str, tensor: Tensor) -> bool:
        return not _has_batch_axis(self.program.scope[name], tensor)

    def scores_of(self, name: str) -> Tensor:
        """Return a table's scores. An item has zeros unless it was given some."""
        if name in self.scores:
            return self.scores[name]
        declared = self.program.declared(name, "item", "given", "param")
        if declared.kind != "item":
            raise InputError(f"the scores lack `{name}`")
        shapes = {key: tensor.shape for key, tensor in {**self.scores, **self.data}.items()}
        sizes = padded_sizes(self.program, shapes)
        for size in atoms_of(declared.shape) - set(sizes):  # It is the length of no axis.
            if f"size:{size}" not in self.data:
                raise InputError(f"the sizes lack `{size}`")
            sizes[size] = int(self.data[f"size:{size}"].max())
        shape = [max(size.evaluate(sizes), 0) for size in declared.shape]
        return next(iter(self.scores.values())).new_zeros(self.batch_size, *shape)

    def for_each_example(self, name: str, tensor: Tensor) -> Tensor:
        """Return a tensor shaped like a table, with a batch axis if it lacks one."""
        if not self.is_shared(name, tensor):
            return tensor
        if self.program.scope[name].sparse:
            raise UnsupportedError(f"the sparse table `{name}` has no values for each example")
        return tensor.expand(self.batch_size, *tensor.shape)

    def padding_of(self, name: str) -> Tensor:
        """Return which entries of a table or an item lie past their example's sizes."""
        scores = self.for_each_example(name, self.scores_of(name))
        shapes = {key: tensor.shape for key, tensor in {**self.scores, **self.data}.items()}
        sizes: dict[str, Any] = padded_sizes(self.program, shapes)
        for key, tensor in self.data.items():
            if key.startswith("size:"):
                sizes[key.removeprefix("size:")] = tensor.to(scores.device).reshape(-1, 1)
        padding = torch.zeros(scores.shape, dtype=torch.bool, device=scores.device)
        for axis, size in enumerate(self.program.scope[name].shape, 1):
            past = torch.arange(scores.shape[axis], device=scores.device) >= size.evaluate(sizes)
            shape = [past.shape[0] if past.ndim == 2 else 1] + [1] * (scores.ndim - 1)
            shape[axis] = scores.shape[axis]
            padding = padding | past.reshape(shape)
        return padding

    def _operands(self) -> tuple[str, list[Tensor], list[Tensor]]:
        signature = signature_of(self.program, list(self.scores), list(self.data))
        return signature, list(self.scores.values()), list(self.data.values())

    def log_z(self) -> Tensor:
        return derivatives.log_z(*self._operands(), [])[0]

    def marginals(self, names: Sequence[str]) -> list[Tensor]:
        wanted = {name: self.for_each_example(name, self.scores_of(name)) for name in names}
        arguments = self.with_scores(wanted)
        counts = derivatives.counts(*arguments._operands(), [])
        return [counts[list(arguments.scores).index(name)] for name in names]

    def expectation(self, features: Mapping[str, Tensor]) -> Tensor:
        """Return the expected sum of the features. Each is shaped like a table, shared or not."""
        scores, matched = dict(self.scores), {}
        for name, values in features.items():
            table = self.scores_of(name)
            if self.is_shared(name, table) != self.is_shared(name, values):
                table, values = (self.for_each_example(name, each) for each in (table, values))
            if table.shape != values.shape:
                raise InputError(
                    f"the features of `{name}` have the shape {tuple(values.shape)}, but its"
                    f" scores have {tuple(table.shape)}"
                )
            scores[name], matched[name] = table, values.to(table.dtype)
        listed = [
            matched[name] if name in matched else torch.zeros_like(table)
            for name, table in scores.items()
        ]
        return derivatives.expectation(*self.with_scores(scores)._operands(), listed)[0]

    def expected_score(self, theirs: Mapping[str, Tensor]) -> Tensor:
        """Return the expected log weight of a derivation under other scores, formulas included."""
        features = {name: x for name, x in theirs.items() if not self.program.scope[name].real}
        if not self.program.scope.of_kind("formula"):
            return self.expectation(features)
        variant, like = compared(self.program), next(iter(self.scores.values()))
        scores = {**self.scores, POWERS: like.new_zeros(3)}
        scores |= {copy: self.scores[name] for copy, name in variant.ours.items()}
        scores |= {copy: theirs[name] for copy, name in variant.theirs.items()}
        features[POWERS] = like.new_tensor([0, 1, -torch.inf])
        return Arguments(variant.program, scores, self.data).expectation(features)

    def derive(self, names: Sequence[str], count: int, seed: Tensor | None) -> list[Tensor]:
        """Return the scores of the best derivations, or with a seed of samples, and their uses."""
        scores = {**self.scores, **{name: self.scores_of(name) for name in names}}
        arguments = self.with_scores({name: each.detach() for name, each in scores.items()})
        wanted = [list(scores).index(name) for name in names]
        seeds = [] if seed is None else [seed]
        return list(operators.derive(*arguments._operands(), seeds, count, wanted))


def _as_tensor(values: Any) -> Tensor:
    if isinstance(values, Tensor):
        return values
    try:
        return torch.tensor(np.ascontiguousarray(values)).reshape(np.shape(values))
    except (TypeError, ValueError) as error:
        raise InputError(f"expected numbers, padded to one shape: {error}") from None


def _as_scores(declared: Declaration, tensor: Tensor) -> Tensor:
    name = declared.name
    if not isinstance(tensor, Tensor):
        raise InputError(f"the scores of `{name}` must be a tensor, not {type(tensor).__name__}")
    if tensor.dtype == torch.bool or tensor.is_complex():
        raise InputError(f"`{name}` holds {tensor.dtype}; scores are real, and `-inf` forbids")
    if declared.sparse:
        raise InputError(f"`{name}` is sparse; pass it among the weights, as a Sparse table")
    if not (declared.log or declared.real or declared.kind == "item"):
        raise InputError(
            f"scores are logarithms; declare `{name}` as `{declared.kind} log`, or pass it among"
            " the weights"
        )
    return tensor


def _log_weights(declared: Declaration, table: Any) -> Tensor:
    if declared.sparse != isinstance(table, Sparse):
        wanted = "a Sparse table" if declared.sparse else "an array or a tensor"
        raise InputError(f"the weights need `{declared.name}` as {wanted}")
    is_array = isinstance(table, np.ndarray | Sparse) and declared.kind == "param"
    if is_array and (fault := fault_in(declared, values_of(table))):
        raise InputError(fault.message)
    tensor = _as_tensor(table.values if declared.sparse else table)
    if not tensor.is_floating_point():
        tensor = tensor.double()
    return tensor if declared.log or declared.real else tensor.log()


def _common_type(scores: Sequence[Tensor]) -> torch.dtype:
    if not scores:
        return torch.float64
    dtype = scores[0].dtype
    for tensor in scores[1:]:
        if tensor.dtype != dtype:
            dtype = torch.promote_types(dtype, tensor.dtype)
    return dtype if dtype.is_floating_point else torch.get_default_dtype()


def _has_batch_axis(declared: Declaration, tensor: Tensor) -> bool:
    rank = 1 if declared.sparse else len(declared.shape)
    if tensor.ndim not in (rank, rank + 1):
        axes = ", ".join(map(str, ["batch", *declared.shape]))
        raise InputError(f"`{declared.name}` has the shape {tuple(tensor.shape)}; give it [{axes}]")
    return bool(tensor.ndim > rank)


def _named_sizes(program: Program, sizes: Sizes) -> dict[str, Any]:
    if sizes is None:
        return {}
    known = program.scope.sizes
    if not isinstance(sizes, Mapping):
        varying = [size for size in known if not is_domain(size)]
        ranges = atoms_of(size for item in program.scope.of_kind("item") for size in item.extents)
        lengths = [size for size in varying if size in ranges] or varying
        if len(lengths) != 1:
            raise InputError(f"name the sizes in a dictionary; the program has {', '.join(known)}")
        return {lengths[0]: sizes}
    for name in sizes:
        if name not in known:
            raise InputError(f"the program has no size `{name}`; it has {', '.join(known)}")
    return {name: values for name, values in sizes.items() if values is not None}


def _batch_size(lengths: Mapping[str, int]) -> int:
    if not lengths:
        raise InputError("nothing has a batch axis; put one first, as with `scores[None]`")
    first = next(iter(lengths))
    for name, length in lengths.items():
        if length != lengths[first]:
            raise InputError(f"`{first}` has {lengths[first]} examples, but `{name}` has {length}")
    return lengths[first]
