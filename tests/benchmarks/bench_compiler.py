"""Dense labels beside BLAS, the last resort beside the fast path, and the cost of a short query."""

from functools import partial
from unittest import mock

import numpy as np

import semichart as sc
from semichart.inference import algebras
from tests.benchmarks.harness import Row, alternate, sized
from tests.benchmarks.programs.case import QUERIES
from tests.benchmarks.programs.chains import ctc, dense_chain
from tests.benchmarks.programs.grids import pair_hmm
from tests.benchmarks.programs.spans import dense_pcfg, sibling_eisner
from tests.programs import PROGRAMS

TYPES = {"double": np.float64, "single": np.float32}


def job_of(case, **settings):
    """Return a case's query, with an engine of its own."""
    program = sc.Program(case.rules)
    engine = sc.Engine(program, case.weights, **settings)
    return partial(QUERIES[case.query], engine, sc.Corpus(program, case.examples[: sized(None, 1)]))


def chain_operations(labels=256):
    """Count one matrix product forwards, one backwards and one for the gradient."""
    return 3 * 2 * dense_chain.BATCH * (dense_chain.LENGTH - 1) * labels**2


def pcfg_operations():
    """Count the pairs of children at each split, and then the rules once for each kind of pair."""
    symbols = {True: dense_pcfg.PRETERMINALS, False: dense_pcfg.NONTERMINALS}
    total = 0
    for width in range(2, dense_pcfg.LENGTH + 1):
        kinds = [(split == 1, width - split == 1) for split in range(1, width)]
        pairs = sum(symbols[left] * symbols[right] for left, right in kinds)
        rules = sum(symbols[left] * symbols[right] for left, right in set(kinds))
        total += (dense_pcfg.LENGTH - width + 1) * (pairs + rules * dense_pcfg.NONTERMINALS)
    return 2 * dense_pcfg.BATCH * total


def bench_blas():
    side = sized(1024, 4)
    for module, operations in ((dense_chain, chain_operations()), (dense_pcfg, pcfg_operations())):
        case = next(module.cases())
        for precision, dtype in list(TYPES.items())[: sized(None, 1)]:
            matrix = np.random.default_rng(0).random((side, side)).astype(dtype)
            jobs = job_of(case, precision=precision), partial(np.matmul, matrix, matrix)
            ours, theirs = alternate(*jobs, rounds=15)
            ours, theirs = operations / ours / 1e9, 2 * side**3 / theirs / 1e9
            yield Row(
                f"{case.name}, in {precision} precision",
                f"{ours:.0f} GFLOP/s",
                f"BLAS {theirs:.0f} GFLOP/s",
                f"{ours / theirs:.2f} of its rate",
            )


def in_the_last_resort(job):
    with mock.patch.object(algebras, "sums", return_value=algebras.sums("double")[-1:]):
        return job()


def bench_last_resort():
    cases = [list(dense_chain.cases())[1]]
    cases += [next(each.cases()) for each in sized((dense_pcfg, ctc, pair_hmm, sibling_eisner), ())]
    for case in cases:
        jobs = partial(in_the_last_resort, job_of(case)), job_of(case)
        np.testing.assert_allclose(jobs[0](), jobs[1]())
        wide, scaled = alternate(*jobs, rounds=9)
        yield Row(
            f"{case.name}, in wide arithmetic",
            f"{wide:.3g} s",
            f"scaled {scaled:.3g} s",
            f"{wide / scaled:.1f} times its time",
        )


def bench_short_query():
    program, rng, repeats = PROGRAMS["hmm"], np.random.default_rng(0), sized(1000, 2)
    shapes = {"start": 10, "move": (10, 10), "stop": 10, "emit": (10, 20)}
    engine = sc.Engine(program, {name: rng.random(shape) for name, shape in shapes.items()})
    examples = [{"word": np.arange(20)}]

    def repeated(query):
        for _ in range(repeats):
            query(examples)

    for query in (engine.log_z, engine.best, engine.expected_counts):
        (seconds,) = alternate(partial(repeated, query), rounds=7)
        job = f"`{query.__name__}` on one raw example of 20 words, 10 states"
        yield Row(job, f"{seconds / repeats * 1e6:.0f} µs")
