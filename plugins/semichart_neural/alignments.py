"""Distributions over the monotone alignments of two sequences, and the losses that sum them."""

from collections.abc import Sequence
from typing import TypeAlias

import torch
from torch import Tensor

from semichart import InputError
from semichart.torch import Distribution, checked
from semichart_neural.programs import CTC_PATHS, MONOTONE, TRANSDUCER, WARPING

Lengths: TypeAlias = Tensor | Sequence[int] | None


class MonotoneAlignment(Distribution):
    """Paths from the first link to the last, which skip nothing. A structure marks its links.

    Args:
        links: `[batch, n, m]`, by frame and token.
        lengths: the numbers of frames, `[batch]`; by default, there is no padding.
        token_lengths: the numbers of tokens, likewise.
        warping: by default each frame has one token, as in speech synthesis. If true, a frame may
            have several, as in dynamic time warping.
    """

    def __init__(
        self,
        links: Tensor,
        lengths: Lengths = None,
        token_lengths: Lengths = None,
        *,
        warping: bool = False,
    ) -> None:
        sizes = {"n": lengths, "m": token_lengths}
        super().__init__(WARPING if warping else MONOTONE, {"link": links}, sizes, parts="link")


class CTC(Distribution):
    """The labellings of frames that give the targets when repeats and then blanks are dropped.

    A structure is one-hot classes, `[batch, n, classes]`, so `argmax` is the forced alignment.

    Args:
        log_probs: `[batch, n, classes]`. They need not be normalised.
        targets: class numbers, `[batch, m]`.
        lengths: the numbers of frames, `[batch]`; by default, there is no padding.
        target_lengths: the numbers of targets, likewise.
        blank: the class that stands for no output.

    Raises:
        InputError: if a target is the blank or no class.
    """

    def __init__(
        self,
        log_probs: Tensor,
        targets: Tensor,
        lengths: Lengths = None,
        target_lengths: Lengths = None,
        *,
        blank: int = 0,
    ) -> None:
        targets, counts = _checked_targets(log_probs, targets, target_lengths, blank)
        blanks = torch.full_like(targets, blank)
        pairs = torch.stack([blanks, targets], dim=2).flatten(1)
        labels = torch.nn.functional.pad(pairs, (0, 1), value=blank)
        sizes = {"n": lengths, "m": 2 * counts + 1}
        super().__init__(
            CTC_PATHS, {"frame": log_probs}, sizes, inputs={"label": labels}, parts="frame"
        )


class Transducer(Distribution):
    """The alignments of an RNN transducer. A structure, `[batch, n, m]`, gives each target's frame.

    The parts are `emit` and `blank`.

    Args:
        log_probs: the joint network's output after `log_softmax`, `[batch, n, m + 1, classes]`.
        targets: class numbers, `[batch, m]`.
        lengths: the numbers of frames, `[batch]`; by default, there is no padding.
        target_lengths: the numbers of targets, likewise.
        blank: the class that goes on to the next frame.

    Raises:
        InputError: if a target is the blank or no class.
    """

    def __init__(
        self,
        log_probs: Tensor,
        targets: Tensor,
        lengths: Lengths = None,
        target_lengths: Lengths = None,
        *,
        blank: int = 0,
    ) -> None:
        targets, target_lengths = _checked_targets(log_probs, targets, target_lengths, blank)
        if log_probs.ndim != 4 or log_probs.shape[2] != targets.shape[1] + 1:
            raise InputError(
                f"log_probs has the shape {tuple(log_probs.shape)}; give it"
                f" [batch, frames, {targets.shape[1] + 1}, classes]"
            )
        # One gather for both tables spares the backward pass a second tensor of the full size.
        following = torch.nn.functional.pad(targets, (0, 1), value=blank).to(log_probs.device)
        classes = torch.stack([torch.full_like(following, blank), following], dim=2)
        picked = log_probs.gather(3, classes.unsqueeze(1).expand(*log_probs.shape[:3], 2))
        scores = {"blank": picked[..., 0], "emit": picked[:, :, :-1, 1]}
        super().__init__(TRANSDUCER, scores, {"n": lengths, "m": target_lengths}, parts="emit")


