import math
from collections import Counter

import numpy as np
import pytest

from semichart import Engine, InputError, Program, Sparse, UnsupportedError
from semichart.sampling import Embedding, draw, uniform
from semichart_adaptor.parsing.network import (
    FINITE,  # Borrowed so that its kernels are compiled only once.
)

SKIP = Sparse((4, 4, 3), [(1, 2, 0), (1, 3, 1), (3, 2, 2)], np.ones(3))
READ = Sparse((2, 4, 4), [(0, 2, 1), (1, 2, 0), (1, 3, 0)], [0.5, 1.0, 2.0])
EXAMPLE = {"first": [0, 2, 3], "kind": [0, 1, 1], "end": [1, 2, 2]}


def embedded(weights, skips, steps=20):
    tables = {"skip": SKIP, "read": READ}
    embedding = Embedding(FINITE, tables, {"n": 5, "m": 9}, changing=["skip"], steps=steps)
    for name, values in {**EXAMPLE, "n": [2], "weight": weights, "skip": skips}.items():
        embedding.array(name)[: len(values)] = values
    return embedding, Engine(FINITE, {**tables, "skip": SKIP.with_values(skips)}, backend="forest")


@pytest.mark.parametrize(
    ("weights", "skips"),
    [
        ([0.2, 0.1, 0.7], [0.3, 0.6, 0.5]),
        ([1e-300, 0.0, 1e-300], [0.3, 0.6, 0.5]),
        ([0.2, 0.1, 0.7], [0.0, 1e-200, 1e-200]),
    ],
)
def test_draws_follow_the_rewritten_weights(weights, skips):
    embedding, oracle = embedded(weights, skips)
    example, space, random = {**EXAMPLE, "weight": weights}, embedding.workspace, np.array([7])
    (number, column), seen = embedding.locate("skip", "a"), Counter()
    for _ in range(300):
        total, count = draw(space, 3, random)
        steps = space.steps[:count]
        seen.update(steps[steps[:, 0] == number, column].tolist())
    expected = oracle.expected_counts([example])
    assert total == pytest.approx(expected.log_weights[0])
    means = [seen[arc] / 300 for arc in range(3)]
    assert means == pytest.approx(expected.tables["skip"].values, abs=0.12)


def test_no_derivation_and_too_long_a_one():
    embedding, _ = embedded([0.0, 0.0, 1.0], [1.0, 1.0, 1.0])
    assert draw(embedding.workspace, 3, np.array([0])) == (-math.inf, 0)
    embedding, _ = embedded([1.0, 1.0, 1.0], [1.0, 1.0, 1.0], steps=2)
    with pytest.raises(MemoryError, match="more steps"):
        draw(embedding.workspace, 3, np.array([0]))


def test_uniform_advances_its_state():
    random = np.array([1])
    assert np.mean([uniform(random) for _ in range(2000)]) == pytest.approx(0.5, abs=0.03)


def test_what_cannot_be_rewritten_is_refused():
    cyclic = {"skip": Sparse((4, 4, 2), [(1, 2, 0), (2, 1, 1)], [0.5, 0.5]), "read": READ}
    with pytest.raises(UnsupportedError, match="cycle"):
        Embedding(FINITE, cyclic, {"n": 1, "m": 1}, changing=["skip"], steps=9)
    with pytest.raises(InputError, match="greatest value of `m`"):
        Embedding(FINITE, cyclic, {"n": 1}, steps=9)
    with pytest.raises(UnsupportedError, match="log"):
        Embedding(Program("given log score[n]\ngoal += score[i]"), {}, {"n": 1}, steps=9)
