"""What each parser learns that a plain PCFG cannot."""

import numpy as np
import pytest

import semichart as sc
from semichart_parsers.reranking.parses import BASE_SCORE, Parses
from semichart_pcfg import HeadRules
from tests.parsers.conftest import TREEBANK


def attachment(verb, preposition, high):
    phrase = f"(PP (IN {preposition}) (NP (NN things)))"
    rest = f"(NP (NN food)) {phrase}" if high else f"(NP (NP (NN food)) {phrase})"
    return sc.Tree.parse(f"(S (NP (NN people)) (VP (VBD {verb}) {rest}))")


@pytest.mark.parametrize("name", ["latent-pcfg", "lexical-pcfg"])
def test_attachment_follows_the_words(name):
    trees = [attachment("ate", "with", True), attachment("ate", "of", False)]
    options = {"cycles": 2, "grammars": 1, "merge": 0.0} if name == "latent-pcfg" else {}
    assert sc.train(name, trees * 10, **options).predict(trees) == trees


def test_merging_undoes_its_share_of_the_splits():
    def states(merge):
        model = sc.train("latent-pcfg", TREEBANK, cycles=1, grammars=1, merge=merge, iterations=2)
        return len(np.unique(model.weights["grammar0"].keys[:, :2], axis=0)) - 1

    assert states(0.0) == 2 * states(1.0)
    assert states(0.5) == pytest.approx(1.5 * states(1.0), abs=0.5)


@pytest.mark.parametrize("estimator", ["em", "vb", "stepwise-em", "viterbi-em"])
def test_shared_estimators_train_latent_states(estimator):
    options = {"cycles": 1, "grammars": 1, "iterations": 3, "heldout": TREEBANK}
    model = sc.train("latent-pcfg", TREEBANK, estimator=estimator, **options)
    assert [len(curve["heldout"]) for curve in model.history] == [3, 3]
    assert np.isfinite(model.score(["The dog barked ."])).all()


def test_head_rules_can_be_replaced(tmp_path):
    (tmp_path / "heads").write_text("* left\n")
    trees = ["(NP (DT the) (NN dog))"]
    usual = sc.train("lexical-pcfg", trees)
    own = sc.train("lexical-pcfg", trees, head_rules=tmp_path / "heads")
    assert list(usual.show()) == ["1\tNP(dog) -> DT(the) NN(dog)"]
    assert list(own.show()) == ["1\tNP(the) -> DT(the) NN(dog)"]


def test_lexical_probabilities_are_interpolated():
    trees = ["(NP (DT a) (NN dog))", "(NP (DT a) (NN dog))", "(NP (JJ big) (NN cat))"]
    model = sc.train("lexical-pcfg", trees, smoothing=1.0)
    events = model.weights["events"]
    dog = events[events[:, 2] == model.lexicon.words.get("dog")][:1]
    # Given the tag: 2 of 3 events, of 2 kinds. Given the word too: 2 of 2, of 1 kind.
    by_tag = 3 / 5 * 2 / 3 + 2 / 5 * 0.5
    found = model._estimates["rule"].probabilities(model._fields(dog), np.array([0.5]))
    assert found == pytest.approx([2 / 3 * 1 + 1 / 3 * by_tag])


def test_lexical_training_says_what_it_ignores():
    with pytest.warns(sc.SemichartWarning, match="--iterations had no effect"):
        sc.train("lexical-pcfg", TREEBANK, iterations=3)


@pytest.mark.parametrize("estimator", ["lbfgs", "perceptron"])
def test_the_reranker_corrects_its_base_parser(estimator):
    trees = [attachment("ate", "with", True), attachment("ate", "of", False)]
    options = {"cycles": 1, "merge": 1.0, "grammars": 1, "folds": 2, "estimator": estimator}
    model = sc.train("reranker", trees * 20, heldout=trees, **options)
    scores = model.notes["cross-validation"]
    assert scores["base F1"] < scores["oracle F1"] == 100
    assert model.predict(trees) == trees
    assert model.history[-1]["heldout"]
    model.candidates = 1
    assert model.predict(trees) != trees


def test_the_reranker_needs_a_tree_for_each_fold():
    with pytest.raises(sc.InputError, match="lower --folds"):
        sc.train("reranker", ["(S (A a) (B b))"])


def test_features_are_differences_from_the_first_candidate():
    low = "(NP (NP (JJ old) (NNS men)) (CC and) (NP (NNS dogs)))"
    high = "(NP (ADJP (JJ old)) (NP (NP (NNS men)) (CC and) (NP (NNS dogs))))"
    trees = [sc.Tree.parse(each) for each in (low, high)]
    candidates, names = Parses([(trees[0], -1), (trees[1], -3)], HeadRules()), sc.Vocabulary()
    first, second = candidates.features(names.add).toarray()
    values = dict(zip(names, second, strict=True))
    assert not first.any()
    assert second.all()
    assert values[BASE_SCORE] == -2
    assert values["rule NP > JJ NNS"] == -1
    assert values["right-branching on"] == 1
    assert values["coordination depth 1 True"] == 1
    assert {name.split()[0] for name in names} >= {
        *("rule", "rule-ngram", "heads", "right-branching"),
        *("heaviness", "coordination", "edges", "tree-ngram"),
    }
    assert candidates.bracket_counts(trees[1]).tolist() == [[2, 8], [5, 10]]


def test_a_product_ranks_trees_by_the_mean_of_all_its_grammars():
    def kbest(grammars):
        model.grammars, model.weights = len(grammars), dict(weights)
        model.weights |= {f"grammar{at}": weights[name] for at, name in enumerate(grammars)}
        vars(model).pop("_engines", None)
        return dict(model.kbest([sentence], 1000)[0]), model.score([sentence])[0]

    trees = [attachment("ate", "with", True), attachment("ate", "of", False)]
    model = sc.train("latent-pcfg", trees * 3, cycles=1, grammars=2, iterations=4, pruning=0.0)
    weights, sentence = dict(model.weights), trees[0].leaves()
    (first, first_total), (second, second_total) = kbest(["grammar0"]), kbest(["grammar1"])
    both, total = kbest(["grammar0", "grammar1"])
    assert first != pytest.approx(second)
    assert both == pytest.approx({tree: (first[tree] + second[tree]) / 2 for tree in first})
    assert total == pytest.approx(np.logaddexp(first_total, second_total) - np.log(2))
