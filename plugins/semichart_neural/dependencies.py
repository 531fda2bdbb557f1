"""Distributions over projective dependency trees with one root."""

import torch
from torch import Tensor

from semichart.torch import Distribution, checked
from semichart_dependency import EISNER
from semichart_neural.programs import SIBLINGS


class Projective(Distribution):
    """Projective trees with a score for each arc. A structure is shaped like the scores.

    Args:
        arcs: `[batch, n, n]`, by head and dependent. The diagonal scores a word as the root.
        lengths: `[batch]`; by default, there is no padding.
    """

    def __init__(self, arcs: Tensor, lengths: Tensor | None = None) -> None:
        super().__init__(EISNER, {"arc": arcs}, {"n": lengths}, parts="arc")


class SecondOrderProjective(Distribution):
    """`Projective`, with a score also for each pair of adjacent siblings, the part `sibling`.

    Args:
        arcs: as for `Projective`.
        siblings: `[batch, n, n, n]`, by head, dependent, and the head's next dependent inwards on
            that side. For the innermost dependent, the last index is the head itself.
        lengths: `[batch]`; by default, there is no padding.
    """

    def __init__(self, arcs: Tensor, siblings: Tensor, lengths: Tensor | None = None) -> None:
        super().__init__(SIBLINGS, {"arc": arcs, "sibling": siblings}, {"n": lengths}, parts="arc")


def arcs_of(heads: Tensor) -> Tensor:
    """Return the structure `[batch, n, n]` of trees that are given by their heads.

    Args:
        heads: `[batch, n]`, as in CoNLL-U: words count from 1, and the root has 0. A negative
            head is padding, or is unknown and allows any arc, for `log_prob(partial=True)`.

    Raises:
        InputError: if a head lies past the padding, or a word is its own head.
    """
    words = torch.arange(heads.shape[-1], device=heads.device)
    is_valid = (heads <= len(words)) & (heads != words + 1)
    heads = checked(heads, is_valid, "a head must be another word's number from 1, or 0")
    rows = torch.where(heads == 0, words, heads - 1).unsqueeze(-2)
    return ((rows == words.unsqueeze(-1)) | (rows < 0)).to(torch.get_default_dtype())


def heads_of(arcs: Tensor) -> Tensor:
    """Return the heads `[..., n]` of structures `[..., n, n]`, as for `arcs_of`; -1 in padding.

    Args:
        arcs: `[..., head, dependent]` One-hot arcs, with the roots on the diagonal.
    """
    is_attached, rows = arcs.max(dim=-2)
    words = torch.arange(arcs.shape[-1], device=arcs.device)
    return torch.where(is_attached > 0, torch.where(rows == words, 0, rows + 1), -1)
