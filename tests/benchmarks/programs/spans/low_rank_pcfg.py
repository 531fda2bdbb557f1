"""The inside algorithm of a PCFG whose rule tensor has low rank (Cohen 2013, Yang et al. 2021)."""

import numpy as np

from tests.benchmarks.programs.case import Case, distribution

RULES = """
input w[n]: Word
param head[Symbol -> Rank] | lexical[Symbol -> Word]
param left[Rank -> Symbol]
param right[Rank -> Symbol]
item span[0 <= i < k <= n; Symbol]
span[i, i+1; A] += lexical[A, w[i]]
span[i, k; A] += head[A, r] * left[r, B] * right[r, C] * span[i, j; B] * span[j, k; C]
goal += span[0, n; 0]
"""
SYMBOLS, RANK, WORDS = 250, 100, 20


def inside(w, head, lexical, left, right):
    """Projects each span to the rank once. Sentences this short need no rescaling."""
    n = len(w)
    as_left = np.zeros((n + 1, n + 1, RANK))  # By width and start.
    as_right = np.zeros((n + 1, n + 1, RANK))  # By width and end.
    spans = lexical[:, w].T
    for width in range(2, n + 1):
        as_left[width - 1, : len(spans)] = spans @ left.T
        as_right[width - 1, width - 1 :] = spans @ right.T
        firsts, seconds = as_left[1:width, : n - width + 1], as_right[width - 1 : 0 : -1, width:]
        spans = np.einsum("jir,jir->ir", firsts, seconds) @ head.T
    return np.log(spans[0, 0])


def cases():
    rng = np.random.default_rng(0)
    weights = {
        "head": 0.5 * distribution(rng, SYMBOLS, RANK),
        "lexical": 0.5 * distribution(rng, SYMBOLS, WORDS),
        "left": distribution(rng, RANK, SYMBOLS),
        "right": distribution(rng, RANK, SYMBOLS),
    }
    w = rng.integers(WORDS, size=30)

    def baseline():
        return [inside(w, **weights)]

    yield Case("low_rank_pcfg", RULES, weights, [{"w": w}], "log_z", baseline, 1.0)
