"""The phrase pairs that are consistent with word links (Och and Ney 2004), and their scores."""

from typing import NamedTuple

import numpy as np

from semichart.arrays import Array, Floats, Ints, offsets
from semichart_translate.features import DISCONTINUOUS, MONOTONE, ORIENTATIONS, SWAP
from semichart_translate.tables.bitext import Bitext, LexicalTables, lexical_log_weights
from semichart_translate.tables.phrases import PhraseTable
from semichart_translate.tables.sequences import Trie

_ORIENTATION_PRIOR = 1.5  # pseudo-counts, shared out as the orientations are in the whole corpus


class SpanPairs(NamedTuple):
    """Occurrences of phrase pairs, as half-open ranges of the tokens of a `Bitext`."""

    source_start: Ints
    source_end: Ints
    target_start: Ints
    target_end: Ints


def consistent_boxes(bitext: Bitext, longest: int) -> SpanPairs:
    """Return each pair of spans that holds a link, and has no link that leaves it."""
    tight = np.concatenate(_tight_boxes(bitext, longest), axis=1)
    target, is_free = bitext.target, bitext.reversed().source_degrees == 0
    # Unlinked target words may join at either edge, as long as they are in the same sentence.
    grows_left = np.roll(is_free, 1) & (target.positions > 0)
    grows_right = np.append(is_free & (target.positions > 0), False)
    widened = _grown(_grown(tight, 2, -1, grows_left, longest), 3, 1, grows_right, longest)
    return SpanPairs(*widened)


def _tight_boxes(bitext: Bitext, longest: int) -> list[Ints]:
    """Return, by source length, the boxes whose first and last target words are linked."""
    count, beyond = len(bitext.source.ids), len(bitext.target.ids)
    lowest, highest = np.full(count, beyond), np.full(count, -1)
    np.minimum.at(lowest, bitext.left, bitext.right)
    np.maximum.at(highest, bitext.left, bitext.right)
    before_source = offsets(bitext.source_degrees)
    before_target = offsets(bitext.reversed().source_degrees)
    room, found = bitext.source.remaining, []
    start, low, high = np.arange(count), lowest, highest
    for length in range(1, min(longest, room.max()) + 1):
        start, low, high = (each[room[start] >= length] for each in (start, low, high))
        end = start + length
        low, high = np.minimum(low, lowest[end - 1]), np.maximum(high, highest[end - 1])
        # The target span has all the source span's links, so an equal number means no others.
        links = before_source[end] - before_source[start]
        closed = (links > 0) & (links == before_target[high + 1] - before_target[low])
        found.append(np.stack([start, end, low, high + 1])[:, closed & (high - low < longest)])
    return found


def _grown(boxes: Ints, edge: int, step: int, allowed: Array, longest: int) -> Ints:
    """Return the boxes, and all that come of moving one edge for as long as it is `allowed`."""
    found = [boxes]
    while boxes.size:
        boxes = boxes[:, allowed[boxes[edge]] & (boxes[3] - boxes[2] < longest)]
        boxes[edge] += step
        found.append(boxes)
    return np.concatenate(found, axis=1)


def orientations(bitext: Bitext, boxes: SpanPairs) -> tuple[Ints, Ints]:
    """Return how each box lies to the target word before it, and to the one after it.

    A link at the near corner is monotone, one at the far corner a swap (Koehn et al. 2005).
    """
    source, target = bitext.source, bitext.target
    # Each sentence gets a linked word at both of its ends, which moves the later tokens along.
    pairs, width = np.arange(len(source.starts) - 1), len(target.ids) + 2 * len(target.starts)
    owners = source.owners

    def codes(left: Ints, right: Ints, pair: Ints) -> Ints:
        cells: Ints = (left + 2 * pair + 1) * width + right + 2 * pair + 1
        return cells

    inner = codes(bitext.left, bitext.right, owners[bitext.left])
    first = codes(source.starts[:-1] - 1, target.starts[:-1] - 1, pairs)
    last = codes(source.starts[1:], target.starts[1:], pairs)
    linked = np.sort(np.concatenate([inner, first, last]))

    def has_link(left: Ints, right: Ints) -> Array:
        wanted = codes(left, right, owners[boxes.source_start])
        found: Array = linked[np.searchsorted(linked, wanted)] == wanted
        return found

    def orientation(near: Ints, far: Ints, right: Ints) -> Ints:
        cases = [has_link(near, right), has_link(far, right)]
        return np.select(cases, [MONOTONE, SWAP], DISCONTINUOUS)

    before, after = boxes.source_start - 1, boxes.source_end
    return (
        orientation(before, after, boxes.target_start - 1),
        orientation(after, before, boxes.target_end),
    )


def extract_phrases(bitext: Bitext, lexicon: LexicalTables, longest: int) -> PhraseTable:
    """Count the phrase pairs of up to `longest` words a side, and score them."""
    boxes = consistent_boxes(bitext, longest)
    source_start, source_end, target_start, target_end = boxes
    sources, of_source = Trie.of(bitext.source.ids, source_start, source_end - source_start)
    targets, of_target = Trie.of(bitext.target.ids, target_start, target_end - target_start)
    width = len(targets.keys) + 1
    codes, entries, counts = np.unique(
        of_source * width + of_target, return_inverse=True, return_counts=True
    )
    source, target = np.divmod(codes, width)

    def lexical(side: Bitext, of_links: Floats, start: Ints, end: Ints) -> Floats:
        """A pair that occurs with different links inside it takes the best of its weights."""
        sums = np.append(0.0, np.cumsum(lexical_log_weights(side, of_links)))
        best = np.full(len(codes), -np.inf)
        np.maximum.at(best, entries, sums[end] - sums[start])
        return best

    words = np.stack([bitext.source.ids[bitext.left], bitext.target.ids[bitext.right]], axis=1)
    links = lexicon.direct.find(words)
    scores = np.empty((len(codes), 4), np.float32)
    scores[:, 0] = np.log(counts / np.bincount(of_target)[target])
    scores[:, 1] = lexical(bitext, lexicon.inverse.values[links], source_start, source_end)
    scores[:, 2] = np.log(counts / np.bincount(of_source)[source])
    scores[:, 3] = lexical(bitext.reversed(), lexicon.direct.values[links], *boxes[2:])
    reordering = np.empty((len(codes), 2, ORIENTATIONS), np.float32)
    for side, kinds in enumerate(orientations(bitext, boxes)):
        prior = (np.bincount(kinds, minlength=ORIENTATIONS) + 1) / (len(kinds) + ORIENTATIONS)
        for kind, share in enumerate(prior):
            seen = np.bincount(entries[kinds == kind], minlength=len(codes))
            smoothed = (seen + _ORIENTATION_PRIOR * share) / (counts + _ORIENTATION_PRIOR)
            reordering[:, side, kind] = np.log(smoothed)
    return PhraseTable(
        sources.keys,
        targets.keys,
        source.astype(np.int32),
        target.astype(np.int32),
        scores,
        reordering.reshape(-1, 2 * ORIENTATIONS),
        counts.astype(np.float32),
    )
