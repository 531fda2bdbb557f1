"""The counts of one derivation of each example."""

import numpy as np

from semichart.arrays import ranges
from semichart.inference import Counts, Engine, count_derivations
from semichart.rules import Corpus


def derived_counts(engine: Engine, rng: np.random.Generator | None, corpus: Corpus) -> Counts:
    """Count each example's best derivation, or with `rng` a sample from its posterior."""
    if rng is None:
        return count_derivations(corpus, engine.weights, engine.best(corpus))
    if np.all(corpus.counts == 1) or np.any(corpus.counts % 1):
        return count_derivations(corpus, engine.weights, engine.sample(corpus, seed=rng))
    # Each occurrence of an example has a derivation of its own.
    repeats = corpus.counts.astype(np.int64)
    owners = np.repeat(np.arange(len(corpus)), repeats)
    occurrences = corpus.select(owners)
    occurrences.counts = np.ones(len(owners))
    counts = derived_counts(engine, rng, occurrences)
    means = np.bincount(owners, counts.log_weights, len(corpus)) / np.maximum(repeats, 1)
    given = {}
    for name, uses in counts.given.items():
        starts = corpus.starts[name]
        places = ranges(starts[owners], np.diff(starts)[owners])
        given[name] = np.bincount(places, uses, starts[-1]).astype(np.float64)
    return Counts(np.asarray(means, dtype=np.float64), counts.tables, given)
