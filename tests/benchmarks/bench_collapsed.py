"""The shared collapsed sampler, against iterations of EM on the same problem."""

import numpy as np

import semichart as sc
from semichart.sampling import CollapsedPriors
from tests.benchmarks.harness import Row, alternate, data, sized


def _row(job, problem, priors):
    sampler = problem.collapsed_counts(priors)
    with sampler.open(None, np.random.default_rng(0)) as chain:
        chain.initialise()

        def sweep():
            chain.sweep()
            chain.record()
            chain.log_joint()

        def iteration():
            counts = problem.expected_counts(problem.start)
            problem.maximise(problem.pooled(counts), problem.start, counts)

        ours, em = alternate(sweep, iteration, rounds=7)
        proposed, accepted = chain.state()["proposals"]
    comparison = f"{ours / em:.2f} iterations; {accepted / proposed:.0%} accepted"
    return Row(job, f"{ours:.3g} s", f"EM {em:.3g} s", comparison)


def bench_hmm():
    path = data() / "conll2000/train.txt"
    model = sc.train("hmm", path, states=sized(45, 3), start="random", unknown=False, iterations=0)
    sentences = model.examples_in(model.records(path, training=True))
    problem = sc.Problem(model.engine, model.corpus(sentences))
    job = "A collapsed sweep, 45 states, conll2000 words"
    yield _row(job, problem, CollapsedPriors())
    pitman_yor = CollapsedPriors(discount=0.5, concentration=100.0, pitman_yor=("emit",))
    yield _row("The same with a Pitman-Yor prior on emissions", problem, pitman_yor)
