"""Each derived query equals its definition over the list of all derivations."""

import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.stats import chisquare

import semichart as sc
from semichart.compiler.loops.arithmetic import Custom
from semichart.compiler.runtime.packing import Algebra
from semichart.testing import examples_for, weights_for
from tests.programs import PROGRAMS, random_case
from tests.properties.agreement import close

HMM = PROGRAMS["hmm"]


def paths(weights, words):
    """Return the weight of every sequence of states."""
    start, move, stop, emit = (weights[name] for name in ("start", "move", "stop", "emit"))
    return {
        path: start[path[0]]
        * move[path[:-1], path[1:]].prod()
        * emit[path, words].prod()
        * stop[path[-1]]
        for path in itertools.product(range(len(start)), repeat=len(words))
    }


def posterior(weights, words):
    listed = paths(weights, words)
    total = sum(listed.values())
    return {path: weight / total for path, weight in listed.items() if weight}


def states(derivation):
    return tuple(derivation.uses("alpha")[::-1, 1].tolist())


@st.composite
def cases(draw):
    weights = draw(weights_for(HMM))
    example = draw(examples_for(HMM, weights))
    shares = posterior(weights, example["word"])
    assume(shares)
    return sc.Engine(HMM, weights, backend="python"), example, shares


@given(cases())
def test_marginals(case):
    engine, example, shares = case
    n, k = len(example["word"]), len(engine.weights["start"])
    items, best, pairs = np.zeros((n, k)), np.zeros((n, k)), np.zeros((n, k, k))
    for path, share in shares.items():
        items[range(n), path] += share
        best[range(n), path] = np.maximum(best[range(n), path], share)
        pairs[range(1, n), path[:-1], path[1:]] += share
    close(engine.marginals([example], "alpha")[0], items)
    close(np.exp(engine.max_marginals([example], "alpha")[0] - engine.log_z([example])), best)
    close(engine.rule_marginals([example], "step", "t", "x", "y")[0], pairs)
    chosen = engine.mbr([example], "alpha")[0]
    gains = {path: items[range(n), path].sum() for path in shares}
    assert gains[states(chosen)] == pytest.approx(max(gains.values()), abs=1e-4)
    close(chosen.log_weight, math.log(paths(engine.weights, example["word"])[states(chosen)]))


@given(cases(), st.integers(0, 99))
def test_expectation_and_divergence(case, seed):
    engine, example, shares = case
    rng, shape = np.random.default_rng(seed), engine.weights["move"].shape
    feature = rng.normal(size=shape)
    expected = sum(share * feature[path[:-1], path[1:]].sum() for path, share in shares.items())
    close(engine.expectation([example], {"move": feature}), [expected])
    other = {"move": rng.random(shape) * (rng.random(shape) < 0.9)}
    theirs = posterior(engine.weights | other, example["word"])
    terms = (
        p * math.log(p / theirs[path]) if path in theirs else math.inf for path, p in shares.items()
    )
    close(engine.kl_divergence([example], other), [sum(terms)])


@given(cases(), st.integers(0, 99))
def test_a_mask_keeps_just_the_derivations_that_it_allows(case, seed):
    engine, example, _ = case
    n = len(example["word"])
    mask = np.random.default_rng(seed).random((n, len(engine.weights["start"]))) < 0.7
    listed = paths(engine.weights, example["word"])
    allowed = sum(weight for path, weight in listed.items() if mask[range(n), path].all())
    close(
        engine.total([example | {"alpha": mask}, example], sc.Real), [allowed, sum(listed.values())]
    )


def test_pruned_cells_are_skipped():
    class Tallying:
        zero, one, products = 0.0, 1.0, 0
        plus, from_weight = sc.Real.plus, sc.Real.from_weight

        @classmethod
        def times(cls, a, b):
            cls.products += 1
            return a * b

    weights, _ = random_case(PROGRAMS["pcfg"], 0, zeros=0)
    weights["unary"] = sc.Sparse(weights["unary"].shape, [], [])
    engine, costs = sc.Engine(PROGRAMS["pcfg"], weights, backend="python"), []
    algebra = Algebra(Custom(), Tallying, (Tallying.plus, Tallying.times))
    right_branching = np.eye(12, 13, 1, dtype=bool) | (np.arange(13) == 12)
    for mask in (np.ones((12, 13)), right_branching):
        backend, corpus = engine._route([{"word": [0] * 12, "span": mask}])
        Tallying.products = 0
        assert backend._inside([algebra], corpus, Tallying)[0]
        costs.append(Tallying.products)
    assert costs[1] < costs[0] / 10


@pytest.mark.parametrize("backend", ["compiled", "forest"])
def test_sample_frequencies(backend):
    weights, _ = random_case(HMM, 0, zeros=0)
    shares = posterior(weights, [0, 1, 0])
    seen = Counter(
        map(states, sc.Engine(HMM, weights, backend=backend).sample([{"word": [0, 1, 0]}], 4000, 0))
    )
    assert len(shares) > 4
    assert (
        chisquare([seen[path] for path in shares], [4000 * p for p in shares.values()]).pvalue
        > 1e-3
    )


def test_generated_examples_follow_the_model():
    counts = {"start": [1, 2], "move": [[1, 1], [2, 1]], "stop": [3, 4], "emit": [[1, 3], [2, 1]]}
    weights = sc.relative_frequency(
        HMM, {name: np.array(each, float) for name, each in counts.items()}
    )
    engine = sc.Engine(HMM, weights, backend="python")
    drawn = engine.generate("word", 2000, seed=0)
    seen = Counter((tuple(example["word"].tolist()), states(found)) for example, found in drawn)
    short = {
        (w, path): p for w in [(0,), (1,), (0, 1), (1, 1)] for path, p in paths(weights, w).items()
    }
    observed = [seen[key] for key in short]
    expected = [2000 * p for p in short.values()]
    assert (
        chisquare([*observed, 2000 - sum(observed)], [*expected, 2000 - sum(expected)]).pvalue
        > 1e-3
    )
    assert {len(each["word"]) for each, _ in engine.generate("word", 5, given={"n": 7})} == {7}


class Exact:
    zero, one = Fraction(0), Fraction(1)
    plus, times, from_weight = (
        staticmethod(Fraction.__add__),
        staticmethod(Fraction.__mul__),
        Fraction,
    )


class Bottleneck:
    """The best derivation by its weakest weight."""

    zero, one = 0.0, math.inf

    @staticmethod
    def plus(a, b):
        return max(a, b)

    @staticmethod
    def times(a, b):
        return min(a, b)

    @staticmethod
    def from_weight(weight):
        return weight


def test_a_plain_python_semiring_runs_on_the_forest():
    weights = {
        "start": np.array([0.5]),
        "move": np.array([[0.25]]),
        "stop": np.ones(1),
        "emit": np.ones((1, 1)),
    }
    assert sc.Engine(HMM, weights).total([{"word": [0] * 600}], Exact) == [Fraction(2, 4**600)]


def test_a_scalar_semiring_is_compiled(monkeypatch):
    weights, examples = random_case(HMM, 0, examples=5)
    expected = sc.Engine(HMM, weights, backend="forest").total(examples, Bottleneck)
    monkeypatch.delattr(sc.Forest, "total")
    assert sc.Engine(HMM, weights).total(examples, Bottleneck) == expected
    assert any(expected)


def test_a_cycle_needs_star():
    weights, _ = random_case(PROGRAMS["pcfg"], 0, zeros=0)
    with pytest.raises(sc.UnsupportedError, match="no `star`"):
        sc.Engine(PROGRAMS["pcfg"], weights).total([{"word": [0]}], Exact)
