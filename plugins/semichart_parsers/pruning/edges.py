"""List the edges between the items of a chart that survive pruning."""

import numpy as np

import semichart as sc
from semichart.arrays import Array, Ints
from semichart_parsers.pruning.forests import COPY, UNIT


@sc.jit(_nrt=False)
def _put(rows: Ints, count: int, node: int, rule: int, left: int, right: int, start: int) -> int:
    if count < len(rows):
        row = rows[count]
        row[0], row[1], row[2], row[3], row[4] = node, rule, left, right, start
    return count + 1


@sc.jit
def list_edges(alive: Array, rules: Ints, starts: Ints, root: int, rows: Ints) -> int:
    """Write the rows of a `Forest`, and return how many there are, even if they do not all fit.

    `alive[i, k, A]` marks the surviving items. `rules` has the columns parent, left and right, and
    is sorted; `starts[A, B]` is where those of the parent A and the left child B begin. Symbol 0
    stands for no child. A span has a lower node for each symbol, and an upper one for its unaries.
    """
    n, symbols = alive.shape[0], alive.shape[2]
    upper = np.zeros((n, n + 1, symbols), np.int32)
    listed = np.zeros((n, n + 1, symbols + 1), np.int32)  # a count, then that many symbols
    lower = np.zeros(symbols, np.int32)
    count, node = 0, 1
    for length in range(1, n + 1):
        for i in range(n - length + 1):
            k = i + length
            for a in range(symbols):
                before = count
                if alive[i, k, a] and length == 1:
                    for rule in range(starts[a, 0], starts[a, 1]):
                        count = _put(rows, count, node, rule, UNIT, UNIT, i)
                elif alive[i, k, a]:
                    for j in range(i + 1, k):
                        for place in range(listed[i, j, 0] if listed[j, k, 0] else 0):
                            b = listed[i, j, place + 1]
                            for rule in range(starts[a, b], starts[a, b + 1]):
                                right = upper[j, k, rules[rule, 2]]
                                if right:
                                    count = _put(rows, count, node, rule, upper[i, j, b], right, i)
                lower[a] = node if count > before else 0
                node += count > before
            for a in range(symbols):
                if not alive[i, k, a]:
                    continue
                before = count
                for rule in range(starts[a, 1], starts[a, symbols]):
                    if rules[rule, 2] == 0 and lower[rules[rule, 1]]:
                        count = _put(rows, count, node, rule, lower[rules[rule, 1]], UNIT, i)
                if count > before and lower[a]:
                    count = _put(rows, count, node, COPY, lower[a], UNIT, i)
                upper[i, k, a] = node if count > before else lower[a]
                node += count > before
                if upper[i, k, a]:
                    listed[i, k, 0] += 1
                    listed[i, k, listed[i, k, 0]] = a
    before = count
    for rule in range(starts[root, 1], starts[root, symbols]):
        if upper[0, n, rules[rule, 1]]:
            count = _put(rows, count, node, rule, upper[0, n, rules[rule, 1]], UNIT, 0)
    return count if count > before else 0


@sc.jit
def list_headed_edges(forest: Ints, head_is_right: Array, rows: Ints) -> int:
    """Split each node of a forest by its head, which is a leaf edge, and each edge likewise.

    `forest` has a row an edge. A row written holds the new parent, the old edge, the new children
    and the head. Return how many there are, or more than fit.
    """
    first = np.ones(forest[-1, 0] + 2, np.int32)  # Node v becomes first[v] up to first[v + 1].
    first[UNIT] = UNIT
    no_head = len(forest)
    head_of = np.full(len(rows) + 1, no_head, np.int32)
    latest = np.zeros(no_head + 1, np.int32)  # the last node made for each head
    count, nodes, current = 0, 1, UNIT
    for edge in range(len(forest)):
        parent, left, right = forest[edge, 0], forest[edge, 2], forest[edge, 3]
        while current < parent:
            current += 1
            first[current] = nodes
        for b in range(first[left], first[left + 1]):
            for c in range(first[right], first[right + 1]):
                if count == len(rows):
                    return 4 * count
                head = edge if left == UNIT else head_of[c if head_is_right[edge] else b]
                if latest[head] < first[parent]:
                    latest[head], head_of[nodes] = nodes, head
                    nodes += 1
                count = _put(rows, count, latest[head], edge, b, c, head)
    return count if nodes > first[current] else 0
