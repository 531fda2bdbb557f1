"""Declares Python functions to PyTorch as operators, which its compiler and `vmap` can handle."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias

import torch
from torch import Tensor
from torch.autograd import forward_ad

Operator: TypeAlias = Callable[..., list[Tensor]]

_LIBRARY = torch.library.Library("semichart", "DEF")
_ORDINARY = Tensor, torch.nn.Parameter
_is_batched = torch._C._functorch.is_legacy_batchedtensor  # as by `jacobian(vectorize=True)`
_OPERANDS = "str signature, Tensor[] scores, Tensor[] data, Tensor[] more"


def is_eager(tensors: Sequence[Tensor]) -> bool:
    """Whether these are ordinary tensors that nothing traces, transforms or gives tangents.

    Then a function may read their values, and skip PyTorch's dispatch, which can cost more than a
    small chart does.

    Args:
        tensors: those whose values are wanted.
    """
    if (
        torch.compiler.is_compiling()
        or torch._C._are_functorch_transforms_active()
        or torch._C._len_torch_dispatch_stack()
        or torch._C._get_tracing_state()
        or forward_ad._current_level >= 0
    ):
        return False
    return all(type(x) in _ORDINARY and not (x.is_meta or _is_batched(x)) for x in tensors)


def opaque(outputs: Operator, operands: str = _OPERANDS) -> Callable[[Operator], Operator]:
    """Register a function that PyTorch cannot look into. `outputs` gives its results' shapes."""

    def register(kernel: Operator) -> Operator:
        name = kernel.__name__
        _LIBRARY.define(f"{name}({operands}) -> Tensor[]")
        _LIBRARY.impl(name, kernel, "CompositeExplicitAutograd")
        operator: Operator = getattr(torch.ops.semichart, name).default
        torch.library.register_fake(operator, outputs, lib=_LIBRARY)
        torch.library.register_vmap(operator, partial(_each_slice, operator), lib=_LIBRARY)
        if not operands.startswith(_OPERANDS):
            return operator

        def call(signature: str, scores: Any, data: Any, more: Any, *rest: Any) -> list[Tensor]:
            function = kernel if is_eager([*scores, *data, *more]) else operator
            return function(signature, scores, data, more, *rest)

        return call

    return register


def differentiable(function: Operator) -> Operator:
    """Register a function that is made of other operators, so that it compiles as one step."""
    name = function.__name__
    _LIBRARY.define(f"{name}({_OPERANDS}) -> Tensor[]")
    _LIBRARY.impl(name, function, "CompositeImplicitAutograd")
    operator: Operator = getattr(torch.ops.semichart, name).default

    def call(*operands: Any) -> list[Tensor]:
        # `torch.func` can transform an `autograd.Function` only outside of any operator.
        return operator(*operands) if torch.compiler.is_compiling() else function(*operands)

    return call


def _each_slice(
    operator: Operator, info: Any, axes: Sequence[Any], *operands: Any
) -> tuple[list[Tensor], list[int]]:
    """Map an operator over an axis. Each slice is a whole batch, with shared tables of its own."""

    def sliced(operand: Any, axis: Any, number: int) -> Any:
        if isinstance(operand, list) and axis is not None:
            return [sliced(each, own, number) for each, own in zip(operand, axis, strict=True)]
        return operand if axis is None else operand.select(axis, number)

    results = [operator(*sliced(list(operands), axes, number)) for number in range(info.batch_size)]
    stacked = [torch.stack(each) for each in zip(*results, strict=True)]
    return stacked, [0] * len(stacked)
