"""The lists that a reranker is trained on, and its two objectives."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import sparse

import semichart as sc
from semichart.arrays import Floats, Ints, log, offsets
from semichart_parsers.reranking.parses import Parses
from semichart_parsers.treebanks import GoldTree
from semichart_pcfg import BracketScorer

CHOICE = sc.Program.from_file(Path(__file__).with_name("choice.rules"))


class TrainingLists:
    """Collects the candidates of many sentences. Feature 0 is the base parser's score.

    Args:
        number: Gives a feature's column, or -1 to leave it out.
    """

    def __init__(self, number: Callable[[str], int]) -> None:
        self._number, self._scorer = number, BracketScorer()
        self._matrices: list[sparse.csr_array] = []
        self._bracket_counts: list[Floats] = []
        self._weights: list[float] = []
        self._totals = {"base": Counter[str](), "oracle": Counter[str]()}

    def __len__(self) -> int:
        return len(self._matrices)

    def add(self, gold: GoldTree, parses: Parses | None) -> None:
        """Add a sentence, which may have no parses."""
        first = closest = None
        if parses is not None:
            self._matrices.append(parses.features(self._number))
            self._bracket_counts.append(counts := parses.bracket_counts(gold.tree))
            self._weights.append(gold.weight)
            first, closest = parses.trees[0], parses.trees[_f_scores(counts).argmax()]
        self._totals["base"] += self._scorer.compare(gold.tree, first)
        self._totals["oracle"] += self._scorer.compare(gold.tree, closest)

    def figures(self) -> dict[str, float]:
        """Return the F1 of the first and of the closest candidates."""
        return {"trees with no parse": self._totals["base"]["failed"]} | {
            f"{name} F1": 200 * each["matched"] / max(each["gold"] + each["predicted"], 1)
            for name, each in self._totals.items()
        }

    def frequent_features(self, least: int) -> Ints:
        """Return feature 0, and those that vary within at least so many lists."""
        varying = np.concatenate([np.unique(each.indices) for each in self._matrices])
        return np.union1d(0, np.flatnonzero(np.bincount(varying) >= least))

    def ranking(self, features: Ints) -> Ranking:
        """Return the lists over just these features."""
        width = max(features.max() + 1, *(each.shape[1] for each in self._matrices))
        widened = [
            sparse.csr_array((each.data, each.indices, each.indptr), (each.shape[0], width))
            for each in self._matrices
        ]
        matrix = sparse.csr_array(sparse.vstack(widened, format="csr"))[:, features]
        return Ranking(matrix, self._bracket_counts, np.array(self._weights))


class Ranking:
    """Lists of candidates, with a row of features each.

    A candidate's score is the base parser's plus its features' weights, so that a penalty on the
    weights pulls towards that parser's ranking.
    """

    def __init__(
        self, matrix: sparse.csr_array, bracket_counts: list[Floats], weights: Floats
    ) -> None:
        matrix.sum_duplicates()  # Otherwise `abs` reorders the ids, which `Features` shares.
        self._matrix, self._bracket_counts, self._weights = matrix, bracket_counts, weights
        self._base = matrix[:, [0]].toarray().ravel().astype(np.float64)
        self._features = sc.Features(
            "score", "features", matrix.indptr, matrix.indices, matrix.data
        )
        self._lengths = np.array(list(map(len, bracket_counts)))
        self._starts = offsets(self._lengths)[:-1]

    def _corpus(self, scores: Floats) -> sc.Corpus:
        return sc.Corpus.packed(CHOICE, {"n": self._lengths}, {"score": scores}, self._weights)

    def closest(self) -> sc.Corpus:
        """Return the candidates that are closest to their gold trees."""
        is_closest = [each == each.max() for each in map(_f_scores, self._bracket_counts)]
        return self._corpus(self._base + log(np.concatenate(is_closest)))

    def candidates(self) -> sc.Candidates:
        """Return all the candidates, with their features."""
        return sc.Candidates(self._corpus(self._base), [self._features])

    def expected_f(self, weights: Floats) -> tuple[float, Floats]:
        """Return the F score of the expected bracket counts, and its gradient.

        Both are multiplied by the number of brackets, so that they grow with the data as a log
        likelihood does, and a penalty means the same for any treebank.
        """
        rows, counts = np.arange(len(self._base)), np.concatenate(self._bracket_counts)
        scores = self._base + self._features.scores(weights, rows).ravel()
        uses = sc.Engine(CHOICE).expected_counts(self._corpus(scores)).given["score"]
        matched, total = uses @ counts
        brackets = self._weights @ counts[self._starts, 1] / 2
        f_score = 2 * matched / max(total, 1.0)
        gains = brackets * (2 * counts[:, 0] - f_score * counts[:, 1]) / max(total, 1.0)
        mean_gains = np.add.reduceat(uses * gains, self._starts) / self._weights
        gradient = np.zeros(len(weights))
        advantages = gains - np.repeat(mean_gains, self._lengths)
        self._features.accumulate(gradient, rows, uses * advantages)
        return float(brackets * f_score), gradient

    def frequencies(self) -> Floats:
        """Return how far each feature varies, summed over the lists."""
        shares = np.repeat(self._weights / self._lengths, self._lengths)
        return np.asarray(shares @ abs(self._matrix))


def _f_scores(bracket_counts: Floats) -> Floats:
    return np.asarray(2 * bracket_counts[:, 0] / np.maximum(bracket_counts[:, 1], 1))
