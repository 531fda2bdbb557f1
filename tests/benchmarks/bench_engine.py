"""Generated code beside hand-written kernels, and what the queries cost beside each other."""

import os
import tempfile
import time
from functools import cache
from unittest import mock

import numpy as np
from scipy.sparse import csgraph, csr_array

import semichart as sc
from semichart.arrays import offsets
from tests.benchmarks import kernels
from tests.benchmarks.harness import SEMICHART, Row, alternate, data, process
from tests.programs import PROGRAMS

STATES = 45
IBM1 = sc.Program("""
input e[l]: Source
input f[m]: Target
param sparse translate[Source -> Target]
item done[0 <= k <= m]
done[0] += 1
done[k+1] += done[k] * translate[e[j], f[k]]
goal += done[m]
""")


def cost_row(job, ours, name, theirs):
    return Row(
        job, f"{ours:.3g} s", f"{name} {theirs:.3g} s", f"{ours / theirs:.2f} times its time"
    )


def encoded(lines):
    words = sc.Vocabulary(word for line in lines for word in line)
    return [words.encode(line) for line in lines], len(words)


@cache
def hmm_job():
    sentences = sc.read_sentences(sc.Source(data() / "conll2000/train.txt"))
    lines, size = encoded([sentence.words for sentence, _ in sentences])
    shapes = {"start": STATES, "move": (STATES, STATES), "stop": STATES, "emit": (STATES, size)}
    counts = {name: np.random.default_rng(0).random(shape) for name, shape in shapes.items()}
    program = PROGRAMS["hmm"]
    corpus = sc.Corpus(program, [{"word": line} for line in lines])
    return sc.Engine(program, sc.relative_frequency(program, counts)), corpus, lines


@cache
def cky_job(every=4):
    rules = [sc.tokens(line) for _, line in sc.Source(data() / "grammars/treebank.lt").lines()]
    symbols = sc.Vocabulary(rule[1] for rule in rules)
    words = sc.Vocabulary(rule[3] for rule in rules if rule[3] not in symbols)
    entries = {"binary": {}, "unary": {}, "lexical": {}}
    for count, parent, _, *children in rules:
        kind = "binary" if len(children) == 2 else "unary" if children[0] in symbols else "lexical"
        below = (words if kind == "lexical" else symbols).encode(children)
        entries[kind][symbols.get(parent), *below] = float(count)
    n, program = len(symbols), PROGRAMS["pcfg"]
    shapes = {"binary": (n, n, n), "unary": (n, n), "lexical": (n, len(words))}
    counts = {name: sc.Sparse.from_dict(shape, entries[name]) for name, shape in shapes.items()}
    weights = sc.relative_frequency(program, counts | {"root": np.arange(n) == 0})
    text = sc.Source(data() / "grammars/treebank.sentences").lines()
    lines = [words.encode(sc.tokens(line)) for _, line in text][::every]
    return (
        sc.Engine(program, weights),
        sc.Corpus(program, [{"word": each} for each in lines]),
        lines,
    )


def bench_hmm():
    engine, corpus, lines = hmm_job()
    start, move, stop, emit = engine.weights.values()
    words, starts = np.concatenate(lines), offsets(np.array(list(map(len, lines))))

    def generated():
        return engine.with_weights({}).expected_counts(corpus).tables["move"]

    def written():
        return kernels.hmm_counts(words, starts, start, move, stop, emit.T.copy())[1]

    np.testing.assert_allclose(generated(), written())
    ours, theirs = alternate(generated, written, rounds=15)
    yield cost_row("HMM E-step, 45 states, conll2000", ours, "hand-written", theirs)


def grouped(column, size):
    return offsets(np.bincount(column, minlength=size)), np.argsort(column, kind="stable")


def bench_cky():
    engine, corpus, lines = cky_job()
    _, binary, unary, lexical = engine.weights.values()
    size, order = unary.shape[0], np.lexsort(binary.keys.T[[0, 2, 1]])
    columns = [column[order].astype(np.uint32) for column in binary.keys.T]
    by_child = tuple(grouped(column, size) for column in columns[1:])
    costs = csr_array((1e-300 - np.log(unary.values), tuple(unary.keys.T)), unary.shape)
    distances = csgraph.dijkstra(costs) + np.diag(np.full(size, np.inf))
    tops, bottoms = np.nonzero(distances < np.inf)
    rows, by_word = grouped(lexical.keys[:, 1], lexical.shape[1])
    tables = (
        (*columns, np.log(binary.values[order])),
        by_child,
        (tops.astype(np.uint32), bottoms.astype(np.uint32), -distances[tops, bottoms]),
        (rows, lexical.keys[by_word, 0], np.log(lexical.values[by_word])),
    )

    def written():
        return [kernels.cky(line, 0, *tables) for line in lines]

    np.testing.assert_allclose(engine.total(corpus, sc.Viterbi), written())
    ours, theirs = alternate(lambda: engine.total(corpus, sc.Viterbi), written, rounds=9)
    yield cost_row("Viterbi CKY, treebank.lt, every 4th sentence", ours, "hand-written", theirs)


