"""The log likelihood of one sequence of tags for each example of a chain, given its log Z."""

from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
import torch
from torch import Tensor

from semichart.torch import checked, is_eager


@cache
def loops() -> ModuleType:
    """Return the compiled loops. They import Numba, so only a CRF that runs pays for that."""
    from semichart_neural import path_loops

    return path_loops


def log_ratios(gold: Tensor, log_z: Tensor) -> Tensor:
    """Return `gold - log_z`; `-inf` for an example that has no sequence of tags at all."""
    is_impossible = log_z == -torch.inf
    message = "the tags are forbidden, by the constraints or by a score of -inf"
    gold = checked(gold, (gold > -torch.inf) | is_impossible, message)
    return (gold - log_z).masked_fill(is_impossible, -torch.inf)


def log_likelihoods(tags: Tensor, lengths: Tensor | None, log_z: Tensor, *scores: Tensor) -> Tensor:
    """Return the log likelihoods of tags `[batch, n]`, for emissions, transitions, start and end.

    In an ordinary step, two loops stand in for some thirty small operations of PyTorch's, which
    would take longer than log Z does. Those are left with the rest, and with every error.
    """
    is_plain = log_z.is_cpu and log_z.dtype in (torch.float32, torch.float64)
    if is_plain and is_eager([tags, log_z]):
        ends = np.full(len(tags), tags.shape[1]) if lengths is None else lengths.numpy(force=True)
        path = tags.numpy(force=True), ends
        found = loops().log_likelihoods(*path, *[x.numpy(force=True) for x in (log_z, *scores)])
        if found is not None:
            return _Known.apply((tags, lengths, ends, found), log_z, *scores)
    return log_ratios(_path_scores(tags, lengths, *scores), log_z)


class _Known(torch.autograd.Function):  # type: ignore[misc]
    """Gives log likelihoods that are already known their gradients."""

    @staticmethod
    def forward(ctx: Any, known: tuple[Any, ...], log_z: Tensor, *scores: Tensor) -> Tensor:
        tags, lengths, ctx.ends, found = known
        ctx.shapes = [each.shape for each in scores]
        ctx.save_for_backward(tags, lengths)
        return torch.from_numpy(found)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        tags, lengths = ctx.saved_tensors
        if torch.is_grad_enabled() or not is_eager([gradient]):
            # A path's score is linear in the scores, so any will do.
            blanks = [torch.zeros(shape, dtype=gradient.dtype) for shape in ctx.shapes]
            _, weighed = torch.func.vjp(lambda *x: _path_scores(tags, lengths, *x), *blanks)
            return None, -gradient, *weighed(gradient)
        weights, count = gradient.numpy(force=True), ctx.shapes[0][2]
        uses = loops().weighted_uses(tags.numpy(force=True), ctx.ends, weights, count)
        return None, -gradient, *map(torch.from_numpy, uses)


def _path_scores(tags: Tensor, lengths: Tensor | None, *scores: Tensor) -> Tensor:
    emissions, transitions, start, end = scores
    batch, n, count = emissions.shape
    if lengths is not None:
        is_padding = torch.arange(n, device=tags.device) >= lengths.unsqueeze(1)
        tags = tags.masked_fill(is_padding, 0)
    message = f"a tag must be from 0 to {count - 1}; mask the tokens that have none"
    tags = checked(tags, tags.clamp(0, count - 1) == tags, message)
    last = tags[:, -1] if lengths is None else tags.gather(1, lengths.unsqueeze(1) - 1).squeeze(1)
    # The start scores are one more row of transitions, from a tag that comes before the first.
    arrivals = torch.cat([transitions.flatten(), start])
    previous = torch.constant_pad_nd(tags, (1, -1), count)
    steps = arrivals.index_select(0, tags.add(previous, alpha=count).flatten()).view(batch, n, 1)
    steps = steps + emissions.gather(2, tags.unsqueeze(2))
    if lengths is not None:
        steps = steps.masked_fill(is_padding.unsqueeze(2), 0)
    return steps.sum((1, 2)) + end.index_select(0, last)
