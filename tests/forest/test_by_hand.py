import math

import numpy as np
import pytest

import semichart as sc


def forest_of(*edges):
    forest = sc.Forest("S")
    for head, tails, weight in edges:
        forest.add(head, tails, weight, label=f"{head}>{tails}")
    return forest


def test_a_unary_cycle():
    forest = forest_of(("S", "S", 0.5), ("S", "", 0.5))
    assert forest.total(sc.Real) == pytest.approx(1)
    assert forest.total(sc.Counting) == math.inf
    assert list(forest.expected_counts().values()) == pytest.approx([1, 1])
    assert [math.exp(score) for score, _ in forest.kbest(3)] == pytest.approx([0.5, 0.25, 0.125])


@pytest.mark.parametrize(("branching", "mass"), [(0.7, 3 / 7), (0.3, 1), (0.5, 1)])
def test_the_mass_of_finite_trees(branching, mass):
    forest = forest_of(("S", "SS", branching), ("S", "", 1 - branching))
    assert forest.total(sc.Real) == pytest.approx(mass, rel=1e-6)
    assert forest.total(sc.Log) == pytest.approx(math.log(mass), abs=1e-6)


def test_a_divergent_cycle_is_named():
    forest = forest_of(("S", "A", 1), ("A", "B", 2), ("B", "A", 1), ("B", "", 1))
    for query in (forest.total, forest.best):
        with pytest.raises(sc.DivergenceError, match="cycle through A, B"):
            query()


def test_a_cycle_of_weight_one_has_a_best_derivation():
    forest = forest_of(("S", "A", 1), ("A", "S", 1), ("A", "", 1))
    assert [edge.label for edge in forest.best()[1]] == ["S>A", "A>"]
    assert len({tuple(edges) for _, edges in forest.kbest(4)}) == 4


def test_kbest_is_refused_in_a_semiring_that_may_not_be_monotone():
    with pytest.raises(sc.UnsupportedError, match="better parts"):
        forest_of(("S", "", 1)).kbest(2, sc.Real)


def test_a_deep_forest_needs_no_recursion():
    forest = sc.Forest(5000)
    forest.add(0)
    for node in range(5000):
        forest.add(node + 1, [node], 0.5)
        forest.add(node + 1, [node], 0.25)
    assert forest.total(sc.Counting) == 2**5000
    assert [len(edges) for _, edges in forest.kbest(2)] == [5001, 5001]


def test_samples_follow_the_weights():
    samples = forest_of(("S", "", 1), ("S", "A", 1), ("A", "", 3)).sample(
        4000, np.random.default_rng(0)
    )
    assert np.mean([len(edges) == 2 for edges in samples]) == pytest.approx(0.75, abs=0.03)


def test_nothing_derivable():
    forest = forest_of(("S", "A", 1), ("A", "A", 2))
    assert (forest.total(), forest.best(), forest.outside()) == (-math.inf, None, {})
