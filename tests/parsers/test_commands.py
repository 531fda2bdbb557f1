"""What all three parsers promise, above all on awkward input."""

import math

import numpy as np
import pytest

import semichart as sc
from semichart.testing import checks_for
from semichart_parsers.parser import PrunedParser
from semichart_parsers.treebanks import GoldTree
from tests.parsers.conftest import SETTINGS, TREEBANK

AMBIGUOUS = "Mary saw the man in the park with a telescope ."


@pytest.mark.parametrize("check", [each for n in SETTINGS for each in checks_for(n)], ids=str)
def test_conformance(check):
    check()


def test_a_new_sentence_gets_the_treebanks_labels_and_root(cli, file):
    tree = "( (S (NP (DT The) (NN cat)) (VP (VBD chased) (NP (DT a) (NN zebra))) (. .)))"
    printed = cli("predict", file, stdin="The cat chased a zebra .\n")
    assert printed.out == tree + "\n"


def test_blank_and_overlong_lines_keep_their_places(cli, file):
    text = f"The dog barked .\n\n{'dog ' * 5000}\nThe cat slept .\n"
    printed = cli("predict", file, stdin=text)
    assert [bool(line) for line in printed.out.splitlines()] == [True, False, False, True]
    assert "<stdin>:3: the sentence has 5000 words, over the limit of 400" in printed.err


def test_the_length_limit_can_change_after_training(file):
    with pytest.warns(sc.SemichartWarning, match="4 words, over the limit of 3"):
        assert sc.load(file, max_length=3).predict(["The dog barked ."]) == [None]


def test_a_sentence_with_no_parse_is_named(cli, file):
    printed = cli("score", file, stdin="The dog barked .\ndog\n")
    assert printed.out.splitlines()[1] == "-inf"
    assert "<stdin>:2: the treebank's rules give this sentence no parse" in printed.err


def test_parentheses_among_the_words_survive(cli, file):
    words = ["The", "f(x)", "chased", "a", ")", "."]
    assert sc.load(file).predict([words])[0].leaves() == words
    written = sc.Tree.parse(cli("predict", file, stdin=" ".join(words)).out)
    assert written.leaves() == ["The", "f-LRB-x-RRB-", "chased", "a", "-RRB-", "."]


def test_pruning_that_leaves_no_parse_is_relaxed(file, monkeypatch):
    thresholds, pruned = [], PrunedParser._pruned

    def spy(self, sentences, threshold):
        thresholds.append(threshold)
        return pruned(self, sentences, threshold)

    monkeypatch.setattr(PrunedParser, "_pruned", spy)
    assert sc.load(file, pruning=1.0).predict([AMBIGUOUS])[0].leaves() == AMBIGUOUS.split()
    assert thresholds == [1.0, 1e-3]


def test_a_forest_too_large_for_memory_is_pruned_harder(files, monkeypatch):
    monkeypatch.setattr("semichart_parsers.pruning.forests._MOST_EDGES", 2**8)
    model = sc.load(files["latent-pcfg"])
    posteriors = model.base_grammar.posteriors(
        [model.lexicon.look_up(AMBIGUOUS.split()).emissions]
    )[0]
    assert len(AMBIGUOUS.split()) < len(model.base_grammar.survivors(posteriors, 0.0).rule) <= 2**8


def test_kbest_has_distinct_trees_in_order(file):
    model = sc.load(file)
    trees, scores = zip(*model.kbest([AMBIGUOUS], 20)[0], strict=True)
    assert len(set(trees)) == len(trees) > 2
    assert list(scores) == sorted(scores, reverse=True)
    assert trees[0] == model.predict([AMBIGUOUS])[0]


def test_scores_are_ordered(files):
    pruned, whole = (sc.load(files["latent-pcfg"], pruning=each) for each in (0.2, 0.0))
    assert whole.score([AMBIGUOUS], "viterbi") < whole.score([AMBIGUOUS]) < [0]
    assert pruned.score([AMBIGUOUS]) < whole.score([AMBIGUOUS])
    assert whole.predict([AMBIGUOUS], "viterbi")[0].leaves() == AMBIGUOUS.split()


def test_samples_follow_the_mixture(files):
    model = sc.load(files["latent-pcfg"], pruning=0.0)
    drawn = model.sample([AMBIGUOUS], 500)[0]
    tree = max(set(drawn), key=lambda each: (drawn.count(each), str(each)))
    given = model._given(model.binarised_trees([GoldTree(sc.Tree("TOP", tree.children), 1, "")]))
    joint = np.mean([math.exp(engine.log_z(given)[0]) for engine in model._engines[1:]])
    share = joint / math.exp(model.score([AMBIGUOUS])[0])
    assert drawn.count(tree) / 500 == pytest.approx(share, abs=0.08)


def test_unbalanced_brackets_name_the_trees_first_line(cli, name, tmp_path):
    text = "(S (A a) (B b))\n(S (A a)\n   (B b)\n"
    printed = cli("train", name, "-", "-o", tmp_path / "m", stdin=text, status=1)
    assert "<stdin>:2: the tree that begins here is never closed" in printed.err
    assert not (tmp_path / "m").exists()


def test_plain_text_and_init_are_refused(name, file):
    with pytest.raises(sc.InputError, match="not a tree"):
        sc.train(name, [["the", "dog"]])
    with pytest.raises(sc.InputError, match="drop --init"):
        sc.train(name, TREEBANK, init=file)


def test_show_describes_the_model(cli, name, file):
    wanted = {"latent-pcfg": "DT-0: ", "lexical-pcfg": "NP(dog) -> DT(", "reranker": "oracle F1"}
    assert wanted[name] in cli("show", file).out


@pytest.mark.parametrize(
    ("model", "table", "damage"),
    [
        ("latent-pcfg", "rules", lambda t: sc.Sparse(t.shape, t.keys[::-1], t.values)),
        ("latent-pcfg", "wider", lambda t: t + 10**6),
        ("latent-pcfg", "pilot", lambda t: t.values),
        ("lexical-pcfg", "events", lambda t: t + 10**6),
        ("lexical-pcfg", "head is right", lambda t: t[1:]),
        ("reranker", "features", lambda t: t * np.nan),
    ],
)
def test_a_damaged_file_is_refused(files, tmp_path, model, table, damage):
    loaded = sc.load(files[model])
    loaded.weights[table] = damage(loaded.weights[table])
    loaded.save(tmp_path / "damaged")
    with pytest.raises(sc.InputError, match="train the model again"):
        sc.load(tmp_path / "damaged")
