"""A sentence's best parses as rows of features, and how close each is to the gold tree."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from semichart import Tree, Vocabulary
from semichart.arrays import Floats, offsets
from semichart_parsers.reranking.features import FeatureExtractor, Phrase
from semichart_pcfg import HeadRules

BASE_SCORE = "base score"
_WRAPPERS = ("", "TOP")


class Candidates:
    """Trees over the same words, with the base parser's scores, best first."""

    def __init__(self, scored: Sequence[tuple[Tree, float]], heads: HeadRules) -> None:
        self.trees = [tree for tree, _ in scored]
        self._scores = np.array([score for _, score in scored])
        self._extractor = FeatureExtractor(self.trees[0].leaves(), heads)
        self._phrases = [self._extractor.phrases(tree) for tree in self.trees]

    def features(self, number: Callable[[str], int]) -> sparse.csr_array:
        """Return each tree's feature values less the first tree's, which ranks them the same.

        `number` gives a feature's column, or -1. It is asked only about features that vary.
        """
        columns: dict[Phrase, int] = {}
        held = [[columns.setdefault(p, len(columns)) for p in each] for each in self._phrases]
        uses = np.array([np.bincount(each, minlength=len(columns)) for each in held], np.float64)
        uses -= uses[0]
        varies = np.count_nonzero(uses, axis=0) > 0
        described = [
            list(self._extractor.features(phrase))
            for phrase, differs in zip(columns, varies, strict=True)
            if differs
        ]
        texts = [BASE_SCORE, *(text for each in described for text in each)]
        names = Vocabulary(texts)
        # The base score enters as one more phrase, which each tree holds by that amount.
        starts = offsets(np.array([1, *map(len, described)]))
        by_phrase = sparse.csr_array((np.ones(len(texts)), names.encode(texts), starts))
        amounts = np.column_stack([self._scores - self._scores[0], uses[:, varies]])
        matrix = sparse.csr_array(amounts) @ by_phrase
        matrix.eliminate_zeros()
        used, places = np.unique(matrix.indices, return_inverse=True)
        ids = np.fromiter(map(number, names.decode(used)), np.int32)[places]
        known = ids >= 0
        return sparse.csr_array(
            (
                matrix.data[known].astype(np.float32),
                ids[known],
                offsets(known)[matrix.indptr].astype(np.int32),
            ),
            shape=(len(self.trees), ids.max(initial=0) + 1),
        )

    def f_scores(self, gold: Tree) -> Floats:
        """Return each tree's F score against the gold tree, punctuation apart."""
        wanted = self._brackets(self._extractor.phrases(gold))
        found = map(self._brackets, self._phrases)
        return np.array(
            [2 * (each & wanted).total() / max(each.total() + wanted.total(), 1) for each in found]
        )

    def _brackets(self, phrases: Sequence[Phrase]) -> Counter[tuple[str, int, int]]:
        before = self._extractor.before
        scored = (each for each in phrases if each.children and each.label not in _WRAPPERS)
        return Counter((each.label, before[each.start], before[each.end]) for each in scored)