def bench_ibm1():
    (sources, l), (targets, m) = (  # noqa: E741
        encoded(
            [sc.tokens(line) for _, line in sc.Source(data() / f"hansards/corpus.{side}").lines()]
        )
        for side in ("en", "fr")
    )
    corpus = sc.Corpus(IBM1, [{"e": e, "f": f} for e, f in zip(sources, targets, strict=True)])
    weights = sc.relative_frequency(
        IBM1, {"translate": sc.observed_pairs(corpus, "e", "f", (l, m))}
    )
    table, engine = weights["translate"], sc.Engine(IBM1, weights)
    codes = [
        (f[:, None].astype(np.int64) * l + e).ravel() for e, f in zip(sources, targets, strict=True)
    ]
    known = table.keys[:, 1].astype(np.int64) * l + table.keys[:, 0]
    slots = np.searchsorted(known, np.concatenate(codes)).astype(np.uint32)
    lengths = [np.array(list(map(len, side))) for side in (sources, targets)]

    def generated():
        return engine.with_weights({}).expected_counts(corpus).tables["translate"].values

    def written():
        return kernels.ibm1_counts(slots, *lengths, table.values)[1]

    np.testing.assert_allclose(generated(), written())
    ours, theirs = alternate(generated, written, rounds=15)
    yield cost_row("IBM 1 E-step, hansards", ours, "hand-written", theirs)


def bench_threads():
    for name, (engine, corpus, _), query in (
        ("HMM E-step", hmm_job(), sc.Engine.expected_counts),
        ("Viterbi CKY", cky_job(), sc.Engine.best),
    ):
        pair = sc.Engine(engine.program, engine.weights, threads=2)
        jobs = (lambda each=each, c=corpus, q=query: q(each, c) for each in (pair, engine))
        two, one = alternate(*jobs, rounds=15, clock=time.perf_counter)
        yield Row(
            f"{name}, two threads, wall time",
            f"{two:.3g} s",
            f"one thread {one:.3g} s",
            f"{one / two:.2f} times as fast",
        )


def bench_cluster():
    """With next to no examples, an E-step on two workers costs only the traffic of both."""
    from distributed import LocalCluster

    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs=quiet, **local
    ) as workers:
        for name, (engine, corpus, lines) in (("HMM", hmm_job()), ("PCFG", cky_job())):
            tiny = corpus.select(np.argsort(list(map(len, lines)))[:2])
            jobs = [
                lambda c=c, e=engine: e.with_weights({}).expected_counts(c) for c in (corpus, tiny)
            ]
            (work,) = alternate(jobs[0], clock=time.perf_counter)
            with sc.cluster(workers.scheduler_address):
                shared, traffic = alternate(*jobs, clock=time.perf_counter)
            best = f"c = {traffic / 2:.3f} s; best at {(2 * work / traffic) ** 0.5:.0f} workers"
            yield Row(f"{name} E-step, two workers", f"{shared:.3g} s", f"W = {work:.3g} s", best)


def bench_queries():
    engine, corpus, _ = cky_job()
    many, one = alternate(lambda: engine.kbest(corpus, 50), lambda: engine.best(corpus), rounds=9)
    yield cost_row("50 best parses", many, "the best one", one)
    for name, (engine, corpus, _) in (("CKY", cky_job()), ("HMM", hmm_job())):
        jobs = (lambda q=query, c=corpus: q(c) for query in (engine.sample, engine.log_z))
        drawn, inside = alternate(*jobs, rounds=9)
        yield cost_row(f"One sample, {name}", drawn, "the inside pass", inside)


def bench_startup():
    job = *SEMICHART, "predict", "english", "bundled:english-sentences.txt"
    yield Row(
        "`--help`, wall time", f"{min(process(*SEMICHART, '--help').wall for _ in range(3)):.2f} s"
    )
    with tempfile.TemporaryDirectory() as empty, mock.patch.dict(os.environ, SEMICHART_CACHE=empty):
        yield Row("A small parse, first compile", f"{process(*job).wall:.1f} s")
        yield Row(
            "The same with a warm cache", f"{min(process(*job).wall for _ in range(3)):.2f} s"
        )
