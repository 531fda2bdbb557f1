"""Topics to start from. EM ends much higher from clusters of documents than from noise."""

import numpy as np
from scipy.sparse import csr_array

from semichart.arrays import Array, Floats
from semichart_topics.corpus.collection import Collection

_ROUNDS = 10
_MOST_DOCUMENTS = 10_000
_NOISE = 0.1  # parts topics whose clusters are empty or alike


def clustered_topics(documents: Collection, count: int, rng: np.random.Generator) -> Floats:
    """Return unnormalised topics: half the corpus's words, half those of a k-means cluster."""
    chosen = rng.permutation(np.flatnonzero(documents.lengths))[:_MOST_DOCUMENTS]
    bags = documents.only(chosen)
    rarity = np.log((len(chosen) + 1) / np.bincount(bags.words)[bags.words])
    weights: Floats = np.sqrt(bags.counts) * rarity
    weights /= np.sqrt(np.bincount(bags.docs, weights**2))[bags.docs]
    vectors = csr_array((weights, (bags.docs, bags.words)), shape=bags.shape)
    centres: Array = vectors[chosen[:count]].toarray().T
    for _ in range(_ROUNDS):
        cells = bags.words * count + np.argmax(vectors @ centres, axis=1)[bags.docs]
        centres = np.bincount(cells, weights, bags.shape[1] * count).reshape(-1, count)
        centres = centres / np.maximum(np.linalg.norm(centres, axis=0), 1e-9)
    counts = np.bincount(cells, bags.counts, bags.shape[1] * count).reshape(-1, count)
    background = documents.frequencies[:, None] / documents.lengths.sum()
    topics = counts / np.maximum(counts.sum(axis=0), 1) + background
    return np.asarray(topics * rng.lognormal(0, _NOISE, topics.shape), dtype=np.float64).T
