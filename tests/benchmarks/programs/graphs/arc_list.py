"""The total weight of the paths through a lattice that comes as an unsorted list of arcs."""

import numba
import numpy as np

from tests.benchmarks.programs.case import Case

RULES = """
input n
input src[arcs]
input dst[arcs]
given log w[arcs]
item a[0 <= v < n]
a[0] += 1
a[dst[e]] += a[src[e]] * w[e] if src[e] < dst[e]
goal += a[n-1]
"""
NODES, ARCS_A_NODE, LONGEST = 8000, 10, 20


@numba.njit
def forward(n, src, dst, w):
    """Chains the arcs into each node, then sums in log space."""
    first, following = np.full(n, -1), np.empty_like(dst)
    for e in range(len(dst)):
        following[e] = first[dst[e]]
        first[dst[e]] = e
    a = np.full(n, -np.inf)
    a[0] = 0
    for v in range(1, n):
        e = first[v]
        while e >= 0:
            a[v] = np.logaddexp(a[v], a[src[e]] + w[e])
            e = following[e]
    return a[n - 1]


def cases():
    rng = np.random.default_rng(0)
    dst = rng.permutation(np.repeat(np.arange(1, NODES), ARCS_A_NODE))
    src = np.maximum(dst - rng.integers(1, LONGEST + 1, size=len(dst)), 0)
    lattice = {"n": NODES, "src": src, "dst": dst, "w": rng.normal(-3, 1, size=len(dst))}
    yield Case("arc_list", RULES, {}, [lattice], "log_z", lambda: [forward(**lattice)], 2.0)
