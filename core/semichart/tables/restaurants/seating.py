"""Chinese restaurant and Pitman-Yor processes: many restaurants in a few arrays.

The caller numbers the dishes, and each dish is served in one restaurant: for an n-gram model a
restaurant is a context and a dish is an n-gram. The functions here can be called from Python and
from compiled code. They take their randomness as a uniform `draw` from [0, 1), and check no ids.
"""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from semichart.arrays import Array, Floats
from semichart.errors import InputError
from semichart.execution import jit

NO_TABLE = -1


def _counters(*names: str) -> np.dtype[np.void]:
    return np.dtype([(name, np.int32) for name in names])


_RESTAURANT = _counters("group", "customers", "tables")
_DISH = _counters("restaurant", "customers", "tables", "first")
_TABLE = _counters("dish", "customers", "next", "previous")
# Numba's cache does not notice a changed callee in another file, but it does notice a changed
# argument type. So this file's digest is part of the type, and callers recompile when they must.
_POOL = _counters("first", "free", "v" + hashlib.sha256(Path(__file__).read_bytes()).hexdigest())

# Without reference counting, handing over a tuple of arrays costs nothing.
_compiled = jit(_nrt=False, no_cfunc_wrapper=True, forceinline=True)
_internal = jit(_nrt=False, no_cfunc_wrapper=True, forceinline=True, no_cpython_wrapper=True)


class Restaurants(NamedTuple):
    """Who sits where. Read the arrays freely, but change the seating only through the functions.

    Restaurants of one group share a discount and a concentration; a discount of 0 gives the
    Chinese restaurant process. A table keeps its number while it is open, so a caller can keep
    labels in arrays of its own.
    """

    discount: Floats
    """[groups] The discount of each group."""
    concentration: Floats
    """[groups] The concentration of each group."""
    restaurants: Array
    """Records of group, customers, tables."""
    dishes: Array
    """Records of restaurant, customers, tables, and the first table of a ring."""
    tables: Array
    """Records of dish, customers (0 if closed), next, previous."""
    pool: Array
    """One record: the first closed table, and how many are free."""

    @classmethod
    def empty(
        cls,
        restaurant_of_dish: ArrayLike,
        group_of_restaurant: ArrayLike,
        capacity: int,
        discount: ArrayLike = 0.0,
        concentration: ArrayLike = 1.0,
    ) -> Restaurants:
        """Make restaurants with no customers.

        Args:
            restaurant_of_dish: [dishes] where each dish is served.
            group_of_restaurant: [restaurants] whose discount and concentration each one has.
            capacity: the most tables that can be open at once, in all restaurants together.
            discount: from 0 to below 1, for all groups or for each.
            concentration: above 0, for all groups or for each.

        Raises:
            InputError: if a number is out of its range.
        """
        served, groups = np.asarray(restaurant_of_dish), np.asarray(group_of_restaurant)
        count = max(int(groups.max(initial=0)) + 1, np.size(discount), np.size(concentration))
        discounts, concentrations = (np.full(count, x, float) for x in (discount, concentration))
        if not np.all((discounts >= 0) & (discounts < 1)):
            raise InputError("a discount must be at least 0 and below 1")
        if not np.all((concentrations > 0) & np.isfinite(concentrations)):
            raise InputError("a concentration must be a finite number above 0")
        if np.any(groups < 0):
            raise InputError("groups of restaurants are numbered from 0")
        restaurants = np.zeros(len(groups), _RESTAURANT)
        restaurants["group"] = groups
        nothing = np.zeros(0, _DISH), np.zeros(0, _TABLE), np.zeros(1, _POOL)
        return cls(discounts, concentrations, restaurants, *nothing).extended(served, capacity)

    def extended(self, restaurant_of_dish: ArrayLike = (), tables: int = 0) -> Restaurants:
        """Return a larger copy.

        Args:
            restaurant_of_dish: [further dishes] where each is served.
            tables: how many more tables to make room for.

        Raises:
            InputError: A dish belongs to no restaurant, or the number of tables is out of range.
        """
        served, old = np.asarray(restaurant_of_dish), len(self.tables)
        if np.any((served < 0) | (served >= len(self.restaurants))):
            raise InputError(f"a dish must belong to one of {len(self.restaurants)} restaurants")
        if not 0 <= tables < 2**31 - old:
            raise InputError(f"cannot make room for {tables} more tables")
        dishes, spare = np.zeros(len(served), _DISH), np.zeros(tables, _TABLE)
        dishes["restaurant"], dishes["first"] = served, NO_TABLE
        pool = self.pool.copy()
        if tables:
            spare["next"] = np.append(np.arange(old + 1, old + tables), pool["first"])
            pool["first"], pool["free"] = old, pool["free"] + tables
        return Restaurants(
            self.discount.copy(),
            self.concentration.copy(),
            self.restaurants.copy(),
            np.concatenate([self.dishes, dishes]),
            np.concatenate([self.tables, spare]),
            pool,
        )

    def to_state(self) -> dict[str, Array]:
        """Return plain views of the arrays, as the state of `Training.iterate` needs them."""
        return {
            name: array.view(np.int32) if array.dtype.names else array
            for name, array in self._asdict().items()
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Array]) -> Restaurants:
        """Undo `to_state`, sharing its memory if it is writable. The contents are trusted.

        Args:
            state: What `to_state` returned.

        Returns:
            The restaurants, seated as they were.
        """
        kinds = float, float, _RESTAURANT, _DISH, _TABLE, _POOL
        arrays = (np.require(state[name], requirements=["C", "W"]) for name in cls._fields)
        return cls(*(array.view(kind) for array, kind in zip(arrays, kinds, strict=True)))


