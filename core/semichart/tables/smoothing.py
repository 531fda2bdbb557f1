"""Estimates that back off from a narrow context to a wider one."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from semichart.arrays import Array, Floats, Ints


def back_off(counts: Array, wider: Array, mass: Array | float) -> Floats:
    """Return distributions from counts, with pseudo-counts shared out as a wider estimate says.

    Args:
        counts: [..., outcomes] how often each outcome was seen in each context.
        wider: the distribution to back off to, which broadcasts against `counts`.
        mass: the total of the pseudo-counts: one number, or [..., 1] with one for each context.
    """
    mixed = counts + mass * wider
    shares: Floats = mixed / mixed.sum(axis=-1, keepdims=True)
    return shares


def witten_bell(counts: Array, wider: Array, strength: float = 1.0) -> Floats:
    """Return Witten-Bell estimates: the more types a context has had, the more it backs off.

    Args:
        counts: [..., outcomes]. An expected count below one is that fraction of a type.
        wider: the distribution to back off to. A context that was never seen gets just this.
        strength: the pseudo-counts for each type, above 0.
    """
    types = np.minimum(counts, 1).sum(axis=-1, keepdims=True)
    return back_off(counts, wider, strength * np.maximum(types, 1))


def back_off_classes(counts: Array, parents: Ints, mass: float) -> Floats:
    """Smooth each class of a tree towards its parent, as unknown-word models do (Brants 2000).

    Args:
        counts: [classes, outcomes]. Class 0 is the root, and needs some count.
        parents: [classes] the next wider class of each.
        mass: the pseudo-counts that a class takes from its parent.

    Returns:
        [classes, outcomes] the distribution of each class.

    Raises:
        ValueError: if the parents do not lead every class to the root.
    """
    shares = np.empty(counts.shape)
    shares[0] = counts[0] / counts[0].sum()
    done = np.arange(len(counts)) == 0
    while (ready := ~done & done[parents]).any():
        shares[ready] = back_off(counts[ready], shares[parents[ready]], mass)
        done |= ready
    if not done.all():
        raise ValueError("the classes' parents form a cycle")
    return shares


class _Level(NamedTuple):
    fields: Sequence[str]
    contexts: Ints  # sorted codes
    kept: Floats  # for each context, the weight that stays with the estimate before it
    pairs: Ints  # sorted codes of a context's number with an outcome
    added: Floats  # for each pair, its relative frequency times the rest of the weight


def _find(codes: Ints, wanted: Ints) -> tuple[Ints, Array]:
    places = np.searchsorted(codes, wanted).clip(max=len(codes) - 1)
    return places, codes[places] == wanted


class SparseWittenBell:
    """`witten_bell` through ever richer contexts, where they are too many for a dense table.

    Args:
        outcome: the field of an event that is predicted.
        contexts: the fields of each context, the widest first.
        events: the training events, as one array of integers for each field.
        sizes: the number that each field's values lie below.
        strength: the pseudo-counts for each type of outcome that a context has had.
        weights: [events] how much each one counts, by default 1. A type that has been seen less
            than once counts as that share of a type.
    """

    def __init__(
        self,
        outcome: str,
        contexts: Sequence[Sequence[str]],
        events: Mapping[str, Ints],
        sizes: Mapping[str, int],
        strength: float,
        weights: Floats | None = None,
    ) -> None:
        self._outcome, self._sizes = outcome, sizes
        self._levels: list[_Level] = []
        if not len(events[outcome]):
            return
        for fields in contexts:
            codes, numbers = np.unique(self._codes(events, fields), return_inverse=True)
            pairs, uses = np.unique(numbers * sizes[outcome] + events[outcome], return_inverse=True)
            owners, seen = pairs // sizes[outcome], np.bincount(uses, weights)
            mass = strength * np.bincount(owners, np.minimum(seen, 1))
            totals = np.bincount(owners, seen) + mass
            self._levels.append(_Level(fields, codes, mass / totals, pairs, seen / totals[owners]))

    def _codes(self, events: Mapping[str, Ints], fields: Sequence[str]) -> Ints:
        shape = [self._sizes[each] for each in fields]
        return np.asarray(np.ravel_multi_index([events[each] for each in fields], shape))

    def probabilities(self, events: Mapping[str, Ints], base: Floats) -> Floats:
        """Return the probability of each event's outcome.

        Args:
            events: Maps each field to its id in each event, [events].
            base: [events] The estimate of last resort.
        """
        mixed = np.array(base, dtype=np.float64)
        for level in self._levels:
            numbers, known = _find(level.contexts, self._codes(events, level.fields))
            codes = numbers[known] * self._sizes[self._outcome] + events[self._outcome][known]
            pairs, seen = _find(level.pairs, codes)
            mixed[known] = mixed[known] * level.kept[numbers[known]] + level.added[pairs] * seen
        return mixed
