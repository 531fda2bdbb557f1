"""Equations on the edge of convergence, and just past it."""

import math

import numpy as np
import pytest

from semichart import DivergenceError, Log, Real, Viterbi
from semichart.semirings.closure import least_solution
from semichart_pcfg import PCFG, Grammar, Rule, Terminal


def solved(semiring, equations):
    lifted = {
        unknown: [(semiring.from_weight(weight), parts) for weight, parts in terms]
        for unknown, terms in equations.items()
    }
    values = np.array(list(least_solution(semiring, lifted).values()))
    return values if semiring is Real else np.exp(values)


@pytest.mark.parametrize("p", [0.49, 0.49999999, 0.499999999, 0.5 - 1e-13, 0.5])
def test_a_symbol_that_is_surely_empty(p):
    rules = [Rule("S", ("E", Terminal("x")), 1), Rule("E", ("E", "E"), p), Rule("E", (), 1 - p)]
    assert PCFG.from_grammar(Grammar(rules)).score(["x"]) == pytest.approx([0], abs=1e-7)


@pytest.mark.parametrize("semiring", [Real, Log])
@pytest.mark.parametrize("seed", range(20))
def test_critical_branching_processes_die_out(semiring, seed):
    rng = np.random.default_rng(seed)
    kinds = int(rng.integers(1, 6))
    equations = {}
    for kind in range(kinds):  # Each has one child on average.
        children, share = int(rng.integers(2, 5)), rng.uniform(0.05, 1)
        following = [(kind + 1) % kinds]
        litter = following + rng.integers(kinds, size=children - 1).tolist()
        some = share / children
        equations[kind] = [(some, litter), (share - some, []), (1 - share, following)]
    assert solved(semiring, equations) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("semiring", [Real, Log])
@pytest.mark.parametrize("excess", [1e-10, 1e-3])
def test_just_past_the_edge_there_is_no_sum(semiring, excess):
    with pytest.raises(DivergenceError):
        solved(semiring, {"x": [(0.5, ["x", "x"]), (0.5 + excess, [])]})


@pytest.mark.parametrize("semiring", [Real, Log, Viterbi])
def test_a_divergence_that_takes_many_rounds_to_reach_is_found(semiring):
    # Each round reaches one more link of the chain, whose last feeds the first too strongly.
    chain = {n: [(1, [n - 1, n - 1])] for n in range(1, 70)}
    with pytest.raises(DivergenceError):
        solved(semiring, {0: [(1, []), (math.e, [69, 69])], **chain})
