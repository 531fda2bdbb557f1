"""k-means, from which densities start."""

import numpy as np

from semichart.arrays import Floats, Ints

_ROUNDS = 10


def k_means(points: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Return the cluster, below `count`, of each point [n, dimensions]. Units do not matter."""
    deviations = points.std(axis=0)
    scaled = (points - points.mean(axis=0)) / np.where(deviations > 0, deviations, 1)
    centres = _spread_out(scaled, count, rng)
    clusters: Ints = _distances(scaled, centres).argmin(axis=1)
    for _ in range(_ROUNDS):
        members = np.eye(count)[clusters]
        sizes = members.sum(axis=0)[:, None]
        centres = np.where(sizes > 0, members.T @ scaled / np.maximum(sizes, 1), centres)
        clusters = _distances(scaled, centres).argmin(axis=1)
    return clusters


def _distances(points: Floats, centres: Floats) -> Floats:
    """Return the squared distances [points, centres]."""
    squares = np.sum(points**2, axis=1)[:, None] + np.sum(centres**2, axis=1)
    distances: Floats = np.maximum(squares - 2 * points @ centres.T, 0)
    return distances


def _spread_out(points: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Choose the first centres by greedy k-means++ (Arthur and Vassilvitskii 2007)."""
    chosen = [int(rng.integers(len(points)))]
    nearest = _distances(points, points[chosen])[:, 0]
    while len(chosen) < count:
        chances = nearest / nearest.sum() if nearest.any() else None
        candidates = rng.choice(len(points), 2 + count.bit_length(), p=chances)
        outcomes = np.minimum(nearest[:, None], _distances(points, points[candidates]))
        best = int(outcomes.sum(axis=0).argmin())
        chosen.append(int(candidates[best]))
        nearest = outcomes[:, best]
    return points[chosen]
