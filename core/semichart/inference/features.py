"""Numbers that are attached to the entries of tables, and summed over a derivation."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from semichart.arrays import Array, Floats, log
from semichart.errors import InputError
from semichart.inference.counts import Tally
from semichart.rules import Corpus, Derivations
from semichart.rules.weighing import formula_scores
from semichart.tables import Table, values_of


def packed_features(
    corpus: Corpus, weights: Mapping[str, Table], features: Mapping[str, Any]
) -> dict[str, Array]:
    """Check a user's features, and pack those of given tables."""
    arrays: dict[str, Array] = {}
    for name, values in features.items():
        if corpus.program.declared(name, "param", "given").kind == "given":
            if isinstance(values, np.ndarray) and values.dtype != object:
                arrays[name] = np.asarray(values, dtype=np.float64).ravel()
            else:
                arrays[name] = np.concatenate([[], *map(np.ravel, values)])
            shape = corpus._arrays[name].shape
        else:
            arrays[name] = np.asarray(values_of(values), dtype=np.float64)
            shape = values_of(weights[name]).shape
        if arrays[name].shape != shape or not np.isfinite(arrays[name]).all():
            raise InputError(f"the features of `{name}` must be finite and of the shape {shape}")
    return arrays


def log_tables(corpus: Corpus, weights: Mapping[str, Table]) -> dict[str, Floats]:
    """Return the log weights of every param and given table that has weights."""
    tables = {**corpus._arrays, **weights}
    found = {}
    for each in corpus.program.scope.of_kind("param", "given"):
        if not each.real:
            values = np.asarray(values_of(tables[each.name]), dtype=np.float64)
            found[each.name] = values if each.log else np.asarray(log(values))
    return found


def reweighed(
    corpus: Corpus, weights: Mapping[str, Table], derivations: Derivations
) -> Derivations:
    """Give one derivation of each example its log weight under these weights."""
    tally = Tally(corpus, weights)
    totals = formula_scores(corpus, weights, derivations)
    for name, scores in log_tables(corpus, weights).items():
        examples, keys = derivations.uses(name)
        used = scores.ravel()[tally.places(name, examples, keys)]
        totals += np.bincount(examples, used, minlength=len(corpus))
    derivations.log_weights = np.where(derivations.log_weights > -np.inf, totals, -np.inf)
    return derivations
