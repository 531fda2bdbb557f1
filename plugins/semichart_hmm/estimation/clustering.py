"""One class for each word, as a start for induction.

This is collapsed Gibbs sampling, with annealing, in a class bigram model (Brown et al. 1992) whose
classes also emit each word's ending and shape once (Clark 2003). Tying a word to one class keeps
it from the poor optima that EM finds from a random start.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

import semichart as sc
from semichart.arrays import Array, Floats, Ints
from semichart.tables import word_shape
from semichart_hmm.labels.annotation import numbered

_SWEEPS = 60
_HOTTEST, _COLDEST = 2.0, 0.3
_PAIR_PRIOR = 0.1
_SPELLING_PRIOR = 0.1
_TABULATED = 2**18


def cluster(
    words: Sequence[str], pairs: Any, size: int, training: sc.Training
) -> tuple[Ints, Ints]:
    """Return a class below `size` for each word, and the counts of pairs of classes.

    `pairs` holds the counts of pairs of words, as `statistics.word_pairs` returns them.
    """
    neighbours = [
        tuple(part.astype(np.int64) for part in (each.indptr, each.indices, each.data))
        for each in (pairs, pairs.T.tocsr())
    ]
    views = [
        numbered(each) for each in ([w.lower()[-2:] for w in words], list(map(word_shape, words)))
    ]
    kinds = np.array([len(distinct) for distinct, _ in views])
    spellings = np.stack([each for _, each in views], axis=1) + np.cumsum(kinds) - kinds
    log_gammas = special.gammaln(np.arange(_TABULATED) + _PAIR_PRIOR)
    by_frequency, listed = np.argsort(-pairs.sum(axis=1)[:-1], kind="stable"), pairs.tocoo()

    def runs_of(classes: Ints) -> Ints:
        ngrams = np.zeros((size + 1, size + 1), np.int64)
        np.add.at(ngrams, (classes[listed.row], classes[listed.col]), listed.data)
        return ngrams

    def step(state: dict[str, Ints], turn: sc.Turn) -> tuple[dict[str, Ints], float]:
        classes = state["classes"].astype(np.int64)
        ngrams, spelt = runs_of(classes), np.zeros((kinds.sum(), size), np.int64)
        np.add.at(spelt, (spellings, classes[:-1, None]), 1)
        heat = _HOTTEST * (_COLDEST / _HOTTEST) ** (turn.number / turn.total)
        fixed = by_frequency, neighbours[0], neighbours[1], spellings, kinds, log_gammas
        _sweep(*fixed, classes, ngrams, spelt, heat, turn.rng.random(len(words)))
        totals = ngrams.sum(axis=1)
        fit = special.xlogy(ngrams, ngrams).sum() - 2 * special.xlogy(totals, totals).sum()
        return {"classes": classes}, float(fit)

    # The commonest words found the classes, and the rest wait together in the last one.
    start: Ints = np.full(len(words) + 1, size - 1)
    start[by_frequency[:size]], start[-1] = np.arange(size), size
    found = training.iterate("word classes", {"classes": start}, step, iterations=_SWEEPS)
    return found["classes"][:-1], runs_of(found["classes"])


@sc.jit(_nrt=False)
def _rise(log_gammas: Floats, count: int, added: int) -> float:
    """Return the log of the product that `added` more draws put in a Dirichlet-multinomial."""
    if count + added < len(log_gammas):
        return float(log_gammas[count + added] - log_gammas[count])
    return math.lgamma(count + added + _PAIR_PRIOR) - math.lgamma(count + _PAIR_PRIOR)


@sc.jit
def _tally(
    word: int, neighbours: tuple[Array, ...], classes: Ints, counts: Ints, seen: Ints
) -> tuple[int, int]:
    """Count and list the classes of a word's neighbours. Return how many, and its own repeats."""
    starts, others, amounts = neighbours
    counts[:] = 0
    listed = repeats = 0
    for entry in range(starts[word], starts[word + 1]):
        if others[entry] == word:
            repeats = amounts[entry]
            continue
        other = classes[others[entry]]
        if not counts[other]:
            seen[listed] = other
            listed += 1
        counts[other] += amounts[entry]
    return listed, repeats


@sc.jit
def _sweep(
    order: Ints,
    followers: tuple[Array, ...],
    leaders: tuple[Array, ...],
    spellings: Ints,
    kinds: Ints,
    log_gammas: Floats,
    classes: Ints,
    ngrams: Ints,
    spelt: Ints,
    heat: float,
    draws: Floats,
) -> None:
    """Draw each word's class again, keeping `ngrams` [class, class] and `spelt` up to date."""
    size = len(ngrams) - 1
    after, before = np.zeros(size + 1, np.int64), np.zeros(size + 1, np.int64)
    after_seen, before_seen = after.copy(), before.copy()
    tokens, members, gains = ngrams.sum(axis=1), np.zeros(size, np.int64), np.zeros(size)
    for word in order:
        members[classes[word]] += 1
    # A class's total stands under both its transitions and its words, each with a prior.
    of_transitions, of_words = round(_PAIR_PRIOR * size), 1
    for word in order:
        afters, repeats = _tally(word, followers, classes, after, after_seen)
        befores, _ = _tally(word, leaders, classes, before, before_seen)
        frequency = after.sum() + repeats
        for sign in (-1, 1):
            if sign > 0:
                for new in range(size):
                    gain = _rise(log_gammas, ngrams[new, new], after[new] + before[new] + repeats)
                    gain -= _rise(log_gammas, tokens[new] + of_transitions, frequency)
                    gain -= _rise(log_gammas, tokens[new] + of_words, frequency)
                    for at in range(afters):
                        other = after_seen[at]
                        if other != new:
                            gain += _rise(log_gammas, ngrams[new, other], after[other])
                    for at in range(befores):
                        other = before_seen[at]
                        if other != new:
                            gain += _rise(log_gammas, ngrams[other, new], before[other])
                    chance = 1.0
                    for view in range(len(kinds)):
                        chance *= spelt[spellings[word, view], new] + _SPELLING_PRIOR
                        chance /= members[new] + _SPELLING_PRIOR * kinds[view]
                    gains[new] = gain + np.log(chance)
                classes[word] = _draw(gains, heat, draws[word])
            own = classes[word]
            for other in range(size + 1):
                ngrams[own, other] += sign * after[other]
                ngrams[other, own] += sign * before[other]
            ngrams[own, own] += sign * repeats
            tokens[own] += sign * frequency
            members[own] += sign
            for view in range(len(kinds)):
                spelt[spellings[word, view], own] += sign


@sc.jit
def _draw(gains: Floats, heat: float, uniform: float) -> int:
    top, total = gains.max(), 0.0
    for choice in range(len(gains)):
        total += np.exp((gains[choice] - top) / heat)
        gains[choice] = total
    choice = 0
    while choice < len(gains) - 1 and gains[choice] <= uniform * total:
        choice += 1
    return choice
