"""Vocabularies and weight tables, with their smoothing and their features."""

from semichart.tables.densities.base import Density, as_density, describe_density
from semichart.tables.densities.gaussian import Gaussian
from semichart.tables.densities.mixture import GaussianMixture
from semichart.tables.densities.poisson import Poisson
from semichart.tables.features import (
    FeatureFunction,
    Template,
    call_feature_function,
    feature_function_name,
    load_feature_function,
    window_features,
)
from semichart.tables.smoothing import SparseWittenBell, back_off, back_off_classes, witten_bell
from semichart.tables.sparse import Sparse, Table, Weights, values_of, with_values
from semichart.tables.spelling import case_flags, case_shape, word_shape
from semichart.tables.vocabulary import Vocabulary

__all__ = [
    "Density",
    "FeatureFunction",
    "Gaussian",
    "GaussianMixture",
    "Poisson",
    "Sparse",
    "SparseWittenBell",
    "Table",
    "Template",
    "Vocabulary",
    "Weights",
    "as_density",
    "back_off",
    "back_off_classes",
    "call_feature_function",
    "case_flags",
    "case_shape",
    "describe_density",
    "feature_function_name",
    "load_feature_function",
    "values_of",
    "window_features",
    "with_values",
    "witten_bell",
    "word_shape",
]
