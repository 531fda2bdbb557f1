"""Projective dependency parsing with scores for adjacent siblings (McDonald and Pereira 2006)."""

import numba
import numpy as np

from tests.benchmarks.programs.case import Case

# `sibling[h, d, s]` scores the dependent d of h that comes next after s, or first if s is h.
RULES = """
given log arc[n, n]
given log sibling[n, n, n]
item right[0 <= i <= k < n]
item left[0 <= i <= k < n]
item rightward[0 <= i < k < n]
item leftward[0 <= i < k < n]
item between[0 <= i < k < n]
right[i, i] += 1
left[i, i] += 1
between[i, k] += right[i, j] * left[j+1, k]
rightward[i, k] += left[i+1, k] * arc[i, k] * sibling[i, k, i]
rightward[i, k] += rightward[i, j] * between[j, k] * arc[i, k] * sibling[i, k, j]
leftward[i, k] += right[i, k-1] * arc[k, i] * sibling[k, i, k] if i > 0
leftward[i, k] += between[i, j] * leftward[j, k] * arc[k, i] * sibling[k, i, j] if i > 0
right[i, k] += rightward[i, j] * right[j, k]
left[i, k] += left[i, j] * leftward[j, k]
goal += right[0, n-1]
"""


@numba.njit
def best_score(arc, sibling):
    n = len(arc)
    right, left, rightward, leftward, between = np.full((5, n, n), -np.inf)
    for i in range(n):
        right[i, i] = left[i, i] = 0
    for width in range(1, n):
        for i in range(n - width):
            k = i + width
            best = -np.inf
            for j in range(i, k):
                best = max(best, right[i, j] + left[j + 1, k])
            between[i, k] = best

            to_right = left[i + 1, k] + sibling[i, k, i]
            to_left = right[i, k - 1] + sibling[k, i, k]
            for j in range(i + 1, k):
                to_right = max(to_right, rightward[i, j] + between[j, k] + sibling[i, k, j])
                to_left = max(to_left, between[i, j] + leftward[j, k] + sibling[k, i, j])
            rightward[i, k] = to_right + arc[i, k]
            if i > 0:
                leftward[i, k] = to_left + arc[k, i]

            to_right = to_left = -np.inf
            for j in range(i, k):
                to_right = max(to_right, rightward[i, j + 1] + right[j + 1, k])
                to_left = max(to_left, left[i, j] + leftward[j, k])
            right[i, k], left[i, k] = to_right, to_left
    return right[0, n - 1]


def cases():
    rng = np.random.default_rng(0)
    examples = [
        {"arc": rng.normal(size=(n, n)), "sibling": rng.normal(size=(n, n, n))}
        for n in rng.integers(30, 51, size=50)
    ]

    def baseline():
        return [best_score(**example) for example in examples]

    yield Case("sibling_eisner", RULES, {}, examples, "best", baseline, 1.2)
