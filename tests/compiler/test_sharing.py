"""Like batches share a kernel, and an engine keeps no large chart for a kernel that is idle."""

import tracemalloc

import numpy as np

import semichart as sc
from tests.programs import PROGRAMS

STATES, WORDS = 40, 50


def hmm_engine():
    shapes = {"start": STATES, "move": (STATES, STATES), "stop": STATES, "emit": (STATES, WORDS)}
    return sc.Engine(PROGRAMS["hmm"], {n: np.full(shape, 0.02) for n, shape in shapes.items()})


def sentences(lengths):
    return [{"word": np.arange(length) % WORDS} for length in lengths]


def kernels_of(engine):
    return [kernel for kernel, _ in engine._setting.kernels_for(engine.program)._runners]


def test_batches_of_sentences_share_a_kernel():
    engine = hmm_engine()
    for typical in (15, 30, 60):
        engine.log_z(sentences([typical - 1, typical + 1] * 32))
    assert len(kernels_of(engine)) == 1


def test_a_table_is_laid_out_once_and_by_its_look_up_first():
    engine = hmm_engine()
    engine.expected_counts(sentences([20] * 64))
    (kernel,) = kernels_of(engine)
    assert kernel.recipe.lanes > 1
    assert [view.axes for view in kernel.views if view.table == "emit"] == [(1, 0)]


def test_a_large_chart_is_freed_when_another_kernel_runs():
    engine, long, short = hmm_engine(), sentences([30_000]), sentences([3])
    engine.log_z(short)
    tracemalloc.start()
    try:
        engine.expected_counts(long)
        held = tracemalloc.get_traced_memory()[0]
        engine.log_z(short)
        freed = held - tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert freed > 8 * 30_000 * STATES
