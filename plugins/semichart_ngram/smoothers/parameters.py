"""Options that fix a smoother's parameters, which may differ from order to order."""

from collections.abc import Sequence

import numpy as np

from semichart import InputError
from semichart.arrays import Floats


def by_order(flag: str, values: Sequence[float], orders: int, each: int = 1) -> Floats:
    """Return a row of `each` numbers for each order. The last order that is given repeats.

    Raises:
        InputError: if the numbers do not fill whole rows or are too many, or if one is negative.
    """
    given = np.array(values, dtype=np.float64).reshape(-1)
    if not orders:
        raise InputError(f"{flag} applies to no order of this model; leave it out")
    if len(given) % each or len(given) > orders * each:
        wanted = f"up to {orders} groups of {each}" if each > 1 else f"up to {orders}"
        raise InputError(f"{flag} has {len(given)} numbers; give {wanted}, the lowest order first")
    if not np.all((given >= 0) & np.isfinite(given)):
        raise InputError(f"{flag} takes finite numbers of 0 or more")
    rows = given.reshape(-1, each)
    return rows[np.minimum(np.arange(orders), len(rows) - 1)]


def discounts_by_order(values: Sequence[float], orders: int, each: int) -> Floats:
    """Return each order's discounts for counts of 1, 2, ..., none of which may exceed its count."""
    rows = by_order("--discounts", values, orders, each)
    if np.any(rows > np.arange(1, each + 1)):
        raise InputError("one of --discounts is above the count that it is taken from; lower it")
    return rows
