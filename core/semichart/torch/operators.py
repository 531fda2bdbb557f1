"""The engine's queries as PyTorch operators, which know nothing of derivatives.

Each takes a signature, the scores, the data, and `more` tensors that its docstring lists.
"""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from semichart.arrays import Array
from semichart.errors import InputError
from semichart.rules import Derivations
from semichart.torch.batch import Batch, Features, as_array, as_tensor
from semichart.torch.layout import read_signature
from semichart.torch.registration import opaque

Tensors = list[Tensor]


def _one_an_example(signature: str, scores: Tensors, data: Tensors, more: Tensors) -> Tensors:
    return [scores[0].new_empty(data[0].shape)]


def _like_scores(signature: str, scores: Tensors, data: Tensors, more: Tensors) -> Tensors:
    return [each.new_empty(each.shape) for each in scores]


def _both(signature: str, scores: Tensors, data: Tensors, more: Tensors) -> Tensors:
    operands = signature, scores, data, more
    return _one_an_example(*operands) + _like_scores(*operands)


@opaque(_one_an_example)
def inside(signature: str, scores: Tensors, data: Tensors, more: Tensors) -> Tensors:
    """Return log Z."""
    batch = Batch(signature, scores, data)
    return [batch.tensor(batch.log_z())]


@opaque(_both)
def inside_outside(signature: str, scores: Tensors, data: Tensors, more: Tensors) -> Tensors:
    """Return log Z, and then the expected counts of each table."""
    batch = Batch(signature, scores, data)
    log_z, counts = batch.counts()
    return [batch.tensor(each) for each in (log_z, *counts)]


@opaque(_like_scores)
def weighted_counts(signature: str, scores: Tensors, data: Tensors, more: Tensors) -> Tensors:
    """Return the expected counts, given a weight for each example.

    `more` is the weights, and then the results of `inside_outside` if they are known.
    """
    weights, *known = more
    if known:
        log_z, *counts = map(as_array, known)
        if (scaled := rescaled(signature, weights, log_z, counts)) is not None:
            return scaled
    batch = Batch(signature, scores, data)
    return _weighted(batch, as_array(weights))


def rescaled(
    signature: str, weights: Tensor, log_z: Array, counts: Sequence[Array]
) -> Tensors | None:
    """Weigh counts without running again, unless shared tables need unequal weights."""
    values, is_possible = as_array(weights), log_z > -np.inf
    relevant = set(values[is_possible].tolist()) or {0.0}
    if len(relevant) == 1 and math.isfinite(weight := relevant.pop()):
        return [as_tensor(each * weight, weights) for each in counts]
    ranks = read_signature(signature).ranks
    if any(each.ndim == rank for each, rank in zip(counts, ranks, strict=True)):
        return None
    factors = as_tensor(np.where(is_possible, values, 0), weights)
    return [as_tensor(x, weights) * factors.reshape(-1, *[1] * (x.ndim - 1)) for x in counts]


def _weighted(batch: Batch, weights: Array, features: Features = None) -> Tensors:
    """Return `Batch.counts` for any weights, even those that are negative or NaN."""
    is_finite = np.isfinite(weights)
    finite = np.where(is_finite, weights, 0).astype(np.float64)
    sign = -1 if (finite <= 0).all() else 1
    log_z, found = batch.counts(np.maximum(sign * finite, 0), features)
    totals = [each if sign == 1 else -each for each in found]
    if sign == 1 and (finite < 0).any():
        _, negative = batch.counts(np.maximum(-finite, 0), features)
        totals = [total - each for total, each in zip(totals, negative, strict=True)]
    tensors = [batch.tensor(each) for each in totals]
    # Mixed-precision training looks for these NaNs, to skip the step and lower its loss scale.
    if (is_spoiled := ~is_finite & (log_z > -np.inf)).any():
        for slot, tensor in zip(batch.slots, tensors, strict=True):
            tensor[... if slot.is_shared else torch.from_numpy(is_spoiled)] = torch.nan
    return tensors


def _finite_features(batch: Batch, features: Tensors) -> tuple[list[Array], Array]:
    """Return the finite features, and each example's sum of the others that it can use."""
    arrays, rest = [as_array(each) for each in features], np.zeros(batch.size)
    if [each.shape for each in arrays] != [each.shape for each in batch.scores]:
        raise InputError("the features must be shaped like the scores")
    if all(np.isfinite(each).all() for each in arrays):
        return arrays, rest
    arrays = [np.where(s > -np.inf, x, 0) for s, x in zip(batch.scores, arrays, strict=True)]
    for value, holds in ((np.inf, np.isposinf), (-np.inf, np.isneginf), (np.nan, np.isnan)):
        marked = [np.asarray(holds(each), dtype=float) for each in arrays]
        if any(each.any() for each in marked):
            with np.errstate(invalid="ignore"):
                rest[batch.expectation(marked) > 0] += value
    return [np.where(np.isfinite(each), each, 0) for each in arrays], rest


@opaque(_one_an_example)
def expected_features(signature: str, scores: Tensors, data: Tensors, more: Tensors) -> Tensors:
    """Return the expected sum of features. `more` is the features of each table."""
    batch = Batch(signature, scores, data)
    features, rest = _finite_features(batch, more)
    return [batch.tensor(batch.expectation(features) + rest)]


@opaque(_like_scores)
def covariances(signature: str, scores: Tensors, data: Tensors, more: Tensors) -> Tensors:
    """Return the weighted Hessian of log Z times features. `more` is the weights, then those."""
    batch = Batch(signature, scores, data)
    features, rest = _finite_features(batch, more[1:])
    weights = as_array(more[0])
    weights = np.where((rest == 0) | (weights == 0), weights, np.nan)
    return _weighted(batch, weights, features)


def _derived(
    signature: str, scores: Tensors, data: Tensors, more: Tensors, count: int, wanted: Sequence[int]
) -> Tensors:
    ranks, leading = read_signature(signature).ranks, (count, data[0].shape[0])
    shapes = [scores[at].shape[scores[at].ndim - ranks[at] :] for at in wanted]
    return [scores[0].new_empty(*leading, *shape) for shape in [(), *shapes]]


@opaque(
    _derived,
    "str signature, Tensor[] scores, Tensor[] data, Tensor[] more, int count, int[] wanted",
)
def derive(
    signature: str, scores: Tensors, data: Tensors, more: Tensors, count: int, wanted: Sequence[int]
) -> Tensors:
    """Return the scores `[count, batch]` of some derivations, and their uses of the wanted tables.

    They are samples if `more` holds a seed, and otherwise the best.
    """
    batch = Batch(signature, scores, data)
    if more:
        found = batch.engine.sample(batch.corpus, count, int(more[0]))
    elif count == 1:
        found = batch.best()
    else:
        engine, corpus = batch.engine, batch.corpus
        lists = [[*best, *[None] * (count - len(best))] for best in engine.kbest(corpus, count)]
        found = Derivations._joining(engine.program, [each for best in lists for each in best])
    totals = batch.tensor(found.log_weights.reshape(batch.size, count).T.copy())
    return [totals, *(batch.uses(found, batch.slots[at], count) for at in wanted)]
