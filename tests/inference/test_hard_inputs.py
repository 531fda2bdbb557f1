"""Inputs at the edge of what doubles hold, on the compiled path."""

import math

import numpy as np
import pytest

import semichart as sc
from tests.programs import PROGRAMS


def hmm(start, move, emit, backend="compiled"):
    tables = {"start": start, "move": move, "stop": np.ones(len(start)), "emit": emit}
    return sc.Engine(
        PROGRAMS["hmm"], {n: np.array(t, float) for n, t in tables.items()}, backend=backend
    )


def grammar(binary=0.0, unary=0.0, lexical=1.0, backend="compiled"):
    tables = {"binary": [[[binary]]], "unary": [[unary]], "lexical": [[lexical]]}
    weights = {name: sc.Sparse.from_dense(table) for name, table in tables.items()}
    names = {"Symbol": sc.Vocabulary(["S"])}
    return sc.Engine(
        PROGRAMS["pcfg"], weights | {"root": np.ones(1)}, backend=backend, vocabularies=names
    )


def words(count):
    return [{"word": np.zeros(count, int)}]


def catalan(n):
    return math.comb(2 * n, n) // (n + 1)


def test_a_million_tokens():
    engine = hmm([0.5, 0.5], [[0.5, 0.5], [0.5, 0.5]], [[1e-3], [3e-3]])
    counts = engine.expected_counts(words(10**6))
    assert counts.log_weights[0] == pytest.approx(10**6 * math.log(2e-3))
    assert counts.tables["emit"].ravel() == pytest.approx([0.25e6, 0.75e6])
    assert engine.best(words(10**6))[0].uses("alpha")[:, 1].all()


def test_the_only_survivor_was_far_behind():
    engine = hmm([0.5, 0.5], np.eye(2), [[1, 0], [1e-4, 1]])
    examples = [{"word": [0]}, {"word": [0] * 100 + [1]}, {"word": [0, 0]}]
    counts = engine.expected_counts(examples)
    assert counts.log_weights[1] == pytest.approx(math.log(0.5) - 400 * math.log(10))
    assert counts.tables["emit"][1, 1] == pytest.approx(1)
    drawn = hmm([0.5, 0.5], np.eye(2), [[1, 0], [1e-4, 1]], "python").sample(examples, 2, seed=0)
    assert [len(each) for each in drawn] == [2, 2, 102, 102, 3, 3]


def test_weights_of_1e_minus_300():
    engine = hmm([1e-300], [[1e-300]], [[1e-300]])
    assert engine.expected_counts(words(5)).log_weights[0] == pytest.approx(10 * math.log(1e-300))


def test_scores_of_ten_thousand():
    engine = sc.Engine(PROGRAMS["crf"], {"move": np.zeros((2, 2))}, backend="python")
    example = {"score": [[1e4, -1e4], [-1e4, -1e4]]}
    assert engine.log_z([example]) == pytest.approx([math.log(2)])
    assert engine.marginals([example], "beta")[0].ravel() == pytest.approx([1, 0, 0.5, 0.5])


def test_three_hundred_words():
    expected = math.log(catalan(299)) + 299 * math.log(0.7) + 300 * math.log(3e-5)
    assert grammar(binary=0.7, lexical=3e-5).log_z(words(300))[0] == pytest.approx(expected)


def test_catalan_numbers_are_exact():
    examples = words(1) + words(20) + words(60)
    assert grammar(0.7, lexical=0.3).total(examples, sc.Counting) == [1, catalan(19), catalan(59)]


def test_a_unary_cycle():
    engine = grammar(unary=0.5, lexical=0.5, backend="python")
    assert engine.total(words(1), sc.Real) == pytest.approx([1])
    assert engine.best(words(1)).log_weights == pytest.approx([math.log(0.5)])
    assert engine.expected_counts(words(1)).tables["unary"].values == pytest.approx([1])
    assert engine.total(words(1) + words(2), sc.Counting) == [math.inf, 0]


def test_a_divergent_cycle_is_named_and_still_has_a_best_derivation():
    engine = grammar(unary=1.0, backend="python")
    with pytest.raises(sc.DivergenceError, match=r"span\[i, k; S\]"):
        engine.log_z(words(1))
    assert len(engine.best(words(1))[0]) == 2


def test_ties_give_whole_distinct_derivations():
    engine = grammar(binary=1.0, backend="python")
    (every,) = engine.kbest(words(6), 100)
    assert len(set(every)) == len(every) == catalan(5)
    assert engine.best(words(6))[0] == every[0]


def test_no_examples():
    engine = grammar(binary=1.0, backend="python")
    assert len(engine.log_z([])) == len(engine.best([])) == len(engine.sample([])) == 0
    assert engine.kbest([], 2) == engine.marginals([], "span") == []
    assert not engine.expected_counts([]).tables["binary"].values.any()


@pytest.mark.parametrize("backend", ["python", "forest"])
def test_a_rule_that_uses_the_same_item_twice(backend):
    rules = "param w[K]\nitem x[0 <= i < 1]\nx[0] += w[k]\ngoal += x[0] * x[0]"
    engine = sc.Engine(sc.Program(rules), {"w": np.array([0.2, 0.6])}, backend=backend)
    counts = engine.expected_counts([{}])
    # The four derivations weigh 0.04, 0.12, 0.12 and 0.36.
    assert np.exp(counts.log_weights) == pytest.approx([0.64])
    assert counts.tables["w"] == pytest.approx(np.array([0.08 + 0.24, 0.24 + 0.72]) / 0.64)
    assert len(set(engine.kbest([{}], 9)[0])) == 4
