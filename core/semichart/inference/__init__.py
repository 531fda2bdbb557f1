"""The queries, and the one place that chooses between the forest and the compiler."""

from semichart.compiler.runtime.calls import ChartTooLargeError
from semichart.inference.counts import Counts, count_derivations, observed_pairs
from semichart.inference.covariances import Covariances
from semichart.inference.engine import Engine
from semichart.planner.explanation import Explanation

__all__ = [
    "ChartTooLargeError",
    "Counts",
    "Covariances",
    "Engine",
    "Explanation",
    "count_derivations",
    "observed_pairs",
]
