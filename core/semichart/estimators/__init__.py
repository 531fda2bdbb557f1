"""From counts to weights, and the training loops that every model shares."""

from semichart.estimators.bayes import Gibbs, VariationalBayes
from semichart.estimators.distributions import perturb, relative_frequency
from semichart.estimators.em import EM, MapEM, StepwiseEM, ViterbiEM
from semichart.estimators.problem import Problem
from semichart.estimators.training import Estimator, Restarts, Training, Turn

__all__ = [
    "EM",
    "Estimator",
    "Gibbs",
    "MapEM",
    "Problem",
    "Restarts",
    "StepwiseEM",
    "Training",
    "Turn",
    "VariationalBayes",
    "ViterbiEM",
    "perturb",
    "relative_frequency",
]
