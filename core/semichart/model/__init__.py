"""The contract that a plugin fills in, and the functions that train, load and evaluate."""

from semichart.model.api import evaluate, load, train
from semichart.model.base import Data, Model, as_semiring
from semichart.model.chart import ChartModel

__all__ = ["ChartModel", "Data", "Model", "as_semiring", "evaluate", "load", "train"]
