"""Biparsing with a bracketing inversion transduction grammar (Wu 1997)."""

import numba
import numpy as np

from tests.benchmarks.programs.case import Case, distribution

RULES = """
input e[n]: Source
input f[m]: Target
param straight[->] | inverted[->] | both[-> Source, Target] | drop[-> Source] | add[-> Target]
item A[0 <= i <= k <= n, 0 <= s <= u <= m]
A[i, i+1, s, s+1] += both[e[i], f[s]]
A[i, i+1, s, s] += drop[e[i]]
A[i, i, s, s+1] += add[f[s]]
A[i, k, s, u] += straight * A[i, j, s, t] * A[j, k, t, u]
A[i, k, s, u] += inverted * A[i, j, t, u] * A[j, k, s, t]
goal += A[0, n, 0, m]
"""
WORDS, STRAIGHT, INVERTED = 30, 0.3, 0.2


@numba.njit
def inside(e, f, both, drop, add):
    """Sentences this short need no rescaling. Cells that are empty on both sides stay zero."""
    n, m = len(e), len(f)
    A = np.zeros((n + 1, n + 1, m + 1, m + 1))
    for i in range(n, -1, -1):
        for k in range(i, n + 1):
            for s in range(m, -1, -1):
                for u in range(s, m + 1):
                    straight = inverted = 0.0
                    for j in range(i, k + 1):
                        for t in range(s, u + 1):
                            straight += A[i, j, s, t] * A[j, k, t, u]
                            inverted += A[i, j, t, u] * A[j, k, s, t]
                    total = STRAIGHT * straight + INVERTED * inverted
                    if k == i + 1 and u == s + 1:
                        total += both[e[i], f[s]]
                    elif k == i + 1 and u == s:
                        total += drop[e[i]]
                    elif k == i and u == s + 1:
                        total += add[f[s]]
                    A[i, k, s, u] = total
    return np.log(A[0, n, 0, m])


def cases():
    rng = np.random.default_rng(0)
    lexical = {
        "both": 0.4 * distribution(rng, WORDS, WORDS, axes=(0, 1)),
        "drop": 0.05 * distribution(rng, WORDS),
        "add": 0.05 * distribution(rng, WORDS),
    }
    weights = lexical | {"straight": np.array(STRAIGHT), "inverted": np.array(INVERTED)}
    pairs = [{"e": e, "f": f} for e, f in rng.integers(WORDS, size=(8, 2, 12))]

    def baseline():
        return [inside(**pair, **lexical) for pair in pairs]

    yield Case("itg", RULES, weights, pairs, "log_z", baseline, 1.5)
