"""The one loop that every iterative method goes through, with its restarts and its progress."""

from semichart.estimators.training.run import Estimator, Iteration, Training

__all__ = ["Estimator", "Iteration", "Training"]
