"""Dynamic time warping within a band around the diagonal (Sakoe and Chiba 1978)."""

import numba
import numpy as np

from tests.benchmarks.programs.case import Case

RULES = """
given log score[n, m]
item D[0 <= i < n, 0 <= j < m]
D[0, 0] += score[0, 0]
D[i, j] += D[i-1, j-1] * score[i, j] if -100 <= i - j <= 100
D[i, j] += D[i-1, j] * score[i, j] if -100 <= i - j <= 100
D[i, j] += D[i, j-1] * score[i, j] if -100 <= i - j <= 100
goal += D[n-1, m-1]
"""

# The same model for series of one length, with b = j - i + 100 in place of j.
BAND_RULES = """
given log score[n, w]
item D[0 <= i < n, 0 <= b < w]
D[0, 100] += score[0, 100]
D[i, b] += D[i-1, b] * score[i, b]
D[i, b] += D[i-1, b+1] * score[i, b]
D[i, b] += D[i, b-1] * score[i, b]
goal += D[n-1, 100]
"""
LENGTH, BAND = 3000, 100


@numba.njit
def warp(score, in_band_coordinates):
    """Stores only the band, with a border of impossible cells."""
    n = len(score)
    D = np.full((n + 1, 2 * BAND + 3), -np.inf)
    D[0, BAND + 1] = 0
    for i in range(n):
        for j in range(max(0, i - BAND), min(n, i + BAND + 1)):
            b = j - i + BAND
            here = score[i, b if in_band_coordinates else j]
            D[i + 1, b + 1] = here + max(D[i, b + 1], D[i, b + 2], D[i + 1, b])
    return D[n, BAND + 1]


def cases():
    rng, steps = np.random.default_rng(0), np.arange(LENGTH)
    x = 0.1 * rng.normal(size=LENGTH).cumsum()
    y = np.interp(steps + 70 * np.sin(steps / 240), steps, x) + 0.1 * rng.normal(size=LENGTH)
    square = -((x[:, None] - y) ** 2)
    j = steps[:, None] + np.arange(-BAND, BAND + 1)
    band = np.take_along_axis(square, j.clip(0, LENGTH - 1), 1)
    band[(j < 0) | (j >= LENGTH)] = -np.inf

    def case(name, rules, score):
        def baseline():
            return [warp(score, score is band)]

        return Case(name, rules, {}, [{"score": score}], "best", baseline, 1.5, megabytes=15)

    yield case("banded_dtw", RULES, square)
    yield case("banded_dtw, band coordinates", BAND_RULES, band)
