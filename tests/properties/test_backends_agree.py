"""Brute force holds the forest to the definition, and the forest holds the compiler."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from semichart import DivergenceError, Engine, Program, RuleError, Sparse, values_of, with_values
from tests.programs import CYCLIC, PROGRAMS, random_case
from tests.properties.agreement import (
    assert_forest_equals_enumeration,
    assert_generated_equals_forest,
    close,
)

seeds = st.integers(0, 2**32)
few = settings(max_examples=max(5, settings.default.max_examples // 4))


@pytest.mark.parametrize("name", sorted(set(PROGRAMS) - CYCLIC))
@few
@given(seed=seeds)
def test_forest_equals_enumeration(name, seed):
    assert_forest_equals_enumeration(PROGRAMS[name], *random_case(PROGRAMS[name], seed, longest=3))


@pytest.mark.parametrize("name", sorted(set(PROGRAMS) - {"empty spans", "earley"}))
@few
@given(seed=seeds)
def test_generated_source_equals_forest(name, seed):
    assert_generated_equals_forest(PROGRAMS[name], *random_case(PROGRAMS[name], seed))


@pytest.mark.parametrize("name", sorted(set(PROGRAMS) - {"empty spans"}))
@few
@given(seed=seeds)
def test_wide_arithmetic_equals_forest(name, seed):
    weights, examples = random_case(PROGRAMS[name], seed)
    scope = PROGRAMS[name]._scope
    for tables in (weights, *examples):
        for key, table in tables.items():
            if scope[key].kind != "input" and not scope[key].real:
                values = values_of(table)
                tiny = values - 900 if scope[key].log else values * 1e-290
                tables[key] = with_values(table, np.asarray(tiny))
    ours, oracle = (Engine(PROGRAMS[name], weights, backend=each) for each in ("python", "forest"))
    counts, expected = ours.expected_counts(examples), oracle.expected_counts(examples)
    close(counts.log_weights, expected.log_weights)
    for key, table in expected.tables.items():
        close(values_of(counts.tables[key]), values_of(table))
    assert [bool(each) for each in ours.sample(examples)] == list(expected.log_weights > -np.inf)


@pytest.mark.parametrize("name", ["pcfg", "hmm alignment", "earley"])
def test_machine_code_equals_forest(name):
    for seed in range(3):
        case = random_case(PROGRAMS[name], seed, examples=3, longest=3)
        assert_generated_equals_forest(PROGRAMS[name], *case, backend="compiled")


@pytest.mark.parametrize("states", [7, 8, 9, 17, 24, 25, 45, 48, 50, 61])
def test_every_vector_width_equals_matrix_algebra(states):
    rng = np.random.default_rng(states)
    start, stop, emit = rng.random(states), rng.random(states), rng.random((states, 2))
    move = rng.random((states, states))
    emit[rng.random(emit.shape) < 0.3] = 0
    engine = Engine(PROGRAMS["hmm"], {"start": start, "move": move, "stop": stop, "emit": emit})
    paths = (start * emit[:, 0])[:, None] * move * (emit[:, 1] * stop)
    counts = engine.expected_counts([{"word": [0, 1]}])
    close(counts.log_weights, np.log([paths.sum()]))
    close(counts.tables["move"], paths / paths.sum())
    close(counts.tables["start"], paths.sum(axis=1) / paths.sum())
    close(engine.best([{"word": [0, 1]}]).log_weights, np.log([paths.max()]))


@pytest.mark.parametrize("states", [9, 45, 1100])
def test_long_gradients_equal_matrix_algebra(states):
    rng, n = np.random.default_rng(0), 250
    move, ones = rng.dirichlet(np.ones(states), states), np.ones(states)
    weights = {"start": ones / states, "move": move, "stop": ones, "emit": ones[:, None]}
    visits = [weights["start"]]
    for _ in range(n - 2):
        visits.append(visits[-1] @ move)
    counts = Engine(PROGRAMS["hmm"], weights).expected_counts([{"word": [0] * n}])
    close(counts.tables["move"], sum(visits)[:, None] * move)


def test_sieves_of_several_words_equal_the_dense_chart():
    rng = np.random.default_rng(0)
    binary, lexical = (
        rng.random(shape) * (rng.random(shape) < 0.4) for shape in ((9, 9, 9), (9, 5))
    )
    sparse = {"binary": binary, "lexical": lexical, "unary": np.zeros((9, 9))}
    weights = {name: Sparse.from_dense(table) for name, table in sparse.items()}
    ours = Engine(PROGRAMS["pcfg"], weights | {"root": np.eye(9)[0]}, backend="python")
    dense = Engine(PROGRAMS["dense cky"], backend="python")
    close(ours.log_z([{"word": range(5)}]), dense.log_z([{"rule": binary, "leaf": lexical.T}]))


@pytest.mark.parametrize("name", PROGRAMS)
@few
@given(seed=seeds)
def test_expected_counts_are_the_gradient_of_log_z(name, seed):
    weights, examples = random_case(PROGRAMS[name], seed, examples=1, zeros=0)
    engine = Engine(PROGRAMS[name], weights, backend="python")
    counts = engine.expected_counts(examples)
    assume(counts.log_weights[0] > -np.inf)
    rng, step = np.random.default_rng(seed), 1e-5
    for key, table in weights.items():
        values = values_of(table)
        direction = rng.normal(size=values.shape)
        ends = []
        for nudge in (step * direction, -step * direction):
            declared = PROGRAMS[name]._scope[key]
            moved = values + nudge if declared.log or declared.real else values * np.exp(nudge)
            ends.append(
                engine.with_weights({key: with_values(table, np.asarray(moved))}).log_z(examples)[0]
            )
        slope = np.sum(values_of(counts.tables[key]) * direction)
        assert (ends[0] - ends[1]) / (2 * step) == pytest.approx(slope, abs=1e-6)


DECLARATIONS = """
input w[n]: V
input u[m]: V
param d1[K]
param d2[K, K]
param log d3[K, K, K]
param dw[K, V]
param sparse s2[K, K]
param sparse s3[K, K, K]
param sparse sw[K, V]
param sparse pair[V, V]
given g1[n + 1]
given log g2[n + 1, K]
item a[0 <= t <= n; K]
item b[0 <= i < k <= n; K]
item c[0 <= t <= n]
a[0; x] += d1[x]
b[i, i+1; x] += dw[x, w[i]]
c[t] += a[t; x]
goal += c[n]
"""
SKELETONS = [
    ("a[t; X]", ["a[t-1; X]"], []),
    ("a[t+2; X]", ["a[t; X]", "c[t+1]"], []),
    ("a[t; X]", ["a[j; X]", "b[j, t; X]"], []),
    ("a[t; X]", ["a[j; X]", "a[j; X]"], ["j < t"]),
    ("a[t; X]", ["c[j]"], ["2 * j < t"]),
    ("a[t; X]", ["a[t; X]", "s2[X, X]"], []),
    ("b[t, k; X]", ["b[t, j; X]", "b[j, k; X]"], []),
    ("b[t, k; X]", ["b[t+1, k-1; X]"], []),
    ("b[t, k; X]", ["b[t, k; X]", "d2[X, X]"], []),
    ("c[t]", ["c[t-1]", "pair[u[j], w[t-1]]"], []),
    ("goal", ["b[0, t; X]", "a[t; X]"], []),
]
FACTORS = ["d1[X]", "d2[X, X]", "d3[X, X, X]", "dw[X, w[t-1]]", "s2[X, X]", "s3[X, X, X]"]
FACTORS += ["sw[X, w[t]]", "g1[t]", "g2[t, X]", "pair[w[t-1], w[t]]"]
CONDITIONS = ["t != 1", "t >= 1", "t + 1 < n", "w[t] == 0"]


@st.composite
def programs(draw):
    text = DECLARATIONS
    for head, body, conditions in draw(
        st.lists(st.sampled_from(SKELETONS), min_size=1, max_size=3)
    ):
        factors = body + draw(st.lists(st.sampled_from(FACTORS), max_size=3))
        tests = conditions + draw(st.lists(st.sampled_from(CONDITIONS), max_size=1))
        rule = f"{head} += {' * '.join(factors)}" + f" if {', '.join(tests)}" * bool(tests)
        while "X" in rule:
            rule = rule.replace("X", draw(st.sampled_from([*"xxxyyz0", "y+1"])), 1)
        text += rule + "\n"
    try:
        return Program(text)
    except RuleError:
        assume(False)


@settings(max_examples=settings.default.max_examples * 3)
@given(program=programs(), seed=seeds)
def test_drawn_programs(program, seed):
    weights, examples = random_case(program, seed, longest=3)
    try:
        Engine(program, weights, backend="forest").log_z(examples)
    except DivergenceError:
        assume(False)
    assert_generated_equals_forest(program, weights, examples)
    if not program._order.cycles:
        assert_forest_equals_enumeration(program, weights, examples[:1])


@pytest.mark.parametrize("backend", ["python", "compiled"])
def test_a_matrix_whose_rows_run_backwards(backend):
    weights, _ = random_case(PROGRAMS["hmm alignment"], 0, zeros=0)
    examples = [{"e": [0] * 11, "f": [0] * 3, "jump": np.random.default_rng(0).random(22)}]
    engines = (Engine(PROGRAMS["hmm alignment"], weights, backend=b) for b in (backend, "forest"))
    close(*(engine.expected_counts(examples).given["jump"] for engine in engines))
