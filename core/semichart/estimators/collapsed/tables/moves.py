"""The compiled loops over examples: remove a derivation, propose another, score it, and add it.

An *occurrence* is one of the copies of an example that its count stands for.
"""

import math
from typing import NamedTuple

import numpy as np

from semichart.arrays import Array, Floats, Ints
from semichart.estimators.collapsed.tables.counts import (
    Counts,
    add,
    compiled,
    inlined,
    internal,
    predictive,
    remove,
    undo_add,
    undo_remove,
)
from semichart.estimators.collapsed.tables.reads import Factors, Readable
from semichart.inference.draws import TOO_LONG, Workspace, draw_example, uniform

UNREAD = -1
_LEAST_WEIGHT = 1e-300
# `log_weight` is the importance weight of the first derivations that were added.
TALLY = np.dtype([("accepted", np.int64), ("log_weight", np.float64)])


class Analyses(NamedTuple):
    """Each occurrence's derivation, as the entries that it uses."""

    starts: Ints  # into `pool`
    lengths: Ints  # UNREAD until the occurrence has a derivation
    fixed_weights: Floats  # the log weight of the derivation's other factors
    pool: Ints
    filled: Ints  # one number: how much of the pool is taken


class Scratch(NamedTuple):
    """One thread's room for a visit. Its first three arrays can hold the longest list of uses."""

    used: Ints
    old_tables: Ints
    new_tables: Ints
    random: Ints
    tally: Array
    power: float  # the inverse of the temperature


class Proposals(NamedTuple):
    """One derivation for each of some occurrences, all drawn under the same weights."""

    weights: Floats  # of the entries
    starts: Ints  # into `used`
    used: Ints
    log_weights: Floats
    log_z: Floats


@inlined
def _span(analyses: Analyses, occurrence: int) -> slice:
    """Return where an occurrence's uses lie in the pool."""
    start = analyses.starts[occurrence]
    return slice(start, start + max(analyses.lengths[occurrence], 0))


@inlined
def _has_room(counts: Counts, analyses: Analyses, uses: int) -> bool:
    has_tables = len(counts.seating.dishes) == 0 or counts.seating.pool[0].free >= uses
    return bool(has_tables and analyses.filled[0] + uses <= len(analyses.pool))


@internal
def _accept_or_reject(
    counts: Counts,
    analyses: Analyses,
    scratch: Scratch,
    occurrence: int,
    new: Ints,
    fixed_weight: float,
    log_ratio: float,
    log_z: float,
) -> None:
    """Finish a Metropolis-Hastings step whose old derivation has been removed.

    `log_ratio` lacks only the probability of the new uses. A first derivation is always accepted,
    and the ratio times the proposal's normaliser is then its importance weight.
    """
    tally = scratch.tally[0]
    log_ratio += scratch.power * add(counts, new, scratch.new_tables, scratch.random)
    # A proposal has the other factors as they are, so they cancel but for the temperature.
    log_ratio += (scratch.power - 1) * (fixed_weight - analyses.fixed_weights[occurrence])
    if analyses.lengths[occurrence] == UNREAD:
        tally.log_weight += log_ratio + log_z
    elif math.log(uniform(scratch.random)) < log_ratio:
        tally.accepted += 1
    else:
        undo_add(counts, new, scratch.new_tables)
        undo_remove(counts, analyses.pool[_span(analyses, occurrence)], scratch.old_tables)
        return
    if len(new) > analyses.lengths[occurrence]:
        analyses.starts[occurrence] = analyses.filled[0]
        analyses.filled[0] += len(new)
    analyses.lengths[occurrence], analyses.fixed_weights[occurrence] = len(new), fixed_weight
    for at, entry in enumerate(new):
        analyses.pool[analyses.starts[occurrence] + at] = entry


@inlined
def _tempered(probability: float, power: float) -> float:
    return probability if power == 1 else float(max(probability**power, _LEAST_WEIGHT))


