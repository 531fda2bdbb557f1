import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from semichart import Boolean, Counting, Log, Real, Viterbi
from semichart.semirings.closure import apply, closure

weights = st.just(0.0) | st.floats(1e-30, 0.99)


@pytest.mark.parametrize("semiring", [Real, Log, Viterbi, Boolean, Counting])
@given(st.tuples(weights, weights, weights))
def test_laws(semiring, drawn):
    a, b, c = map(semiring.from_weight, drawn)
    plus, times, zero, one = semiring.plus, semiring.times, semiring.zero, semiring.one
    for left, right in [
        (plus(a, b), plus(b, a)),
        (times(a, b), times(b, a)),
        (plus(plus(a, b), c), plus(a, plus(b, c))),
        (times(times(a, b), c), times(a, times(b, c))),
        (times(a, plus(b, c)), plus(times(a, b), times(a, c))),
        (plus(a, zero), a),
        (times(a, one), a),
        (times(a, zero), zero),
        (semiring.star(a), plus(one, times(a, semiring.star(a)))),
    ]:
        assert left == right or math.isclose(
            left, right, rel_tol=1e-9, abs_tol=1e-15 * (semiring is Log)
        )


def test_counting_mixes_huge_integers_with_infinity():
    assert Counting.times(10**400, math.inf) == Counting.plus(10**400, math.inf) == math.inf
    assert Counting.times(0, math.inf) == 0


@given(st.integers(1, 7), st.integers(0, 2**32))
def test_closure_solves_the_system_and_its_transpose(size, seed):
    rng = np.random.default_rng(seed)
    matrix = rng.random((size, size)) * (rng.random((size, size)) < 0.4) / size
    rows = {a: {b: matrix[a, b] for b in np.flatnonzero(matrix[a]).tolist()} for a in range(size)}
    updates, start = closure(Real, rows), rng.random(size)
    backwards = [(source, target, weight) for target, source, weight in reversed(updates)]
    for steps, system in ((updates, matrix), (backwards, matrix.T)):
        values = start.copy()
        apply(Real, steps, values)
        np.testing.assert_allclose(values, np.linalg.solve(np.eye(size) - system, start))
