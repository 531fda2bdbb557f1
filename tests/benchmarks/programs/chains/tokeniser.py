"""The best split of each line into pieces under a unigram model (Kudo 2018)."""

import numba
import numpy as np

from tests.benchmarks.programs.case import Case

# `piece[j, d]` is the piece that covers characters j to j + d, or 0, which has no probability.
RULES = """
input piece[n, longest]: Piece
param unigram[-> Piece]
item upto[0 <= k <= n]
upto[0] += 1
upto[k] += upto[j] * unigram[piece[j, k-j-1]]
goal += upto[n]
"""
PIECES, LONGEST, LINES = 8000, 16, 1000


@numba.njit
def best_score(piece, log_unigram):
    n, longest = piece.shape
    upto = np.full(n + 1, -np.inf)
    upto[0] = 0
    for j in range(n):
        for d in range(min(longest, n - j)):
            if piece[j, d]:
                upto[j + d + 1] = max(upto[j + d + 1], upto[j] + log_unigram[piece[j, d]])
    return upto[n]


def random_line(rng, length):
    """Every character is a piece, and longer strings ever more rarely."""
    known = rng.random((length, LONGEST)) < 0.65 ** np.arange(LONGEST)
    return {"piece": known * rng.integers(1, PIECES, size=known.shape)}


def cases():
    rng = np.random.default_rng(0)
    zipf = 1 / np.arange(1, PIECES)
    zipf /= zipf.sum()
    unigram, log_unigram = np.append(0, zipf), np.append(-np.inf, np.log(zipf))
    lines = [random_line(rng, length) for length in rng.integers(40, 160, size=LINES)]

    def baseline():
        return [best_score(line["piece"], log_unigram) for line in lines]

    yield Case("tokeniser", RULES, {"unigram": unigram}, lines, "best", baseline, 1.2)
