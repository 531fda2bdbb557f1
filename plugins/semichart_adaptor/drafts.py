"""Take a tree out of a chain and put one in, keeping account of its probability.

A *draft* is a tree as the PCFG approximation sees it: rules in preorder, with `~t` for a subtree
at a table that the rest of the corpus keeps open. Every other adapted constituent is *fresh* and
spelt out. Two fresh constituents that are spelt alike may share a table; the approximation cannot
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
from semichart_adaptor.chain import NONE, Chain, dish_for, inlined, internal, record_type

# `stop` is the end of a token's subtree, and `twin` the earlier token whose table it shares.
TOKEN = record_type("code stop position length table twin", "proposed")
UNDECIDED = -2  # a twin yet to be chosen; NONE means that the token has a table of its own
_RAREST_OPENING = 1e-200


@inlined
def rule_probability(chain: Chain, rule: int) -> float:
    """Return the probability that the rule's parent is next rewritten by it, not from a cache."""
    counted = chain.rules[rule]
    parent = chain.symbols[counted.parent]
    probability: float = (counted.uses + counted.prior) / (parent.uses + parent.prior)
    if parent.adapted:
        probability *= opening_probability(chain.seating, counted.parent)
    return probability


@inlined
def _count_rule(chain: Chain, rule: int, change: int) -> None:
    chain.rules[rule].uses += change
    chain.symbols[chain.rules[rule].parent].uses += change


@inlined
def _joining_probability(chain: Chain, table: int) -> float:
    seating = chain.seating
    symbol = seating.dishes[seating.tables[table].dish].restaurant
    crowd = seating.restaurants[symbol].customers + seating.concentration[symbol]
    return float((seating.tables[table].customers - seating.discount[symbol]) / crowd)


@internal
def withdraw(chain: Chain, owner: int, stack: Ints) -> None:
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
def spell(chain: Chain, owner: int, draft: Array, stack: Ints, in_full: bool) -> int:
    """Write the draft of a withdrawn owner, or any owner's tree `in_full`. Return its size."""
    held = chain.owners[owner]
    at, stop, depth, size, twin = held.label, held.label + held.size, 0, 0, NONE
    while at < stop or depth:
        if at == stop:
            depth -= 2
            at, stop = stack[depth], stack[depth + 1]
            continue
        code = chain.labels[at]
        at += 1
        if code >= 0 or (not in_full and chain.seating.tables[~code].customers > 0):
            draft[size].code, draft[size].twin, twin = code, twin, NONE
            size += 1
            continue
        stack[depth], stack[depth + 1] = at, stop
        depth += 2
        held = chain.owners[chain.used[0].lines + ~code]
        at, stop, twin = held.label, held.label + held.size, held.seen
        if twin == NONE:
            held.seen = size
    return size


@internal
def measure(chain: Chain, draft: Array, position: int) -> None:
    """Find each token's subtree and its stretch of the text."""
    for at in range(len(draft) - 1, -1, -1):
        token = draft[at]
        token.stop, token.length = at + 1, 0
        if token.code < 0:
            token.length = chain.owners[chain.used[0].lines + ~token.code].length
            continue
        rule = chain.rules[token.code]
        for child in chain.children[rule.children : rule.children + rule.arity]:
            if child < 0:
                token.length += 1
            else:
                token.length += draft[token.stop].length
                token.stop = draft[token.stop].stop
    draft[0].position = position
    for at in range(len(draft)):
        if draft[at].code >= 0:
            rule, below, position = chain.rules[draft[at].code], at + 1, draft[at].position
            for child in chain.children[rule.children : rule.children + rule.arity]:
                if child < 0:
                    position += 1
                else:
                    draft[below].position = position
                    position, below = position + draft[below].length, draft[below].stop


@internal
def weigh(chain: Chain, draft: Array, power: float) -> float:
    """Return the log weight of a draft in the PCFG approximation, raised to a power."""
    total = 0.0
    for token in draft:
        if token.code >= 0:
            token.proposed = power * math.log(rule_probability(chain, token.code))
        else:
            token.proposed = math.log(_joining_probability(chain, ~token.code))
            if power != 1:  # The power applies to the yield, and not to the choice of its table.
                dish = chain.seating.tables[~token.code].dish
                token.proposed += (power - 1) * math.log(reuse_probability(chain.seating, dish))
        total += token.proposed
    return total


