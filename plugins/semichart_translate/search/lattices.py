"""Search graphs as examples of one rule program, which finds, lists, sums and draws their paths."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import semichart as sc
from semichart.arrays import Floats, Ints, Ragged, offsets
from semichart_translate import features
from semichart_translate.search.graphs import NO_PHRASE, Graph
from semichart_translate.search.options import TranslationOptions
from semichart_translate.tables.sequences import decoded

PROGRAM = sc.Program.from_file(Path(__file__).with_name("lattice.rules"))


class Paths(NamedTuple):
    """Derivations, each a run of arcs in the order of the translation."""

    arcs: Ragged
    log_weights: Floats


class Lattices:
    """The search graphs of some sentences, whose numbers in the input are `sentences`."""

    def __init__(
        self, options: TranslationOptions, sentences: Ints, graphs: Sequence[Graph]
    ) -> None:
        self.options, self.sentences, self.engine = options, sentences, sc.Engine(PROGRAM)
        self._joined = joined = Graph(*map(np.concatenate, zip(*graphs, strict=True)))
        sizes = np.array([(len(graph.first) - 1, len(graph.tail)) for graph in graphs])
        self._starts = offsets(sizes[:, 1])
        self.corpus = sc.Corpus.packed(
            PROGRAM,
            {"nodes": sizes[:, 0], "arcs": sizes[:, 1]},
            {"first": joined.first, "tail": joined.tail, "score": joined.score},
        )

    def _paths(self, derivations: sc.Derivations, count: int) -> Paths:
        owners, arcs = derivations.uses("score")
        arcs = arcs[:, 0] + self._starts[owners // count]
        # Arcs are sorted by their heads, so their numbers rise along a path.
        starts = offsets(np.bincount(owners, minlength=len(derivations)))
        return Paths(Ragged(arcs[np.lexsort([arcs, owners])], starts), derivations.log_weights)

    def best(self) -> Paths:
        return self._paths(self.engine.best(self.corpus), 1)

    def sample(self, count: int, seed: int, temperature: float = 1.0) -> Paths:
        corpus = self.corpus.with_given(score=self._joined.score / temperature)
        return self._paths(self.engine.sample(corpus, count, seed + int(self.sentences[0])), count)

    def kbest(self, number: int, k: int) -> Paths:
        """Return the best derivations of one sentence, many of which may have the same words."""
        (found,) = self.engine.kbest(self.corpus.select([number]), k)
        arcs = [each.uses("score")[::-1, 0] + self._starts[number] for each in found]
        runs = Ragged(np.concatenate(arcs), offsets(np.array([len(each) for each in arcs])))
        return Paths(runs, np.array([each.log_weight for each in found]))

    def words(self, paths: Paths) -> Ragged:
        """Return the translations, by the ids of `options.words`."""
        phrases = self._joined.phrase[paths.arcs.ids]
        spoken = phrases != NO_PHRASE
        words = self.options.phrases.select(phrases[spoken])
        return Ragged(words.ids, words.starts[offsets(spoken)[paths.arcs.starts]])

    def decoded(self, paths: Paths) -> list[list[str]]:
        return decoded(self.words(paths), self.options.words)

    def features(self, paths: Paths) -> Floats:
        """Return the features of phrase-based derivations, a row for each."""
        arcs, graph = paths.arcs, self._joined
        phrases, start = graph.phrase[arcs.ids], graph.position[arcs.ids]
        opens, closes = arcs.positions == 0, phrases == NO_PHRASE
        end = start + self.options.choices.widths[phrases]
        jumps = np.abs(start - np.where(opens, 0, np.roll(end, 1)))
        cases = [jumps == 0, ~opens & (end == np.roll(start, 1))]
        orientations = np.select(cases, [features.MONOTONE, features.SWAP], features.DISCONTINUOUS)
        taken = np.eye(features.ORIENTATIONS)[orientations]
        values = np.column_stack([self.options.features[phrases], jumps, graph.language[arcs.ids]])
        values[:, features.REORDERING] *= np.hstack([taken, np.roll(taken, -1, axis=0)])
        values[closes, : features.LANGUAGE] = 0
        return np.add.reduceat(values, arcs.starts[:-1])

    def forest(self, number: int) -> sc.Forest:
        """Return one graph. An edge's label is its source position and its target words."""
        first = self.corpus.unpack("first")[number]
        forest, heads = sc.Forest(len(first) - 2), np.repeat(range(len(first) - 1), np.diff(first))
        arcs = np.arange(*self._starts[number : number + 2])
        phrases = self.decoded(Paths(Ragged(arcs, np.arange(len(arcs) + 1)), np.zeros(len(arcs))))
        graph = self._joined
        columns = (each[arcs].tolist() for each in (graph.tail, graph.position, graph.score))
        forest.add(0)
        for head, words, tail, position, score in zip(
            heads.tolist(), phrases, *columns, strict=True
        ):
            forest.add(head, [tail], score=score, label=(position, words))
        return forest
