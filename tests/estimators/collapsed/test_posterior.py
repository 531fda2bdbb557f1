"""Both collapsed estimators against enumeration."""

import math
from collections import Counter

import numpy as np
import pytest
from scipy.stats import chi2

import semichart as sc
from semichart import CollapsedGibbs, ParticleFilter
from semichart.sampling import CollapsedPriors
from tests.estimators.collapsed.oracle import Oracle, entries_of
from tests.programs import PROGRAMS

# One program with many kinds of factor, so that few kernels are compiled.
MIXED = sc.Program("""
input e[l]: Source
input f[m]: Target
input kind: Kind
given bias[m, l]
param sparse first[Source -> Target]
param sparse later[Source -> Target]
param place[Kind -> Place]
item done[0 <= k <= m]
done[1] += bias[0, j] * place[kind, j] * first[e[j], f[0]]
done[k+1] += done[k] * bias[k, j] * place[kind, j] * later[e[j], f[k]] if k > 0
goal += done[m]
""")


def hmm(lines=((0, 0, 1), (1, 0)), counts=None, backend="compiled", **settings):
    rng, program = np.random.default_rng(0), PROGRAMS["hmm"]
    shapes = {"start": 2, "move": (2, 2), "stop": 2, "emit": (2, 3)}
    masses = {name: 0.2 + rng.random(shape) for name, shape in shapes.items()}
    masses["emit"][1, 2] = 0
    engine = sc.Engine(program, sc.relative_frequency(program, masses), backend=backend)
    corpus = sc.Corpus(program, [{"word": line} for line in lines], counts)
    return sc.Problem(engine, corpus, **settings)


def alignment():
    keys = [(e, f) for f in range(6) for e in range(5) if (e, f) != (2, 1)][::-1]
    table = sc.Sparse((5, 6), keys, np.ones(len(keys)))
    weights = sc.relative_frequency(
        MIXED, {"first": table, "later": table, "place": np.ones((2, 2))}
    )
    examples = [
        {"e": [0, 1], "f": [0, 0, 1], "kind": 1, "bias": [[1, 3], [2, 1], [1, 1]]},
        {"e": [2, 0], "f": [0, 1, 3], "kind": 0, "bias": [[1, 0.5], [1, 1], [1, 4]]},
    ]
    return sc.Problem(
        sc.Engine(MIXED, weights), sc.Corpus(MIXED, examples), tied={"later": "first"}
    )


def grammar(unary, backend="compiled"):
    program = PROGRAMS["pcfg"]
    counts = {
        "root": np.array([1.0, 0.0]),
        "binary": sc.Sparse((2, 2, 2), [(0, 0, 1), (0, 1, 1)], [1, 1]),
        "unary": sc.Sparse((2, 2), unary, np.ones(len(unary))),
        "lexical": sc.Sparse((2, 2), [(0, 0), (1, 0), (1, 1)], [1, 1, 1]),
    }
    engine = sc.Engine(program, sc.relative_frequency(program, counts), backend=backend)
    return sc.Problem(engine, sc.Corpus(program, [{"word": [0, 0, 0]}, {"word": [0, 1]}]))


def assert_fits(seen, exact):
    count = seen.total()
    common = [key for key in exact if count * exact[key] >= 5]
    cells = [(seen[key], count * exact[key]) for key in common]
    cells.append(tuple(count - sum(column) for column in zip(*cells, strict=True)))
    assert len(common) > 3
    misfit = sum((found - mean) ** 2 / max(mean, 1) for found, mean in cells)
    assert chi2.sf(misfit, len(common)) > 1e-3


def outcome(sampler, chain):
    tables = sampler.entries.as_weights(chain.counts.uses.astype(float))
    return frozenset(
        ((name, key), int(count))
        for name in sampler.problem.free
        for key, count in entries_of(tables[name]).items()
    )


def visits(problem, priors, samples, steps, temperature=1.0):
    sampler, seen = problem.collapsed_counts(CollapsedPriors(**priors)), Counter()
    with sampler.open(None, np.random.default_rng(0)) as chain:
        chain.initialise()
        for _ in range(samples):
            # Many steps between samples make them nearly independent.
            chain.resample(np.tile(np.arange(sampler.examples), steps), temperature)
            seen[outcome(sampler, chain)] += 1
    return sampler, seen


BY_ENTRY = {"start": 1.0, "move": np.array([[2, 0.2], [0.5, 0.3]]), "stop": 0.4, "emit": 0.3}
LONG_TAILS = {"prior": 0.5, "discount": {"emit": 0.7, "move": 0.3}, "concentration": {"emit": 0.2}}
EMBEDDED = {
    "dirichlet": (hmm, {"prior": 0.3}),
    "by entry": (hmm, {"prior": BY_ENTRY}),
    "pitman-yor": (hmm, LONG_TAILS),
    "fixed": (lambda: hmm(fixed=["stop", "start"]), {"prior": 0.3}),
    "counts": (lambda: hmm([(0, 1), (0, 0), (1,)], [2, 1, 0]), {"prior": 0.3}),
    "log space": (hmm, {"prior": {**BY_ENTRY, "emit": np.array([[1, 1, 1], [1, 1e-150, 1]])}}),
    "tied pairs": (alignment, {"prior": 0.4, "discount": {"first": 0.5}}),
    "unary chain": (lambda: grammar([(0, 1)]), {"prior": 0.3}),
}


