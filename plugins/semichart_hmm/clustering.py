"""One class for each word, as a start for induction.

This is collapsed Gibbs sampling, with annealing, in a class bigram model (Brown et al. 1992) whose
classes also emit each word's ending and shape once (Clark 2003). Tying a word to one class keeps
it from the poor optima that EM finds from a random start.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse, special

import semichart as sc
from semichart.arrays import Array, Floats, Ints
from semichart_hmm.annotation import numbered
from semichart_hmm.spelling import shape
from semichart_hmm.transitions import padded

_SWEEPS = 60
_HOTTEST, _COLDEST = 2.0, 0.3
_PAIR_PRIOR = 0.1
_SPELLING_PRIOR = 0.1


def cluster(
    words: Sequence[str], ids: Ints, lengths: Ints, size: int, training: sc.Training
) -> Ints:
    """Return a class below `size` for each word."""
    chain, _ = padded(ids, lengths, len(words))
    pairs = np.ones(len(chain) - 1, np.int64), (chain[:-1], chain[1:])
    followers = sparse.csr_array(pairs, shape=(len(words) + 1,) * 2)
    neighbours = [
        tuple(part.astype(np.int64) for part in (each.indptr, each.indices, each.data))
        for each in (followers, followers.T.tocsr())
    ]
    views = [numbered(each) for each in ([w.lower()[-2:] for w in words], list(map(shape, words)))]
    kinds = np.array([len(distinct) for distinct, _ in views])
    spellings = np.stack([each for _, each in views], axis=1) + np.cumsum(kinds) - kinds
    counts = np.arange(len(chain) + 1)
    log_gammas = np.stack(
        [special.gammaln(counts + prior) for prior in (_PAIR_PRIOR, _PAIR_PRIOR * (size + 1), 1.0)]
    )
    by_frequency = np.argsort(-np.bincount(ids, minlength=len(words)), kind="stable")

    def step(state: dict[str, Ints], turn: sc.Turn) -> tuple[dict[str, Ints], float]:
        classes = state["classes"].astype(np.int64)
        runs = np.bincount(
            classes[chain[:-1]] * (size + 1) + classes[chain[1:]], minlength=(size + 1) ** 2
        ).reshape(size + 1, size + 1)
        spelt = np.zeros((kinds.sum(), size), np.int64)
        np.add.at(spelt, (spellings, classes[:-1, None]), 1)
        heat = _HOTTEST * (_COLDEST / _HOTTEST) ** (turn.number / turn.total)
        draws = turn.rng.random(len(words))
        _sweep(
            by_frequency,
            *neighbours,
            spellings,
            kinds,
            log_gammas,
            classes,
            runs,
            spelt,
            heat,
            draws,
        )
        totals = runs.sum(axis=1)
        fit = special.xlogy(runs, runs).sum() - 2 * special.xlogy(totals, totals).sum()
        return {"classes": classes}, float(fit)

    # The commonest words found the classes, and the rest wait together in the last one.
    classes = np.full(len(words) + 1, size - 1)
    classes[by_frequency[:size]] = np.arange(size)
    classes[-1] = size
    start: dict[str, Ints] = {"classes": classes}
    return training.iterate("word classes", start, step, iterations=_SWEEPS)["classes"][:-1]


@sc.jit
def _tally(
    word: int, neighbours: tuple[Array, ...], classes: Ints, counts: Ints, seen: Ints
) -> tuple[int, int]:
    """Count a word's neighbours by class, listing those classes. Return their number, and repeats."""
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
    runs: Ints,
    spelt: Ints,
    heat: float,
    draws: Floats,
) -> None:
    """Draw each word's class again, keeping `runs` [class, class] and `spelt` up to date."""
    size = len(runs) - 1
    after, before, after_seen, before_seen = np.zeros((4, size + 1), np.int64)
    tokens, members, gains = runs.sum(axis=1), np.zeros(size, np.int64), np.zeros(size)
    for word in order:
        members[classes[word]] += 1
    of_pair, of_row, of_emission = log_gammas[0], log_gammas[1], log_gammas[2]
    for word in order:
        afters, repeats = _tally(word, followers, classes, after, after_seen)
        befores, _ = _tally(word, leaders, classes, before, before_seen)
        frequency = after.sum() + repeats
        for sign in (-1, 1):
            if sign > 0:
                for new in range(size):
                    held, inner = tokens[new], runs[new, new]
                    gain = of_row[held] - of_row[held + frequency]
                    gain += of_emission[held] - of_emission[held + frequency]
                    gain += of_pair[inner + after[new] + before[new] + repeats] - of_pair[inner]
                    for at in range(afters):
                        if (other := after_seen[at]) != new:
                            gain += (
                                of_pair[runs[new, other] + after[other]] - of_pair[runs[new, other]]
                            )
                    for at in range(befores):
                        if (other := before_seen[at]) != new:
                            gain += (
                                of_pair[runs[other, new] + before[other]]
                                - of_pair[runs[other, new]]
                            )
                    chance = 1.0
                    for view in range(len(kinds)):
                        chance *= spelt[spellings[word, view], new] + _SPELLING_PRIOR
                        chance /= members[new] + _SPELLING_PRIOR * kinds[view]
                    gains[new] = gain + np.log(chance)
                classes[word] = _draw(gains, heat, draws[word])
            own = classes[word]
            for other in range(size + 1):
                runs[own, other] += sign * after[other]
                runs[other, own] += sign * before[other]
            runs[own, own] += sign * repeats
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
