"""Sequence labellers: hidden Markov models and linear-chain conditional random fields."""

from typing import TYPE_CHECKING

from semichart import on_first_use

if TYPE_CHECKING:
    from semichart_hmm.continuous import ContinuousHMM
    from semichart_hmm.crf import CRF
    from semichart_hmm.hmm import HMM
    from semichart_hmm.scored import ScoredHMM

__all__ = ["CRF", "HMM", "ContinuousHMM", "ScoredHMM"]

__getattr__ = on_first_use(__name__, "hmm", "scored", "continuous", "crf")
