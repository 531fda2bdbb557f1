"""A check on the values in a batch that also works under `torch.compile` and `vmap`."""

import torch
from torch import Tensor

from semichart.errors import InputError
from semichart.torch.registration import is_eager, opaque


def checked(value: Tensor, is_valid: Tensor, message: str) -> Tensor:
    """Return `value` if every example is valid. Use the result, or a compiler may drop the check.

    Args:
        value: any tensor of numbers.
        is_valid: booleans `[batch, ...]`, all of which must be true.
        message: the cause and the remedy.

    Raises:
        InputError: with the message, after the number of the first example that is not valid.
    """
    if is_eager([is_valid]) and is_valid.numpy(force=True).all():
        return value
    return value + require(is_valid, message)[0]


def _zero(is_valid: Tensor, message: str) -> list[Tensor]:
    return [is_valid.new_zeros((), dtype=torch.uint8)]


@opaque(_zero, "Tensor is_valid, str message")
def require(is_valid: Tensor, message: str) -> list[Tensor]:
    if not is_valid.numpy(force=True).all():
        raise InputError(message, f"example {int(is_valid.logical_not().nonzero()[0, 0])}")
    return _zero(is_valid, message)
