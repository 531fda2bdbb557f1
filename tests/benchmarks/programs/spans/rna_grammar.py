"""The inside algorithm of the RNA grammar G6 (Knudsen and Hein 1999, Dowell and Eddy 2004)."""

import numba
import numpy as np

from tests.benchmarks.programs.case import Case

RULES = """
input x[n]: Base
param last[->] | more[->]
param single[-> Base] | open[-> Base, Base]
param stack[-> Base, Base] | loop[->]
item S[0 <= i < k <= n]
item L[0 <= i < k <= n]
item F[0 <= i < k <= n]
S[i, k] += last * L[i, k]
S[i, k] += more * L[i, j] * S[j, k]
L[i, i+1] += single[x[i]]
L[i, k] += open[x[i], x[k-1]] * F[i+1, k-1]
F[i, k] += stack[x[i], x[k-1]] * F[i+1, k-1]
F[i, k] += loop * L[i, j] * S[j, k]
goal += S[0, n]
"""
LAST, MORE, LOOP = 0.131, 0.869, 0.212
SCALE = 4.0  # For each base, as in ViennaRNA; it keeps a few thousand bases in a double's range.


@numba.njit(fastmath=True)
def inside(x, single, opening, stack):
    """Sums over splits once for both rules, with S transposed so that the sum is contiguous."""
    n = len(x)
    S, L, F = np.zeros((n + 1, n + 1)), np.zeros((n + 1, n + 1)), np.zeros((n + 1, n + 1))
    for i in range(n - 1, -1, -1):
        L[i, i + 1] = single[x[i]] * SCALE
        S[i + 1, i] = LAST * L[i, i + 1]
        for k in range(i + 2, n + 1):
            left, right = L[i, i + 1 : k], S[k, i + 1 : k]
            splits = 0.0
            for j in range(len(left)):
                splits += left[j] * right[j]
            inner = F[i + 1, k - 1] * SCALE**2
            L[i, k] = opening[x[i], x[k - 1]] * inner
            F[i, k] = stack[x[i], x[k - 1]] * inner + LOOP * splits
            S[k, i] = LAST * L[i, k] + MORE * splits
    return np.log(S[n, 0]) - n * np.log(SCALE)


def cases():
    pair = np.full((4, 4), 0.001)
    for a, b, weight in (0, 3, 0.17), (1, 2, 0.27), (2, 3, 0.05):
        pair[a, b] = pair[b, a] = weight
    pair /= pair.sum()
    single, opening, stack = 0.895 * np.array([0.36, 0.15, 0.21, 0.28]), 0.105 * pair, 0.788 * pair
    weights = {"single": single, "open": opening, "stack": stack}
    weights |= {"last": np.array(LAST), "more": np.array(MORE), "loop": np.array(LOOP)}
    x = np.random.default_rng(0).integers(4, size=400)

    def baseline():
        return [inside(x, single, opening, stack)]

    yield Case("rna_grammar", RULES, weights, [{"x": x}], "log_z", baseline, 1.5)
