"""A finished Viterbi chart as a hypergraph whose edges are listed on demand, for k-best."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from semichart.arrays import Array
from semichart.compiler.passes.recovery import item_numbers, node_width
from semichart.compiler.runtime.calls import Call
from semichart.rules.derivation import step_width

GOAL_NODE = (0,)


class ChartEdges:
    """Nodes are tuples of an item's number and its indices. Only the best `k` edges are kept."""

    def __init__(self, call: Call, k: int) -> None:
        program, numbers = call.kernel.plan.program, item_numbers(call.kernel.plan.program)
        self._call, self._k, self._width = call, k, step_width(program)
        self._node = np.zeros(node_width(program), np.int32)
        self._make_room(0)
        self._found: dict[Hashable, tuple[list[float], Array]] = {}
        self._bodies = [
            [(numbers[item.name], item.indices) for item in rule.items] for rule in program.rules
        ]
        self._columns = [("", *rule.columns) for rule in program.rules]

    def _make_room(self, edges: int) -> None:
        self._steps, self._scores = np.zeros((edges, self._width), np.int32), np.zeros(edges)
        room = {"steps": self._steps.reshape(-1), "steps_room": self._steps.size}
        self._call.update({**room, "scores": self._scores, "stack": self._node})

    def scores(self, node: Hashable) -> list[float]:
        if node not in self._found:
            assert isinstance(node, tuple)
            self._node[: len(node)] = node
            while (count := self._call("edges", 0)) > len(self._scores):
                self._make_room(2 * count)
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
