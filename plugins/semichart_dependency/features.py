"""Arc features, hashed on demand: storing them would take a hundred numbers for every word pair."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semichart import Features, Table, jit, values_of
from semichart.arrays import Array, Floats, Ints, offsets
from semichart_dependency.templates import TokenAttributes

# Gaps 1 to 7: adjacent, 2, 3, 4 to 5, 6 to 8, 9 to 14, and further.
_GAPS = np.array([1, 1, 2, 3, 4, 4, 5, 5, 5, 6, 6, 6, 6, 6, 6, 7], np.uint32)
_FURTHER_FEATURES = 3
_u32, _u64 = np.uint32, np.uint64


class Words(NamedTuple):
    starts: Ints  # of each sentence
    as_head: Array  # [word, template]
    as_dependent: Array
    tags: Array
    previous_alike: Ints


class ArcFeatures(Features):
    """A row for each head and dependent of each sentence. The weights' length is a power of two."""

    def __init__(
        self, lengths: Ints, attributes: TokenAttributes, templates: Sequence[str]
    ) -> None:
        self.table, self.name = "arc", "features"
        self._first_rows = offsets(lengths**2)
        as_head, as_dependent = attributes.halves(templates)
        tags = attributes["tag"].astype(_u32)
        self._words = Words(
            offsets(lengths), as_head, as_dependent, tags, attributes.previous_alike
        )
        self._most = len(templates) + _FURTHER_FEATURES + int(lengths.max(initial=0))

    def __len__(self) -> int:
        return int(self._first_rows[-1])

    def _visit(self, weights: Table, rows: Ints, amounts: Floats, *, adding: bool) -> None:
        sentences, place = [], 0
        while place < len(rows):  # The rows cover whole sentences.
            sentences.append(np.searchsorted(self._first_rows, rows[place], side="right") - 1)
            place += self._first_rows[sentences[-1] + 1] - rows[place]
        chosen, slots = np.array(sentences, np.int64), np.empty(self._most, _u32)
        _visit(self._words, chosen, values_of(weights), amounts.reshape(-1), adding, slots)

    def scores(self, weights: Table, rows: Ints) -> Floats:
        scores = np.empty((len(rows), 1))
        self._visit(weights, rows, scores, adding=False)
        return scores

    def accumulate(self, totals: Table, rows: Ints, amounts: Floats) -> None:
        self._visit(totals, rows, np.ascontiguousarray(amounts), adding=True)


@jit(inline="always")
def _scramble(code: np.uint64) -> np.uint32:
    code = _u64(code) * _u64(0x9E3779B97F4A7C15)
    return _u32((code ^ (code >> _u64(29))) * _u64(0xBF58476D1CE4E5B9) >> _u64(32))


@jit(_nrt=False)
def _list_features(words: Words, head: int, dependent: int, slots: Array) -> int:
    """Write the hashes of an arc's features, and return how many there are."""
    _, as_head, as_dependent, tags, previous_alike = words
    side = _u32(0x632BE5AB * (np.sign(head - dependent) + 1))
    count = as_head.shape[1]
    for template in range(count):
        slots[template] = as_head[head, template] + as_dependent[dependent, template] + side
    pair = _u64(_scramble(_u64(tags[head]) << _u64(32) | _u64(tags[dependent])) + side) << _u64(32)
    low, like_head, like_dependent, kinds = min(head, dependent), 0, 0, _u64(0)
    for between in range(low + 1, max(head, dependent)):
        # Each tag between the two counts once.
        slots[count] = code = _scramble(pair | _u64(tags[between]))
        is_first = previous_alike[between] <= low
        count += is_first
        kinds += _u64(code) * _u64(is_first)
        like_head += tags[between] == tags[head]
        like_dependent += tags[between] == tags[dependent]
    alike = _u64(min(like_head, 3) * 4 + min(like_dependent, 3))
    slots[count] = _scramble(pair | alike)
    slots[count + 1] = _scramble(_u64(slots[0]) << _u64(32) | alike)
    slots[count + 2] = _scramble(pair + kinds + _u64(16))
    return int(count + _FURTHER_FEATURES)


@jit(_nrt=False, fastmath={"reassoc"})
def _visit(
    words: Words, sentences: Ints, weights: Array, amounts: Floats, adding: bool, slots: Array
) -> None:
    """Write each arc's score to `amounts`, or if `adding` add its amount to its weights.

    A feature has one weight for any gap and one for this gap, side by side in the cache.
    """
    mask, row = _u32(len(weights) - 1), -1
    for sentence in sentences:
        for head in range(words.starts[sentence], words.starts[sentence + 1]):
            for dependent in range(words.starts[sentence], words.starts[sentence + 1]):
                row += 1
                if adding and amounts[row] == 0:
                    continue
                gap = _GAPS[min(abs(head - dependent), len(_GAPS) - 1)]
                count = _list_features(words, head, dependent, slots)
                if adding:
                    for feature in range(count):
                        weights[slots[feature] & mask] += amounts[row]
                        weights[(slots[feature] ^ gap) & mask] += amounts[row]
                else:
                    total = 0.0
                    for feature in range(count):
                        slot = slots[feature] & mask
                        total += weights[slot] + weights[slot ^ gap]
                    amounts[row] = total
