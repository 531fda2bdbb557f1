"""Priors, smoothing and constraints of the bundled models."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import semichart as sc

TREES = "bundled:tiny-dependencies.conllu"


@pytest.mark.parametrize("estimator", ["em", "vb", "gibbs", "stepwise-em", "collapsed-gibbs"])
def test_leaves_take_no_dependents(estimator):
    model = sc.train("dmv", TREES, iterations=3, estimator=estimator)
    tags = model.vocabularies["Tag"]
    leaves = tags.encode([tag for tag in model.leaves if tag in tags])
    assert_allclose(model.weights["go"][leaves], 1e-6)


def test_dmv_starts_from_counts_that_favour_short_arcs():
    sentence = [(tag, tag) for tag in "ABCD"]
    model = sc.train("dmv", [sentence], iterations=0, leaves="none", roots="none")
    a, b, c, d = model.vocabularies["Tag"].encode("ABCD")
    # Each word shares one count among its heads as 1 / distance, and every entry gets 0.1.
    counts = np.array([1 / 2.5, (1 / 2) / 2.5, (1 / 3) / (11 / 6)]) + 0.1
    assert_allclose(model.weights["child"][a, 1, [b, c, d]], counts / (counts.sum() + 0.2))


def test_the_position_table_of_ibm2_is_learnt_from_every_mini_batch():
    rng = np.random.default_rng(0)
    sources = [rng.choice(12, 3, replace=False) for _ in range(400)]
    pairs = [([f"e{i}" for i in each], [f"f{i}" for i in each[::-1]]) for each in sources]
    whole, stepwise = (
        sc.train("ibm2", pairs, iterations=5, **options).position_table(3, 3)[0, 3]
        for options in ({}, {"estimator": "stepwise-em", "batch_size": 16})
    )
    assert stepwise == pytest.approx(whole, abs=0.02)
    assert whole > 0.75


@pytest.mark.parametrize("estimator", ["vb", "gibbs"])
def test_latent_states_are_smoothed_under_bayesian_estimators(estimator):
    options = {"cycles": 1, "grammars": 1, "merge": 0.0, "iterations": 2, "estimator": estimator}

    def distinct_weights(smoothing):
        model = sc.train("latent-pcfg", "bundled:tiny-treebank.mrg", smoothing=smoothing, **options)
        return len(np.unique(model.weights["grammar0"].values.round(12)))

    # With full smoothing, the two states of a symbol have the same rules.
    assert distinct_weights(1.0) < 0.6 * distinct_weights(0.001)


@pytest.mark.parametrize(
    "options",
    [
        {"pseudo_count": 2.0},
        {"estimator": "map-em", "prior": 3.0},
        {"estimator": "vb", "prior": 2.0},
        {"estimator": "gibbs", "prior": 2.0, "iterations": 4},
    ],
    ids=str,
)
def test_the_prior_of_a_supervised_hmm_acts(options):
    tagged = ["a/X a/X b/Y", "c/X b/Y"]
    plain = sc.train("hmm", tagged, order=1, smoothing=0, unknown=False, **options)
    assert list(plain.vocabularies["Word"]) == ["a", "b", "c"]
    assert_allclose(plain.weights["emit"], [np.array([4, 2, 3]) / 9, np.array([2, 4, 2]) / 8])
    assert_allclose(plain.weights["start"], [4 / 6, 2 / 6])
    smoothed, counted = (sc.train("hmm", tagged, order=1, **each) for each in (options, {}))
    assert 0.5 < smoothed.weights["start"][0] < counted.weights["start"][0] - 0.05


@pytest.mark.parametrize(
    ("name", "data", "estimator", "options"),
    [
        ("crf", "bundled:tagged.txt", sc.LBFGS(l2=1.0), {"estimator": "lbfgs", "l2": 1.0}),
        ("dependency", TREES, sc.LBFGS(l2=1.0), {"estimator": "lbfgs", "l2": 1.0}),
        ("dependency", TREES, sc.Perceptron(margin=3.0), {"margin": 3.0}),
        ("lda", "bundled:documents.txt", sc.VariationalBayes(), {"estimator": "vb"}),
    ],
)
def test_an_estimator_object_does_what_its_name_does(name, data, estimator, options):
    by_object = sc.train(name, data, estimator=estimator, iterations=2).weights
    for table, by_name in sc.train(name, data, iterations=2, **options).weights.items():
        assert_allclose(sc.values_of(by_object[table]), sc.values_of(by_name))


def test_a_prior_leaves_the_classes_of_unknown_words_as_counting_finds_them():
    counted, plain, flattened = (
        sc.train("hmm", "bundled:tagged.txt", **options)
        for options in ({}, {"estimator": "em"}, {"pseudo_count": 1000.0})
    )
    assert list(flattened.vocabularies["Word"]) == list(counted.vocabularies["Word"])
    assert_allclose(plain.weights["emit"], counted.weights["emit"], atol=1e-12)
    assert np.abs(flattened.weights["emit"] - counted.weights["emit"]).max() > 0.1
