"""Rules that share features share what is learnt."""

from pathlib import Path

import numpy as np
import pytest

import semichart as sc

GRAMMAR = """
S -> A B [1.0]
A -> 'x' [0.5] | 'x' 'x' 'y' [0.5]
B -> 'z' [0.5] | 'z' 'z' 'y' [0.5]
"""
FEATURES = "def length(rule):\n    return [f'{len(rule.children)} children']\n"


def length(rule):
    return [f"{len(rule.children)} children"]


def weights_of(model, parent):
    return [rule.weight for rule in model.grammar().rules if rule.parent == parent]


@pytest.fixture(autouse=True)
def files(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    Path("g.pcfg").write_text(GRAMMAR)


def test_em_pools_the_counts_of_rules_with_one_feature(cli):
    Path("features.py").write_text(FEATURES)
    Path("text").write_text("x z\nx x y z\n")
    flags = "--features", "features.py:length", "--feature-l2", 0
    cli("train", "pcfg", "text", "--init", "g.pcfg", "-o", "model", *flags)
    Path("features.py").unlink()
    model = sc.load("model")
    assert sorted(weights_of(model, "B")) == pytest.approx([1 / 4, 3 / 4], abs=1e-4)
    found = model.feature_weights
    assert found["1 children"] - found["3 children"] == pytest.approx(np.log(3), abs=1e-3)
    assert "3 children" in cli("show", "model").out


@pytest.mark.parametrize("estimator", ["lbfgs", "perceptron"])
def test_conditional_training_carries_a_preference_to_rules_that_it_never_saw(estimator):
    Path("g.pcfg").write_text("""
    S -> A [0.5] | B [0.5]
    A -> 'a' A [0.2] | A 'a' [0.4] | 'a' [0.4]
    B -> 'b' B [0.2] | B 'b' [0.4] | 'b' [0.4]
    """)

    def branching(rule):
        return [" ".join(type(child).__name__ for child in rule.children)]

    options = {"features": [branching], "estimator": estimator, "constrained": True}
    model = sc.train("pcfg", ["a ( a a )"] * 5, init="g.pcfg", **options)
    assert str(model.predict(["b b b"])[0]) == "(S (B b (B b (B b))))"


def test_features_need_a_grammar_and_an_estimator_that_can_fit_them():
    with pytest.raises(sc.InputError, match="name one with --init"):
        sc.train("pcfg", ["(S (A a))"], features=[length])
    with pytest.raises(sc.InputError, match="refitted by its family"):
        sc.train("pcfg", ["x z"], init="g.pcfg", features=[length], estimator="collapsed-gibbs")
