"""From counts to weights, and the training loops that every model shares."""

from semichart.estimators.bayes import Gibbs, VariationalBayes
from semichart.estimators.conditional import LBFGS
from semichart.estimators.conditional_features import Features, Rivals
from semichart.estimators.conditional_perceptron import Perceptron
from semichart.estimators.distributions import perturb, relative_frequency
from semichart.estimators.em import EM, MapEM, StepwiseEM, ViterbiEM
from semichart.estimators.problem import Problem
from semichart.estimators.training import Estimator, Training, Turn

__all__ = [
    "EM",
    "LBFGS",
    "Estimator",
    "Features",
    "Gibbs",
    "MapEM",
    "Perceptron",
    "Problem",
    "Rivals",
    "StepwiseEM",
    "Training",
    "Turn",
    "VariationalBayes",
    "ViterbiEM",
    "perturb",
    "relative_frequency",
]
