"""Local alignment of proteins with affine gaps (Smith and Waterman 1981, Gotoh 1982)."""

import numba
import numpy as np

from tests.benchmarks.programs.case import Case

RULES = """
input x[n]: Letter
input y[m]: Letter
param log sub[Letter, Letter]
param log open[]
param log extend[]
item M[0 <= i <= n, 0 <= j <= m]
item X[0 <= i <= n, 0 <= j <= m]
item Y[0 <= i <= n, 0 <= j <= m]
M[i+1, j+1] += sub[x[i], y[j]]
M[i+1, j+1] += M[i, j] * sub[x[i], y[j]]
M[i+1, j+1] += X[i, j] * sub[x[i], y[j]]
M[i+1, j+1] += Y[i, j] * sub[x[i], y[j]]
X[i+1, j] += M[i, j] * open
X[i+1, j] += X[i, j] * extend
Y[i, j+1] += M[i, j] * open
Y[i, j+1] += Y[i, j] * extend
goal += M[i, j]
"""
LETTERS, OPEN, EXTEND = 20, -11.0, -1.0


@numba.njit
def local_score(x, y, sub):
    """Keeps one row of each chart."""
    M = np.full(len(y) + 1, -np.inf)
    X, Y = M.copy(), M.copy()
    best = -np.inf
    for letter in x:
        diagonal = 0.0
        for j in range(1, len(y) + 1):
            match = diagonal + sub[letter, y[j - 1]]
            diagonal = max(0.0, M[j], X[j], Y[j])
            X[j] = max(M[j] + OPEN, X[j] + EXTEND)
            Y[j] = max(M[j - 1] + OPEN, Y[j - 1] + EXTEND)
            M[j] = match
            best = max(best, match)
    return best


def related_pair(rng, length):
    x = rng.integers(LETTERS, size=length)
    y = np.where(rng.random(length) < 0.3, rng.integers(LETTERS, size=length), x)
    return {"x": x[rng.random(length) > 0.03], "y": y[rng.random(length) > 0.03]}


def cases():
    rng = np.random.default_rng(0)
    sub = np.triu(rng.integers(-4, 2, size=(LETTERS, LETTERS)), 1)
    sub = (sub + sub.T + np.diag(rng.integers(4, 10, size=LETTERS))).astype(float)
    weights = {"sub": sub, "open": np.array(OPEN), "extend": np.array(EXTEND)}

    def case(name, pairs, **targets):
        def baseline():
            return [local_score(pair["x"], pair["y"], sub) for pair in pairs]

        return Case(name, RULES, weights, pairs, "viterbi", baseline, **targets)

    yield case("gotoh, 32 x 300", [related_pair(rng, 310) for _ in range(32)], target=0.5)
    yield case("gotoh, 3,000", [related_pair(rng, 3100)], target=1.2, megabytes=5)
