"""Smoothers whose few parameters maximise the likelihood of held-out text."""

from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from semichart import InputError, Training, Turn, option
from semichart.arrays import Array, Floats
from semichart_ngram.estimation.counts import Events, Level, NgramCounts
from semichart_ngram.estimation.smoothing import DiscountedCounts
from semichart_ngram.smoothers.additive import ALPHA
from semichart_ngram.smoothers.discounting import DISCOUNTS, subtract
from semichart_ngram.smoothers.parameters import by_order, discounts_by_order

_DISCOUNTS = 6  # for counts of 1, 2, ..., and 6 or more
_LEAST, _MOST = 1e-4, 1e9  # the range of a parameter
_PSEUDO_COUNTS = 10.0 ** np.arange(-2, 7)  # that are tried in turn
_BETA = "the pseudo-count of each order (from 2 in dirichlet); the last repeats (default: tuned)"

Counted = Callable[[NgramCounts, Level], Array]


class _Order:
    """What the probabilities of the held-out tokens need from the counts of one order.

    Its parameters are a pseudo-count, then discounts. A token whose history was seen has the
    probability (count - discount + (pseudo + all discounts) * lower) / (total + pseudo).
    """

    def __init__(self, level: Level, counts: Array, events: Events, discounts: int) -> None:
        totals = events.of_histories(level.totals(counts))
        self.tokens = np.flatnonzero(totals)
        self.total, self.count = totals[self.tokens], events.of_ngrams(counts)[self.tokens]
        self.kind = np.minimum(self.count, discounts).astype(np.intp)
        kinds = np.minimum(counts, discounts)
        followers = [events.of_histories(level.totals(kinds == k + 1)) for k in range(discounts)]
        self.uses = np.array([np.ones(len(totals)), *followers])[:, self.tokens]

    def terms(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Return `own` and `weight` such that the probability is own + weight * lower."""
        scale = 1 / (self.total + parameters[0])
        discount = np.append(0, parameters[1:])[self.kind]
        return (self.count - discount) * scale, (parameters @ self.uses) * scale

    def mixed(self, parameters: Floats, lower: Floats) -> Floats:
        """Return every token's probability at this order, given those at the order below."""
        own, weight = self.terms(parameters)
        probability = lower.copy()
        probability[self.tokens] = own + weight * lower[self.tokens]
        return probability

    def backward(self, parameters: Floats, lower: Floats, own: Floats, outer: Floats) -> Floats:
        """Return the parameters' gradient, given that of this order's probabilities `own`."""
        scaled = outer / (self.total + parameters[0])
        gradient: Floats = self.uses @ (scaled * lower)
        gradient[0] -= scaled @ own
        gradient[1:] -= np.bincount(self.kind, scaled, len(parameters))[1:]
        return gradient


def _likelihood(
    orders: Sequence[_Order], uniform: Floats, parameters: Floats
) -> tuple[float, Floats]:
    """Return the held-out log likelihood and its gradient."""
    probability, steps = uniform.copy(), []
    for order, row in zip(orders, parameters, strict=True):
        own, weight = order.terms(row)
        lower = probability[order.tokens]
        probability[order.tokens] = mixed = own + weight * lower
        steps.append((order, row, lower, mixed, weight))
    outer, gradient = 1 / probability, []
    for order, row, lower, mixed, weight in reversed(steps):
        gradient.append(order.backward(row, lower, mixed, outer[order.tokens]))
        outer[order.tokens] *= weight
    return float(np.log(probability).sum()), np.array(gradient[::-1])


def _with_best_pseudo_counts(
    orders: Sequence[_Order], uniform: Floats, parameters: Floats, is_free: Array
) -> Floats:
    """Try a wide range for each free pseudo-count in turn, and keep any that does better.

    The likelihood is flat where a pseudo-count is far too large or small, so no gradient helps.
    """
    parameters, lower = parameters.copy(), uniform
    for at, order in enumerate(orders):
        if is_free[at, 0]:
            # The final probabilities are linear in those of this order.
            offset, factor = np.zeros(len(uniform)), np.ones(len(uniform))
            for higher, row in zip(orders[at + 1 :], parameters[at + 1 :], strict=True):
                own, weight = higher.terms(row)
                offset[higher.tokens] = own + weight * offset[higher.tokens]
                factor[higher.tokens] *= weight
            trials = [np.append(each, parameters[at, 1:]) for each in _PSEUDO_COUNTS]
            trials.insert(0, parameters[at])
            totals = [np.log(offset + factor * order.mixed(row, lower)).sum() for row in trials]
            parameters[at] = trials[int(np.argmax(totals))]
        lower = order.mixed(parameters[at], lower)
    return parameters


def _tuned(
    counts: NgramCounts, training: Training, counted: Counted, fixed: Floats, start: Sequence[float]
) -> Floats:
    """Return the parameters [order, parameter], with those that are NaN in `fixed` tuned."""
    is_free = np.isnan(fixed)
    if not is_free.any():
        return fixed
    from scipy.optimize import Bounds, minimize

    part, events = counts.tuning()
    orders = [
        _Order(level, counted(part, level), each, len(start) - 1)
        for level, each in zip(part.levels, events, strict=True)
    ]
    uniform = np.full(len(events[0].ngram), 1 / counts.outcomes)
    largest = np.broadcast_to([_MOST, *range(1, len(start))], fixed.shape)
    bounds = Bounds(np.log(_LEAST), np.log(largest[is_free]))

    def filled(logs: Floats) -> Floats:
        parameters = fixed.copy()
        parameters[is_free] = np.minimum(np.exp(logs), largest[is_free])  # against rounding
        return parameters

    def loss(logs: Floats) -> tuple[float, Floats]:
        value, gradient = _likelihood(orders, uniform, filled(logs))
        return -value / len(uniform), -gradient[is_free] * np.exp(logs) / len(uniform)

    def step(state: dict[str, Floats], _: Turn) -> tuple[dict[str, Floats], float]:
        parameters = _with_best_pseudo_counts(orders, uniform, filled(state["logs"]), is_free)
        found = minimize(
            loss,
            np.log(parameters[is_free]),
            method="L-BFGS-B",
            jac=True,
            bounds=bounds,
            options={"maxiter": 20},
        )
        return {"logs": found.x}, -found.fun * len(uniform)

    first = {"logs": np.log(np.broadcast_to(start, fixed.shape)[is_free])}
    return filled(training.iterate("held-out likelihood", first, step, limit=50)["logs"])


def _discounted(
    counts: NgramCounts, counted: Counted, parameters: Floats
) -> Iterator[DiscountedCounts]:
    for level, row in zip(counts.levels, parameters, strict=True):
        kept, passed, _ = subtract(level, counted(counts, level), row[1:])
        yield DiscountedCounts(kept, passed + row[0])


def _occurrences(_: NgramCounts, level: Level) -> Array:
    return level.count


def _continuations(counts: NgramCounts, level: Level) -> Array:
    return counts.continuations(level.order)


def _pseudo_counts(beta: Sequence[float], orders: int) -> Floats:
    rows = by_order("--beta", beta, orders)
    if not rows.all():
        raise InputError("--beta takes numbers above 0")
    return rows


@attrs.frozen(kw_only=True)
class Dirichlet:
    """(count + beta * lower) / (total + beta), over unigrams with `alpha` added to each word."""

    alpha: float | None = option(None, ALPHA, above=0)
    beta: tuple[float, ...] = option((), _BETA)

    def smooth(self, counts: NgramCounts, training: Training) -> Iterator[DiscountedCounts]:
        fixed = np.full((len(counts.levels), 1), np.nan)
        if self.alpha:
            fixed[0] = self.alpha * counts.outcomes
        if self.beta:
            fixed[1:] = _pseudo_counts(self.beta, len(fixed) - 1)
        parameters = _tuned(counts, training, _occurrences, fixed, [10.0])
        counts.record("alpha", self.alpha or parameters[0] / counts.outcomes)
        if len(parameters) > 1:
            counts.record("beta", parameters[1:])
        return _discounted(counts, _occurrences, parameters)


@attrs.frozen(kw_only=True)
class TunedKneserNey:
    """Kneser-Ney with a pseudo-count and six discounts for each order, all fitted."""

    beta: tuple[float, ...] = option((), _BETA)
    discounts: tuple[float, ...] = option((), DISCOUNTS)

    def smooth(self, counts: NgramCounts, training: Training) -> Iterator[DiscountedCounts]:
        fixed = np.full((len(counts.levels), 1 + _DISCOUNTS), np.nan)
        if self.beta:
            fixed[:, :1] = _pseudo_counts(self.beta, len(fixed))
        if self.discounts:
            fixed[:, 1:] = discounts_by_order(self.discounts, len(fixed), _DISCOUNTS)
        start = [0.5, *(0.7 * np.sqrt(np.arange(1, _DISCOUNTS + 1)))]
        parameters = _tuned(counts, training, _continuations, fixed, start)
        counts.record("beta", parameters[:, 0])
        counts.record("discounts", parameters[:, 1:])
        return _discounted(counts, _continuations, parameters)
