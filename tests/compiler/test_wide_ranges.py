"""Scores of any range give exact answers, and only the examples that need it go the slow way."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp

import semichart as sc

CHAIN = sc.Program("""
given log s[n, l]
given log m[l, l]
item a[0 <= t < n; l]
a[0; y] += s[0, y]
a[t; y] += a[t-1; x] * m[x, y] * s[t, y]
goal += a[n-1; y]
""")


def forward(example):
    alpha = example["s"][0]
    for scores in example["s"][1:]:
        alpha = logsumexp(alpha[:, None] + example["m"], axis=0) + scores
    return logsumexp(alpha)


def batch(count=64, length=30, labels=20):
    rng = np.random.default_rng(0)
    moves = rng.normal(size=(labels, labels))
    return [{"s": s, "m": moves.copy()} for s in rng.normal(size=(count, length, labels))]


def answered(examples):
    engine = sc.Engine(CHAIN)
    counts = engine.expected_counts(examples)
    assert_allclose(counts.log_weights, list(map(forward, examples)), rtol=1e-12)
    assert counts.given["s"].sum() == pytest.approx(sum(len(each["s"]) for each in examples))
    return engine.explain().answered


def test_a_finite_mask_stays_on_the_fast_path():
    examples = batch()
    examples[0]["s"][0, 0] = -1e4
    examples[1]["m"][::2, 1::3] = -1e4
    assert answered(examples) == {"scaled arithmetic": 64}


def test_only_the_example_that_needs_the_last_resort_takes_it():
    examples = batch()
    # Label 0 falls far behind, and then is the only one that may go on.
    examples[5]["s"][10, 0] = -1e4
    examples[5]["s"][11, 1:] = examples[5]["m"][1:, 0] = -np.inf
    assert answered(examples) == {"scaled arithmetic": 63, "wide arithmetic": 1}


@pytest.mark.parametrize("offset", [-1e4, -1e6, -1e9, 1e9])
def test_entropy_does_not_cancel_under_an_offset(offset):
    (example,) = batch(1, 20, 4)
    moved = example | {"s": example["s"] + offset}
    # Adding the offset rounds the scores, so it is these that have the same entropy.
    expected = sc.Engine(CHAIN, backend="forest").entropy([moved | {"s": moved["s"] - offset}])
    assert_allclose(sc.Engine(CHAIN).entropy([moved]), expected, rtol=1e-7)
