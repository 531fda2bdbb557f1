"""The forward algorithm of a profile HMM with match, insert and delete states (Krogh 1994)."""

import numba
import numpy as np

from tests.benchmarks.programs.case import Case

RULES = """
input x[n]: Residue
param match[Column -> Residue]
param insert[Column -> Residue]
param mm[Column ->] | mi[Column ->] | md[Column ->]
param im[Column ->] | ii[Column ->]
param dm[Column ->] | dd[Column ->]
item M[0 <= i <= n, 0 <= k < Column]
item I[0 <= i <= n, 0 <= k < Column]
item D[0 <= i <= n, 0 <= k < Column]
M[0, 0] += 1
M[i+1, k+1] += M[i, k] * mm[k] * match[k+1, x[i]]
M[i+1, k+1] += I[i, k] * im[k] * match[k+1, x[i]]
M[i+1, k+1] += D[i, k] * dm[k] * match[k+1, x[i]]
I[i+1, k] += M[i, k] * mi[k] * insert[k, x[i]]
I[i+1, k] += I[i, k] * ii[k] * insert[k, x[i]]
D[i, k+1] += M[i, k] * md[k]
D[i, k+1] += D[i, k] * dd[k]
goal += M[n, Column-1]
goal += I[n, Column-1]
goal += D[n, Column-1]
"""
COLUMNS, RESIDUES = 200, 20


@numba.njit
def forward(x, match, insert, mm, mi, md, im, ii, dm, dd):
    """Keeps one row of each chart, and rescales it at each residue."""
    columns = len(mm)
    M, Ins, D = np.zeros(columns), np.zeros(columns), np.zeros(columns)
    M[0] = 1
    for k in range(columns - 1):
        D[k + 1] = M[k] * md[k] + D[k] * dd[k]
    log_z = 0.0
    for residue in x:
        arriving = total = 0.0
        for k in range(columns):
            leaving = M[k] * mm[k] + Ins[k] * im[k] + D[k] * dm[k]
            Ins[k] = (M[k] * mi[k] + Ins[k] * ii[k]) * insert[k, residue]
            M[k] = arriving * match[k, residue]
            arriving = leaving
            total += M[k] + Ins[k]
        M *= 1 / total
        Ins *= 1 / total
        log_z += np.log(total)
        for k in range(columns - 1):
            D[k + 1] = M[k] * md[k] + D[k] * dd[k]
    return log_z + np.log(M[-1] + Ins[-1] + D[-1])


def family_member(rng, match):
    """A residue from each column, between random flanks."""
    core = (match.cumsum(1) > rng.random((COLUMNS, 1))).argmax(1)
    before, after = rng.integers(RESIDUES, size=(2, 50))
    return {"x": np.concatenate([before, core, after])}


def cases():
    rng = np.random.default_rng(0)
    match = 0.98 * rng.dirichlet(np.full(RESIDUES, 0.3), COLUMNS) + 0.02 / RESIDUES
    insert = np.full((COLUMNS, RESIDUES), 1 / RESIDUES)
    mi, md = rng.uniform(0.01, 0.08, (2, COLUMNS))
    ii, dd = rng.uniform(0.2, 0.5, (2, COLUMNS))
    weights = {"match": match, "insert": insert, "mm": 1 - mi - md, "mi": mi, "md": md}
    weights |= {"im": 1 - ii, "ii": ii, "dm": 1 - dd, "dd": dd}
    examples = [family_member(rng, match) for _ in range(32)]

    def baseline():
        return [forward(example["x"], **weights) for example in examples]

    yield Case("profile_hmm", RULES, weights, examples, "log_z", baseline, 1.0)
