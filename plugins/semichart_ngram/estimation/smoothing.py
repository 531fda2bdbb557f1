"""The contract of a smoother, and the way from its answer to a trie."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import attrs
import numpy as np

from semichart import InputError, Training, installed
from semichart.arrays import Array, Floats
from semichart_ngram.backoff.trie import START, Layer
from semichart_ngram.estimation.counts import Level, NgramCounts

_NEGLIGIBLE = 1e-9  # a probability that one minus a sum cannot be trusted to give


class DiscountedCounts(NamedTuple):
    """How each history of one order divides its mass, on any scale: counts, say.

    Each n-gram has `kept` some, and each history has `passed` some to the order below. That goes
    to every word if `interpolated`, and otherwise only to the words that kept nothing. A history
    with no mass at all leaves everything to the order below. Below order 1, words are uniform.

    Attributes:
        kept: [n-grams] the mass of each n-gram of the `Level`.
        passed: [histories] the mass that each history gives to the order below.
        interpolated: false for back-off.
    """

    kept: Array
    passed: Array
    interpolated: bool = True


Shares = DiscountedCounts  # its name in the first release


class Smoother(Protocol):
    """An attrs class offered through `semichart_smoothers`, and chosen with `--smoothing`."""

    def smooth(self, counts: NgramCounts, training: Training) -> Iterable[DiscountedCounts]:
        """Return the discounted counts of each order, from 1.

        Args:
            counts: the n-grams of the training text, and any held-out text.
            training: the run, for a smoother that iterates or draws random numbers.
        """


def _smoother_named(name: str) -> Any:
    """Look among the estimators, which hold the smoothers and where older plugins put theirs."""
    if name not in installed().origins("estimators"):
        return None
    kind = installed().get("estimators", name)
    return kind if hasattr(kind, "smooth") else None


def choose_smoother(name: str, training: Training) -> tuple[str, Smoother]:
    """Return a smoother and its name, and take its options out of those of the estimator.

    It is the one named, unless the run's estimator is itself a smoother.
    """
    chosen: Any = training.estimator
    if hasattr(chosen, "smooth"):
        training.estimator = None
        return type(chosen).__name__, chosen
    if isinstance(chosen, str) and _smoother_named(chosen):
        name, training.estimator = chosen, None
    if (kind := _smoother_named(name)) is None:
        names = filter(_smoother_named, installed().origins("estimators"))
        raise InputError(f"no smoother is named {name!r}; give --smoothing {', '.join(names)}")
    if training.estimator is not None and not getattr(kind, "uses_estimator", False):
        raise InputError(f"{name} has no use for --estimator; try --smoothing interpolation")
    rest = dict(training.estimator_options)
    own = {key: rest.pop(key) for key in attrs.fields_dict(kind) if key in rest}
    training.estimator_options = rest
    return name, kind(**own)


def layers(
    counts: NgramCounts, discounted: Iterable[DiscountedCounts], cutoffs: Sequence[int]
) -> Iterator[Layer]:
    """Yield normalised back-off layers, without the n-grams seen no more often than a cut-off."""
    lower = np.full(1, 1 / counts.outcomes)
    stays = np.ones(1, bool)
    for level, masses, cutoff in zip(counts.levels, discounted, cutoffs, strict=True):
        lower, backoff = _normalised(level, masses, lower[level.suffix], cutoff)
        layer = Layer(level.history, level.word, level.suffix, _log10(lower), _log10(backoff))
        if level.order == 1:
            layer.probability[START], layer.history_backoff[0] = -np.inf, 0
        stayed, stays = stays, level.count > (cutoff or -1)
        yield _pruned(layer, stayed, stays) if cutoff else layer


def _normalised(
    level: Level, masses: DiscountedCounts, lower: Floats, cutoff: int
) -> tuple[Floats, Floats]:
    """Return each n-gram's probability and each history's back-off weight."""
    kept, passed = _checked(level, masses)
    if cutoff:
        rare = level.count <= cutoff
        kept, passed = np.where(rare, 0, kept), passed + level.totals(kept * rare)
    total = level.totals(kept) + passed
    unseen = total == 0
    total += unseen
    backoff = (passed + unseen) / total
    probability = kept / total[level.history]
    if not masses.interpolated:
        left = 1 - level.totals(lower * (kept > 0))
        # A history that has seen all that the order below predicts can only interpolate.
        room = left > _NEGLIGIBLE
        backoff /= np.where(room, left, 1)
        lower[(kept > 0) & room[level.history]] = 0
    lower *= backoff[level.history]
    probability += lower
    return np.minimum(probability, 1, out=probability), backoff


def _checked(level: Level, masses: DiscountedCounts) -> tuple[Floats, Floats]:
    kept, passed = np.asarray(masses.kept, np.float64), np.asarray(masses.passed, np.float64)
    for values, size in ((kept, len(level.word)), (passed, level.histories)):
        if values.shape != (size,) or not 0 <= values.min(initial=0) <= values.sum() < np.inf:
            raise InputError(
                f"at order {level.order} the smoother must give {len(level.word)} kept and "
                f"{level.histories} passed masses, all finite and none negative"
            )
    return np.where(level.opens, 0, kept) if level.order == 1 else kept, passed


def _log10(values: Floats) -> Array:
    with np.errstate(divide="ignore"):
        logs: Array = np.log10(values).astype(np.float32)
    return logs


def _pruned(layer: Layer, histories: Array, stays: Array) -> Layer:
    """Cut-offs never fall with the order, so an n-gram's history and suffix stay if it does."""
    index = np.cumsum(histories, dtype=np.int32) - 1
    history, word, suffix, probability = (column[stays] for column in layer[:4])
    return Layer(index[history], word, index[suffix], probability, layer.history_backoff[histories])
