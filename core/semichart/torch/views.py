"""Expanded views, which stand for a table that the whole batch shares."""

from typing import Any

import torch
from torch import Tensor

from semichart.errors import UnsupportedError
from semichart.torch.registration import is_eager


def without_copies(table: Tensor) -> Tensor:
    """Return the one table behind a view that is expanded along the batch; others as they are.

    That is safe only if nobody needs a derivative for each example.
    """
    if table.stride(0) or len(table) < 2 or not is_eager([table]):
        return table
    if not (table.requires_grad and torch.is_grad_enabled()):
        return table[0]
    is_watched = table.retains_grad or table._backward_hooks
    if is_watched or table.is_leaf or table.grad_fn.name() != "ExpandBackward0":
        return table
    return _Unexpand.apply(table)


class _Unexpand(torch.autograd.Function):  # type: ignore[misc]
    """The first example's table. Its gradient is spread evenly, for `expand` to sum again."""

    @staticmethod
    def forward(ctx: Any, view: Tensor) -> Tensor:
        ctx.view = view
        return view[0]

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Tensor:
        view = ctx.view
        if view.retains_grad or not _is_reached(view.grad_fn.next_functions[0][0]):
            raise UnsupportedError(
                "an expanded view has no gradient for each example; pass `view.clone()`, or use"
                " its marginals"
            )
        return (gradient / len(view)).expand_as(view)


def _is_reached(node: Any) -> bool:
    """Whether the backward pass that is running goes on to this node."""
    try:
        return bool(torch._C._will_engine_execute_node(node))
    except RuntimeError:  # The node is a leaf whose gradient `autograd.grad` will return.
        return True
