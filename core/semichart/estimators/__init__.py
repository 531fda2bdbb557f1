"""From counts to weights, and the training loops that every model shares."""

from semichart.estimators.discriminative.features import Features, Rivals
from semichart.estimators.discriminative.lbfgs import LBFGS
from semichart.estimators.discriminative.perceptron import Perceptron
from semichart.estimators.distributions import perturb, relative_frequency
from semichart.estimators.generative.bayes import Gibbs, VariationalBayes
from semichart.estimators.generative.em import EM, MapEM, StepwiseEM, ViterbiEM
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
