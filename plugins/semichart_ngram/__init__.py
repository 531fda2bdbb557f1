"""n-gram language models: smoothers, ARPA files, and a scorer for other plugins' compiled code."""

from typing import TYPE_CHECKING

from semichart import on_first_use

if TYPE_CHECKING:
    from semichart_ngram.backoff.scorer import advance
    from semichart_ngram.backoff.trie import END, START, UNKNOWN, Trie
    from semichart_ngram.estimation.counts import Level, NgramCounts
    from semichart_ngram.estimation.smoothing import DiscountedCounts, Shares, Smoother
    from semichart_ngram.model import NgramModel

__all__ = [
    "END",
    "START",
    "UNKNOWN",
    "DiscountedCounts",
    "Level",
    "NgramCounts",
    "NgramModel",
    "Shares",
    "Smoother",
    "Trie",
    "advance",
]

__getattr__ = on_first_use(
    __name__, "backoff.trie", "estimation.counts", "estimation.smoothing", "model", "backoff.scorer"
)
