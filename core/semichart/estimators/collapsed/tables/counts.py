"""How often each entry is used, and its predictive probability under a Pitman-Yor prior.

Each row is a restaurant and each entry a dish. An entry with the Dirichlet parameter a, which has
n uses at t tables, in a row with the concentration A and the discount d, which has N uses at T
tables, is next used with the probability

    (n - d t + a (1 + d T / A)) / (N + A).

Where d is 0, this is the Dirichlet's (n + a) / (N + A), and the seating is not kept.
"""

import hashlib
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from semichart.arrays import Array, Floats, Ints
from semichart.execution import jit
from semichart.inference.draws import uniform
from semichart.tables.restaurants.seating import (
    NO_TABLE,
    Restaurants,
    choose_table,
    join_table,
    leave_table,
    open_table,
    table_of_customer,
)

ENTRY = np.dtype([("prior", np.float64), ("row", np.uint32)], align=True)
# `mass` is what the row's fixed tables leave over. Numba's cache notices a changed argument type,
# but not a changed callee in another file, so this file's digest is part of the type.
_DIGEST = f"v{hashlib.sha256(Path(__file__).read_bytes()).hexdigest()}"
ROW = np.dtype([(name, np.float64) for name in ("concentration", "discount", "mass", _DIGEST)])

# These allocate nothing, and without reference counting a tuple of arrays is cheap to pass.
compiled = jit(_nrt=False, no_cfunc_wrapper=True)
internal = jit(_nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True)
inlined = jit(_nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True, forceinline=True)


class Counts(NamedTuple):
    """The priors, and the sufficient statistics of the derivations that are counted."""

    entries: Array
    rows: Array
    uses: Ints  # of each entry
    totals: Ints  # of each row
    seating: Restaurants  # with no dishes, unless some row has a discount


def empty_counts(entries: Array, rows: Array) -> Counts:
    """Return the counts of no derivations."""
    if rows["discount"].any():
        groups = np.arange(len(rows))
        seating = Restaurants.empty(
            entries["row"], groups, 0, rows["discount"], rows["concentration"]
        )
    else:
        seating = Restaurants.empty([], np.zeros(0, int), 0)
    uses, totals = np.zeros(len(entries), np.int32), np.zeros(len(rows), np.int64)
    return Counts(entries, rows, uses, totals, seating)


@inlined
def _opening_weight(counts: Counts, entry: int) -> float:
    number = counts.entries[entry].row
    row, tables = counts.rows[number], counts.seating.restaurants[number].tables
    return float(counts.entries[entry].prior * (1 + row.discount * tables / row.concentration))


@inlined
def _joining_weight(counts: Counts, entry: int) -> float:
    discount = counts.rows[counts.entries[entry].row].discount
    return float(counts.uses[entry] - discount * counts.seating.dishes[entry].tables)


@inlined
def predictive(counts: Counts, entry: int) -> float:
    """Return the probability that an entry is the next one used in its row."""
    number = counts.entries[entry].row
    row = counts.rows[number]
    if row.discount:
        weight = _joining_weight(counts, entry) + _opening_weight(counts, entry)
    else:
        weight = counts.uses[entry] + counts.entries[entry].prior
    return float(row.mass * weight / (counts.totals[number] + row.concentration))


@inlined
def _count(counts: Counts, entry: int, change: int) -> None:
    counts.uses[entry] += change
    counts.totals[counts.entries[entry].row] += change


@inlined
def _is_seated(counts: Counts, entry: int) -> bool:
    return bool(counts.rows[counts.entries[entry].row].discount > 0)


@internal
def _seat(counts: Counts, entry: int, draw: float) -> int:
    joining = _joining_weight(counts, entry)
    point = draw * (joining + _opening_weight(counts, entry))
    if point >= joining:
        return open_table(counts.seating, entry)
    table = choose_table(counts.seating, entry, point / joining)
    join_table(counts.seating, table, 1)
    return table


@internal
def add(counts: Counts, used: Ints, tables: Ints, random: Ints) -> float:
    """Count a derivation's uses, noting their `tables`. Return their log probability."""
    total = 0.0
    for at, entry in enumerate(used):
        total += math.log(predictive(counts, entry))
        is_seated = _is_seated(counts, entry)
        tables[at] = _seat(counts, entry, uniform(random)) if is_seated else NO_TABLE
        _count(counts, entry, 1)
    return total


@internal
def undo_add(counts: Counts, used: Ints, tables: Ints) -> None:
    """Undo the latest `add`."""
    for at in range(len(used) - 1, -1, -1):
        _count(counts, used[at], -1)
        if tables[at] != NO_TABLE:
            leave_table(counts.seating, tables[at])


@internal
def remove(counts: Counts, used: Ints, tables: Ints, random: Ints) -> float:
    """Uncount a derivation's uses, noting their `tables`. Return what `add` would have returned.

    The customers of a dish are exchangeable, so a random one stands for the derivation's own.
    """
    total = 0.0
    for at in range(len(used) - 1, -1, -1):
        entry, tables[at] = used[at], NO_TABLE
        if _is_seated(counts, entry):
            tables[at] = table_of_customer(counts.seating, entry, uniform(random))
            leave_table(counts.seating, tables[at])
        _count(counts, entry, -1)
        total += math.log(predictive(counts, entry))
    return total


@internal
def undo_remove(counts: Counts, used: Ints, tables: Ints) -> None:
    """Undo the latest `remove`. Tables reopen in the reverse order, so they keep their numbers."""
    for at, entry in enumerate(used):
        _count(counts, entry, 1)
        if tables[at] == NO_TABLE:
            continue
        if counts.seating.tables[tables[at]].customers:
            join_table(counts.seating, tables[at], 1)
        else:
            open_table(counts.seating, entry)


@compiled
def add_predictive(counts: Counts, sums: Floats) -> None:
    """Add to each entry's sum its predictive probability, which is its posterior mean."""
    for entry in range(len(sums)):
        sums[entry] += predictive(counts, entry)


def _log_rising(base: Array, count: Array) -> float:
    """Return the sum of log(base (base + 1) ... (base + count - 1))."""
    return float(np.sum(gammaln(base + count) - gammaln(base)))


def log_probability(counts: Counts) -> float:
    """Return the log probability of the uses in any one order, with their seating if it is kept."""
    used, visited = np.flatnonzero(counts.uses), np.flatnonzero(counts.totals)
    rows, totals = counts.rows[visited], counts.totals[visited]
    total = totals @ np.log(rows["mass"]) - _log_rising(rows["concentration"], totals)
    priors, row_of = counts.entries["prior"][used], counts.entries["row"][used]
    seated = counts.rows["discount"][row_of] > 0
    total += _log_rising(priors[~seated], counts.uses[used[~seated]])
    if not seated.any():
        return float(total)
    seating = counts.seating
    bases = priors[seated] / counts.rows["concentration"][row_of[seated]]
    total += seating.dishes["tables"][used[seated]] @ np.log(bases)
    tables = seating.tables[seating.tables["customers"] > 0]
    discounts = counts.rows["discount"][counts.entries["row"][tables["dish"]]]
    total += _log_rising(1 - discounts, tables["customers"] - 1)
    # Table k of a row, counted from 0, was opened with the weight A + d k.
    opened = seating.restaurants["tables"]
    owners = np.repeat(np.arange(len(opened)), opened)
    earlier = np.arange(len(owners)) - (np.cumsum(opened) - opened)[owners]
    weights = counts.rows["concentration"][owners] + counts.rows["discount"][owners] * earlier
    return float(total + np.log(weights).sum())
