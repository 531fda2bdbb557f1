"""The likelihood of each site of an alignment on a given tree, by pruning (Felsenstein 1981)."""

import numba
import numpy as np

from tests.benchmarks.programs.case import Case

RULES = """
input left[n]
input right[n]
input seen[leaves]: Base
param change[Node, Base -> Base]
param root[-> Base]
item below[0 <= v < n; Base]
below[v; seen[v]] += 1
below[v; a] += change[left[v], a, b] * below[left[v]; b]
    * change[right[v], a, c] * below[right[v]; c]
    if v >= leaves, left[v] < v, right[v] < v
goal += root[a] * below[n-1; a]
"""
TAXA, SITES = 100, 2000


@numba.njit
def prune(left, right, sites, change, root):
    """Rescales a node only when it nears underflow."""
    nodes, bases, leaves = len(left), len(root), sites.shape[1]
    below, log_z = np.zeros((nodes, bases)), np.zeros(len(sites))
    for site, seen in enumerate(sites):
        below[:leaves] = 0
        for v in range(leaves):
            below[v, seen[v]] = 1
        for v in range(leaves, nodes):
            first, second, top = left[v], right[v], 0.0
            for a in range(bases):
                x = y = 0.0
                for b in range(bases):
                    x += change[first, a, b] * below[first, b]
                    y += change[second, a, b] * below[second, b]
                below[v, a] = x * y
                top = max(top, x * y)
            if top < 1e-100:
                below[v] /= top
                log_z[site] += np.log(top)
        log_z[site] += np.log((root * below[-1]).sum())
    return log_z


def random_tree(rng):
    """Each node's children. Leaves come first, and the root last."""
    left, right = np.zeros((2, 2 * TAXA - 1), int)
    roots = list(range(TAXA))
    for v in range(TAXA, len(left)):
        left[v] = roots.pop(rng.integers(len(roots)))
        right[v] = roots.pop(rng.integers(len(roots)))
        roots.append(v)
    return left, right


def cases():
    rng = np.random.default_rng(0)
    left, right = random_tree(rng)
    kept = np.exp(-4 / 3 * rng.exponential(0.1, (len(left), 1, 1)))  # Jukes and Cantor's model.
    weights = {"change": kept * np.eye(4) + (1 - kept) / 4, "root": np.full(4, 0.25)}
    sites = rng.integers(4, size=(SITES, TAXA))
    examples = [{"left": left, "right": right, "seen": seen} for seen in sites]

    def baseline():
        return prune(left, right, sites, **weights)

    yield Case("phylogeny", RULES, weights, examples, "log_z", baseline, 1.0)
