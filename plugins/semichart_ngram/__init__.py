"""n-gram language models: smoothers, ARPA files, and a scorer for other plugins' compiled code."""

import importlib
from typing import TYPE_CHECKING, Any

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


def __getattr__(name: str) -> Any:
    """Import on first use: every command loads this package, and the scorer needs Numba."""
    if name in __all__:
        for module in ("trie", "counts", "estimation", "model", "scorer"):
            found = vars(importlib.import_module(f"{__name__}.{module}"))
            if name in found:
                return found[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
