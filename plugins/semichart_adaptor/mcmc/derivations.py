"""Take a tree out of a chain and put one in, keeping account of its probability.

A derivation is a tree as the PCFG approximation sees it: rules in preorder, with `~t` for a subtree
at a table that the rest of the corpus keeps open. Every other adapted constituent is new, and is
written out. Two new constituents with the same subtree may share a table; the approximation cannot
say so, and an exact sampler must, so that choice is a second part of the proposal.
"""

import math

import numpy as np

from semichart.arrays import Array, Ints
from semichart.sampling import (
    join_table,
    leave_table,
    open_table,
    opening_probability,
    reuse_probability,
    uniform,
)
from semichart_adaptor.mcmc.state import NONE, ChainState, dish_for, inlined, internal, record_type

# `stop` is the end of a step's subtree, and `shares` the earlier step whose table it sits at.
STEP = record_type("code stop position length table shares", "proposed")
UNDECIDED = -2  # a value of `shares`; NONE means that the step has a table of its own
_RAREST_OPENING = 1e-200


@inlined
def rule_probability(chain: ChainState, rule: int) -> float:
    """Return the probability that the rule's parent is next rewritten by it, not from a cache."""
    counted = chain.rules[rule]
    parent = chain.symbols[counted.parent]
    probability: float = (counted.uses + counted.prior) / (parent.uses + parent.prior)
    if parent.adapted:
        probability *= opening_probability(chain.seating, counted.parent)
    return probability


@inlined
def _count_rule(chain: ChainState, rule: int, change: int) -> None:
    chain.rules[rule].uses += change
    chain.symbols[chain.rules[rule].parent].uses += change


@inlined
def joining_probability(chain: ChainState, table: int) -> float:
    """Return the probability that the next customer of its restaurant joins an open table."""
    seating = chain.seating
    symbol = seating.dishes[seating.tables[table].dish].restaurant
    crowd = seating.restaurants[symbol].customers + seating.concentration[symbol]
    return float((seating.tables[table].customers - seating.discount[symbol]) / crowd)


@internal
def uncount(chain: ChainState, owner: int, stack: Ints) -> None:
    """Uncount an owner's label, and the label of each table that this closes."""
    stack[0], depth = owner, 1
    while depth:
        depth -= 1
        held = chain.owners[stack[depth]]
        for code in chain.labels[held.label : held.label + held.size]:
            if code >= 0:
                _count_rule(chain, code, -1)
            elif leave_table(chain.seating, ~code):
                stack[depth] = chain.used[0].lines + ~code
                chain.owners[stack[depth]].seen = NONE
                depth += 1


@internal
def unfold(chain: ChainState, owner: int, derivation: Array, stack: Ints, in_full: bool) -> int:
    """Write the derivation of a uncounted owner, or any owner's tree `in_full`. Return its size."""
    held = chain.owners[owner]
    at, stop, depth, size, shares = held.label, held.label + held.size, 0, 0, NONE
    while at < stop or depth:
        if at == stop:
            depth -= 2
            at, stop = stack[depth], stack[depth + 1]
            continue
        code = chain.labels[at]
        at += 1
        if code >= 0 or (not in_full and chain.seating.tables[~code].customers > 0):
            derivation[size].code, derivation[size].shares, shares = code, shares, NONE
            size += 1
            continue
        stack[depth], stack[depth + 1] = at, stop
        depth += 2
        held = chain.owners[chain.used[0].lines + ~code]
        at, stop, shares = held.label, held.label + held.size, held.seen
        if shares == NONE:
            held.seen = size
    return size


@internal
def find_spans(chain: ChainState, derivation: Array, position: int) -> None:
    """Find each step's subtree and its stretch of the text."""
    for at in range(len(derivation) - 1, -1, -1):
        step = derivation[at]
        step.stop, step.length = at + 1, 0
        if step.code < 0:
            step.length = chain.owners[chain.used[0].lines + ~step.code].length
            continue
        rule = chain.rules[step.code]
        for child in chain.children[rule.children : rule.children + rule.arity]:
            if child < 0:
                step.length += 1
            else:
                step.length += derivation[step.stop].length
                step.stop = derivation[step.stop].stop
    derivation[0].position = position
    for at in range(len(derivation)):
        if derivation[at].code >= 0:
            rule, below, position = (
                chain.rules[derivation[at].code],
                at + 1,
                derivation[at].position,
            )
            for child in chain.children[rule.children : rule.children + rule.arity]:
                if child < 0:
                    position += 1
                else:
                    derivation[below].position = position
                    position, below = position + derivation[below].length, derivation[below].stop


