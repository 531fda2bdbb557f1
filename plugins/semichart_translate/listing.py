"""What a model has learnt, as lines of text."""

from collections.abc import Iterator, Mapping

import numpy as np

from semichart.arrays import top_indices
from semichart_translate.features import NAMES
from semichart_translate.tables.sequences import best_of_each, decoded
from semichart_translate.tables.stored import Tables

_TRANSLATIONS_SHOWN = 3
_DIRECT = NAMES.index("direct-phrase")


def described(tables: Tables, weights: Mapping[str, float], top: int) -> Iterator[str]:
    table = tables.phrases
    sizes = f"{len(tables.source)} source words, {len(tables.target)} target words"
    yield f"{sizes}, {len(table.source)} phrase pairs"
    yield f"language model of order {tables.language.order}"
    yield "feature weights"
    yield from (f"  {name}={weight:.6g}" for name, weight in weights.items())
    yield "likeliest translations of the most frequent phrases"
    nodes = np.unique(table.source)
    for node in nodes[top_indices(np.bincount(table.source, table.counts)[nodes], top)]:
        entries, _ = table.entries_of(np.array([node]))
        entries = entries[top_indices(table.scores[entries, _DIRECT], _TRANSLATIONS_SHOWN)]
        (source,) = decoded(table.source_words(entries[:1]), tables.source)
        targets = decoded(table.target_words(entries), tables.target)
        pairs = zip(map(" ".join, targets), np.exp(table.scores[entries, _DIRECT]), strict=True)
        yield f"  {' '.join(source)} -> " + " | ".join(f"{each} {p:.3g}" for each, p in pairs)


def word_translations(tables: Tables) -> Iterator[str]:
    """Yield a source word, a target word and P(target | source), between tabs."""
    table = tables.lexicon.direct
    order = best_of_each(table.keys[:, 0], table.values, len(tables.target))
    for (f, e), p in zip(table.keys[order].tolist(), table.values[order].tolist(), strict=True):
        yield f"{tables.source[f]}\t{tables.target[e]}\t{p!r}"
