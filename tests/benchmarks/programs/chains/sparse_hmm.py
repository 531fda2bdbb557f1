"""The forward algorithm of an HMM with thousands of states and four moves from each."""

import numba
import numpy as np

import semichart as sc
from tests.benchmarks.programs.case import Case, distribution

RULES = """
input x[n]: Symbol
param start[-> State]
param sparse move[State -> State]
param emit[State -> Symbol]
item alpha[0 <= t < n; State]
alpha[0; y] += start[y] * emit[y, x[0]]
alpha[t; y] += alpha[t-1; z] * move[z, y] * emit[y, x[t]]
goal += alpha[n-1; y]
"""
STATES, MOVES, SYMBOLS = 5000, 4, 30


@numba.njit
def forward(x, start, successor, chance, emit_by_symbol):
    """Rescales at each step."""
    alpha, arriving = start * emit_by_symbol[x[0]], np.empty_like(start)
    log_z = 0.0
    for symbol in x[1:]:
        total = alpha.sum()
        log_z += np.log(total)
        arriving[:] = 0
        for z in range(len(alpha)):
            weight = alpha[z] / total
            for e in range(successor.shape[1]):
                arriving[successor[z, e]] += weight * chance[z, e]
        np.multiply(arriving, emit_by_symbol[symbol], alpha)
    return log_z + np.log(alpha.sum())


def cases():
    rng = np.random.default_rng(0)
    successor = np.array([rng.choice(STATES, MOVES, replace=False) for _ in range(STATES)])
    chance = distribution(rng, STATES, MOVES)
    entries = np.column_stack([np.repeat(np.arange(STATES), MOVES), successor.ravel()])
    move = sc.Sparse((STATES, STATES), entries, chance.ravel())
    start, emit = np.full(STATES, 1 / STATES), rng.dirichlet(np.full(SYMBOLS, 0.5), STATES)
    emit_by_symbol = emit.T.copy()
    x = rng.integers(SYMBOLS, size=500)

    def baseline():
        return [forward(x, start, successor, chance, emit_by_symbol)]

    weights = {"start": start, "move": move, "emit": emit}
    yield Case("sparse_hmm", RULES, weights, [{"x": x}], "log_z", baseline, 1.5)
