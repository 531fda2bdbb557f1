"""The contract that a plugin fills in, and the functions that train, load and evaluate."""

from semichart.model.api import evaluate, load, train
from semichart.model.base import Data, Model
from semichart.model.batch import Batch
from semichart.model.chart import ChartModel
from semichart.model.chart_batch import ChartBatch, ConditionalBatch
from semichart.model.driver import Driver, as_semiring
from semichart.model.state import Saved

__all__ = [
    "Batch",
    "ChartBatch",
    "ChartModel",
    "ConditionalBatch",
    "Data",
    "Driver",
    "Model",
    "Saved",
    "as_semiring",
    "evaluate",
    "load",
    "train",
]
