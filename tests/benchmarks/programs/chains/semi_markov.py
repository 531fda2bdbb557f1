"""A hidden semi-Markov model whose segments last at most 30 steps (Ferguson 1980)."""

import numba
import numpy as np

from tests.benchmarks.programs.case import Case, distribution

RULES = """
input x[n]: Symbol
param start[-> State]
param move[State -> State]
param lasts[State -> Duration]
param emit[State -> Symbol]
item segment[0 <= j < k <= n; State]
item upto[0 < k <= n; State]
segment[j, j+1; y] += emit[y, x[j]]
segment[j, k; y] += segment[j, k-1; y] * emit[y, x[k-1]] if k - j <= 30
upto[k; y] += start[y] * segment[0, k; y] * lasts[y, k-1]
upto[k; y] += upto[j; z] * move[z, y] * segment[j, k; y] * lasts[y, k-j-1]
goal += upto[n; y]
"""
STATES, LONGEST, SYMBOLS = 20, 30, 50


@numba.njit
def forward(x, start, move, lasts, emit):
    """`alpha[y, d]` is the weight of being in state y with d steps to go, rescaled at each step."""
    states, longest = lasts.shape
    alpha, entering = np.zeros((states, longest + 1)), start.copy()
    log_z = 0.0
    for symbol in x:
        total = 0.0
        for y in range(states):
            enter, emission = entering[y], emit[y, symbol]
            for d in range(longest):
                alpha[y, d] = (alpha[y, d + 1] + enter * lasts[y, d]) * emission
                total += alpha[y, d]
        alpha *= 1 / total
        log_z += np.log(total)
        entering[:] = 0
        for z in range(states):
            for y in range(states):
                entering[y] += alpha[z, 0] * move[z, y]
    return log_z + np.log(alpha[:, 0].sum())


def cases():
    rng = np.random.default_rng(0)
    weights = {
        "start": distribution(rng, STATES),
        "move": distribution(rng, STATES, STATES),
        "lasts": distribution(rng, STATES, LONGEST),
        "emit": distribution(rng, STATES, SYMBOLS),
    }
    x = rng.integers(SYMBOLS, size=2000)

    def baseline():
        return [forward(x, **weights)]

    yield Case("semi_markov", RULES, weights, [{"x": x}], "log_z", baseline, 1.5, megabytes=30)
