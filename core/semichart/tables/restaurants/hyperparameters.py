"""The probability of a seating, and the sampling of discounts and concentrations from it."""

import math
from collections.abc import Callable, Iterable

import numpy as np
from scipy.special import gammaln

from semichart.arrays import Array, Floats
from semichart.tables.restaurants.seating import Restaurants

_SLICE_ROUNDS = 2
_MOST_STEPS_OUT = 20


def _histogram(counts: Array) -> tuple[Array, Array]:
    """Return the distinct positive counts, and how often each occurs."""
    times = np.bincount(counts)[1:]
    present = np.flatnonzero(times)
    return present + 1, times[present]


def _likelihoods(seating: Restaurants) -> list[Callable[[float, float], float]]:
    """Return each group's log probability, as a function of its discount and concentration."""
    rooms, tables = seating.restaurants, seating.tables[seating.tables["customers"] > 0]
    group_of_table = rooms["group"][seating.dishes["restaurant"][tables["dish"]]]

    def of_group(group: int) -> Callable[[float, float], float]:
        members = rooms[rooms["group"] == group]
        sizes, tables_of_size = _histogram(tables["customers"][group_of_table == group])
        crowds, rooms_of_crowd = _histogram(members["customers"])
        # How many restaurants went on to open another table when they had 1, 2, ... tables.
        openings = np.bincount(members["tables"])[:1:-1].cumsum()[::-1].astype(float)
        already = np.arange(1.0, len(openings) + 1)

        def likelihood(discount: float, concentration: float) -> float:
            return float(
                openings @ np.log(concentration + discount * already)
                + tables_of_size @ (gammaln(sizes - discount) - math.lgamma(1 - discount))
                - rooms_of_crowd @ (gammaln(crowds + concentration) - gammaln(1 + concentration))
            )

        return likelihood

    return [of_group(group) for group in range(len(seating.discount))]


def seating_log_probability(seating: Restaurants) -> Floats:
    """Return each group's log probability of who sits with whom, leaving out the tables' dishes.

    Args:
        seating: The restaurants.
    """
    settings = zip(_likelihoods(seating), seating.discount, seating.concentration, strict=True)
    return np.array([likelihood(*parameters) for likelihood, *parameters in settings])


def _slice_sample(density: Callable[[float], float], at: float, rng: np.random.Generator) -> float:
    """Take one step of Neal's (2003) slice sampler, stepping out by units, on a log density."""
    level = density(at) - rng.exponential()
    low = at - rng.random()
    high, leftwards = low + 1, int(rng.integers(_MOST_STEPS_OUT))
    for _ in range(leftwards):
        if density(low) <= level:
            break
        low -= 1
    for _ in range(_MOST_STEPS_OUT - 1 - leftwards):
        if density(high) <= level:
            break
        high += 1
    while density(point := rng.uniform(low, high)) < level:
        low, high = (point, high) if point < at else (low, point)
    return point


def resample_hyperparameters(
    seating: Restaurants,
    rng: np.random.Generator,
    *,
    discount_prior: tuple[float, float] | None = (1.0, 1.0),
    concentration_prior: tuple[float, float] | None = (0.1, 10.0),
    groups: Iterable[int] | None = None,
) -> None:
    """Move the discount and concentration of some or all groups in place, keeping their posterior.

    Args:
        seating: the restaurants.
        rng: the source of randomness.
        discount_prior: the two shapes of a Beta prior, or None to keep the discounts.
        concentration_prior: the shape and scale of a Gamma prior, or None to keep the values.
        groups: the groups to move; by default, all.
    """
    likelihoods = _likelihoods(seating)
    discounts, concentrations = seating.discount, seating.concentration

    def resample(group: int) -> None:
        def of_discount(value: float) -> float:
            assert discount_prior
            if not 0 < value < 1:
                return -math.inf
            first, second = discount_prior
            prior = (first - 1) * math.log(value) + (second - 1) * math.log1p(-value)
            return prior + likelihoods[group](value, concentrations[group])

        def of_log_concentration(value: float) -> float:
            assert concentration_prior
            if abs(value) > 700:
                return -math.inf
            shape, scale = concentration_prior
            prior = shape * value - math.exp(value) / scale
            return prior + likelihoods[group](discounts[group], math.exp(value))

        if concentration_prior:
            start = float(np.clip(math.log(concentrations[group]), -700, 700))
            concentrations[group] = math.exp(_slice_sample(of_log_concentration, start, rng))
        if discount_prior:
            discounts[group] = _slice_sample(of_discount, max(discounts[group], 1e-9), rng)

    for group in range(len(discounts)) if groups is None else groups:
        for _ in range(_SLICE_ROUNDS):
            resample(group)
