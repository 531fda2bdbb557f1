"""Time and memory at one and ten times the size. The textbook's algorithms are all linear."""

from functools import partial

import numpy as np

import semichart as sc
from tests.benchmarks.bench_language import DTW, TOKENISER, pieces_and_text, two_series
from tests.benchmarks.harness import Row, alternate, sized
from tests.benchmarks.programs.case import QUERIES, peak_megabytes
from tests.benchmarks.programs.chains import semi_markov
from tests.benchmarks.programs.graphs import arc_list


def growth(job, query, size, engine, example_of):
    """Measure a query from the raw example on, so that packing and indexing count too."""
    size = sized(size, 3)
    examples = [example_of(size), example_of(10 * size)]
    jobs = [lambda each=each: QUERIES[query](engine, [each]) for each in examples]
    assert all(np.isfinite(each()).all() for each in jobs)
    seconds = alternate(*jobs, rounds=5)
    # An engine keeps its chart for the next query, so memory is measured on a new one.
    anew = (partial(QUERIES[query], engine.with_weights({}), [each]) for each in examples)
    megabytes = list(map(peak_megabytes, anew))
    small, large = (f"{s:.3g} s, {mb:.3g} MB" for s, mb in zip(seconds, megabytes, strict=True))
    time, memory = seconds[1] / seconds[0], megabytes[1] / megabytes[0]
    return Row(
        f"{job}: {query} at {10 * size:,}",
        large,
        f"at {size:,}: {small}",
        f"{time:.1f} times the time, {memory:.1f} times the memory",
    )


def backend():
    return sized("compiled", "forest")


def bench_banded():
    engine = sc.Engine(sc.Program(DTW.format(band=sized(100, 3))), backend=backend())
    for query in ("viterbi", "best"):
        yield growth("Banded time warping", query, 10_000, engine, two_series)


def bench_semi_markov():
    (case,), rng = semi_markov.cases(), np.random.default_rng(0)
    weights = case.weights
    if backend() == "forest":
        weights = {name: np.ones((2,) * table.ndim) for name, table in weights.items()}
    engine = sc.Engine(sc.Program(case.rules), weights, backend=backend())

    def symbols(length):
        return {"x": rng.integers(weights["emit"].shape[1], size=length)}

    for query in ("log_z", "counts"):
        yield growth("Semi-Markov model", query, 2000, engine, symbols)


def bench_tokeniser():
    pieces, unigram, text = pieces_and_text(sized(1_000_000, 300))
    engine = sc.Engine(
        sc.Program(TOKENISER),
        {"unigram": unigram},
        backend=backend(),
        vocabularies={"Piece": pieces},
    )
    yield growth("Unigram tokeniser", "best", 100_000, engine, lambda n: {"text": text[:n]})


def bench_arc_list():
    engine = sc.Engine(sc.Program(arc_list.RULES), backend=backend())
    rng = np.random.default_rng(0)

    def lattice(nodes):
        dst = rng.permutation(np.repeat(np.arange(1, nodes), arc_list.ARCS_A_NODE))
        src = np.maximum(dst - rng.integers(1, arc_list.LONGEST + 1, size=len(dst)), 0)
        return {"n": nodes, "src": src, "dst": dst, "w": rng.normal(-3, 1, size=len(dst))}

    yield growth("Unsorted arcs", "log_z", 8000, engine, lattice)
