"""Vectorised, tiled and single-precision code gives what the forest does, on drawn programs.

The Python source checks every index, and reads NaN wherever a lane is off or nothing was written.
"""

import os
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from semichart import Engine, values_of
from semichart.compiler.runtime.profiles import Overrides, overrides
from tests.properties.agreement import weigh
from tests.properties.drawing import SHAPES, draw_case

# Planning for long examples brings in every kind of loop. The short ones then fill no vector.
MODES = {
    "along cells": Overrides(large=True, sizes=40, vectors=True, lanes=False),
    "across examples": Overrides(large=True, sizes=40, vectors=True, lanes=True, equal_sizes=False),
    "across equal examples": Overrides(large=True, vectors=True, lanes=True, equal_sizes=True),
}
once = settings(max_examples=max(1, settings.default.max_examples // 15))
seeds = st.integers(0, 2**32)


@contextmanager
def forcing(mode):
    token = overrides.set(MODES[mode])
    try:
        yield
    finally:
        overrides.reset(token)


def tables_of(counts):
    return {name: values_of(table) for name, table in (counts.tables | counts.given).items()}


def assert_same_tables(found, expected, tolerance):
    assert_allclose(found.log_weights, expected.log_weights, rtol=tolerance, atol=tolerance)
    for name, table in tables_of(expected).items():
        assert_allclose(tables_of(found)[name], table, rtol=tolerance, atol=tolerance, err_msg=name)


def assert_agrees(case, backend, precision="double", tolerance=1e-9):
    program, weights, examples = case
    ours = Engine(program, weights, backend=backend, precision=precision)
    oracle = Engine(program, weights, backend="forest")
    expected = oracle.expected_counts(examples)
    assert_allclose(ours.log_z(examples), expected.log_weights, rtol=tolerance, atol=tolerance)
    assert_same_tables(ours.expected_counts(examples), expected, tolerance)
    best = ours.best(examples)
    assert_allclose(best.log_weights, oracle.best(examples).log_weights, rtol=1e-9, atol=1e-9)
    for example, derivation in zip(examples, best, strict=True):
        if derivation:
            assert weigh(oracle.forest(example), derivation) == pytest.approx(derivation.log_weight)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("mode", MODES)
def test_vector_source_equals_forest(mode, shape):
    @once
    @given(seeds)
    def check(seed):
        with forcing(mode):
            assert_agrees(draw_case(shape, seed + len(mode), longest=5, examples=5), "python")

    check()


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("mode", MODES)
@settings(max_examples=max(3, settings.default.max_examples // 5))
@given(shape=st.sampled_from(sorted(SHAPES)), seed=seeds)
def test_vector_machine_code_equals_forest(mode, precision, shape, seed):
    with forcing(mode):
        case = draw_case(shape, seed, longest=6, examples=9)
        assert_agrees(case, "compiled", precision, 1e-9 if precision == "double" else 1e-4)


@pytest.mark.parametrize("mode", MODES)
@settings(max_examples=max(5, settings.default.max_examples // 3))
@given(shape=st.sampled_from(sorted(SHAPES)), seed=seeds)
def test_tangents_equal_forest(mode, shape, seed):
    program, weights, examples = draw_case(shape, seed, longest=3)
    ours, oracle = (Engine(program, weights, backend=each) for each in ("python", "forest"))
    counts, rng = oracle.expected_counts(examples), np.random.default_rng(seed)
    own = {name: table for name, table in tables_of(counts).items() if "__" not in name}
    features = {name: rng.normal(size=table.shape) for name, table in own.items()}
    with forcing(mode):
        found, entropies = ours.covariances(examples, features), ours.entropy(examples)
    expected = oracle.covariances(examples, features)
    assert_same_tables(found, expected, 1e-8)
    assert_allclose(found.expectations, expected.expectations, rtol=1e-8, atol=1e-8)
    assert_allclose(entropies, oracle.entropy(examples), atol=1e-8)


def test_code_for_a_generic_processor_equals_forest():
    script = """
from tests.properties.test_vector_code import *
for mode in MODES:
    with forcing(mode):
        assert_agrees(draw_case("band", 1, longest=6, examples=9), "compiled")
print("agreed")
"""
    environment = os.environ | {"NUMBA_CPU_NAME": "generic"}
    root = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
    output = subprocess.check_output([sys.executable, "-c", script], env=environment, cwd=root)
    assert output == b"agreed\n"
