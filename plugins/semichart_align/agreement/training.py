"""Both directions over one corpus, trained by agreement (Liang, Taskar and Klein 2006)."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

import semichart as sc
from semichart.arrays import Array, Floats, Ints, Ragged, offsets, ranges, runs_within
from semichart_align.agreement import kernels
from semichart_align.agreement.directions import (
    BUCKETS,
    NULL_RATES,
    Direction,
    Posteriors,
    first_jumps,
    refitted_jumps,
)
from semichart_align.agreement.translation_table import Language, TranslationTable, rarities
from semichart_align.links import Link, grouped_links

_CELLS_AT_ONCE = 2**18  # Grids exist only for a part of the corpus, small enough for the cache.
_LEAST_POSTERIOR = 1e-3  # A link below this in both directions is not counted.
_TENSION = 1.5  # A weak pull: it only has to get the HMM started.
_NULL_PRIOR = 10.0  # occurrences with the average rate of null links, added to each word's


class Shard(NamedTuple):
    """Encoded pairs, none with an empty side."""

    source: Ragged
    target: Ragged
    known: Sequence[Sequence[Link]]
    slots: Ints  # the translation table's number for each cell of each pair's grid


class BothDirections(NamedTuple):
    """A run of pairs, in both directions. Cells are numbered as in the forward one's grids."""

    words: tuple[Ints, Ints]
    slots: Ints
    sources: Ints  # the lengths
    targets: Ints
    forward: Direction
    reverse: Direction
    known: tuple[Ints, Ints]  # where the known links lie in each direction's grids

    def likely_cells(
        self, forward: Floats, reverse: Floats, least: float
    ) -> tuple[Ints, Floats, Floats]:
        """Return the cells in which either posterior reaches `least`, and both posteriors there.

        Known links count as certain, even where a direction can keep only one of several.
        """
        forward[self.known[0]] = reverse[self.known[1]] = 1.0
        return kernels.likely_cells(forward, reverse, self.targets, self.sources, float(least))

    def links(self, cells: Ints) -> list[tuple[Link, ...]]:
        """Return the links that some cells stand for, pair by pair."""
        starts = offsets(self.sources * self.targets)
        owners = np.searchsorted(starts, cells, side="right") - 1
        rows, columns = np.divmod(cells - starts[owners], self.sources[owners])
        return grouped_links(len(self.sources), owners, columns, rows)


