"""What formulas, side conditions and substrings make possible, and the cost of a short example."""

import string

import numba
import numpy as np

import semichart as sc
from tests.benchmarks.harness import Row, alternate, data, sized, speed_row
from tests.benchmarks.programs.grids import gotoh
from tests.earley import earley_for
from tests.programs import PROGRAMS

LETTERS = string.ascii_uppercase[: gotoh.LETTERS]

DTW = """
given real x[n]
given real y[m]
let log score[i, j] = -(x[i] - y[j])^2
item D[0 <= i < n, 0 <= j < m, abs(i - j) <= {band}]
D[0, 0] += score[0, 0]
D[i, j] += D[i-1, j-1] * score[i, j]
D[i, j] += D[i-1, j] * score[i, j]
D[i, j] += D[i, j-1] * score[i, j]
goal += D[n-1, m-1]
"""

TOKENISER = """
input text[n]
param unigram[-> Piece]
item upto[0 <= k <= n]
upto[0] += 1
upto[k] += upto[j] * unigram[text[j:k]]
goal += upto[n]
"""


def two_series(length):
    """Return a random walk, and a noisy copy of it on a clock that wanders."""
    rng, steps = np.random.default_rng(0), np.arange(length)
    x = 0.1 * rng.normal(size=length).cumsum()
    y = np.interp(steps + 70 * np.sin(steps / 240), steps, x) + 0.1 * rng.normal(size=length)
    return {"x": x, "y": y}


def pieces_and_text(length):
    """Return 8,000 pieces of up to 16 letters, their Zipfian weights, and a text of them."""
    rng, pieces = np.random.default_rng(0), sc.Vocabulary(string.ascii_lowercase)
    while len(pieces) < 8000:
        letters = rng.choice(list(string.ascii_lowercase), min(1 + rng.geometric(0.3), 16))
        pieces.add("".join(letters))
    unigram = 1 / np.arange(1, len(pieces) + 1)
    unigram /= unigram.sum()
    return (
        pieces,
        unigram,
        "".join(pieces.decode(rng.choice(len(pieces), length, p=unigram)))[:length],
    )


@numba.njit
def warp(x, y, band):
    """Keeps one row of the band, with an impossible cell at each end."""
    row = np.full(2 * band + 3, -np.inf)
    row[band + 1] = 0
    for i in range(len(x)):
        for j in range(max(0, i - band), min(len(y), i + band + 1)):
            b = j - i + band + 1
            row[b] = max(row[b - 1], row[b], row[b + 1]) - (x[i] - y[j]) ** 2
    return row[len(y) - len(x) + band + 1]


def bench_time_warping():
    length, band = sized(100_000, 20), sized(100, 3)
    series = two_series(length)
    engine = sc.Engine(sc.Program(DTW.format(band=band)), backend=sized("compiled", "forest"))
    queries = {
        "distance": lambda: engine.total([series], sc.Viterbi)[0],
        "path": lambda: engine.best([series]).log_weights[0],
    }
    for name, query in queries.items():
        assert np.isclose(query(), warp(**series, band=band), rtol=1e-9)
        ours, theirs = alternate(query, lambda: warp(**series, band=band))
        job = f"Banded time warping of two raw series of {length:,} points: {name}"
        peer = f"by hand, the distance alone, {theirs:.3g} s"
        yield Row(job, f"{ours:.3g} s", peer, f"{ours / theirs:.2f} times its time")


def bench_earley():
    folder = data() / "grammars"
    cky = sc.load(folder / "treebank.lt")
    lines = sorted((folder / "treebank.sentences").read_text().splitlines(), key=len)
    sentences = [line.split() for line in lines if len(line.split()) <= 15][: sized(None, 1)]
    earley, words = earley_for(cky.grammar())
    corpus = sc.Corpus(earley.program, [{"w": words.encode(each)} for each in sentences])
    gap = np.abs(earley.log_z(corpus) - cky.score(sentences)).max()
    assert gap < 1e-8
    ours, theirs = alternate(lambda: earley.log_z(corpus), lambda: cky.score(sentences), warm=False)
    yield Row(
        f"Earley with prediction on a treebank grammar, {len(corpus)} sentences of up to 15 words",
        f"{ours:.3g} s",
        f"our CKY {theirs:.3g} s",
        f"{ours / theirs:.1f} times its time; log totals differ by at most {gap:.0e}",
    )


def bench_local_alignment():
    import parasail

    for case in gotoh.cases():
        for peer in (parasail.sw, parasail.sw_striped_16):
            yield _beside_parasail(case, peer, parasail.matrix_create(LETTERS, 1, -1))


def _beside_parasail(case, align, matrix):
    pairs = [{side: ids[: sized(None, 8)] for side, ids in each.items()} for each in case.examples]
    texts = [["".join(LETTERS[id_] for id_ in each[side]) for side in "xy"] for each in pairs]
    for (row, column), score in np.ndenumerate(case.weights["sub"]):
        matrix.set_value(row, column, int(score))
    engine = sc.Engine(sc.Program(case.rules), case.weights, backend=sized("compiled", "forest"))
    corpus = sc.Corpus(engine.program, pairs)

    def ours():
        return engine.total(corpus, sc.Viterbi)

    def theirs():
        return [align(x, y, int(-gotoh.OPEN), int(-gotoh.EXTEND), matrix).score for x, y in texts]

    assert np.maximum(ours(), 0).tolist() == theirs()
    seconds = alternate(ours, theirs, rounds=9)
    job, peer = f"Local alignment, {case.name}", f"parasail {align.__name__}"
    return speed_row(job, seconds[0], peer, seconds[1])


def bench_short_example():
    program, word, repeats = PROGRAMS["hmm"], np.arange(20), sized(2000, 2)
    jobs = {
        "Corpus": lambda: sc.Corpus(program, [{"word": word}]),
        "Corpus.packed": lambda: sc.Corpus.packed(program, {"n": 20}, {"word": word}),
    }
    for name, job in jobs.items():
        (seconds,) = alternate(lambda job=job: [job() and None for _ in range(repeats)], rounds=5)
        yield Row(f"`{name}` of one example of 20 words", f"{seconds / repeats * 1e6:.0f} µs")
