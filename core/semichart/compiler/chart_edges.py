"""A finished Viterbi chart as a hypergraph whose edges are listed on demand, for k-best."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from semichart.arrays import Array
from semichart.compiler.runner import Run
from semichart.rules.derivation import step_width

GOAL_NODE = (0,)


class ChartEdges:
    """Nodes are tuples of an item's number and its indices. Only the best `k` edges are kept."""

    def __init__(self, run: Run, number: int, slots: Array, k: int) -> None:
        plan, ids = run.packed.plan, np.array([number])
        self._edges, self._k = run.module.edges, k
        self._context = (*run.context(ids, slots), number)
        run.module.run(*self._context[:-1], ids, run.totals)
        self._width = step_width(plan.program)
        self._steps, self._scores = np.zeros((0, self._width), np.int32), np.zeros(0)
        self._found: dict[Hashable, tuple[list[float], Array]] = {}
        self._bodies = [
            [(plan.item_numbers[item.name], item.indices) for item in rule.items]
            for rule in plan.program._rules
        ]
        self._columns = [("", *rule.columns) for rule in plan.program._rules]

    def scores(self, node: Hashable) -> list[float]:
        if node not in self._found:
            key = np.array(node, dtype=np.int32)
            while True:
                count = self._edges(*self._context, key, self._steps.reshape(-1), self._scores)
                if count <= len(self._scores):
                    break
                self._steps = np.zeros((2 * count, self._width), np.int32)
                self._scores = np.zeros(2 * count)
            best = (-self._scores[:count]).argsort(kind="stable")[: self._k]
            self._found[node] = self._scores[best].tolist(), self._steps[best]
        return self._found[node][0]

    def edge(self, node: Hashable, rank: int) -> tuple[list[int], list[tuple[Any, ...]]]:
        step = self._found[node][1][rank].tolist()
        columns = self._columns[step[0]]
        values = dict(zip(columns, step, strict=False))
        return step, [
            (item, *[index.evaluate(values) for index in indices])
            for item, indices in self._bodies[step[0]]
        ]
