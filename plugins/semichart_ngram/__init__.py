"""n-gram language models: smoothers, ARPA files, and a scorer for other plugins' compiled code."""

from typing import TYPE_CHECKING

from semichart import on_first_use

if TYPE_CHECKING:
    from semichart_ngram.counts import Level, NgramCounts
    from semichart_ngram.estimation import Shares, Smoother
    from semichart_ngram.model import NgramModel
    from semichart_ngram.scorer import advance
    from semichart_ngram.trie import END, START, UNKNOWN, Trie

__all__ = [
    "END",
    "START",
    "UNKNOWN",
    "Level",
    "NgramCounts",
    "NgramModel",
    "Shares",
    "Smoother",
    "Trie",
    "advance",
]

__getattr__ = on_first_use(__name__, "trie", "counts", "estimation", "model", "scorer")
