"""Relative frequencies in ever richer contexts, mixed by Witten-Bell weights."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from semichart.arrays import Array, Floats, Ints

Fields = Mapping[str, Ints]


class _Level(NamedTuple):
    fields: Sequence[str]
    contexts: Ints  # sorted codes
    kept: Floats  # for each context, the weight that stays with the estimate before it
    pairs: Ints  # sorted codes of a context's number with an outcome
    added: Floats  # for each pair, its relative frequency times the rest of the weight


def _find(codes: Ints, wanted: Ints) -> tuple[Ints, Array]:
    places = np.searchsorted(codes, wanted).clip(max=len(codes) - 1)
    return places, codes[places] == wanted


class Interpolated:
    """P(outcome | contexts), counted from events whose fields are integers below their `sizes`.

    A context seen c times with u different outcomes gets the weight c / (c + caution * u), and
    leaves the rest to the contexts listed before it.
    """

    def __init__(
        self,
        outcome: str,
        contexts: Sequence[Sequence[str]],
        events: Fields,
        sizes: Mapping[str, int],
        caution: float,
    ) -> None:
        self._outcome, self._sizes = outcome, sizes
        self._levels = []
        for fields in contexts if len(events[outcome]) else ():
            codes, numbers = np.unique(self._codes(events, fields), return_inverse=True)
            pairs, seen = np.unique(numbers * sizes[outcome] + events[outcome], return_counts=True)
            owners = pairs // sizes[outcome]
            doubt = caution * np.bincount(owners)
            totals = np.bincount(numbers) + doubt
            self._levels.append(_Level(fields, codes, doubt / totals, pairs, seen / totals[owners]))

    def _codes(self, events: Fields, fields: Sequence[str]) -> Ints:
        shape = [self._sizes[each] for each in fields]
        return np.asarray(np.ravel_multi_index([events[each] for each in fields], shape))

    def probabilities(self, events: Fields, base: Floats) -> Floats:
        """Return the probability of each event's outcome. `base` is the estimate of last resort."""
        mixed = np.array(base, dtype=np.float64)
        for level in self._levels:
            numbers, known = _find(level.contexts, self._codes(events, level.fields))
            codes = numbers[known] * self._sizes[self._outcome] + events[self._outcome][known]
            pairs, seen = _find(level.pairs, codes)
            mixed[known] = mixed[known] * level.kept[numbers[known]] + level.added[pairs] * seen
        return mixed
