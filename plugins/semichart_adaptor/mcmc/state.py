"""The state of one Markov chain: compact between sweeps, and indexed while compiled code runs.

A *label* says how a line or a table is derived: its rules in preorder, with `~t` in place of each
adapted constituent below it that sits at table `t`. Lines and tables are both *owners* of labels.
A *dish* is an adapted symbol with a yield, and dishes hang from the nodes of a trie of yields.
"""

from __future__ import annotations

import hashlib
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from semichart import jit
from semichart.arrays import Array, Floats, Ints, offsets, ranges
from semichart.sampling import Restaurants, join_table, open_table, seating_log_probability
from semichart_adaptor.grammars.grammar import Grammar

NONE = -1
ROOT_NODE = 0
_SPARE = 4096

# These allocate nothing, and without reference counting a tuple of arrays is cheap to pass.
entry = jit(_nrt=False, no_cfunc_wrapper=True)
# Python must not call these: leaving out their wrappers halves the time to compile.
internal = jit(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
inlined = jit(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)


def record_type(integers: str, reals: str = "") -> np.dtype[np.void]:
    fields = [(name, "f8") for name in reals.split()] + [(name, "i4") for name in integers.split()]
    return np.dtype(fields, align=True)


_RULE = record_type("parent children arity uses", "prior")
_SYMBOL = record_type("adapted uses", "prior")
_OWNER = record_type("label size position length seen")
# `next` is in the same bucket, and `served` has a `symbol_bit` for each dish at or below the node.
_NODE = record_type("parent terminal next dish served")
_DISH = record_type("next")  # at the same node
# Numba's cache notices a changed argument type, but not a changed callee in another file.
_SOURCES = b"".join(
    (Path(__file__).parent / f"{name}.py").read_bytes()
    for name in ("state", "derivations", "proposal", "matches", "../parsing/network")
)
_USED = record_type(f"labels nodes dishes lines v{hashlib.sha256(_SOURCES).hexdigest()}")


class Text(NamedTuple):
    """Lines of terminal ids, end to end."""

    terminals: Ints
    starts: Ints


class Snapshot(NamedTuple):
    """A chain with nothing to spare. Labels of lines come first, then those of tables."""

    labels: Ints
    label_starts: Ints
    yields: Ints  # for each table, a position in the text and a length
    discount: Floats
    concentration: Floats

    @property
    def lines(self) -> int:
        return len(self.label_starts) - 1 - len(self.yields)

    def customers(self) -> Ints:
        return np.bincount(~self.labels[self.labels < 0], minlength=len(self.yields))

    def rule_uses(self, grammar: Grammar) -> Ints:
        return np.bincount(self.labels[self.labels >= 0], minlength=len(grammar.parents))


class ChainState(NamedTuple):
    """Labels, nodes and dishes are only ever appended; `snapshot` drops those no longer in use."""

    seating: Restaurants  # one restaurant, and one group, for each symbol
    text: Ints
    rules: Array
    children: Ints
    symbols: Array
    owners: Array  # line `i` is at `i`, and table `t` at `used.lines + t`
    labels: Ints
    nodes: Array
    buckets: Ints
    dishes: Array
    used: Array


def restored(grammar: Grammar, text: Text, state: Snapshot) -> ChainState:
    """Index a snapshot, leaving room for a sweep of the usual kind."""
    lines, tables, count = state.lines, len(state.yields), len(grammar.symbols)
    arrays = grammar.arrays
    rules, symbols = np.zeros(len(grammar.parents), _RULE), np.zeros(count, _SYMBOL)
    rules["parent"], rules["prior"] = grammar.parents, grammar.priors
    rules["children"], rules["arity"] = arrays["child_starts"][:-1], np.diff(arrays["child_starts"])
    rules["uses"], symbols["adapted"] = state.rule_uses(grammar), grammar.adapted
    for field in ("prior", "uses"):
        symbols[field] = np.bincount(grammar.parents, rules[field], count)
    room = tables + tables // 4 + _SPARE
    owners = np.zeros(lines + room, _OWNER)
    held = owners[: lines + tables]
    held["label"], held["size"] = state.label_starts[:-1], np.diff(state.label_starts)
    held["position"] = np.append(text.starts[:-1], state.yields[:, 0])
    held["length"] = np.append(np.diff(text.starts), state.yields[:, 1])
    nodes = np.empty(2 * int(state.yields[:, 1].sum()) + _SPARE, _NODE)
    nodes[ROOT_NODE] = NONE
    chain = ChainState(
        Restaurants.empty(
            np.zeros(2 * room, int), np.arange(count), room, state.discount, state.concentration
        ),
        text.terminals,
        rules,
        arrays["children"],
        symbols,
        owners,
        _padded(state.labels, 2 * len(state.labels) + _SPARE),
        nodes,
        np.full(1 << len(text.terminals).bit_length(), NONE, np.int32),
        np.empty(2 * room, _DISH),
        np.array([(len(state.labels), 1, 0, lines, 0)], _USED),
    )
    _open_tables(chain, state.customers())
    return chain


def _padded(array: Array, extra: int) -> Array:
    return np.concatenate([array, np.zeros(extra, array.dtype)])


def enlarged(chain: ChainState, size: int) -> ChainState:
    """Return the chain with room for at least `size` more of everything."""
    dishes, tables = len(chain.dishes) + size, len(chain.seating.tables) + size
    return chain._replace(
        seating=chain.seating.extended(np.zeros(dishes, int), tables),
        owners=_padded(chain.owners, tables),
        labels=_padded(chain.labels, len(chain.labels) + size),
        nodes=_padded(chain.nodes, len(chain.nodes) + size),
        dishes=_padded(chain.dishes, dishes),
    )


def snapshot(chain: ChainState) -> Snapshot:
    seating, lines = chain.seating, int(chain.used["lines"][0])
    is_open = seating.tables["customers"] > 0
    kept = np.append(np.arange(lines), lines + np.flatnonzero(is_open))
    starts, sizes, positions, lengths = (
        chain.owners[field][kept] for field in ("label", "size", "position", "length")
    )
    labels = chain.labels[ranges(starts, sizes)]
    seated = np.flatnonzero(labels < 0)
    labels[seated] = -np.cumsum(is_open, dtype=np.int32)[~labels[seated]]
    yields = np.column_stack([positions[lines:], lengths[lines:]])
    return Snapshot(labels, offsets(sizes), yields, seating.discount, seating.concentration)


def log_joint(chain: ChainState) -> float:
    """Return the log probability of the text, its trees and their seating."""
    rules, symbols = (
        float(np.sum(gammaln(each["prior"] + each["uses"]) - gammaln(each["prior"])))
        for each in (chain.rules, chain.symbols)
    )
    return math.fsum([rules, -symbols, *seating_log_probability(chain.seating)])


@inlined
def has_room(chain: ChainState, size: int) -> bool:
    """Whether there is room for `size` more of everything."""
    used = chain.used[0]
    return bool(
        used.labels + size <= len(chain.labels)
        and used.nodes + size <= len(chain.nodes)
        and used.dishes + size <= len(chain.dishes)
        and size <= chain.seating.pool[0].free
    )


@entry
def symbol_bit(symbol: int) -> int:
    return 1 << symbol % 31


@inlined
def _bucket(chain: ChainState, node: int, terminal: int) -> int:
    mixed = np.int64(node) * 0x9E3779B1 + np.int64(terminal) * 0x85EBCA6B
    return int(mixed >> 7 & (len(chain.buckets) - 1))


@inlined
def child_of(chain: ChainState, node: int, terminal: int) -> int:
    """Return the node of a yield that is one terminal longer, or NONE."""
    # The nodes of a new yield are made in a row, so deep in the trie this spares a cache miss.
    child: int = node + 1
    found = chain.nodes[min(child, chain.used[0].nodes - 1)]
    if found.parent == node and found.terminal == terminal:
        return child
    child = chain.buckets[_bucket(chain, node, terminal)]
    while child != NONE:
        found = chain.nodes[child]
        if found.parent == node and found.terminal == terminal:
            break
        child = found.next
    return int(child)


@internal
def dish_for(chain: ChainState, symbol: int, position: int, length: int) -> int:
    """Return the dish of a symbol over a stretch of the text, adding it if it is new."""
    used, node = chain.used[0], ROOT_NODE
    for at in range(position, position + length):
        terminal = chain.text[at]
        child = child_of(chain, node, terminal)
        if child == NONE:
            child, bucket = used.nodes, _bucket(chain, node, terminal)
            used.nodes += 1
            new = chain.nodes[child]
            new.parent, new.terminal, new.dish, new.served = node, terminal, NONE, 0
            new.next, chain.buckets[bucket] = chain.buckets[bucket], child
        node = child
        chain.nodes[node].served |= symbol_bit(symbol)
    dish: int = chain.nodes[node].dish
    while dish != NONE and chain.seating.dishes[dish].restaurant != symbol:
        dish = chain.dishes[dish].next
    if dish == NONE:
        dish = used.dishes
        used.dishes += 1
        chain.seating.dishes[dish].restaurant = symbol
        chain.dishes[dish].next, chain.nodes[node].dish = chain.nodes[node].dish, dish
    return dish


@entry
def _open_tables(chain: ChainState, customers: Ints) -> None:
    # Empty restaurants number their tables in order of opening, as the labels expect.
    for table in range(len(customers)):
        owner = chain.owners[chain.used[0].lines + table]
        symbol = chain.rules[chain.labels[owner.label]].parent
        opened = open_table(chain.seating, dish_for(chain, symbol, owner.position, owner.length))
        join_table(chain.seating, opened, customers[table] - 1)
