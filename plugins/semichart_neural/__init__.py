"""Structured layers for PyTorch: chains, trees and alignments. See docs/neural.md."""

import semichart.torch  # noqa: F401  Without PyTorch, this says how to install it.
from semichart_neural.alignments import (
    CTC,
    MonotoneAlignment,
    Transducer,
    ctc_loss,
    transducer_loss,
)
from semichart_neural.chains import LinearChain, SemiMarkov
from semichart_neural.constituents import PCFG, LowRankPCFG, SpanCRF
from semichart_neural.constraints import Constraints, bio_constraints
from semichart_neural.crf import CRF
from semichart_neural.dependencies import Projective, SecondOrderProjective, arcs_of, heads_of
from semichart_neural.nonprojective import NonProjective

__all__ = [
    "CRF",
    "CTC",
    "PCFG",
    "Constraints",
    "LinearChain",
    "LowRankPCFG",
    "MonotoneAlignment",
    "NonProjective",
    "Projective",
    "SecondOrderProjective",
    "SemiMarkov",
    "SpanCRF",
    "Transducer",
    "arcs_of",
    "bio_constraints",
    "ctc_loss",
    "heads_of",
    "transducer_loss",
]
