"""Feature weights that maximise expected BLEU on held-out pairs (after Smith and Eisner 2006).

Each round decodes, adds each search graph's best derivation and some samples to a pool, and fits
the weights to the pool.
"""

import math
from collections.abc import Sequence
from itertools import chain
from typing import Any

import attrs
import numpy as np
from scipy.optimize import minimize

import semichart as sc
from semichart.arrays import Array, Floats, Ints, Ragged, offsets
from semichart_translate import features
from semichart_translate.search.decoders import Decoder
from semichart_translate.search.lattices import Lattices, Paths
from semichart_translate.tables.sequences import encoded

ROUNDS = 6
ORDER = 4
_SAMPLES = 60
_TEMPERATURE = 2.0
_SHARPNESS = (0.5, 2.0)  # of the distribution over a pool, in successive fits
_L2 = 1.0  # the penalty on the squared step, against log BLEU times the number of sentences
_SMOOTHING = 0.1  # added to counts of n-grams, so that a few sentences still have a finite log BLEU


def bleu_statistics(candidates: Ragged, owners: Ints, references: Ragged) -> Floats:
    """Return the matched n-grams of each order, the n-grams, and the reference's length.

    `owners` has the number of each candidate's reference.
    """
    count = len(owners)
    text = Ragged(
        np.append(candidates.ids, references.ids),
        offsets(np.append(candidates.lengths, references.lengths)),
    )
    runs, room, width = text.owners, text.remaining, text.ids.max(initial=0) + 1
    places = np.arange(len(text.ids))
    # An n-gram's number starts from that of its sentence, so it matches only its own reference.
    grams = np.append(owners, np.arange(len(references.lengths)))[runs]
    statistics = np.empty((count, 2 * ORDER + 1))
    for n in range(ORDER):
        grams, places = grams[room[places] > n], places[room[places] > n]
        distinct, grams = np.unique(grams * width + text.ids[places + n], return_inverse=True)
        wanted = np.bincount(grams[runs[places] >= count], minlength=len(distinct))
        grams, places = grams[wanted[grams] > 0], places[wanted[grams] > 0]
        pairs, found = np.unique(runs[places] * len(distinct) + grams, return_counts=True)
        matched = np.minimum(found, wanted[pairs % len(distinct)])
        statistics[:, n] = np.bincount(pairs // len(distinct), matched, count)[:count]
        statistics[:, ORDER + n] = np.maximum(candidates.lengths - n, 0)
    statistics[:, -1] = references.lengths[owners]
    return statistics


def log_bleu(totals: Floats, smoothing: float = _SMOOTHING) -> tuple[float, Floats]:
    """Return the log of BLEU for summed statistics, and its gradient."""
    counts, words, wanted = totals[:-1] + smoothing, totals[ORDER], totals[-1]
    signs = np.repeat([1 / ORDER, -1 / ORDER], ORDER)
    gradient = np.append(signs / counts, 0.0)
    gradient[ORDER] += (words < wanted) * wanted / words**2
    return float(signs @ np.log(counts) + min(1 - wanted / words, 0)), gradient


def expected_log_bleu(
    weights: Floats, owners: Ints, values: Floats, statistics: Floats
) -> tuple[float, Floats]:
    """Return the log BLEU of the expected statistics, and its gradient. `owners` is sorted."""
    starts = np.flatnonzero(np.diff(owners, prepend=-1))
    scores = np.einsum("cf,f->c", values, weights)
    probabilities = np.exp(scores - np.maximum.reduceat(scores, starts)[owners])
    probabilities /= np.add.reduceat(probabilities, starts)[owners]
    objective, gradients = log_bleu(np.einsum("c,cs->s", probabilities, statistics))
    gains = np.einsum("cs,s->c", statistics, gradients)
    gains -= np.add.reduceat(probabilities * gains, starts)[owners]
    return objective, np.einsum("c,cf->f", probabilities * gains, values)


def _fitted(start: Floats, owners: Ints, values: Floats, statistics: Floats) -> Floats:
    """Climb from `start`, but not far: the pool says little about weights unlike those tried."""

    def loss(weights: Floats, sharpness: float) -> tuple[float, Floats]:
        gain, gradient = expected_log_bleu(sharpness * weights, owners, values, statistics)
        step, size = weights - start, owners[-1] + 1
        return _L2 * step @ step - size * gain, 2 * _L2 * step - size * sharpness * gradient

    weights = start
    for sharpness in _SHARPNESS:
        settings: Any = {"maxiter": 30}
        weights = minimize(loss, weights, (sharpness,), "L-BFGS-B", True, options=settings).x
    # Scale changes no best translation, but it does set how widely the next samples range.
    scale = np.abs(features.default_weights()).sum() / max(np.abs(weights).sum(), 1e-9)
    return np.asarray(weights * scale)


def tune(
    decoder: Decoder,
    sources: Sequence[sc.Record[Sequence[str]]],
    references: Sequence[Sequence[str]],
    training: sc.Training,
) -> Floats:
    """Return the weights whose translations scored best, of the first and those of each round."""
    (words, wanted), lowercase = encoded(references), decoder.tables.lowercase

    def candidates(lattices: Lattices, paths: Paths) -> Floats:
        """Return a row for each derivation: its sentence, its features and its statistics."""
        ids, starts = lattices.words(paths)
        used, places = np.unique(ids, return_inverse=True)
        spellings = [w.lower() if lowercase else w for w in lattices.options.words.decode(used)]
        translations = Ragged(words.encode(spellings, len(words))[places], starts)
        numbers = lattices.sentences
        owners = np.arange(len(numbers)).repeat(len(paths.log_weights) // len(numbers))
        statistics = bleu_statistics(translations, owners, wanted.select(numbers))
        return np.column_stack([numbers[owners], lattices.features(paths), statistics])

    def measured(state: dict[str, Array], weights: Floats, seed: int, samples: int) -> float:
        """Decode with some weights, bring the state up to date, and return their BLEU."""

        def query(lattices: Lattices) -> list[Floats]:
            drawn = [lattices.sample(samples, seed, _TEMPERATURE)] if samples else []
            return [candidates(lattices, paths) for paths in (lattices.best(), *drawn)]

        parts = list(attrs.evolve(decoder, weights=weights).run(sources, query))
        totals = np.concatenate([part[0] for part in parts]).sum(axis=0)[-2 * ORDER - 1 :]
        bleu = 100 * math.exp(log_bleu(totals, 1e-9)[0])
        if bleu >= state["bleu"]:
            state |= {"bleu": np.array(bleu), "best": weights}
        pool = _distinct(np.concatenate([state["pool"], *chain.from_iterable(parts)]))
        state |= {"weights": weights, "pool": pool}
        return bleu

    def step(state: dict[str, Array], turn: sc.Turn) -> tuple[dict[str, Array], float]:
        state, seeds = dict(state), turn.rng.integers(2**60, size=2).tolist()
        if not turn.number:
            measured(state, state["weights"], seeds[0], _SAMPLES)
        owners, values, statistics = map(
            np.ascontiguousarray, np.split(state["pool"], [1, 1 + len(features.NAMES)], axis=1)
        )
        weights = _fitted(state["weights"], owners[:, 0].astype(np.int64), values, statistics)
        return state, measured(state, weights, seeds[1], _SAMPLES * (turn.number + 1 < turn.total))

    start = {
        "weights": decoder.weights,
        "best": decoder.weights,
        "bleu": np.array(-1.0),
        "pool": np.zeros((0, len(features.NAMES) + 2 * ORDER + 2)),
    }
    return training.iterate("held-out BLEU", start, step, limit=ROUNDS)["best"]


def _distinct(rows: Floats) -> Floats:
    """Return the rows without repeats, sorted by their first column."""
    whole = rows.view(np.dtype((np.void, rows.shape[1] * rows.itemsize)))
    rows = rows[np.unique(whole, return_index=True)[1]]
    return rows[np.argsort(rows[:, 0], kind="stable")]
