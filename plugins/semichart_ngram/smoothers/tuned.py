"""Smoothers whose few parameters maximise the likelihood of held-out text."""

from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from semichart import Training, Turn
from semichart.arrays import Array, Floats
from semichart_ngram.estimation.counts import Events, Level, NgramCounts
from semichart_ngram.estimation.smoothing import DiscountedCounts
from semichart_ngram.smoothers.discounting import subtract

_DISCOUNTS = 6  # for counts of 1, 2, ..., and 6 or more
_LEAST, _MOST = 1e-4, 1e9  # the range of a parameter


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


def _tuned(
    counts: NgramCounts,
    training: Training,
    counted: Callable[[NgramCounts, Level], Array],
    start: Sequence[float],
) -> Iterator[DiscountedCounts]:
    from scipy.optimize import Bounds, minimize

    part, events = counts.tuning()
    orders = [
        _Order(level, counted(part, level), each, len(start) - 1)
        for level, each in zip(part.levels, events, strict=True)
    ]
    uniform = np.full(len(events[0].ngram), 1 / counts.outcomes)
    bounds = Bounds(np.log(_LEAST), np.log([_MOST, *range(1, len(start))] * len(orders)))

    def loss(logs: Floats) -> tuple[float, Floats]:
        value, gradient = _likelihood(orders, uniform, np.exp(logs).reshape(len(orders), -1))
        return -value / len(uniform), -gradient.ravel() * np.exp(logs) / len(uniform)

    def step(state: dict[str, Floats], _: Turn) -> tuple[dict[str, Floats], float]:
        found = minimize(
            loss, state["logs"], method="L-BFGS-B", jac=True, bounds=bounds, options={"maxiter": 20}
        )
        return {"logs": found.x}, -found.fun * len(uniform)

    first = {"logs": np.tile(np.log(start), len(orders))}
    logs = training.iterate("held-out likelihood", first, step, limit=50)["logs"]
    for level, row in zip(counts.levels, np.exp(logs).reshape(len(orders), -1), strict=True):
        discounts = np.minimum(row[1:], np.arange(1, len(row)))  # exp(log(k)) may round above k
        kept, passed, _ = subtract(level, counted(counts, level), discounts)
        yield DiscountedCounts(kept, passed + row[0])


@attrs.frozen(kw_only=True)
class Dirichlet:
    """(count + beta * lower) / (total + beta), with a pseudo-count beta fitted for each order."""

    def smooth(self, counts: NgramCounts, training: Training) -> Iterator[DiscountedCounts]:
        return _tuned(counts, training, lambda _, level: level.count, [10.0])


@attrs.frozen(kw_only=True)
class TunedKneserNey:
    """Kneser-Ney with a pseudo-count and six discounts for each order, all fitted."""

    def smooth(self, counts: NgramCounts, training: Training) -> Iterator[DiscountedCounts]:
        start = [0.5, *(0.7 * np.sqrt(np.arange(1, _DISCOUNTS + 1)))]
        return _tuned(counts, training, lambda part, level: part.continuations(level.order), start)
