"""RNA folding by the most base pairs (Nussinov and Jacobson 1980)."""

import numba
import numpy as np

from tests.benchmarks.programs.case import Case

RULES = """
input x[n]: Base
param log bond[Base, Base]
item fold[0 <= i <= k <= n]
fold[i, i] += 1
fold[i, k] += fold[i, k-1]
fold[i, k] += fold[i, j] * fold[j+1, k-1] * bond[x[j], x[k-1]] if k - j > 4
goal += fold[0, n]
"""


@numba.njit
def most_pairs(x, bond):
    n = len(x)
    fold = np.zeros((n + 1, n + 1))
    for width in range(1, n + 1):
        for i in range(n - width + 1):
            k = i + width
            best = fold[i, k - 1]
            for j in range(i, k - 4):
                best = max(best, fold[i, j] + fold[j + 1, k - 1] + bond[x[j], x[k - 1]])
            fold[i, k] = best
    return fold[0, n]


def cases():
    bond = np.full((4, 4), -np.inf)
    for a, b in (0, 3), (1, 2), (2, 3):
        bond[a, b] = bond[b, a] = 1
    x = np.random.default_rng(0).integers(4, size=400)
    yield Case(
        "nussinov", RULES, {"bond": bond}, [{"x": x}], "best", lambda: [most_pairs(x, bond)], 1.0
    )