@_compiled
def reuse_probability(seating: Restaurants, dish: int) -> float:
    """Return the probability that the next customer joins an open table with this dish.

    Args:
        seating: The restaurants.
        dish: The number of the dish.
    """
    served = seating.dishes[dish]
    room = seating.restaurants[served.restaurant]
    weight: float = served.customers - seating.discount[room.group] * served.tables
    total: float = room.customers + seating.concentration[room.group]
    return weight / total


@_compiled
def opening_probability(seating: Restaurants, restaurant: int) -> float:
    """Return the probability that the next customer opens a table, whatever its dish.

    Args:
        seating: The restaurants.
        restaurant: The number of the restaurant.
    """
    room = seating.restaurants[restaurant]
    weight: float = seating.concentration[room.group] + seating.discount[room.group] * room.tables
    total: float = room.customers + seating.concentration[room.group]
    return weight / total


@_compiled
def dish_probability(seating: Restaurants, dish: int, base: float) -> float:
    """Return the probability of a dish for the next customer, given its base probability.

    Args:
        seating: The restaurants.
        dish: The number of the dish.
        base: The dish's probability under the base distribution.
    """
    opening = opening_probability(seating, seating.dishes[dish].restaurant)
    return reuse_probability(seating, dish) + opening * base


@_internal
def _count(seating: Restaurants, table: int, customers: int, tables: int) -> None:
    served = seating.dishes[seating.tables[table].dish]
    room = seating.restaurants[served.restaurant]
    seating.tables[table].customers += customers
    served.customers += customers
    served.tables += tables
    room.customers += customers
    room.tables += tables


@_compiled
def open_table(seating: Restaurants, dish: int) -> int:
    """Seat a customer at a new table, and return its number: that of the last one to close.

    Args:
        seating: The restaurants.
        dish: The number of the dish.
    """
    pool, tables, served = seating.pool[0], seating.tables, seating.dishes[dish]
    if pool.free == 0:
        raise MemoryError("every table is taken; make the restaurants with a larger capacity")
    table: int = pool.first
    pool.first = tables[table].next
    pool.free -= 1
    if served.tables == 0:
        served.first = tables[table].previous = table
    # New tables go last, so a search meets the old, large ones first.
    last = tables[served.first].previous
    tables[table].dish, tables[table].previous, tables[table].next = dish, last, served.first
    tables[last].next = tables[served.first].previous = table
    _count(seating, table, 1, 1)
    return table


@_compiled
def join_table(seating: Restaurants, table: int, customers: int = 1) -> None:
    """Seat customers at an open table.

    Args:
        seating: The restaurants.
        table: The number of the table.
        customers: How many to seat.
    """
    _count(seating, table, customers, 0)


@_compiled
def leave_table(seating: Restaurants, table: int) -> bool:
    """Take one customer from a table, and return whether that closed it.

    Args:
        seating: The restaurants.
        table: The number of the table.
    """
    pool, tables, left = seating.pool[0], seating.tables, seating.tables[table]
    if left.customers > 1:
        _count(seating, table, -1, 0)
        return False
    _count(seating, table, -1, -1)
    served = seating.dishes[left.dish]
    tables[left.previous].next, tables[left.next].previous = left.next, left.previous
    if served.first == table:
        served.first = left.next if served.tables else NO_TABLE
    left.next, pool.first = pool.first, table
    pool.free += 1
    return True


@_internal
def _pick(seating: Restaurants, dish: int, discount: float, draw: float) -> int:
    served = seating.dishes[dish]
    left = draw * (served.customers - discount * served.tables)
    table: int = served.first
    for _ in range(served.tables - 1):
        left -= seating.tables[table].customers - discount
        if left < 0:
            break
        table = seating.tables[table].next
    return table


@_compiled
def choose_table(seating: Restaurants, dish: int, draw: float) -> int:
    """Return an open table with this dish as a new customer would choose it, or -1 if none.

    Args:
        seating: The restaurants.
        dish: The number of the dish.
        draw: A uniform random number in [0, 1).
    """
    group = seating.restaurants[seating.dishes[dish].restaurant].group
    return _pick(seating, dish, seating.discount[group], draw)


@_compiled
def add_customer(seating: Restaurants, dish: int, base: float, draw: float) -> bool:
    """Seat a customer at an open table with a dish, or at a new one.

    Args:
        seating: the restaurants.
        dish: what the customer eats.
        base: the dish's probability under the base distribution.
        draw: uniform in [0, 1).

    Returns:
        Whether a table opened.
    """
    reuse = reuse_probability(seating, dish)
    point = draw * dish_probability(seating, dish, base)
    if point < reuse:
        join_table(seating, choose_table(seating, dish, point / reuse), 1)
        return False
    open_table(seating, dish)
    return True


@_compiled
def table_of_customer(seating: Restaurants, dish: int, draw: float) -> int:
    """Return the table of a random one of a dish's customers."""
    if seating.dishes[dish].customers == 0:
        raise ValueError("nobody is eating this dish")
    return _pick(seating, dish, 0.0, draw)


@_compiled
def remove_customer(seating: Restaurants, dish: int, draw: float) -> bool:
    """Take away a random one of a dish's customers, and return whether a table closed.

    Args:
        seating: The restaurants.
        dish: The number of the dish.
        draw: A uniform random number in [0, 1).
    """
    return leave_table(seating, table_of_customer(seating, dish, draw))