def _checked_targets(
    log_probs: Tensor, targets: Tensor, target_lengths: Lengths, blank: int
) -> tuple[Tensor, Tensor]:
    """Return the targets with blanks for padding, and their lengths."""
    batch, classes = log_probs.shape[0], log_probs.shape[-1]
    if not 0 <= blank < classes:
        raise InputError(f"the blank is {blank}; make it a class from 0 to {classes - 1}")
    if targets.ndim != 2 or targets.shape[0] != batch or targets.is_floating_point():
        raise InputError(f"the targets must be integers of the shape [{batch}, longest]")
    longest = targets.shape[1]
    lengths = torch.as_tensor([longest] * batch if target_lengths is None else target_lengths)
    if lengths.shape != (batch,) or (batch and lengths.is_floating_point()):
        raise InputError(f"the targets' lengths must be {batch} integers")
    lengths = lengths.to(targets.device, torch.long)
    fits = (lengths >= 0) & (lengths <= longest)
    lengths = checked(lengths, fits, f"a target's length must be from 0 to the padded {longest}")
    is_padding = torch.arange(longest, device=targets.device) >= lengths.unsqueeze(1)
    is_class = (targets >= 0) & (targets < classes) & (targets != blank)
    message = f"a target must be a class below {classes}, and not the blank, {blank}"
    targets = checked(targets.long(), is_class | is_padding, message)
    return targets.masked_fill(is_padding, blank), lengths


def ctc_loss(
    log_probs: Tensor,
    targets: Tensor,
    input_lengths: Tensor | Sequence[int],
    target_lengths: Tensor | Sequence[int],
    blank: int = 0,
    reduction: str = "mean",
    zero_infinity: bool = False,
) -> Tensor:
    """Return the CTC loss. The arguments are those of `torch.nn.functional.ctc_loss`.

    The gradient is the true one even where `log_probs` is not normalised, and is zero for an
    example whose targets cannot fit its frames.

    Args:
        log_probs: `[n, batch, classes]`, with time first; or `[n, classes]` for one example.
        targets: `[batch, m]`, or all the examples' end to end.
        input_lengths: `[batch]`.
        target_lengths: `[batch]`.
        blank: the class that stands for no output.
        reduction: "none", "sum", or "mean", which first divides by each target's length.
        zero_infinity: whether an example whose targets cannot fit costs 0, and not infinity.

    Raises:
        InputError: A length does not fit, a target is the blank or no class, or the reduction is
            unknown.
    """
    lengths = torch.as_tensor(target_lengths, device=targets.device).reshape(-1)
    is_batched = log_probs.ndim == 3
    if targets.ndim == 1 and is_batched:
        if len(targets) != lengths.sum():
            raise InputError(f"there are {len(targets)} targets, but their lengths sum otherwise")
        targets = torch.nn.utils.rnn.pad_sequence(targets.split(lengths.tolist()), batch_first=True)
    frames = log_probs.transpose(0, 1) if is_batched else log_probs.unsqueeze(0)
    # The paths of a real utterance outrange single precision, which would only be tried in vain.
    dtype = log_probs.dtype if log_probs.is_floating_point() else torch.get_default_dtype()
    frames = frames.to("cpu", torch.float64, memory_format=torch.contiguous_format)
    paths = CTC(frames, torch.atleast_2d(targets), input_lengths, lengths, blank=blank)
    losses = -paths.log_z().to(log_probs.device, dtype)
    if zero_infinity:
        losses = losses.masked_fill(losses == torch.inf, 0)
    if reduction == "mean":
        losses = losses / lengths.to(losses).clamp(min=1)
    return _reduced(losses if is_batched else losses[0], reduction)


def transducer_loss(
    log_probs: Tensor,
    targets: Tensor,
    lengths: Lengths = None,
    target_lengths: Lengths = None,
    *,
    blank: int = 0,
    reduction: str = "mean",
) -> Tensor:
    """Return `-Transducer(...).log_z()`, reduced over the batch by "mean", "sum" or "none".

    Args:
        log_probs: `[batch, n, m + 1, classes]`, as for `Transducer`.
        targets: `[batch, m]` The padded target classes.
        lengths: `[batch]` The number of frames in each example.
        target_lengths: `[batch]` The number of targets in each example.
        blank: The class that moves on to the next frame.
        reduction: "mean", "sum" or "none".

    Raises:
        InputError: A shape or a length does not fit, a target is the blank or no class, or the
            reduction is unknown.
    """
    alignments = Transducer(log_probs, targets, lengths, target_lengths, blank=blank)
    return _reduced(-alignments.log_z(), reduction)


def _reduced(losses: Tensor, reduction: str) -> Tensor:
    if reduction not in ("none", "sum", "mean"):
        raise InputError(f"invalid reduction: {reduction!r}; use none, sum or mean")
    if reduction == "none":
        return losses
    return losses.sum() if reduction == "sum" else losses.mean()
