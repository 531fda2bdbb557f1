"""From parallel text, or from tables in text files, to the tables of a model."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

import semichart as sc
from semichart_align import Aligner, Pair
from semichart_ngram import NgramModel
from semichart_translate.tables.bitext import LexicalTables
from semichart_translate.tables.phrases import PhraseTable


def word_links(
    records: Sequence[sc.Record[Pair]], training: sc.Training
) -> Sequence[Iterable[tuple[int, int]]]:
    """Return the links that came with the pairs; if none did, those of a new aligner."""
    unlinked = [where for pair, where in records if not pair.links]
    if len(unlinked) < len(records):
        if unlinked:
            cause = (
                f"{len(unlinked)} of the pairs, from this one on, have no links and give no phrases"
            )
            sc.warn(f"{cause}; give links for all of them, or for none", unlinked[0])
        return [pair.links for pair, _ in records]
    aligner = Aligner(symmetrise="grow-diag-final-and")
    aligner.threads = training.threads
    # The run's own settings are meant for tuning.
    aligner.fit(records, training.stage(iterations=None, init=None, heldout=(), shard_size=0))
    return [found.links if found else () for found in aligner.training_predictions(records)]


def open_language_model(path: str, encoding: str | None) -> NgramModel:
    model = sc.load(path, encoding=encoding)
    if not isinstance(model, NgramModel) or model.units != "words":
        raise sc.InputError(
            "--lm is not an n-gram model of words; give an ngram or ARPA file", path
        )
    return model


def train_language_model(records: Sequence[sc.Record[Any]], **options: Any) -> NgramModel:
    model = NgramModel(**options)
    model.fit(records, sc.Training())
    return model


def lexicon_of_table(table: PhraseTable, shape: tuple[int, int]) -> LexicalTables:
    """Return the lexicon of a table's single words."""
    entries = np.arange(len(table.source))
    source, target = table.source_words(entries), table.target_words(entries)
    single = np.flatnonzero((source.lengths == 1) & (target.lengths == 1))
    keys = np.stack([side.select(single).ids for side in (source, target)], axis=1)
    inverse, direct = np.exp(table.scores[single][:, [0, 2]].clip(max=0), dtype=np.float64).T
    return LexicalTables.of_tables(sc.Sparse(shape, keys, direct), sc.Sparse(shape, keys, inverse))