@internal
def _list_weights(
    counts: Counts, readable: Readable, example: int, power: float, space: Workspace
) -> int:
    """List the proposal's weight for each entry that an example can read. Return how many."""
    listed = 0
    for starts in readable.example_starts:
        for number in readable.slices[starts[example] : starts[example + 1]]:
            first, stop = readable.slice_starts[number], readable.slice_starts[number + 1]
            numbers, values = space.numbers[listed:], space.values[listed:]
            for at, entry in enumerate(readable.entries[first:stop]):
                numbers[at], values[at] = entry, predictive(counts, entry)
            listed += stop - first
    for at in range(listed if power != 1 else 0):
        space.values[at] = _tempered(space.values[at], power)
    return listed


@internal
def _find_uses(factors: Factors, steps: Ints, used: Ints) -> int:
    """List the entries that some steps use. Return how many."""
    count = 0
    for step in steps:
        for factor in range(factors.rule_starts[step[0]], factors.rule_starts[step[0] + 1]):
            code, first = factors.coefficients[factor, 0], factors.firsts[factor]
            for column in range(1, len(step)):
                code += factors.coefficients[factor, column] * step[column]
            if factors.listed[factor] >= 0:
                code = np.searchsorted(factors.codes[first : first + factors.listed[factor]], code)
            used[count] = factors.entries[first + code]
            count += 1
    return count


@internal
def _log_proposal(counts: Counts, used: Ints, power: float) -> float:
    total = 0.0
    for entry in used:
        total += math.log(_tempered(predictive(counts, entry), power))
    return total


@compiled
def visit(
    counts: Counts,
    analyses: Analyses,
    scratch: Scratch,
    occurrences: Ints,
    example_of: Ints,
    readable: Readable,
    factors: Factors,
    space: Workspace,
) -> tuple[int, bool]:
    """Propose a derivation for each occurrence in turn, from the counts of all the others.

    Return how many were done before room ran out, and whether it was the workspace that was short.
    """
    power = scratch.power
    for turn, occurrence in enumerate(occurrences):
        if not _has_room(counts, analyses, len(scratch.used)):
            return turn, False
        example, old = example_of[occurrence], analyses.pool[_span(analyses, occurrence)]
        seed = scratch.random[0]
        old_probability = remove(counts, old, scratch.old_tables, scratch.random)
        listed = _list_weights(counts, readable, example, power, space)
        log_z, log_weight, steps = draw_example(space, example, listed, scratch.random)
        if steps == TOO_LONG:
            # Repeating the same draw with more room keeps long derivations as likely as they are.
            undo_remove(counts, old, scratch.old_tables)
            scratch.random[0] = seed
            return turn, True
        new = scratch.used[: _find_uses(factors, space.steps[:steps], scratch.used)]
        proposed = _log_proposal(counts, new, power)
        log_ratio = _log_proposal(counts, old, power) - power * old_probability - proposed
        _accept_or_reject(
            counts, analyses, scratch, occurrence, new, log_weight - proposed, log_ratio, log_z
        )
    return len(occurrences), False


@internal
def _log_product(weights: Floats, used: Ints) -> float:
    total = 0.0
    for entry in used:
        total += math.log(weights[entry])
    return total


@compiled
def offer(
    counts: Counts, analyses: Analyses, scratch: Scratch, occurrences: Ints, proposals: Proposals
) -> None:
    """Accept or reject derivations that were drawn beforehand. There must be room for them all."""
    for turn, occurrence in enumerate(occurrences):
        old = analyses.pool[_span(analyses, occurrence)]
        new = proposals.used[proposals.starts[turn] : proposals.starts[turn + 1]]
        old_probability = remove(counts, old, scratch.old_tables, scratch.random)
        proposed = _log_product(proposals.weights, new)
        log_ratio = (
            _log_product(proposals.weights, old) - scratch.power * old_probability - proposed
        )
        fixed_weight, log_z = proposals.log_weights[turn] - proposed, proposals.log_z[turn]
        _accept_or_reject(
            counts, analyses, scratch, occurrence, new, fixed_weight, log_ratio, log_z
        )
