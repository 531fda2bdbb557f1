"""Distributions over the labellings and the segmentations of a sequence."""

from torch import Tensor

from semichart.torch import Distribution
from semichart_neural.programs import CHAIN, SEMI_MARKOV, VARYING_CHAIN


class LinearChain(Distribution):
    """A linear-chain CRF. A structure is one-hot labels, `[batch, n, labels]`.

    The parts are `emission`, `transition`, `start` and `end`.

    Args:
        emissions: `[batch, n, labels]`.
        transitions: by previous and next label: `[labels, labels]`, `[batch, labels, labels]`,
            or `[batch, n - 1, labels, labels]` if they change over time.
        lengths: `[batch]`; by default, there is no padding.
        start: the scores of the first label, `[labels]` or `[batch, labels]`; by default, zero.
        end: the same for the last label.
    """

    def __init__(
        self,
        emissions: Tensor,
        transitions: Tensor,
        lengths: Tensor | None = None,
        *,
        start: Tensor | None = None,
        end: Tensor | None = None,
    ) -> None:
        scores = {
            "emission": emissions,
            "transition": transitions,
            "start": emissions.new_zeros(emissions.shape[-1]) if start is None else start,
            "end": emissions.new_zeros(emissions.shape[-1]) if end is None else end,
        }
        program = VARYING_CHAIN if transitions.ndim == 4 else CHAIN
        super().__init__(program, scores, {"n": lengths}, parts="emission")


class SemiMarkov(Distribution):
    """A semi-Markov CRF. A structure marks its segments, and is shaped like their scores.

    The parts are `segment` and `transition`.

    Args:
        segments: `[batch, n, longest, labels]`, by first position, length less one, and label.
            Segments that pass the end of their sequence are never used.
        transitions: by previous and next label, `[labels, labels]` or `[batch, labels, labels]`.
        lengths: `[batch]`; by default, there is no padding.
    """

    def __init__(
        self, segments: Tensor, transitions: Tensor, lengths: Tensor | None = None
    ) -> None:
        scores = {"segment": segments, "transition": transitions}
        super().__init__(SEMI_MARKOV, scores, {"n": lengths}, parts="segment")
