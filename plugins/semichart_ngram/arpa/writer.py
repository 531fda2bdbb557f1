"""Write ARPA files."""

from collections.abc import Iterator

import numpy as np

from semichart import Vocabulary
from semichart.arrays import Array
from semichart_ngram.backoff.trie import Trie, ngrams, spans

ZERO = -99.0  # how the format writes the logarithm of zero
_BATCH = 2**16


def arpa_lines(trie: Trie, vocabulary: Vocabulary, order: int) -> Iterator[str]:
    orders = list(enumerate(spans(trie, order), 1))
    yield "\\data\\"
    for length, span in orders:
        yield f"ngram {length}={len(span)}"
    for length, span in orders:
        yield from ("", f"\\{length}-grams:")
        for start in span[::_BATCH]:
            nodes = np.arange(start, min(start + _BATCH, span.stop))
            words = map(vocabulary.decode, ngrams(trie, nodes, length).T)
            columns = [_texts(trie.probability[nodes]), map(" ".join, zip(*words, strict=True))]
            if length < order:
                columns.append(_texts(trie.backoff[nodes]))
            yield from map("\t".join, zip(*columns, strict=True))
    yield from ("", "\\end\\")


def _texts(logs: Array) -> Iterator[str]:
    """Nine digits keep every single-precision number. Many repeat, so each is formatted once."""
    distinct, index = np.unique(np.where(logs == -np.inf, ZERO, logs), return_inverse=True)
    texts = [f"{value:.9g}" for value in distinct.tolist()]
    return map(texts.__getitem__, index.tolist())
