"""The compiled Gibbs sweep of the Pitman-Yor model. Unlike the smoothers, it imports Numba."""

import numpy as np

from semichart import jit
from semichart.arrays import Array
from semichart.sampling import Restaurants, add_customer, dish_probability, remove_customer


@jit
def reseat(
    seating: Restaurants,
    observed: Array,
    parent: Array,
    order: int,
    uniform: float,
    seated: bool,
    rng: np.random.Generator,
) -> None:
    """Seat each dish's `observed` customers, first taking each away if they are `seated`."""
    chain, bases = np.empty(order, np.int64), np.empty(order)
    for dish in range(len(observed)):
        if observed[dish] == 0:
            continue
        depth, chain[0] = 1, dish
        while parent[chain[depth - 1]] >= 0:
            chain[depth] = parent[chain[depth - 1]]
            depth += 1
        for _ in range(observed[dish]):
            for at in range(depth if seated else 0):
                if not remove_customer(seating, chain[at], rng.random()):
                    break
            bases[depth - 1] = uniform
            for at in range(depth - 1, 0, -1):
                bases[at - 1] = dish_probability(seating, chain[at], bases[at])
            for at in range(depth):
                if not add_customer(seating, chain[at], bases[at], rng.random()):
                    break
