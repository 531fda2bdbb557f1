"""The queries of the pruned parsers, on a few sentences."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

import semichart as sc
from semichart import Record, Tree
from semichart.arrays import Floats
from semichart_parsers.pruning.base_grammar import START
from semichart_parsers.pruning.charts import Charts, Rules
from semichart_parsers.pruning.forests import COPY, UNIT, Forest
from semichart_pcfg import Utterance

if TYPE_CHECKING:
    from semichart_parsers.parser import PrunedParser


class PrunedBatch(sc.Batch[Utterance, Tree]):
    """Each query is over the trees that survive pruning. The least risky is the max-rule tree."""

    def __init__(self, parser: PrunedParser, records: Sequence[Record[Utterance]]) -> None:
        super().__init__(parser, records)
        self.parser, self._sentences = parser, [example.words for example, _ in records]

    def _trees(self, found: Sequence[Rules | None]) -> list[Tree | None]:
        pairs = zip(found, self._sentences, strict=True)
        return [None if rules is None else self.parser.tree(rules, words) for rules, words in pairs]

    def best(self) -> Sequence[Tree | None]:
        return self._trees(self.parser.search(self._sentences, Charts.viterbi))

    def minimum_risk(self) -> Sequence[Tree | None]:
        return self._trees(self.parser.search(self._sentences, Charts.max_rule))

    def kbest(self, k: int, numbers: Sequence[int]) -> Sequence[list[tuple[Tree, float]]]:
        """Return each sentence's best trees by their max-rule scores."""
        sentences = [self._sentences[at] for at in numbers]
        lists = self.parser.search(sentences, lambda charts: charts.kbest(k))
        return [
            [(self.parser.tree(rules, words), score) for rules, score in found or ()]
            for words, found in zip(sentences, lists, strict=True)
        ]

    def totals(self, semiring: sc.Semiring) -> Sequence[float]:
        if semiring is not sc.Log and semiring is not sc.Viterbi:
            self._refuse("be scored but with log or viterbi, as its chart is pruned")
        query = Charts.log_z if semiring is sc.Log else Charts.best_weights
        found = self.parser.search(self._sentences, query)
        return [-np.inf if total is None else total for total in found]

    def sample(self, count: int, rng: np.random.Generator) -> Sequence[list[Tree]]:
        lists = self.parser.search(self._sentences, lambda charts: charts.sample(count, rng))
        return [
            [self.parser.tree(rules, words) for rules in drawn or ()]
            for words, drawn in zip(self._sentences, lists, strict=True)
        ]

    def marginals(self, item: str | None) -> Sequence[Floats | None]:
        """Return the posteriors of labelled spans, as arrays [start, end, symbol]."""
        if item not in (None, "span"):
            raise sc.InputError(f"a pruned chart has no item `{item}`; it has `span`")
        found = self.parser.search(self._sentences, Charts.edge_marginals)
        return [
            None if each is None else self._by_span(*each, len(words))
            for words, each in zip(self._sentences, found, strict=True)
        ]

    def _by_span(self, forest: Forest, posteriors: Floats, length: int) -> Floats:
        ends = np.zeros(forest.parent[-1] + 1, dtype=np.int64)
        for parent, _, left, right, start in np.column_stack(forest).tolist():
            last_child = left if right == UNIT else right
            # A child may have lost all its edges to pruning, and so have no end.
            ends[parent] = max(ends[parent], start + 1 if left == UNIT else ends[last_child])
        grammar = self.parser.base_grammar
        symbols = grammar.parent[forest.rule]
        labelled = (forest.rule != COPY) & (symbols != START)
        cells = forest.start[labelled], ends[forest.parent[labelled]], symbols[labelled]
        spans = np.zeros((length, length + 1, len(grammar.symbols)))
        np.add.at(spans, cells, posteriors[labelled])
        return spans

    def explain(self, number: int) -> str:
        return "the treebank's rules give this sentence no parse"
