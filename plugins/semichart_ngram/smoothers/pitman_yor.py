"""Teh's (2006) hierarchical Pitman-Yor language model."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from semichart import InputError, Training, Turn, option
from semichart.arrays import Array, offsets
from semichart_ngram.estimation.counts import NgramCounts
from semichart_ngram.estimation.smoothing import DiscountedCounts
from semichart_ngram.smoothers.discounting import DISCOUNTS
from semichart_ngram.smoothers.parameters import by_order

_SWEEPS = 30
_State = dict[str, Array]


@attrs.frozen(kw_only=True)
class PitmanYor:
    """A restaurant for each history, whose tables send customers to that of its suffix.

    Gibbs sampling moves the seating, and each order's discount and concentration. The model is
    the average seating over the second half of the sweeps.
    """

    discounts: tuple[float, ...] = option((), DISCOUNTS)
    concentrations: tuple[float, ...] = option(
        (), "of each order's Pitman-Yor process; the last repeats (default: sampled)"
    )

    def smooth(self, counts: NgramCounts, training: Training) -> Iterator[DiscountedCounts]:
        from semichart import sampling
        from semichart_ngram.smoothers.seating import reseat

        levels = counts.levels
        discounts = by_order("--discounts", self.discounts or [0.8], len(levels)).ravel()
        concentrations = by_order(
            "--concentrations", self.concentrations or [1], len(levels)
        ).ravel()
        if discounts.max() >= 1 or not concentrations.all():
            raise InputError("pitman-yor takes --discounts below 1, and --concentrations above 0")
        no_priors: dict[str, Any] = {}  # What has no prior is not resampled.
        if self.discounts:
            no_priors["discount_prior"] = None
        if self.concentrations:
            no_priors["concentration_prior"] = None
        # Dishes are n-grams and restaurants are histories, each numbered order after order.
        dishes = offsets(np.array([len(level.word) for level in levels]))
        restaurants = offsets(np.array([level.histories for level in levels]))
        restaurant = np.concatenate(
            [level.history + restaurants[at] for at, level in enumerate(levels)]
        )
        group = np.repeat(np.arange(len(levels)), np.diff(restaurants))
        below = [level.suffix + start for level, start in zip(levels[1:], dishes, strict=False)]
        parent = np.concatenate([np.full(dishes[1], -1), *below], dtype=np.int32)
        whole = (level.count * (level.opens | (level is levels[-1])) for level in levels)
        observed, uniform = np.concatenate([*whole], dtype=np.int32), 1 / counts.outcomes

        def masses(seating: sampling.Restaurants) -> _State:
            discount, served = seating.discount[group], seating.dishes
            return {
                "kept": served["customers"] - discount[restaurant] * served["tables"],
                "passed": seating.concentration[group] + discount * seating.restaurants["tables"],
            }

        def step(state: _State, turn: Turn) -> tuple[_State, float]:
            seating = sampling.Restaurants.from_state(state)
            reseat(seating, observed, parent, len(levels), uniform, True, turn.rng)
            sampling.resample_hyperparameters(seating, turn.rng, **no_priors)
            sums = masses(seating)
            if turn.number > turn.total // 2:
                sums = {name: state[name] + each for name, each in sums.items()}
            joint = sampling.seating_log_probability(seating).sum()
            joint += seating.restaurants["tables"][0] * np.log(uniform)
            return seating.to_state() | sums, joint

        capacity = sum(int(level.count.sum()) for level in levels)
        seating = sampling.Restaurants.empty(restaurant, group, capacity, discounts, concentrations)
        reseat(seating, observed, parent, len(levels), uniform, False, training.rng)
        start = seating.to_state() | masses(seating)
        final = training.iterate("Pitman-Yor", start, step, limit=_SWEEPS, converges=False)
        last = sampling.Restaurants.from_state(final)
        counts.record("discounts", last.discount)
        counts.record("concentrations", last.concentration)
        kept, passed = (
            np.split(final["kept"], dishes[1:-1]),
            np.split(final["passed"], restaurants[1:-1]),
        )
        return map(DiscountedCounts, kept, passed)
