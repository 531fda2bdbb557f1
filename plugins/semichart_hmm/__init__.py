"""Sequence labellers: hidden Markov models and linear-chain conditional random fields."""

from semichart_hmm.crf import CRF
from semichart_hmm.hmm import HMM
from semichart_hmm.scored import ScoredHMM

__all__ = ["CRF", "HMM", "ScoredHMM"]
