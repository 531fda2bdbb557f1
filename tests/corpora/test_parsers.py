"""The parsers on part of the Penn Treebank sample. The benchmarks use all of it."""

from collections import Counter
from itertools import islice

import pytest

import semichart as sc
from semichart_parsers import lexical
from semichart_pcfg import BracketScorer, Utterance


@pytest.fixture(scope="module")
def trees(data):
    def read(name, count):
        records = sc.read_trees(sc.Source(data / "ptb-sample" / name))
        return [tree for tree, _ in islice(records, count)]

    return read("train.mrg", 800), [t for t in read("dev.mrg", 150) if len(Utterance.of(t)) <= 20]


def f1(model, gold):
    counts = sum(map(BracketScorer().compare, gold, model.predict(gold)), Counter())
    return 200 * counts["matched"] / (counts["gold"] + counts["predicted"])


def test_latent_states_beat_the_unsplit_grammar(trees):
    train, dev = trees
    unsplit = f1(sc.train("latent-pcfg", train, cycles=1, merge=1.0, grammars=1, iterations=0), dev)
    split = f1(sc.train("latent-pcfg", train, cycles=3, grammars=1), dev)
    assert split > max(unsplit + 8, 80)


def test_head_words_beat_the_grammar_without_them(trees, monkeypatch):
    train, dev = trees
    with_words = f1(sc.train("lexical-pcfg", train), dev)
    for outcome, contexts in lexical._CONTEXTS.items():
        wordless = [context for context in contexts if "word" not in context]
        monkeypatch.setitem(lexical._CONTEXTS, outcome, wordless)
    without_words = f1(sc.train("lexical-pcfg", train), dev)
    assert with_words > max(without_words + 0.5, 80)
