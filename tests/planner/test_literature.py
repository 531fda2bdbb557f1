"""Recurrences that no bundled model has give the forest's answers, in each kind of vector code."""

import numpy as np
import pytest

import semichart as sc
from tests.planner.literature import RECURRENCES, case_of
from tests.properties.test_vector_code import MODES, assert_agrees, forcing


@pytest.mark.parametrize("name", RECURRENCES)
@pytest.mark.parametrize("mode", MODES)
def test_the_answers_are_the_forests(mode, name):
    program, weights, examples = case = case_of(name)
    assert np.isfinite(sc.Engine(program, weights, backend="forest").log_z(examples)).any()
    with forcing(mode):
        assert_agrees(case, "python")


def test_a_formula_of_look_ups_runs_in_scaled_arithmetic():
    program, weights, examples = case_of("a formula of two letters")
    engine = sc.Engine(program, weights, backend="python")
    engine.log_z(examples)
    assert engine.explain().answered == {"scaled arithmetic": len(examples)}


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("factor", ["exp(2 * e[w[t]])", "s[t, w[t]]", "s[t, w[w[t]]]"])
def test_a_look_up_may_point_outside_a_table(mode, factor):
    program = sc.Program(f"""
input w[n]
given real e[k]
given log s[n, k]
item a[0 <= t <= n]
a[0] += 1
a[t+1] += a[t] * {factor}
a[t+1] += a[t]
goal += a[n]
""")
    scores = np.random.default_rng(0).normal(size=(3, 2))
    examples = [{"w": w, "e": [0.1, 0.2], "s": scores} for w in ([0, 500, 1], [2, 1, 0])]
    with forcing(mode):
        assert_agrees((program, {}, examples), "python")
