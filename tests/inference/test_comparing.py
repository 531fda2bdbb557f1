"""KL for rules with formulas, from generated code, against the forests of both sets of weights."""

import numpy as np
import pytest

import semichart as sc
from semichart.forest.applications import kl_divergence
from semichart.inference.by_forest import ByForest
from semichart.tables import Sparse
from tests.programs import PROGRAMS, random_case

WITH_FORMULAS = [name for name, each in PROGRAMS.items() if each.scope.of_kind("formula")]


@pytest.mark.parametrize("name", WITH_FORMULAS)
def test_formulas_need_no_forest(name, monkeypatch):
    program, rng = PROGRAMS[name], np.random.default_rng(0)
    weights, examples = random_case(program, 1, examples=3, longest=3, zeros=0.1)
    other = {
        table: values * rng.uniform(0.5, 1, values.shape)
        for table, values in weights.items()
        if not isinstance(values, Sparse)
    }
    engine = sc.Engine(program, weights, backend="python")
    rival = engine.with_weights(other)
    expected = [kl_divergence(engine.forest(each), rival.forest(each)) for each in examples]
    monkeypatch.delattr(ByForest, "forest")
    assert engine.kl_divergence(examples, other).tolist() == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("backend", ["compiled", "forest"])
def test_a_formula_that_is_zero_on_one_side(backend):
    program = sc.Program("input n\nparam stop[State]\ngoal += (1 - stop[y]) * stop[y]")
    even, certain = {"stop": np.array([0.5, 0.5])}, {"stop": np.array([0.5, 1.0])}
    found = [
        sc.Engine(program, ours, backend=backend).kl_divergence([{"n": 1}], theirs)[0]
        for ours, theirs in ((even, certain), (certain, even))
    ]
    assert found == [np.inf, pytest.approx(np.log(2))]
