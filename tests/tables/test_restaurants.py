import math
from collections import Counter

import numpy as np
import pytest

from semichart import InputError
from semichart import sampling as crp


def sizes(seating, dish):
    tables = seating.tables
    return sorted(tables["customers"][(tables["dish"] == dish) & (tables["customers"] > 0)])


def test_the_probability_of_a_seating_is_the_product_of_its_choices():
    seating = crp.Restaurants.empty([0, 0, 1, 2], [0, 0, 1], 60, [0.3, 0.0], [2.0, 0.5])
    rng, expected = np.random.default_rng(0), np.zeros(2)
    for dish in rng.integers(4, size=60).tolist():
        restaurant = int(seating.dishes["restaurant"][dish])
        group, customers, _ = seating.restaurants[restaurant].item()
        table = crp.choose_table(seating, dish, rng.random())
        if table < 0 or rng.random() < 0.3:
            expected[group] += math.log(crp.opening_probability(seating, restaurant))
            crp.open_table(seating, dish)
        else:
            weight = seating.tables["customers"][table] - seating.discount[group]
            expected[group] += math.log(weight / (customers + seating.concentration[group]))
            crp.join_table(seating, table, 1)
    assert crp.seating_log_probability(seating) == pytest.approx(expected)
    total = crp.dish_probability(seating, 0, 0.25) + crp.dish_probability(seating, 1, 0.75)
    assert total == pytest.approx(1)


def test_reseating_customers_visits_each_partition_as_often_as_it_should():
    seating, rng = crp.Restaurants.empty([0], [0], 3, 0.4, 1.5), np.random.default_rng(1)
    for _ in range(3):
        crp.add_customer(seating, 0, 0.5, rng.random())
    seen = Counter()
    for _ in range(4000):
        crp.remove_customer(seating, 0, rng.random())
        crp.add_customer(seating, 0, 0.5, rng.random())
        seen[len(sizes(seating, 0))] += 1 / 4000
    exact = np.array([0.6 * 1.6, 3 * 0.6 * 1.9 * 0.5, 1.9 * 2.3 * 0.25])
    assert [seen[1], seen[2], seen[3]] == pytest.approx(exact / exact.sum(), abs=0.03)


def test_tables_are_reused_and_can_be_added():
    seating = crp.Restaurants.empty([0], [0], 1)
    assert crp.leave_table(seating, crp.open_table(seating, 0))
    crp.open_table(seating, 0)
    with pytest.raises(MemoryError, match="capacity"):
        crp.open_table(seating, 0)
    larger = crp.Restaurants.from_state(seating.extended([0], 2).to_state())
    assert {crp.open_table(larger, 1), crp.open_table(larger, 0)} == {1, 2}
    assert (sizes(larger, 0), sizes(larger, 1), sizes(seating, 0)) == ([1, 1], [1], [1])
    assert crp.remove_customer(larger, 1, 0.5)
    with pytest.raises(ValueError, match="nobody"):
        crp.remove_customer(larger, 1, 0.5)


def test_hyperparameters_follow_their_posterior():
    seating, rng = crp.Restaurants.empty([0], [0], 9), np.random.default_rng(2)
    for size in (20, 6, 2, 1, 1, 1, 1):
        crp.join_table(seating, crp.open_table(seating, 0), size - 1)
    drawn = []
    for _ in range(600):
        crp.resample_hyperparameters(seating, rng, concentration_prior=(2.0, 1.0))
        drawn.append((seating.discount[0], seating.concentration[0]))
    grid = np.array([(a, b) for a in np.arange(0.02, 1, 0.04) for b in np.arange(0.15, 9, 0.3)])
    density = []
    for a, b in grid:
        seating.discount[0], seating.concentration[0] = a, b
        density.append(math.exp(crp.seating_log_probability(seating)[0] - b) * b)
    assert np.mean(drawn, axis=0) == pytest.approx(np.average(grid, 0, density), rel=0.1)


@pytest.mark.parametrize(
    "arguments",
    [([1], [0], 1), ([0], [-1], 1), ([0], [0], -1), ([0], [0], 1, 1), ([], [], 1, 0, 0)],
)
def test_impossible_settings_are_refused(arguments):
    with pytest.raises(InputError):
        crp.Restaurants.empty(*arguments)