@inlined
def _is_twin(chain: Chain, draft: Array, earlier: int, at: int, dish: int) -> bool:
    """Whether an earlier token opened a table for a subtree that is spelt like the one `at`."""
    token, size = draft[earlier], draft[at].stop - at
    if token.table == NONE or token.twin >= 0 or token.stop - earlier != size:
        return False
    if chain.seating.tables[token.table].dish != dish:
        return False
    same = 0
    while same < size and draft[earlier + same].code == draft[at + same].code:
        same += 1
    return bool(same == size)


@internal
def _choose_twin(chain: Chain, draft: Array, at: int, dish: int, random: Ints) -> float:
    """Choose whose table a fresh token shares, if any. Return the log probability of the choice."""
    token, total = draft[at], 0.0
    for earlier in range(at if chain.seating.dishes[dish].customers else 0):
        if _is_twin(chain, draft, earlier, at, dish):
            total += _joining_probability(chain, draft[earlier].table)
    is_chosen = token.twin != UNDECIDED
    if not is_chosen:
        token.twin = NONE
    if total == 0:
        return 0.0
    own = 0.0
    for below in draft[at : token.stop]:
        own += below.proposed
    own = max(math.exp(own), _RAREST_OPENING)
    left = -1.0 if is_chosen else uniform(random) * (total + own) - own
    for earlier in range(at):
        if left >= 0 and _is_twin(chain, draft, earlier, at, dish):
            token.twin, left = earlier, left - _joining_probability(chain, draft[earlier].table)
    chosen = own if token.twin == NONE else _joining_probability(chain, draft[token.twin].table)
    return math.log(chosen / (total + own))


@internal
def seat(chain: Chain, draft: Array, is_label: bool, power: float, random: Ints) -> float:
    """Count a measured, weighed draft, choosing any twins that are undecided.

    Return its log probability times `power`, less the log probability of the choices. The root of
    a table's label has its seat already.
    """
    for token in draft:
        token.table = NONE
    probability, choices, at = 0.0, 0.0, 0
    while at < len(draft):
        token = draft[at]
        joined = ~token.code
        if token.code >= 0:
            symbol, dish = chain.rules[token.code].parent, NONE
            if chain.symbols[symbol].adapted and (at > 0 or not is_label):
                dish = dish_for(chain, symbol, token.position, token.length)
                choices += _choose_twin(chain, draft, at, dish, random)
            if token.twin < 0:
                probability += math.log(rule_probability(chain, token.code))
                _count_rule(chain, token.code, 1)
                token.table = NONE if dish == NONE else open_table(chain.seating, dish)
                at += 1
                continue
            joined = draft[token.twin].table
        probability += math.log(_joining_probability(chain, joined))
        join_table(chain.seating, joined, 1)
        token.table, at = joined, token.stop
    return power * probability - choices


@inlined
def _is_expanded(token: np.void) -> bool:
    return bool(token["code"] >= 0 and token["twin"] < 0)


@internal
def unseat(chain: Chain, draft: Array) -> None:
    """Undo `seat`."""
    at = 0
    while at < len(draft):
        token = draft[at]
        if token.table != NONE:
            leave_table(chain.seating, token.table)
        if _is_expanded(token):
            _count_rule(chain, token.code, -1)
        at = at + 1 if _is_expanded(token) else token.stop


@inlined
def _write_label(chain: Chain, owner: int, draft: Array, root: int, owns_root: bool) -> None:
    used, held, at = chain.used[0], chain.owners[owner], root
    held.label, held.position, held.length = used.labels, draft[root].position, draft[root].length
    while at < draft[root].stop:
        token = draft[at]
        is_own = token.table == NONE or (at == root and owns_root)
        chain.labels[used.labels] = token.code if is_own else ~token.table
        used.labels += 1
        at = at + 1 if is_own else token.stop
    held.size = used.labels - held.label


@internal
def record(chain: Chain, owner: int, draft: Array) -> None:
    """Write the labels of a seated draft's owner, and of the tables that it opened."""
    _write_label(chain, owner, draft, 0, False)
    for at in range(len(draft)):
        if draft[at].table != NONE and _is_expanded(draft[at]):
            _write_label(chain, chain.used[0].lines + draft[at].table, draft, at, True)