@pytest.mark.parametrize("case", EMBEDDED)
def test_frequencies_match_the_exact_posterior(case):
    make, priors = EMBEDDED[case]
    problem = make()
    sampler, seen = visits(problem, priors, samples=1500, steps=40)
    exact = Oracle(problem, **priors).posterior()
    assert sampler.embedded
    assert set(seen) <= set(exact)
    assert_fits(seen, exact)


def test_a_temperature_flattens_the_posterior_with_its_fixed_factors():
    seen = visits(alignment(), {"prior": 0.2}, samples=1500, steps=20, temperature=3)[1]
    assert_fits(seen, Oracle(alignment(), 0.2).posterior(power=1 / 3))


CYCLE = {
    "prior": {"root": 1, "binary": 1, "unary": 0.3, "lexical": 0.1},
    "discount": {"binary": 0.3},
}


@pytest.mark.parametrize(
    ("make", "priors"),
    [
        (lambda: grammar([(0, 0), (0, 1)]), CYCLE),
        (lambda: hmm([(0, 0, 0), (0,)], backend="python"), {"prior": 0.3}),
    ],
    ids=["cycle", "not compiled"],
)
def test_proposals_in_blocks_are_exact_too(make, priors):
    problem = make()
    sampler, seen = visits(problem, priors, samples=250, steps=20)
    assert not sampler.embedded
    assert_fits(seen, Oracle(problem, **priors).posterior())


def test_the_joint_probability_is_the_oracles():
    problem = hmm(fixed=["stop"])
    sampler, oracle = problem.collapsed_counts(CollapsedPriors(prior=0.3)), Oracle(problem, 0.3)
    exact = {frozenset(x.items()): oracle.probability(x) * rest for x, rest in oracle.analyses}
    with sampler.open(None, np.random.default_rng(0)) as chain:
        chain.initialise()
        for _ in range(30):
            assert chain.log_joint() == pytest.approx(math.log(exact[outcome(sampler, chain)]))
            chain.sweep()


def test_the_joint_probability_of_a_seating():
    program = PROGRAMS["plsa"]
    weights = {"mix": np.ones((1, 1)), "topic": np.full((1, 4), 0.25)}
    problem = sc.Problem(
        sc.Engine(program, weights, backend="forest"),
        sc.Corpus(program, [{"doc": 0, "word": 1}], [3]),
    )
    priors = CollapsedPriors(discount=0.5, concentration=2.0, pitman_yor=("topic",))
    sampler, seen = problem.collapsed_counts(priors), set()
    for seed in range(40):
        with sampler.open(None, np.random.default_rng(seed)) as chain:
            chain.initialise()
            seen.add(round(math.exp(chain.log_joint()) * 2 * 3 * 4, 9))
    # Three customers sit at one table, at two or at three.
    assert seen == {2 / 4 * 0.5 * 1.5, 2 * 2.5 / 4**2 * 0.5, 2 * 2.5 * 3 / 4**3}


def assert_near_mean(weights, oracle, tolerance):
    found = {(name, key): entries_of(weights[name])[key] for name, key in oracle.row}
    assert found == pytest.approx(dict(oracle.mean()), abs=tolerance)


def test_collapsed_gibbs_returns_the_posterior_mean():
    problem, priors = hmm([(0, 2), (1, 1)], fixed=["stop"]), {**LONG_TAILS, "prior": 0.8}
    weights = CollapsedGibbs(**priors, burn_in=0.1).fit(problem, sc.Training(iterations=2000))
    assert_near_mean(weights, Oracle(problem, **priors), 0.02)
    assert weights["emit"][1, 2] == 0
    assert np.array_equal(weights["stop"], problem.start["stop"])


@pytest.mark.parametrize("rejuvenation", [0, 2])
def test_the_particle_filter_estimates_the_evidence_and_the_mean(rejuvenation):
    problem, training = hmm([(0, 0, 0), (2, 1), (1, 1)]), sc.Training()
    estimator = ParticleFilter(**LONG_TAILS, particles=600, rejuvenation=rejuvenation)
    weights, oracle = estimator.fit(problem, training), Oracle(problem, **LONG_TAILS)
    evidence = training.history[0]["objective"][-1]
    assert evidence == pytest.approx(math.log(oracle.evidence()), abs=0.15)
    assert_near_mean(weights, oracle, 0.04)


def test_particles_that_propose_in_blocks_estimate_the_evidence():
    problem, training = hmm([(0, 0), (0, 1)], backend="python"), sc.Training()
    ParticleFilter(prior=0.5, particles=100, rejuvenation=0).fit(problem, training)
    evidence = math.log(Oracle(problem, 0.5).evidence())
    assert training.history[0]["objective"][-1] == pytest.approx(evidence, abs=0.15)
