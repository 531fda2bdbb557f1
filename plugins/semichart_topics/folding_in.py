"""Fold in new documents, and judge topics by how well they complete documents."""

import attrs
import numpy as np

from semichart import Corpus, Counts, Engine, Need, Problem, Weights, relative_frequency, values_of
from semichart.arrays import Array, Floats
from semichart_topics.corpus.bags import PROGRAM, Bags


@attrs.frozen(kw_only=True)
class FoldingIn:
    """EM on documents' proportions alone. A fixed number of steps keeps documents independent."""

    steps: int
    pseudo_count: float
    temper: float = 1.0
    threads: int = 1

    def proportions(self, topic: Array, bags: Bags) -> Floats:
        """Return a row for each document; an even one for a document without words."""
        mix = np.full((bags.shape[0], len(topic)), 1 / len(topic))
        self.fit(mix, topic, bags)
        return mix

    def fit(self, mix: Floats, topic: Array, bags: Bags) -> None:
        """Fit, in place, those rows of `mix` whose documents have words in `bags`."""
        if not len(bags.words):
            return
        # Each step then handles only as much of the tables as these documents read.
        used_docs, docs = np.unique(bags.docs, return_inverse=True)
        used_words, words = np.unique(bags.words, return_inverse=True)
        corpus = attrs.evolve(bags, docs=docs, words=words).corpus()
        rows, columns = mix[used_docs], np.asfortranarray(topic[:, used_words]) ** self.temper
        for _ in range(self.steps):
            weights = {"mix": rows**self.temper, "topic": columns}
            counts = Engine(PROGRAM, weights, threads=self.threads).expected_counts(corpus)
            updated = relative_frequency(PROGRAM, {"mix": counts.tables["mix"]}, self.pseudo_count)
            rows = values_of(updated["mix"])
        mix[used_docs] = rows

    def log_probability(self, topic: Array, seen: Bags, unseen: Corpus) -> float:
        """Return the log probability of words, under proportions that are fitted to others."""
        if not len(unseen):
            return 0.0
        weights = {"mix": self.proportions(topic, seen), "topic": topic}
        return float(Engine(PROGRAM, weights, threads=self.threads).log_z(unseen) @ unseen.counts)


@attrs.define(eq=False, kw_only=True)
class TopicProblem(Problem):
    """Tempers the E-step, and completes held-out documents: `heldout` from their half `seen`."""

    folding: FoldingIn
    seen: Bags | None = None

    def obstacle(self, need: Need) -> str:
        if need == "collapsed counts" and self.folding.temper != 1:
            return "--temper applies to an E-step"
        return super().obstacle(need)

    def _tempered(self, weights: Weights) -> Weights:
        power = self.folding.temper
        return weights if power == 1 else {n: values_of(t) ** power for n, t in weights.items()}

    def _with_free_energy(self, counts: Counts) -> Counts:
        """Tempered EM raises this, and not the likelihood."""
        return attrs.evolve(counts, log_weights=counts.log_weights / self.folding.temper)

    def expected_counts(self, weights: Weights, corpus: Corpus | None = None) -> Counts:
        return self._with_free_energy(super().expected_counts(self._tempered(weights), corpus))

    def derived_counts(self, weights: Weights, rng: np.random.Generator | None = None) -> Counts:
        return self._with_free_energy(super().derived_counts(self._tempered(weights), rng))

    def heldout_likelihood(self, weights: Weights) -> float | None:
        if self.seen is None or self.heldout is None:
            return None
        return self.folding.log_probability(values_of(weights["topic"]), self.seen, self.heldout)