class Bitext:
    """A corpus, in shards that may be on disk.

    A state holds the `counts` of the translation table's pairs, the `jumps` of both directions, and
    for each word how much likelier than the average it is to have a null link.
    """

    def __init__(
        self,
        languages: Sequence[Language],
        translations: TranslationTable,
        shards: Sequence[Shard],
        sparsity: float,
        threads: int,
    ) -> None:
        self.languages, self.translations = languages, translations
        self._shards, self._sparsity, self._threads = shards, sparsity, threads

    def first_state(self) -> dict[str, Array]:
        """Return the state that knows only the translation table's saved counts."""
        state = {"counts": self.translations.start, "jumps": np.stack([first_jumps()] * 2)}
        for name, language in zip(NULL_RATES, self.languages, strict=True):
            state[name] = np.ones(len(language.words))
        return state

    def runs(
        self, state: dict[str, Array], tension: float = 0.0, most_cells: int = _CELLS_AT_ONCE
    ) -> Iterator[tuple[slice, Callable[[], BothDirections]]]:
        """Yield each run of pairs: its place in its shard, and a function that makes its grids."""
        affinities = self.translations.affinities(state["counts"], self._sparsity)
        unigrams = [1 / rarities(each.frequencies) for each in self.languages]

        def grids(shard: Shard, starts: Sequence[Ints], pairs: slice) -> BothDirections:
            sources, targets = shard.source.lengths[pairs], shard.target.lengths[pairs]
            source, target, slots = (
                values[ends[pairs.start] : ends[pairs.stop]]
                for values, ends in zip(
                    (shard.source.ids, shard.target.ids, shard.slots), starts, strict=True
                )
            )
            forward, reverse = kernels.gather(affinities, slots, targets, sources)
            if tension:
                kernels.favour_diagonal(forward, targets, sources, tension)
                kernels.favour_diagonal(reverse, sources, targets, tension)
            words = source, target
            idle = [state[name][ids] for name, ids in zip(NULL_RATES, words, strict=True)]
            rows = [(n, i, j) for n, links in enumerate(shard.known[pairs]) for i, j in links]
            owners, i, j = np.array(rows, dtype=np.int64).reshape(-1, 3).T
            known = (
                _pin(forward, idle[1], sources, targets, (owners, j, i)),
                _pin(reverse, idle[0], targets, sources, (owners, i, j)),
            )
            directions = (
                Direction(sources, targets, forward, idle[1], unigrams[1][words[1]]),
                Direction(targets, sources, reverse, idle[0], unigrams[0][words[0]]),
            )
            return BothDirections(words, slots, sources, targets, *directions, known)

        for shard in self._shards:
            sizes = shard.source.lengths * shard.target.lengths
            starts = shard.source.starts, shard.target.starts, offsets(sizes)
            for pairs in runs_within(sizes, most_cells):
                yield pairs, partial(grids, shard, starts, pairs)

    def step(self, state: dict[str, Array], *, hmm: bool) -> tuple[dict[str, Array], float]:
        """Re-estimate the state, counting each link by the product of its two posteriors.

        Without `hmm`, this runs model 2 with a diagonal prior. Also return the log weight of the
        corpus under the old state, summed over the two directions.
        """

        def expect(part: BothDirections) -> tuple[Sequence[Ints], Ints, Floats, list[Posteriors]]:
            both = zip((part.forward, part.reverse), state["jumps"], strict=True)
            found = [each.posteriors(jumps) if hmm else each.model_1() for each, jumps in both]
            cells, forward, reverse = part.likely_cells(
                found[0].links, found[1].links, _LEAST_POSTERIOR
            )
            return part.words, part.slots[cells], forward * reverse, found

        counts, jump_counts = np.zeros(len(state["counts"])), np.zeros((2, 2, BUCKETS))
        nulls, log_weight = [np.zeros(len(each.words)) for each in self.languages], 0.0
        runs = self.runs(state, 0.0 if hmm else _TENSION)
        expectations = sc.ordered_map(lambda run: expect(run[1]()), runs, self._threads)
        for words, slots, agreed, found in expectations:
            kernels.add_up(counts, slots, agreed)
            for direction, posteriors in enumerate(found):
                generated = 1 - direction
                kernels.add_up(nulls[generated], words[generated], posteriors.nulls)
                jump_counts[direction] += posteriors.jumps
                log_weight += posteriors.log_weight
        jumps = np.stack([refitted_jumps(each) for each in jump_counts]) if hmm else state["jumps"]
        following = {"counts": counts, "jumps": jumps}
        for name, language, found_nulls in zip(NULL_RATES, self.languages, nulls, strict=True):
            occurrences = language.occurrences
            mean = (found_nulls.sum() + 1) / (occurrences.sum() + 1)
            following[name] = (found_nulls / mean + _NULL_PRIOR) / (occurrences + _NULL_PRIOR)
        return following, log_weight


def _pin(
    emit: Floats, idle: Floats, widths: Ints, heights: Ints, links: tuple[Ints, Ints, Ints]
) -> Ints:
    """Leave a word that has known links (pair, row, column) only those. Return their cells."""
    owners, rows, columns = links
    starts = offsets(widths * heights)[owners] + rows * widths[owners]
    cells: Ints = starts + columns
    allowed = emit[cells]
    emit[ranges(starts, widths[owners])] = 0.0
    emit[cells] = allowed
    idle[offsets(heights)[owners] + rows] = 0.0
    return cells
