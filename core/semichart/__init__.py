"""Write a model's deduction rules once; get inference and training at compiled speed.

The public API is what this module, `semichart.arrays`, `semichart.pictures`, `semichart.sampling`,
`semichart.testing` and `semichart.torch` list in `__all__`. Every other module is private.
"""

from semichart.errors import (
    DivergenceError,
    InputError,
    RuleError,
    SemichartError,
    SemichartWarning,
    UnsupportedError,
    warn,
)
from semichart.estimators import (
    EM,
    LBFGS,
    Estimator,
    Features,
    Gibbs,
    MapEM,
    Perceptron,
    Problem,
    Restarts,
    Rivals,
    StepwiseEM,
    Training,
    Turn,
    VariationalBayes,
    ViterbiEM,
    perturb,
    relative_frequency,
)
from semichart.execution import jit, ordered_map
from semichart.execution.cluster import cluster
from semichart.execution.memory import require_memory
from semichart.forest import Edge, Forest
from semichart.formats import (
    Record,
    Sentence,
    Source,
    Tree,
    bundled,
    read_sentences,
    read_trees,
    tokens,
)
from semichart.inference import Counts, Engine, count_derivations, observed_pairs
from semichart.model import ChartModel, Data, Model, evaluate, load, train
from semichart.options import option
from semichart.registry import hookimpl, installed
from semichart.rules import Corpus, Derivation, Derivations, Example, Program
from semichart.rules.shards import Shards
from semichart.semirings import Boolean, Counting, Log, Real, Semiring, Viterbi
from semichart.tables import Sparse, Table, Vocabulary, Weights, values_of, with_values

__all__ = [
    "EM",
    "LBFGS",
    "Boolean",
    "ChartModel",
    "Corpus",
    "Counting",
    "Counts",
    "Data",
    "Derivation",
    "Derivations",
    "DivergenceError",
    "Edge",
    "Engine",
    "Estimator",
    "Example",
    "Features",
    "Forest",
    "Gibbs",
    "InputError",
    "Log",
    "MapEM",
    "Model",
    "Perceptron",
    "Problem",
    "Program",
    "Real",
    "Record",
    "Restarts",
    "Rivals",
    "RuleError",
    "SemichartError",
    "SemichartWarning",
    "Semiring",
    "Sentence",
    "Shards",
    "Source",
    "Sparse",
    "StepwiseEM",
    "Table",
    "Training",
    "Tree",
    "Turn",
    "UnsupportedError",
    "VariationalBayes",
    "Viterbi",
    "ViterbiEM",
    "Vocabulary",
    "Weights",
    "bundled",
    "cluster",
    "count_derivations",
    "evaluate",
    "hookimpl",
    "installed",
    "jit",
    "load",
    "observed_pairs",
    "option",
    "ordered_map",
    "perturb",
    "read_sentences",
    "read_trees",
    "relative_frequency",
    "require_memory",
    "tokens",
    "train",
    "values_of",
    "warn",
    "with_values",
]
