"""Where EM, variational Bayes and Gibbs sampling start when there are no labels."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

import semichart as sc
from semichart_hmm.estimation import transitions
from semichart_hmm.estimation.statistics import word_pairs
from semichart_hmm.labels.annotation import UNLABELLED, Column, label_index

_WORDS_PER_CLASS = 10  # With fewer, states must share words, and clustering cannot help.
_STRAY = 0.1  # the occurrences of each word that start outside its class
_NOISE = 0.3


def starting_weights(
    program: sc.Program,
    order: int,
    sentences: Iterable[sc.Sentence],
    vocabularies: Mapping[str, sc.Vocabulary],
    tags: Mapping[str, set[str]],
    clustered: bool,
    training: sc.Training,
) -> sc.Weights:
    """Share each word's count among its class, or its `tags`, or all states, and add noise."""
    words, states = vocabularies["Word"], vocabularies["State"]
    pairs, size = word_pairs(sentences, words), len(states)
    frequency = pairs.sum(axis=1)
    ngrams, shares = np.ones((size + 1, size + 1)), np.ones((len(words), size))
    ngrams[:, -1] = size * frequency[-1] / max(frequency[:-1].sum() - frequency[-1], 1)
    if clustered and len(words) >= _WORDS_PER_CLASS * size:
        from semichart_hmm.estimation.clustering import cluster

        classes, counted = cluster(list(words), pairs, size, training)
        ngrams = transitions.interpolated(counted.astype(np.float64), 1.0)
        shares = (classes[:, None] == np.arange(size)) + _STRAY / size / frequency[:-1, None]
    for word in tags.keys() & set(words):
        shares[words.get(word)] = np.bincount(states.encode(tags[word]), minlength=size)
    emitted = shares * (frequency[:-1] / shares.sum(axis=1))[:, None]
    weights = transitions.as_tables(np.broadcast_to(ngrams, (size + 1,) * (order + 1)), program)
    weights |= sc.relative_frequency(program, {"emit": emitted.T.copy()})
    return sc.perturb(program, weights, training.rng, _NOISE)


def read_dictionary(source: sc.Source, column: Column | None) -> dict[str, set[str]]:
    """Read lines of a word and its tags, or collect them from a labelled corpus."""
    tags: dict[str, set[str]] = {}
    for word, tag in _entries(source.rereadable(), column):
        if tag != UNLABELLED:
            tags.setdefault(word, set()).add(tag)
    if not tags:
        raise sc.InputError("the dictionary has no tags; write a word and its tags", source.name)
    return tags


def _entries(source: sc.Source, column: Column | None) -> Iterator[tuple[str, str]]:
    lines = [(number, sc.tokens(line)) for number, line in source.lines()]
    filled = [(number, row) for number, row in lines if row]
    in_blocks = bool(filled) and filled[-1][0] - filled[0][0] >= len(filled)
    tagged = all("/" in row[0] and "/" in row[-1] for _, row in filled)
    if in_blocks or tagged or source.suffix == ".conllu":
        for sentence, where in sc.read_sentences(source):
            index = label_index(sentence, column if sentence.layout != "tagged" else None)
            if sentence and (index is None or index >= len(sentence.rows[0])):
                remedy = "give a labelled corpus, or a word and its tags a line with no blank lines"
                raise sc.InputError(f"found no tags; {remedy}", where)
            yield from zip(sentence.words, sentence.column(index or 0), strict=True)
        return
    for number, (word, *tags) in filled:
        if not tags:
            raise sc.InputError(f"{word!r} has no tag; list some after it", source.where(number))
        yield from ((word, tag) for tag in tags)
