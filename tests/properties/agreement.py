"""Assertions that two ways of answering a query agree."""

import math

import numpy as np
from numpy.testing import assert_allclose

from semichart import Boolean, Counting, Engine, Log, Real, Viterbi, values_of
from tests.enumeration import Enumeration


def close(actual, expected):
    assert_allclose(actual, expected, rtol=1e-8, atol=1e-11)


def assert_forest_equals_enumeration(program, weights, examples):
    engine = Engine(program, weights, backend="forest")
    for example in examples:
        forest, brute_force = engine.forest(example), Enumeration(program, weights, example)
        close(forest.total(Log), brute_force.iterated())
        close(forest.total(Viterbi), brute_force.iterated(max))
        if forest.total(Counting) > 3000:
            continue
        listed = np.array(sorted(brute_force.log_weights(), reverse=True))
        assert forest.total(Counting) == len(listed)
        assert forest.total(Boolean) == bool(len(listed))
        close([each.log_weight for each in engine.kbest([example], 30)[0]], listed[:30])
        log_shares = listed - np.logaddexp.reduce([-np.inf, *listed])
        # Entropy is a difference of log weights, so it is only as exact as they are.
        tolerance = 1e-11 * np.abs(listed).max(initial=1)
        assert_allclose(
            engine.entropy([example]), -np.exp(log_shares) @ log_shares, 1e-8, tolerance
        )
        if all(abs(edge.log_weight) < 20 for edge in forest.edges):
            assert_allclose(forest.total(Real), np.exp(listed).sum(), rtol=1e-9)


def assert_generated_equals_forest(program, weights, examples, backend="python"):
    ours, oracle = (Engine(program, weights, backend=each) for each in (backend, "forest"))
    for semiring in (Log, Viterbi):
        close(ours.total(examples, semiring), oracle.total(examples, semiring))
    with np.errstate(over="ignore"):  # The forest's own products of reals may overflow on the way.
        close(ours.total(examples, Real), np.exp(oracle.log_z(examples)))
    for semiring in (Boolean, Counting):
        assert ours.total(examples, semiring) == oracle.total(examples, semiring)
    counts, expected = ours.expected_counts(examples), oracle.expected_counts(examples)
    for name, table in (expected.tables | expected.given).items():
        close(values_of((counts.tables | counts.given)[name]), values_of(table))
    close(ours.entropy(examples), oracle.entropy(examples))
    for item in program._scope.of_kind("item"):
        for query in (Engine.marginals, Engine.max_marginals):
            pairs = zip(*(query(each, examples, item.name) for each in (ours, oracle)), strict=True)
            for pair in pairs:
                close(*pair)
    close(ours.best(examples).log_weights, oracle.best(examples).log_weights)
    found = zip(
        ours.best(examples), ours.sample(examples, seed=0), ours.kbest(examples, 6), strict=True
    )
    for example, ranked, (best, drawn, several) in zip(
        examples, oracle.kbest(examples, 6), found, strict=True
    ):
        close([each.log_weight for each in several], [each.log_weight for each in ranked])
        assert len(set(several)) == len(several)
        for derivation in filter(None, (best, drawn, *several)):
            close(weigh(oracle.forest(example), derivation), derivation.log_weight)


def weigh(forest, derivation):
    """Return a derivation's log weight, failing unless its steps form one tree of the forest."""
    edges = {edge.label.step: edge for edge in forest.edges}
    wanted, scores = [forest.goal], []
    for number, *values in derivation._steps.tolist():
        edge = edges[number, *values[: len(derivation._program._rules[number].columns)]]
        assert edge.head == wanted.pop()
        wanted += edge.tails[::-1]
        scores.append(edge.log_weight)
    assert not wanted
    return math.fsum(scores)
