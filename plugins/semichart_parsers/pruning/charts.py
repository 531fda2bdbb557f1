"""The queries on a batch of pruned forests. A tree is given as its rules, top down."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import semichart as sc
from semichart.arrays import Floats, Ints, log
from semichart_parsers.pruning.forests import COPY, SCORED, Forest, scored

Rules = list[int]


class Charts(NamedTuple):
    """The forests as examples of some program, with an engine for each grammar of a mixture.

    The program has a rule named `edge`, which reads `weight[e]`. Several of its edges may stand
    for one edge of a forest: `origins` says which. Each query gives None where there is no parse.
    """

    forests: Sequence[Forest]
    corpus: sc.Corpus
    engines: Sequence[sc.Engine]
    origins: Sequence[Ints]

    @classmethod
    def over(
        cls, forests: Sequence[Forest], corpus: sc.Corpus, engines: Sequence[sc.Engine]
    ) -> Charts:
        """Return the charts of a corpus that has the forests' own edges."""
        return cls(forests, corpus, engines, [np.arange(len(each.rule)) for each in forests])

    def _by_grammar(self) -> tuple[Floats, list[Floats]]:
        """Return the log totals [grammar, sentence], and each forest's uses [grammar, edge]."""
        counts = [each.expected_counts(self.corpus) for each in self.engines]
        unpacked = [self.corpus.unpack("weight", each.given["weight"]) for each in counts]
        return np.array([each.log_weights for each in counts]), [
            np.array([np.bincount(origins, each, len(forest.rule)) for each in uses])
            for forest, origins, *uses in zip(self.forests, self.origins, *unpacked, strict=True)
        ]

    def posteriors(self) -> list[Floats]:
        """Return the log posterior of each edge, averaged over the grammars."""
        return [np.mean(log(uses), axis=0) for uses in self._by_grammar()[1]]

    def edge_marginals(self) -> list[tuple[Forest, Floats] | None]:
        """Return each forest with its edges' posteriors under the mixture of the grammars."""
        log_totals, by_grammar = self._by_grammar()
        found: list[tuple[Forest, Floats] | None] = []
        for forest, totals, uses in zip(self.forests, log_totals.T, by_grammar, strict=True):
            whole = np.logaddexp.reduce(totals)
            found.append((forest, np.exp(totals - whole) @ uses) if whole > -np.inf else None)
        return found

    def pruned(self, threshold: float) -> list[Forest]:
        pairs = zip(self.forests, self.posteriors(), strict=True)
        return [forest.keep(np.exp(scores) > threshold) for forest, scores in pairs]

    def _rules(self, number: int, derivation: sc.Derivation, *, own: bool) -> Rules:
        edges = derivation.bindings("edge", "e")[:, 0]
        rules = self.forests[number].rule[self.origins[number][edges] if own else edges]
        return list(rules[rules != COPY].tolist())

    def _by_posterior(self) -> sc.Corpus:
        """Score each tree by the product of its rules' posteriors (Petrov and Klein 2007)."""
        pairs = zip(self.forests, self.posteriors(), strict=True)
        return scored(self.forests, [np.where(f.rule == COPY, 0, scores) for f, scores in pairs])

    def max_rule(self) -> list[Rules | None]:
        best = sc.Engine(SCORED).best(self._by_posterior())
        return [self._rules(n, each, own=False) if each else None for n, each in enumerate(best)]

    def kbest(self, k: int) -> list[list[tuple[Rules, float]] | None]:
        return [
            [(self._rules(number, each, own=False), each.log_weight) for each in found] or None
            for number, found in enumerate(sc.Engine(SCORED).kbest(self._by_posterior(), k))
        ]

    def viterbi(self) -> list[Rules | None]:
        found = [engine.best(self.corpus) for engine in self.engines]
        winners = np.argmax([each.log_weights for each in found], axis=0)
        best = (found[winner][number] for number, winner in enumerate(winners))
        return [self._rules(n, each, own=True) if each else None for n, each in enumerate(best)]

    def _mixed(self, totals: Floats) -> list[float | None]:
        shares = (totals - np.log(len(self.engines))).tolist()
        return [each if each > -np.inf else None for each in shares]

    def log_z(self) -> list[float | None]:
        return self._mixed(np.logaddexp.reduce([e.log_z(self.corpus) for e in self.engines]))

    def best_weights(self) -> list[float | None]:
        return self._mixed(np.max([e.best(self.corpus).log_weights for e in self.engines], axis=0))

    def sample(self, count: int, rng: np.random.Generator) -> list[list[Rules] | None]:
        totals = np.array([engine.log_z(self.corpus) for engine in self.engines])
        drawn = [engine.sample(self.corpus, count, rng) for engine in self.engines]
        noisy = np.repeat(totals, count, axis=1) + rng.gumbel(size=(len(drawn), len(drawn[0])))
        samples: list[list[Rules]] = [[] for _ in self.forests]
        for at, grammar in enumerate(noisy.argmax(axis=0)):
            if derivation := drawn[grammar][at]:
                samples[at // count].append(self._rules(at // count, derivation, own=True))
        return [each or None for each in samples]
