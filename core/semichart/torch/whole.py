"""The log weight of a whole structure that is given by some of its parts, in double precision."""

import math
from collections.abc import Mapping

import torch
from torch import Tensor

from semichart.errors import InputError
from semichart.torch.basis import Basis, wrong_shape

# Each part of a whole structure earns this, so that structures with only some of them vanish.
_BONUS = 1e3


def log_weights(exact: Basis, value: Mapping[str, Tensor]) -> Tensor:
    """Return the log weights of whole structures, which may have leading sample axes."""
    first = next(iter(value))
    sample_shape = value[first].shape[: max(value[first].ndim - exact._batched(first).ndim, 0)]
    uses = {}
    for name, tensor in value.items():
        scores = exact._batched(name)
        if tensor.shape != (*sample_shape, *scores.shape):
            raise InputError(wrong_shape(name, tensor, scores))
        each = tensor.detach().to(scores).masked_fill(exact.padding_of(name), 0)
        uses[name] = each.reshape(math.prod(sample_shape), *scores.shape)
    others = [
        _log_weight_of_other_parts(exact, {name: each[number] for name, each in uses.items()})
        for number in range(math.prod(sample_shape))
    ]
    totals = exact._score(uses) + (torch.stack(others) if others else 0)
    return totals.reshape(*sample_shape, *exact.batch_shape)


def _log_weight_of_other_parts(exact: Basis, uses: Mapping[str, Tensor]) -> Tensor:
    """Sum the other parts' weights over the structures that have exactly these uses.

    A mask also admits structures with fewer entries, so each use earns a large bonus. The
    bonuses are irregular, so the marginals equal the uses only if all that is left has them.
    """
    bonuses = {}
    for name, each in uses.items():
        places = torch.arange(each.numel(), dtype=each.dtype, device=each.device)
        bonus = _BONUS + places.sin().reshape(each.shape)
        bonuses[name] = torch.where(each > 0, bonus, -torch.inf)
    pinned = exact._with(bonuses)
    totals = pinned.log_z() - pinned._score({name: uses[name][None] for name in uses})[0]
    with torch.no_grad():
        pairs = zip(pinned.expected_uses(list(uses)), uses.values(), strict=True)
        error = sum((a - b).abs().unsqueeze(-1).flatten(1).sum(1) for a, b in pairs)
    return torch.where(error < 1e-6, totals, -torch.inf)
