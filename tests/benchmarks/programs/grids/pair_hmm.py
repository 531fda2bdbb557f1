"""The forward algorithm of a three-state pair HMM (Durbin et al. 1998, chapter 4)."""

import numba
import numpy as np

from tests.benchmarks.programs.case import Case

RULES = """
input x[n]: Letter
input y[m]: Letter
param move[State -> State]
param both[-> Letter, Letter]
param one[-> Letter]
item f[0 <= i <= n, 0 <= j <= m; State]
f[0, 0; 0] += 1
f[i+1, j+1; 0] += f[i, j; s] * move[s, 0] * both[x[i], y[j]]
f[i+1, j; 1] += f[i, j; s] * move[s, 1] * one[x[i]]
f[i, j+1; 2] += f[i, j; s] * move[s, 2] * one[y[j]]
goal += f[n, m; s]
"""
LETTERS = 20


@numba.njit(inline="always")
def enter(row, j, move, state):
    return row[j, 0] * move[0, state] + row[j, 1] * move[1, state] + row[j, 2] * move[2, state]


@numba.njit
def forward(x, y, move, both, one):
    """Works in odds against unaligned letters, and rescales each row."""
    odds = both / np.outer(one, one)
    log_z = np.log(one[x]).sum() + np.log(one[y]).sum()
    above, row = np.zeros((len(y) + 1, 3)), np.zeros((len(y) + 1, 3))
    row[0, 0] = 1
    for j in range(len(y)):
        row[j + 1, 2] = enter(row, j, move, 2)
    for letter in x:
        above, row = row, above
        row[0] = 0
        row[0, 1] = total = enter(above, 0, move, 1)
        for j in range(len(y)):
            row[j + 1, 0] = enter(above, j, move, 0) * odds[letter, y[j]]
            row[j + 1, 1] = enter(above, j + 1, move, 1)
            row[j + 1, 2] = enter(row, j, move, 2)
            total += row[j + 1, 0]
        row *= 1 / total
        log_z += np.log(total)
    return log_z + np.log(row[-1].sum())


def related_pair(rng, length):
    x = rng.integers(LETTERS, size=length)
    y = np.where(rng.random(length) < 0.3, rng.integers(LETTERS, size=length), x)
    return {"x": x[rng.random(length) > 0.03], "y": y[rng.random(length) > 0.03]}


def cases():
    rng = np.random.default_rng(0)
    move = np.array([[0.96, 0.02, 0.02], [0.5, 0.5, 0], [0.5, 0, 0.5]])
    both = 0.2 + rng.random((LETTERS, LETTERS)) + 8 * np.eye(LETTERS)
    both /= both.sum()
    one = both.sum(1)
    pairs = [related_pair(rng, 310) for _ in range(32)]

    def baseline():
        return [forward(pair["x"], pair["y"], move, both, one) for pair in pairs]

    weights = {"move": move, "both": both, "one": one}
    yield Case("pair_hmm", RULES, weights, pairs, "log_z", baseline, 1.0)
