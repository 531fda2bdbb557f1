"""The tree whose labelled brackets are likeliest to be right (after Goodman 1996).

The posteriors of a label's split symbols are added up, so the tree need not be the grammar's.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

import semichart as sc
from semichart.arrays import Floats
from semichart_pcfg.grammars.binarisation import Tables

_WORTHWHILE = 0.35  # a bracket raises the expected F1 if its posterior is about half of that F1


@cache
def _engine() -> sc.Engine:
    return sc.Engine(sc.Program.from_file(Path(__file__).with_name("risk.rules")))


class MaxRecallDecoder:
    def __init__(self, tables: Tables, labels: Sequence[str | None]) -> None:
        self._root, self._labels = str(labels[0]), sc.Vocabulary([""])
        names = np.array([0, *(self._labels.add(each or "") for each in labels[1:])])
        size = len(self._labels)
        is_tag = np.isin(range(len(names)), tables.sparse("lexical").keys[:, 0])
        # The first half of the columns is for phrases, and the second for tags.
        places = np.arange(len(names)), names + size * is_tag
        self._pooling = csr_array((np.ones(len(names)), places), shape=(len(names), 2 * size))
        unary, links = tables.sparse("unary"), np.zeros((size, size))
        np.add.at(links, tuple(names[unary.keys.T]), unary.values)
        self._is_above = links > links.T

    def tree(self, words: Sequence[str], posteriors: Floats) -> sc.Tree:
        """Choose from the posteriors of symbols, an array [start, end, symbol]."""
        length, starts = len(words), np.arange(len(words))
        pooled = np.asarray(posteriors.reshape(-1, posteriors.shape[-1]) @ self._pooling)
        phrases, tags = np.split(pooled.reshape(length, length + 1, -1), 2, axis=2)
        best_tags = tags[starts, starts + 1].argmax(axis=1).tolist()
        tags[starts, starts + 1] = 0  # Over several words, a tag's symbol is a phrase.
        gains = np.maximum(phrases + tags - _WORTHWHILE, 0)
        gains[:, :, 0] = 0
        if length > 1 and not gains[0, length].any():
            gains[0, length, 1:] = phrases[0, length, 1:] >= max(phrases[0, length, 1:].max(), 0.01)
        chosen = _engine().best([{"gain": gains.sum(axis=2)}])[0]
        assert chosen is not None
        built: dict[int, list[sc.Tree | str]] = defaultdict(list)
        for i, k in chosen.uses("part")[::-1].tolist():  # Children come before their parents.
            if k == i + 1:
                tag = self._labels[best_tags[i]]
                nodes: list[sc.Tree | str] = [sc.Tree(tag, [words[i]]) if tag else words[i]]
            else:
                nodes = [node for start in range(i, k) for node in built.pop(start, ())]
            chain = np.flatnonzero(gains[i, k])
            heights = self._is_above[np.ix_(chain, chain)].sum(axis=1)
            for label in self._labels.decode(chain[np.argsort(heights, kind="stable")]):
                nodes = [sc.Tree(label, nodes)]
            built[i] = nodes
        return sc.Tree(self._root, built[0])
