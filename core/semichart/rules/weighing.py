"""What the formulas in some derivations weigh, and the gradient of that, for a corpus at once."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from semichart.arrays import Array, Floats, Ints, log
from semichart.rules.corpus import Corpus
from semichart.rules.derivation import Derivations
from semichart.rules.formulas import Formula, evaluate
from semichart.rules.syntax import Reference
from semichart.tables import Table, values_of


def formula_scores(corpus: Corpus, weights: Mapping[str, Table], found: Derivations) -> Floats:
    """Return the sum of the log weights of the formulas in each example's derivation."""
    scope, totals = corpus.program.scope, np.zeros(len(corpus))
    for factor, examples, atoms in _uses(corpus, found):
        values = _values(scope.formula(factor), corpus, weights, examples, atoms)
        scores = values if scope[factor.name].log else log(values)
        totals += np.bincount(examples, scores, minlength=len(corpus))
    return totals


def formula_counts(
    corpus: Corpus, weights: Mapping[str, Table], found: Derivations
) -> Iterator[tuple[str, Ints, Ints, Floats]]:
    """Yield what formulas add to a table's counts: its name, then examples, keys and amounts."""
    for factor, examples, atoms in _uses(corpus, found):
        for entry, derivative in corpus.program.scope.gradient(factor).items():
            keys = np.empty((len(examples), len(entry.indices)), dtype=np.int64)
            for axis, index in enumerate(entry.indices):
                keys[:, axis] = index.evaluate(atoms)
            yield entry.table, examples, keys, _values(derivative, corpus, weights, examples, atoms)


def _uses(corpus: Corpus, found: Derivations) -> Iterator[tuple[Reference, Ints, dict[str, Array]]]:
    """Yield each factor that is a formula, with the example and the atoms of each of its uses."""
    examples = np.repeat(np.arange(len(found)), np.diff(found.starts))
    for number, rule in enumerate(corpus.program.rules):
        if rule.formulas:
            rows = np.flatnonzero(found.steps[:, 0] == number)
            atoms = dict(zip(rule.columns, found.steps[rows, 1:].T.astype(np.int64), strict=False))
            for factor in (each for each in rule.body if each in rule.formulas):
                yield factor, examples[rows], atoms


def _values(
    formula: Formula,
    corpus: Corpus,
    weights: Mapping[str, Table],
    examples: Ints,
    atoms: Mapping[str, Array],
) -> Floats:
    if not len(examples):
        return np.zeros(0)
    read = partial(_read, corpus, weights, examples)
    return np.broadcast_to(evaluate(formula, atoms, read), len(examples))


def _read(
    corpus: Corpus, weights: Mapping[str, Table], examples: Ints, name: str, key: tuple[Any, ...]
) -> Any:
    if name in weights:
        return values_of(weights[name])[key]
    lengths = corpus._shapes(corpus.program.scope[name].labels)[examples].T
    places: Any = 0
    for length, index in zip(lengths, key, strict=True):
        places = places * length + index
    return corpus.arrays[name][corpus.starts[name][examples] + places]
