"""Compiled loops over the tokens of a batch, which is `[batch, n]`."""

import numpy as np

from semichart import jit
from semichart.arrays import Array


@jit
def lengths_of(is_kept: Array) -> Array | None:
    """Return the lengths that a mask stands for; None if it has a gap or an empty sequence."""
    lengths = np.zeros(len(is_kept), np.int64)
    for example in range(len(is_kept)):
        for place in range(is_kept.shape[1]):
            if is_kept[example, place]:
                if lengths[example] < place:
                    return None
                lengths[example] += 1
        if lengths[example] == 0:
            return None
    return lengths


@jit
def log_likelihoods(
    tags: Array,
    lengths: Array,
    log_z: Array,
    emissions: Array,
    transitions: Array,
    start: Array,
    end: Array,
) -> Array | None:
    """Return each example's; None if a tag is out of range, or some result is not finite."""
    found = np.empty_like(log_z)
    for example in range(len(tags)):
        total, previous = 0.0, 0
        for place in range(lengths[example]):
            tag = tags[example, place]
            if not 0 <= tag < len(start):
                return None
            total += transitions[previous, tag] if place else start[tag]
            total += emissions[example, place, tag]
            previous = tag
        found[example] = total + end[previous] - log_z[example]
        if not np.isfinite(found[example]):
            return None
    return found


@jit
def weighted_uses(
    tags: Array, lengths: Array, weights: Array, count: int
) -> tuple[Array, Array, Array, Array]:
    """Return the weighted uses of the emissions, the transitions, the starts and the ends."""
    emissions = np.zeros((len(tags), tags.shape[1], count), weights.dtype)
    transitions = np.zeros((count, count), weights.dtype)
    start, end = np.zeros(count, weights.dtype), np.zeros(count, weights.dtype)
    for example in range(len(tags)):
        weight, last = weights[example], lengths[example] - 1
        start[tags[example, 0]] += weight
        end[tags[example, last]] += weight
        for place in range(last + 1):
            emissions[example, place, tags[example, place]] = weight
            if place:
                transitions[tags[example, place - 1], tags[example, place]] += weight
    return emissions, transitions, start, end
