"""The basic queries, answered on each example's explicit forest."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from semichart.arrays import Array, Floats, Ints
from semichart.forest import Edge, Forest
from semichart.forest.grounding import Grounder
from semichart.inference.counts import Counts, Tally
from semichart.inference.covariances import Covariances, covariances_on_forests
from semichart.rules import Corpus, Derivation, Derivations, Program
from semichart.rules.derivation import step_width
from semichart.semirings import Log, Semiring, Viterbi
from semichart.tables import Table, Vocabulary, values_of


class ByForest:
    """Slow, but it takes any program and any semiring."""

    def __init__(
        self,
        program: Program,
        weights: Mapping[str, Table],
        domains: Mapping[str, int],
        vocabularies: Mapping[str, Vocabulary],
    ) -> None:
        self._program, self._weights = program, weights
        self._domains, self._vocabularies = domains, vocabularies

    @cached_property
    def _grounder(self) -> Grounder:
        return Grounder(self._program._rules, self._weights, self._vocabularies)

    def forest(self, corpus: Corpus, number: int) -> Forest:
        sizes, arrays = corpus._example(number)
        return self._grounder.ground({**sizes, **self._domains}, arrays, f"example {number}")

    def totals(self, corpus: Corpus, semiring: Semiring) -> list[Any]:
        return [self.forest(corpus, number).total(semiring) for number in range(len(corpus))]

    def log_z(self, corpus: Corpus) -> Floats:
        return np.array(self.totals(corpus, Log), dtype=np.float64)

    def counts(self, corpus: Corpus) -> Counts:
        tally, log_z = Tally(corpus, self._weights), np.empty(len(corpus))
        for number, count in enumerate(corpus.counts):
            forest = self.forest(corpus, number)
            log_z[number] = forest.total(Log)
            uses = forest.expected_counts()
            tally.add_edges({edge: count * share for edge, share in uses.items()}, number)
        return tally.finish(log_z)

    def marginals(self, corpus: Corpus, item: str, *, maximal: bool) -> Floats:
        semiring = Viterbi if maximal else Log
        shapes = corpus._shapes(self._program._scope[item].shape, self._domains)
        parts = [np.zeros(0)]
        for number, shape in enumerate(shapes):
            forest = self.forest(corpus, number)
            inside, outside = forest.inside(semiring), forest.outside(semiring)
            scores = np.full(shape, -math.inf)
            nodes: list[Any] = list(inside)
            for node in (node for node in nodes if node[0] == item):
                scores[node[1:]] = inside[node] + outside[node]
            parts.append(
                (scores if maximal else np.exp(scores - inside.get(forest.goal, 0))).ravel()
            )
        return np.concatenate(parts)

    def _derivation(self, edges: Sequence[Edge]) -> Derivation:
        steps = np.zeros((len(edges), step_width(self._program)), dtype=np.int32)
        for row, edge in zip(steps, edges, strict=True):
            row[: len(edge.label.step)] = edge.label.step
        return Derivation(self._program, steps, sum(edge.log_weight for edge in edges))

    def kbest(self, corpus: Corpus, k: int) -> list[list[Derivation]]:
        forests = (self.forest(corpus, number) for number in range(len(corpus)))
        return [[self._derivation(edges) for _, edges in forest.kbest(k)] for forest in forests]

    def best(self, corpus: Corpus) -> Derivations:
        firsts = [found[0] if found else None for found in self.kbest(corpus, 1)]
        return Derivations._joining(self._program, firsts)

    def sample(self, corpus: Corpus, count: int, seeds: Ints) -> Derivations:
        drawn: list[Derivation | None] = []
        for number, seed in enumerate(seeds.tolist()):
            samples = self.forest(corpus, number).sample(count, np.random.default_rng(seed))
            drawn += [self._derivation(edges) for edges in samples] or [None] * count
        return Derivations._joining(self._program, drawn)

    def expectations(self, corpus: Corpus, features: Mapping[str, Array]) -> tuple[Floats, Floats]:
        return expectations_from_counts(self.counts, corpus, features)

    def entropies(self, corpus: Corpus) -> Floats:
        return np.array([self.forest(corpus, number).entropy() for number in range(len(corpus))])

    def covariances(self, corpus: Corpus, features: Mapping[str, Array]) -> Covariances:
        forests = (self.forest(corpus, number) for number in range(len(corpus)))
        return covariances_on_forests(forests, corpus, self._weights, features)


def expectations_from_counts(
    count: Callable[[Corpus], Counts], corpus: Corpus, features: Mapping[str, Array]
) -> tuple[Floats, Floats]:
    """Return log Z and the expected feature sum of each example, from a count of each."""
    log_z, expected = np.zeros(len(corpus)), np.zeros(len(corpus))
    for number in range(len(corpus)):
        single = corpus.select([number])
        single.counts = np.ones(1)
        counts = count(single)
        log_z[number] = counts.log_weights[0]
        for name, values in features.items():
            if name in counts.given:
                starts = corpus._starts[name]
                expected[number] += counts.given[name] @ values[starts[number] : starts[number + 1]]
            else:
                expected[number] += np.sum(values_of(counts.tables[name]) * values)
    return log_z, expected
