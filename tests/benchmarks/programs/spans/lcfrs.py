"""The inside algorithm of a linear context-free rewriting system whose phrases may have a gap."""

import numba
import numpy as np

from tests.benchmarks.programs.case import Case, distribution

RULES = """
input w[n]: Word
param lexical[Whole -> Word] | join[Whole -> Whole, Whole] | fill[Whole -> Split, Whole]
param gap[Split -> Whole, Whole] | wrap[Split -> Split, Split] | cross[Split -> Split, Split]
item whole[0 <= i < k <= n; Whole]
item split[0 <= i < j < k < l <= n; Split]
whole[i, i+1; A] += lexical[A, w[i]]
whole[i, k; A] += join[A, B, C] * whole[i, j; B] * whole[j, k; C]
whole[i, l; A] += fill[A, B, C] * split[i, j, k, l; B] * whole[j, k; C]
split[i, j, k, l; A] += gap[A, B, C] * whole[i, j; B] * whole[k, l; C]
split[i, j, k, l; A] += wrap[A, B, C] * split[i, p, q, l; B] * split[p, j, k, q; C]
split[i, j, k, l; A] += cross[A, B, C] * split[i, p, k, q; B] * split[p, j, q, l; C]
goal += whole[0, n; 0]
"""
SYMBOLS, WORDS = 4, 9


@numba.njit(fastmath=True, inline="always")
def add_pairs(pairs, first, second):
    for b in range(len(first)):
        for c in range(len(second)):
            pairs[b, c] += first[b] * second[c]


@numba.njit(fastmath=True, inline="always")
def apply_rules(head, rules, pairs):
    """Adds what `pairs` of children derive to `head`, and clears them."""
    for a in range(len(head)):
        total = 0.0
        for b in range(pairs.shape[0]):
            for c in range(pairs.shape[1]):
                total += rules[a, b, c] * pairs[b, c]
        head[a] += total
    pairs[:] = 0


@numba.njit(fastmath=True)
def inside(w, lexical, join, fill, gap, wrap, cross):
    """Both kinds of phrase have as many symbols. Sentences this short need no rescaling."""
    n, symbols = len(w), len(lexical)
    whole = np.zeros((n + 1, n + 1, symbols))
    split = np.zeros((n + 1, n + 1, n + 1, n + 1, symbols))
    joined, filled, gapped, wrapped, crossed = np.zeros((5, symbols, symbols))
    for i in range(n - 1, -1, -1):
        whole[i, i + 1] = lexical[:, w[i]]
        for end in range(i + 2, n + 1):
            for j in range(i + 1, end):
                add_pairs(joined, whole[i, j], whole[j, end])
                for k in range(j + 1, end):
                    add_pairs(gapped, whole[i, j], whole[k, end])
                    for p in range(i + 1, j):
                        for q in range(k + 1, end):
                            for b in range(symbols):
                                outer, first = split[i, p, q, end, b], split[i, p, k, q, b]
                                for c in range(symbols):
                                    wrapped[b, c] += outer * split[p, j, k, q, c]
                                    crossed[b, c] += first * split[p, j, q, end, c]
                    cell = split[i, j, k, end]
                    apply_rules(cell, gap, gapped)
                    apply_rules(cell, wrap, wrapped)
                    apply_rules(cell, cross, crossed)
                    add_pairs(filled, cell, whole[j, k])
            apply_rules(whole[i, end], join, joined)
            apply_rules(whole[i, end], fill, filled)
    return np.log(whole[0, n, 0])


def cases():
    rng = np.random.default_rng(0)
    weights = {"lexical": 0.6 * distribution(rng, SYMBOLS, WORDS)}
    for name, share in {"join": 0.2, "fill": 0.2, "gap": 0.6, "wrap": 0.2, "cross": 0.2}.items():
        weights[name] = share * distribution(rng, SYMBOLS, SYMBOLS, SYMBOLS, axes=(1, 2))
    w = rng.integers(WORDS, size=24)

    def baseline():
        return [inside(w, **weights)]

    yield Case("lcfrs", RULES, weights, [{"w": w}], "log_z", baseline, 1.5, megabytes=10)
