"""One direction's alignment models, as rules over tables that are given for each pair.

The HMM is that of Vogel, Ney and Tillmann (1996). As in Och and Ney (2003), a null link remembers
the last position, so the next jump starts from there.
"""

from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

import semichart as sc
from semichart.arrays import Floats, Ints
from semichart_align.jumps import Jumps

MODEL_1 = sc.Program.from_file(Path(__file__).with_name("independent.rules"))
HMM = sc.Program.from_file(Path(__file__).with_name("chain.rules"))

# Short jumps have a weight each. Longer ones share one, in ever wider buckets.
_EDGES = np.array([-(2**31), -23, -11, -7, *range(-4, 7), 9, 13, 25, 2**31])
BUCKETS = len(_EDGES) - 1
# Pseudo-jumps in each bucket. Without them, a small corpus talks itself out of all reordering.
_JUMP_PRIOR = 300.0
NULL_SHARE = 0.08
NULL_RATES = ("source null rate", "target null rate")


def first_jumps() -> Floats:
    """Return weights for the buckets that favour the next word."""
    distances = np.abs(_EDGES[:-1] - 1)
    weights: Floats = 0.6 ** np.minimum(distances, 7) * np.where(distances, 1, 3)
    return weights


def refitted_jumps(jump_counts: Floats) -> Floats:
    """Return the buckets' weights after one step of iterative scaling on `Posteriors.jumps`."""
    taken, chances = jump_counts
    weights: Floats = (taken + _JUMP_PRIOR) / (chances + _JUMP_PRIOR / first_jumps())
    return weights


class Posteriors(NamedTuple):
    """What one direction makes of some pairs."""

    log_weight: float
    links: Floats  # packed like `emit`
    nulls: Floats  # one for each target word
    jumps: Floats  # for each bucket, the jumps taken, and the chances that there were to take one


class Direction:
    """Some pairs, read as source sentences that generate target sentences, of these lengths.

    `emit` and `idle` are probabilities divided by `unigrams`, the target words' own.
    """

    def __init__(
        self, sources: Ints, targets: Ints, emit: Floats, idle: Floats, unigrams: Floats
    ) -> None:
        self._l, self._m, self._unigrams = sources, targets, unigrams
        self._tables = {"emit": emit, "idle": NULL_SHARE * idle}

    def _corpus(self, program: sc.Program, **tables: Floats) -> sc.Corpus:
        return sc.Corpus.packed(program, {"l": self._l, "m": self._m}, self._tables | tables)

    @cached_property
    def _jumps(self) -> Jumps:
        return Jumps(self._l, _EDGES)

    def hmm(self, jumps: Floats) -> sc.Corpus:
        """Return the pairs as a corpus of `HMM`, with these weights for the buckets."""
        return self._corpus(HMM, **self._jumps.tables(jumps, NULL_SHARE))

    def generating(self, jumps: Floats) -> sc.Corpus:
        """Return the same corpus with weights that are probabilities."""
        emit = self._tables["emit"] * np.repeat(self._unigrams, np.repeat(self._l, self._m))
        return self.hmm(jumps).with_given(emit=emit, idle=self._tables["idle"] * self._unigrams)

    def model_1(self) -> Posteriors:
        """Return the posteriors when all source positions are equally likely."""
        uniform = np.repeat((1 - NULL_SHARE) / self._l, self._m)
        counts = sc.Engine(MODEL_1).expected_counts(self._corpus(MODEL_1, uniform=uniform))
        return self._posteriors(counts, np.zeros((2, BUCKETS)))

    def posteriors(self, jumps: Floats) -> Posteriors:
        """Return the posteriors under the HMM."""
        counts = sc.Engine(HMM).expected_counts(self.hmm(jumps))
        return self._posteriors(counts, self._jumps.statistics(jumps, counts.given))

    def best_links(self, jumps: Floats) -> Floats:
        """Return a one for each link of the best path, packed like `emit`."""
        corpus = self.hmm(jumps)
        return sc.count_derivations(corpus, {}, sc.Engine(HMM).best(corpus)).given["emit"]

    def _posteriors(self, counts: sc.Counts, jumps: Floats) -> Posteriors:
        log_weight = float(counts.log_weights.sum() + np.log(self._unigrams).sum())
        return Posteriors(log_weight, counts.given["emit"], counts.given["idle"], jumps)
