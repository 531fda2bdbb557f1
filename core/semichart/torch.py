"""Any rule program as a differentiable function of PyTorch tensors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from semichart.arrays import Array
from semichart.errors import InputError, SemichartError
from semichart.inference import Engine
from semichart.rules import Corpus, Program
from semichart.tables import Table

try:
    import torch
except ImportError:
    raise SemichartError("this module needs PyTorch; pip install 'semichart[torch]'") from None

__all__ = ["log_z", "marginals"]

_STEP = 1e-5  # Central differences in doubles are then good to about ten digits.


class _Batch:
    """Padded tensors of log scores, and the packed corpus that they stand for."""

    def __init__(
        self,
        engine: Engine,
        scores: Mapping[str, torch.Tensor],
        sizes: Mapping[str, ArrayLike],
        inputs: Mapping[str, ArrayLike],
    ) -> None:
        self.engine, self.names = engine, list(scores)
        scope = engine.program._scope
        if not scores:
            raise InputError("give a tensor of scores for at least one `given log` table")
        count = len(next(iter(scores.values())))
        padded: dict[str, Any] = {**{n: np.asarray(each) for n, each in inputs.items()}, **scores}
        known: dict[str, Any] = {
            name: np.broadcast_to(np.asarray(s), count) for name, s in sizes.items()
        }
        for name, array in padded.items():
            declared = engine.program._declared(name, "given" if name in scores else "input")
            if name in scores and not declared.log:
                raise InputError(f"tensors hold log scores; declare `{name}` as `given log`")
            if array.ndim != len(declared.labels) + 1 or len(array) != count:
                raise InputError(
                    f"`{name}` needs a batch axis of {count}, then {len(declared.labels)} more"
                )
            for size, length in zip(declared.labels, array.shape[1:], strict=True):
                if len(size.terms) == 1:
                    known.setdefault(size.terms[0][0], np.full(count, length - size.constant))
        self.corners: dict[str, list[tuple[Any, ...]]] = {}
        for name, array in padded.items():
            lengths = [np.broadcast_to(size.evaluate(known), count) for size in scope[name].labels]
            if any(
                each.max(initial=0) > room
                for each, room in zip(lengths, array.shape[1:], strict=True)
            ):
                raise InputError(f"the sizes pass the padded shape of `{name}`")
            ends = (
                zip(*(each.tolist() for each in lengths), strict=True) if lengths else [()] * count
            )
            self.corners[name] = [(at, *map(slice, end)) for at, end in enumerate(ends)]
        self.sizes = known
        self.inputs = {name: self.pack(name, padded[name]) for name in inputs}

    def pack(self, name: str, padded: Any) -> Array:
        array = padded.detach().cpu().double().numpy() if torch.is_tensor(padded) else padded
        return np.concatenate([np.ravel(array[corner]) for corner in self.corners[name]])

    def unpack(self, name: str, flat: Array, like: torch.Tensor) -> torch.Tensor:
        padded, start = np.zeros(like.shape), 0
        for corner in self.corners[name]:
            room = padded[corner]
            end = start + room.size
            padded[corner], start = flat[start:end].reshape(room.shape), end
        return torch.from_numpy(padded).to(like)

    def corpus(self, packed: Sequence[Array]) -> Corpus:
        arrays = self.inputs | dict(zip(self.names, packed, strict=True))
        return Corpus.packed(self.engine.program, self.sizes, arrays)

    def counts(self, packed: Sequence[Array]) -> tuple[Array, list[Array]]:
        counts = self.engine.expected_counts(self.corpus(packed))
        return counts.log_weights, [counts.given[name] for name in self.names]

    def packed(self, tensors: Sequence[torch.Tensor]) -> list[Array]:
        return list(map(self.pack, self.names, tensors))


class _Chart(torch.autograd.Function):  # type: ignore[misc]
    """Returns log Z and then the marginals of each table, from one inside-outside pass."""

    @staticmethod
    def forward(ctx: Any, batch: _Batch, *scores: torch.Tensor) -> tuple[torch.Tensor, ...]:
        totals, counts = batch.counts(batch.packed(scores))
        shares = list(map(batch.unpack, batch.names, counts, scores))
        ctx.batch = batch
        ctx.set_materialize_grads(False)
        ctx.save_for_backward(*scores, *shares)
        return torch.from_numpy(totals).to(scores[0]), *shares

    @staticmethod
    def backward(ctx: Any, of_total: Any, *of_shares: Any) -> tuple[Any, ...]:
        batch: _Batch = ctx.batch
        scores, shares = ctx.saved_tensors[: len(of_shares)], ctx.saved_tensors[len(of_shares) :]
        gradients = [
            torch.zeros_like(each)
            if of_total is None
            else each * of_total.reshape(-1, *[1] * (each.ndim - 1))
            for each in shares
        ]
        if any(each is not None for each in of_shares):
            pairs = zip(of_shares, shares, strict=True)
            direction = batch.packed([torch.zeros_like(s) if g is None else g for g, s in pairs])
            products = _hessian_times(batch, batch.packed(scores), direction)
            bent = map(batch.unpack, batch.names, products, scores)
            gradients = list(map(torch.add, gradients, bent))
        return None, *gradients


def _hessian_times(
    batch: _Batch, point: Sequence[Array], direction: Sequence[Array]
) -> list[Array]:
    """The Hessian of log Z is symmetric, so this is the marginals' slope along the direction."""
    step = _STEP / (max(float(np.abs(each).max(initial=0)) for each in direction) or 1.0)
    ahead, behind = (
        batch.counts([at + move * way for at, way in zip(point, direction, strict=True)])[1]
        for move in (step, -step)
    )
    return [(high - low) / (2 * step) for high, low in zip(ahead, behind, strict=True)]


def log_z(
    program: Program,
    scores: Mapping[str, torch.Tensor],
    sizes: Mapping[str, ArrayLike] | None = None,
    *,
    inputs: Mapping[str, ArrayLike] | None = None,
    weights: Mapping[str, Table] | None = None,
) -> torch.Tensor:
    """Return each example's log Z, differentiable in the scores.

    `scores` has a padded tensor, batch axis first, for each `given log` table, and `inputs` the
    same for each input. `sizes` gives each example's true lengths. `weights` holds any params.
    """
    batch = _Batch(
        Engine(program, weights, threads=torch.get_num_threads()), scores, sizes or {}, inputs or {}
    )
    tensors = list(scores.values())
    if torch.is_grad_enabled() and any(each.requires_grad for each in tensors):
        return _Chart.apply(batch, *tensors)[0]
    return torch.from_numpy(batch.engine.log_z(batch.corpus(batch.packed(tensors)))).to(tensors[0])


def marginals(
    program: Program,
    scores: Mapping[str, torch.Tensor],
    sizes: Mapping[str, ArrayLike] | None = None,
    *,
    inputs: Mapping[str, ArrayLike] | None = None,
    weights: Mapping[str, Table] | None = None,
) -> dict[str, torch.Tensor]:
    """Return the expected uses of each score, zero in the padding. See `log_z` for the arguments.

    They too are differentiable, by a central difference that costs two more passes.
    """
    batch = _Batch(
        Engine(program, weights, threads=torch.get_num_threads()), scores, sizes or {}, inputs or {}
    )
    return dict(zip(scores, _Chart.apply(batch, *scores.values())[1:], strict=True))
