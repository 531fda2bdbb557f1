"""From counts to weights, and the training loops that every model shares."""

from semichart.estimators.checkpoints import Curve
from semichart.estimators.collapsed.gibbs import CollapsedGibbs
from semichart.estimators.collapsed.particles import ParticleFilter
from semichart.estimators.discriminative.features import Candidates, Features
from semichart.estimators.discriminative.hinge import HingeLoss, Violation
from semichart.estimators.discriminative.lbfgs import LBFGS
from semichart.estimators.discriminative.likelihood import ConditionalLikelihood
from semichart.estimators.discriminative.perceptron import Perceptron
from semichart.estimators.distributions import perturb, relative_frequency
from semichart.estimators.family import Family
from semichart.estimators.generative.bayes import Gibbs, VariationalBayes
from semichart.estimators.generative.em import EM, MapEM, StepwiseEM, ViterbiEM
from semichart.estimators.problem import Need, Problem
from semichart.estimators.training import Estimator, Iteration, Training

Rivals = Candidates
"""An older name of `Candidates`."""
Turn = Iteration
"""An older name of `Iteration`."""

__all__ = [
    "EM",
    "LBFGS",
    "Candidates",
    "CollapsedGibbs",
    "ConditionalLikelihood",
    "Curve",
    "Estimator",
    "Family",
    "Features",
    "Gibbs",
    "HingeLoss",
    "Iteration",
    "MapEM",
    "Need",
    "ParticleFilter",
    "Perceptron",
    "Problem",
    "Rivals",
    "StepwiseEM",
    "Training",
    "Turn",
    "VariationalBayes",
    "Violation",
    "ViterbiEM",
    "perturb",
    "relative_frequency",
]
