"""Expanded views, which stand for a table that the whole batch shares."""

import torch
from torch import Tensor

from semichart.torch.registration import is_eager


def without_copies(table: Tensor) -> Tensor:
    """Return the one table behind a view that is expanded along the batch and needs no gradient."""
    if table.stride(0) or len(table) < 2 or not is_eager([table]):
        return table
    return table if table.requires_grad and torch.is_grad_enabled() else table[0]


def is_expanded(table: Tensor) -> bool:
    """Whether `expand` made a table's batch axis, and will sum its gradient over that axis."""
    node = table.grad_fn
    if node is None or table.stride(0) or len(table) < 2 or node.name() != "ExpandBackward0":
        return False
    before = node._saved_self_sym_sizes
    return bool(len(before) < table.ndim or before[0] == 1)


def is_only_summed(view: Tensor) -> bool:
    """Whether the backward pass that is running shows an expanded view's gradient to nobody.

    A pass that names its inputs, as `autograd.grad` does, may have named the view.
    """
    names_no_inputs = torch.autograd._is_checkpoint_valid()
    return names_no_inputs and not (view.retains_grad or view._backward_hooks)


def spread(gradient: Tensor, view: Tensor) -> Tensor:
    """Return a shared table's gradient in equal parts, for `expand` to sum again."""
    return (gradient / len(view)).expand_as(view)