@internal
def proposal_weight(chain: ChainState, derivation: Array, power: float) -> float:
    """Return the log weight of a derivation in the PCFG approximation, raised to a power."""
    total = 0.0
    for step in derivation:
        if step.code >= 0:
            step.proposed = power * math.log(rule_probability(chain, step.code))
        else:
            step.proposed = math.log(joining_probability(chain, ~step.code))
            if power != 1:  # The power applies to the yield, and not to the choice of its table.
                dish = chain.seating.tables[~step.code].dish
                step.proposed += (power - 1) * math.log(reuse_probability(chain.seating, dish))
        total += step.proposed
    return total


@inlined
def _can_share(chain: ChainState, derivation: Array, earlier: int, at: int, dish: int) -> bool:
    """Whether an earlier step opened a table for the same subtree as the one `at`."""
    step, size = derivation[earlier], derivation[at].stop - at
    if step.table == NONE or step.shares >= 0 or step.stop - earlier != size:
        return False
    if chain.seating.tables[step.table].dish != dish:
        return False
    same = 0
    while same < size and derivation[earlier + same].code == derivation[at + same].code:
        same += 1
    return bool(same == size)


@internal
def _choose_shared_table(
    chain: ChainState, derivation: Array, at: int, dish: int, random: Ints
) -> float:
    """Choose whose table a new constituent shares, if any. Return the choice's log probability."""
    step, total = derivation[at], 0.0
    for earlier in range(at if chain.seating.dishes[dish].customers else 0):
        if _can_share(chain, derivation, earlier, at, dish):
            total += joining_probability(chain, derivation[earlier].table)
    is_chosen = step.shares != UNDECIDED
    if not is_chosen:
        step.shares = NONE
    if total == 0:
        return 0.0
    own = 0.0
    for below in derivation[at : step.stop]:
        own += below.proposed
    own = max(math.exp(own), _RAREST_OPENING)
    left = -1.0 if is_chosen else uniform(random) * (total + own) - own
    for earlier in range(at):
        if left >= 0 and _can_share(chain, derivation, earlier, at, dish):
            step.shares, left = (
                earlier,
                left - joining_probability(chain, derivation[earlier].table),
            )
    chosen = (
        own if step.shares == NONE else joining_probability(chain, derivation[step.shares].table)
    )
    return math.log(chosen / (total + own))


@internal
def seat(chain: ChainState, derivation: Array, is_label: bool, power: float, random: Ints) -> float:
    """Count a derivation whose spans and proposal weights are known, choosing shared tables.

    Return its log probability times `power`, less the log probability of the choices. The root of
    a table's label has its seat already.
    """
    for step in derivation:
        step.table = NONE
    probability, choices, at = 0.0, 0.0, 0
    while at < len(derivation):
        step = derivation[at]
        joined = ~step.code
        if step.code >= 0:
            symbol, dish = chain.rules[step.code].parent, NONE
            if chain.symbols[symbol].adapted and (at > 0 or not is_label):
                dish = dish_for(chain, symbol, step.position, step.length)
                choices += _choose_shared_table(chain, derivation, at, dish, random)
            if step.shares < 0:
                probability += math.log(rule_probability(chain, step.code))
                _count_rule(chain, step.code, 1)
                step.table = NONE if dish == NONE else open_table(chain.seating, dish)
                at += 1
                continue
            joined = derivation[step.shares].table
        probability += math.log(joining_probability(chain, joined))
        join_table(chain.seating, joined, 1)
        step.table, at = joined, step.stop
    return power * probability - choices


@inlined
def _is_expanded(step: np.void) -> bool:
    return bool(step["code"] >= 0 and step["shares"] < 0)


@internal
def unseat(chain: ChainState, derivation: Array) -> None:
    """Undo `seat`."""
    at = 0
    while at < len(derivation):
        step = derivation[at]
        if step.table != NONE:
            leave_table(chain.seating, step.table)
        if _is_expanded(step):
            _count_rule(chain, step.code, -1)
        at = at + 1 if _is_expanded(step) else step.stop


@inlined
def _write_label(
    chain: ChainState, owner: int, derivation: Array, root: int, owns_root: bool
) -> None:
    used, held, at = chain.used[0], chain.owners[owner], root
    held.label, held.position, held.length = (
        used.labels,
        derivation[root].position,
        derivation[root].length,
    )
    while at < derivation[root].stop:
        step = derivation[at]
        is_own = step.table == NONE or (at == root and owns_root)
        chain.labels[used.labels] = step.code if is_own else ~step.table
        used.labels += 1
        at = at + 1 if is_own else step.stop
    held.size = used.labels - held.label


@internal
def write_labels(chain: ChainState, owner: int, derivation: Array) -> None:
    """Write the labels of a seated derivation's owner, and of the tables that it opened."""
    _write_label(chain, owner, derivation, 0, False)
    for at in range(len(derivation)):
        if derivation[at].table != NONE and _is_expanded(derivation[at]):
            _write_label(chain, chain.used[0].lines + derivation[at].table, derivation, at, True)
