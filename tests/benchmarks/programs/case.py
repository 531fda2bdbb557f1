"""One query on one rule program, timed beside a kernel that was written by hand for it.

Each module in the folders here has a program as a researcher first writes it, and a function
`cases`. `python -m tests.benchmarks.programs.case MODULE NUMBER` measures one case.
"""

import importlib
import json
import statistics
import sys
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import semichart as sc
from tests.benchmarks.harness import sized

SECONDS_OF_ROUNDS = 6
MOST_ROUNDS = 15

QUERIES = {
    "log_z": lambda engine, corpus: engine.log_z(corpus),
    "viterbi": lambda engine, corpus: engine.total(corpus, sc.Viterbi),
    "best": lambda engine, corpus: engine.best(corpus).log_weights,
    "counts": lambda engine, corpus: engine.expected_counts(corpus).log_weights,
}


@dataclass
class Case:
    """A query with its data and targets.

    `baseline` does the same work by hand, and returns each example's log weight. `target` bounds
    the engine's time over the baseline's, and `megabytes` what the query allocates beyond its
    input. `check`, if given, gets the engine and corpus and says whether other results are right.
    """

    name: str
    rules: str
    weights: dict
    examples: list
    query: str
    baseline: Callable
    target: float = 1.5
    megabytes: float | None = None
    check: Callable | None = None


def distribution(rng, *shape, axes=-1):
    """Return random positive weights that sum to one over `axes`."""
    weights = rng.random(shape) + 0.01
    return weights / weights.sum(axes, keepdims=True)


def cpu_seconds(job):
    start = time.process_time()
    job()
    return time.process_time() - start


def peak_megabytes(job):
    """Return the most that a job has allocated at once."""
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def measure(case):
    """Return whether the answers are right, the first and the median times, and the memory."""
    program, query = sc.Program(case.rules), QUERIES[case.query]
    engine, corpus = sc.Engine(program, case.weights), sc.Corpus(program, case.examples)
    first = cpu_seconds(lambda: query(engine, corpus))
    right = np.allclose(query(engine, corpus), case.baseline(), rtol=1e-8, atol=1e-8)
    right = right and (case.check is None or case.check(engine, corpus))
    rounds, start = [], time.process_time()
    while len(rounds) < sized(MOST_ROUNDS, 1) and time.process_time() - start < SECONDS_OF_ROUNDS:
        ours, theirs = cpu_seconds(lambda: query(engine, corpus)), cpu_seconds(case.baseline)
        rounds.append((ours, theirs, ours / theirs))
    ours, theirs, ratio = map(statistics.median, zip(*rounds, strict=True))
    result = {"right": bool(right), "first": first, "ours": ours, "theirs": theirs, "ratio": ratio}
    if case.megabytes:
        fresh = sc.Engine(program, case.weights), sc.Corpus(program, case.examples)
        result["megabytes"] = peak_megabytes(lambda: query(*fresh))
    return result


def cases_in(module):
    return list(importlib.import_module(module).cases())


if __name__ == "__main__":
    print(json.dumps(measure(cases_in(sys.argv[1])[int(sys.argv[2])])))
