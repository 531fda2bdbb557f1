"""Each decoder, as a way from sentences to search graphs."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

import attrs
import numpy as np

import semichart as sc
from semichart.arrays import Floats, Ints, offsets, runs_within
from semichart_translate import features
from semichart_translate.search import beam, ibm2, monotone
from semichart_translate.search.channel import optimistic_channel, realistic_channel
from semichart_translate.search.graphs import Graph, OptionArrays
from semichart_translate.search.lattices import Lattices
from semichart_translate.search.options import OptionCollector, TranslationOptions, word_options
from semichart_translate.tables.stored import Tables

Answer = TypeVar("Answer")
Search = Callable[[], tuple[Lattices, list[int]]]
"""Returns some sentences' graphs, and the places among them of those on which A* gave up."""

MOST_QUEUED = 500_000  # hypotheses, after which A* gives way to stacks
_BATCH = 2048  # sentences whose candidates are in memory together
_WORDS_AT_ONCE = 256  # Exact graphs are large, so few of them are in memory together.
_FIXED_WEIGHTS = {
    "word": ["direct-lexical=1"],
    **dict.fromkeys(
        ("noisy-channel", "ibm2-astar", "ibm2-stack"), ("inverse-lexical=1", "language=1")
    ),
}


@attrs.frozen(kw_only=True, eq=False)
class Decoder:
    """A method of search, with its settings."""

    tables: Tables
    method: str
    weights: Floats
    beam: int
    distortion_limit: int
    candidates: int
    threads: int

    def options(self, sentences: Sequence[Sequence[str]]) -> TranslationOptions:
        collector = OptionCollector(self.tables, sentences)
        if self.method not in _FIXED_WEIGHTS:
            return collector.of_phrases(self.candidates, self.weights)
        weights = features.overridden(np.zeros_like(self.weights), _FIXED_WEIGHTS[self.method])
        return collector.of_words(self.candidates, weights)

    def run(
        self, records: Sequence[sc.Record[Sequence[str]]], query: Callable[[Lattices], Answer]
    ) -> Iterator[Answer]:
        """Search sentences, none of them empty, and query the graphs of a few at a time."""

        def answer(run: tuple[slice, Search]) -> tuple[Answer, list[int]]:
            lattices, abandoned = run[1]()
            return query(lattices), [run[0].start + number for number in abandoned]

        runs = self.runs([sentence for sentence, _ in records])
        for found, abandoned in sc.ordered_map(answer, runs, self.threads):
            for number in abandoned:
                sc.warn(gave_up(), records[number].where)
            yield found

    def runs(self, sentences: Sequence[Sequence[str]]) -> Iterator[tuple[slice, Search]]:
        """Yield each run of a few sentences, none of them empty, with the search to do for it."""
        for first in range(0, len(sentences), _BATCH):
            options = self.options(sentences[first : first + _BATCH])
            for run in runs_within(options.text.lengths, _WORDS_AT_ONCE):
                search = partial(self._lattices, options, first, np.arange(run.start, run.stop))
                yield slice(first + run.start, first + run.stop), search

    def _lattices(
        self, options: TranslationOptions, first: int, numbers: Ints
    ) -> tuple[Lattices, list[int]]:
        graphs, abandoned, state = [], [], self.tables.language.start_state
        for place, number in enumerate(numbers.tolist()):
            graph = self._search(self.method, options, number, state)
            if not len(graph.tail):
                graph = self._search("ibm2-stack", options, number, state)
                abandoned.append(place)
            graphs.append(graph)
        return Lattices(options, first + numbers, graphs), abandoned

    def _search(self, method: str, options: TranslationOptions, number: int, state: int) -> Graph:
        choices, limit = options.of_sentence(number), self.distortion_limit
        context = choices, self.tables.language.trie, state
        language, distortion = self.weights[[features.LANGUAGE, features.DISTORTION]]
        match method:
            case "word":
                return _chain(choices)
            case "noisy-channel":
                return monotone.lattice(*context, 1.0)
            case "monotone":
                return monotone.lattice(*context, language)
            case "ibm2-astar":
                channel = optimistic_channel(self.tables, options, number)
                return ibm2.by_a_star(*context, channel, limit, MOST_QUEUED)
            case "ibm2-stack":
                channel = realistic_channel(self.tables, options, number)
                return ibm2.by_stacks(*context, channel, limit, self.beam)
        return beam.search(*context, language, distortion, limit, self.beam)


def gave_up() -> str:
    """Return the warning for a sentence on which A* search was abandoned."""
    cause = f"A* gave up after {MOST_QUEUED:,} hypotheses, so stacks were used"
    return f"{cause}; lower --distortion-limit or --candidates"


def _chain(choices: OptionArrays) -> Graph:
    """Return the graph in which each word is translated with no regard to the others."""
    phrases, positions = word_options(choices)
    first = offsets(np.bincount(positions + 1))
    scores = choices.scores[phrases]
    return Graph(first, positions, phrases, positions, np.zeros_like(scores), scores)
