"""Log Z and marginals as plain functions."""

from collections.abc import Mapping

from torch import Tensor

from semichart.rules import Program
from semichart.torch.arguments import Arguments, Sizes, Values


def log_z(
    program: Program,
    scores: Mapping[str, Tensor],
    sizes: Sizes = None,
    *,
    inputs: Values = None,
    weights: Values = None,
) -> Tensor:
    """Return each example's log Z, with exact first and second derivatives.

    Args:
        program: the rules.
        scores: a padded tensor for each `log` or `real` table, batch axis first. A table that
            the batch shares has no batch axis, or is an expanded view. A tensor under an item's
            name is added to the score of each use of the item.
        sizes: each example's true sizes by name, `[batch]` or one number. The others are read
            from the tensors' shapes. A bare tensor of lengths will do for a program that has one
            size in its items' ranges.
        inputs: a padded batch of integers for each `input`.
        weights: any other tables, as they are declared: arrays, tensors or `Sparse` tables.

    Returns:
        A tensor `[batch]`, of the scores' type and on their device. An example with no derivation
        has `-inf` and a zero gradient.

    Raises:
        InputError: if names, shapes or sizes do not fit the program, or a score is NaN or `+inf`.
    """
    return Arguments.of(program, scores, sizes, inputs, weights).log_z()


def marginals(
    program: Program,
    scores: Mapping[str, Tensor],
    sizes: Sizes = None,
    *,
    inputs: Values = None,
    weights: Values = None,
) -> dict[str, Tensor]:
    """Return each example's expected uses of every score, with exact first derivatives.

    The arguments and errors are those of `log_z`. `Distribution.marginals` takes a choice of
    tables, which spares the work of those that the batch shares.

    Args:
        program: The rules.
        scores: A padded tensor for each `log` or `real` table, as for `log_z`.
        sizes: Each example's true sizes by name, `[batch]` or one number.
        inputs: A padded batch of integers for each `input`.
        weights: Any other tables, as they are declared.

    Returns:
        A tensor `[batch, ...]` for each name in `scores`, which is zero in the padding.
    """
    names = list(scores)
    found = Arguments.of(program, scores, sizes, inputs, weights).marginals(names)
    return dict(zip(names, found, strict=True))
