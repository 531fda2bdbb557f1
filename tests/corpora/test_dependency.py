import itertools

import numpy as np
import pytest

import semichart as sc


def every(step, path):
    return list(itertools.islice(sc.read_sentences(sc.Source(path)), 0, None, step))


def attachment(model, records):
    gold = [int(head) for sentence, _ in records for head in sentence.column(6)]
    return 100 * np.mean(np.concatenate([tree.heads for tree in model.predict(records)]) == gold)


def test_a_sixth_of_the_treebank_gives_80_per_cent(data):
    with pytest.warns(sc.SemichartWarning, match="crossing arcs"):
        model = sc.train("dependency", every(6, data / "ud-ewt/train.conllu"), iterations=3)
    records = every(2, data / "ud-ewt/dev.conllu")
    gold = [(int(row[6]), row[7]) for sentence, _ in records for row in sentence.rows]
    trees = model.predict(records)
    arcs = [arc for tree in trees for arc in zip(tree.heads, tree.relations, strict=True)]
    right = np.array(arcs, dtype=object) == np.array(gold, dtype=object)
    unlabelled, labelled = 100 * right[:, 0].mean(), 100 * right.all(axis=1).mean()
    assert unlabelled > 80
    assert labelled > unlabelled - 4.5  # with subtypes, which `eval` does not count


def test_valence_beats_attaching_each_word_to_the_next(data):
    model = sc.train("dmv", every(3, data / "ud-ewt/train.conllu"), train_length=15)
    assert attachment(model, every(4, data / "ud-ewt/dev.conllu")) > 40  # the baseline has 30
