"""Covariances are the derivative of the expected counts along the features."""

import numpy as np
import pytest

import semichart as sc
from tests.programs import PROGRAMS, random_case

STEP = 1e-5
CHOICE = sc.Program("given log s[n]\ngoal += s[i]")


def moved(values, declared, change):
    return values + change if declared.log or declared.real else values * np.exp(change)


@pytest.mark.parametrize("name", PROGRAMS)
def test_against_a_difference_of_counts(name):
    program, rng = PROGRAMS[name], np.random.default_rng(0)
    weights, examples = random_case(program, 1, longest=3)
    engine, corpus = sc.Engine(program, weights, backend="forest"), sc.Corpus(program, examples)
    corpus.counts = np.array([2.0, 0.5])
    values = {table: sc.values_of(each) for table, each in weights.items()}
    values |= {each.name: corpus._arrays[each.name] for each in program._scope.of_kind("given")}
    features = {table: rng.normal(size=each.shape) for table, each in values.items()}

    def counts_at(step):
        new = {t: moved(values[t], program._scope[t], step * features[t]) for t in values}
        tables = {table: sc.with_values(each, new.pop(table)) for table, each in weights.items()}
        return engine.with_weights(tables).expected_counts(corpus.with_given(**new))

    found, ahead, behind = engine.covariances(corpus, features), counts_at(STEP), counts_at(-STEP)
    assert found.log_weights == pytest.approx(engine.log_z(corpus))
    assert found.expectations == pytest.approx(engine.expectation(corpus, features))
    for table in values:
        ours, high, low = (
            sc.values_of({**each.tables, **each.given}[table]) for each in (found, ahead, behind)
        )
        assert ours == pytest.approx((high - low) / (2 * STEP), abs=1e-6)


@pytest.mark.parametrize("backend", ["forest", "python"])
def test_a_rare_entry_with_a_huge_feature_keeps_its_digits(backend):
    scores = np.array([0.0, 0.0, -60.0])
    shares = np.exp(scores) / np.exp(scores).sum()
    examples = [{"s": scores}, {"s": [-np.inf]}]
    features = {"s": [[0, 0, 1 / shares[2]], [1]]}
    found = sc.Engine(CHOICE, backend=backend).covariances(examples, features)
    assert found.given["s"] == pytest.approx([-0.5, -0.5, 1, 0], rel=1e-12)
    assert found.expectations == pytest.approx([1, 0])


def test_an_unknown_precision_is_refused():
    with pytest.raises(sc.InputError, match="double or single"):
        sc.Engine(CHOICE, precision="half")
