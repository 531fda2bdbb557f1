"""A sentence's candidate parses as rows of features, and how close each is to the gold tree."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from semichart import Tree, Vocabulary
from semichart.arrays import Floats, offsets
from semichart.tables import FeatureFunction, call_feature_function, feature_function_name
from semichart_parsers.reranking.features import FeatureExtractor, Phrase
from semichart_pcfg import HeadRules

BASE_SCORE = "base score"
_WRAPPERS = ("", "TOP", "ROOT", "S1", "VROOT")


class Parses:
    """Trees over the same words, with the base parser's scores, best first."""

    def __init__(
        self,
        scored: Sequence[tuple[Tree, float]],
        heads: HeadRules,
        functions: Sequence[FeatureFunction] = (),
    ) -> None:
        self.trees, self._functions = [tree for tree, _ in scored], functions
        self._scores = np.array([score for _, score in scored])
        self._extractor = FeatureExtractor(self.trees[0].leaves(), heads)
        self._phrases = [self._extractor.phrases(tree) for tree in self.trees]

    def features(self, number: Callable[[str], int]) -> sparse.csr_array:
        """Return each tree's feature values less the first tree's, which ranks them the same.

        `number` gives a feature's column, or -1. It is asked only about features that vary.
        """
        amounts, described = self._parts()
        texts = [text for each in described for text in each]
        names, starts = Vocabulary(texts), offsets(np.array(list(map(len, described))))
        by_part = sparse.csr_array((np.ones(len(texts)), names.encode(texts), starts))
        matrix = sparse.csr_array(sparse.csr_array(amounts) @ by_part)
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

    def _parts(self) -> tuple[Floats, list[list[str]]]:
        """Return how much more than the first each tree has of each part, and the parts' features.

        A part is the base score, a phrase that not all trees share, or a feature of the user's.
        """
        columns: dict[Phrase, int] = {}
        held = [[columns.setdefault(p, len(columns)) for p in each] for each in self._phrases]
        uses = np.array([np.bincount(each, minlength=len(columns)) for each in held], np.float64)
        varies = np.any(uses != uses[0], axis=0)
        phrases = [phrase for phrase, differs in zip(columns, varies, strict=True) if differs]
        names, values = self._users_features()
        amounts = np.column_stack([self._scores, uses[:, varies], values])
        of_phrases = [list(self._extractor.features(phrase)) for phrase in phrases]
        return amounts - amounts[0], [[BASE_SCORE], *of_phrases, *([name] for name in names)]

    def _users_features(self) -> tuple[Vocabulary, Floats]:
        """Return the features of the user's functions, and their values [tree, feature]."""
        names, entries = Vocabulary(), []
        for function in self._functions:
            kind = feature_function_name(function)
            for row, tree in enumerate(self.trees):
                found = call_feature_function(function, tree, subject=tree)
                entries += [(row, names.add(f"{kind} {name}"), value) for name, value in found]
        values = np.zeros((len(self.trees), len(names)))
        for row, column, value in entries:
            values[row, column] += value
        return names, values

    def bracket_counts(self, gold: Tree) -> Floats:
        """Return [tree, 2]: the brackets that match the gold tree's, and those of both together.

        So a tree's F score is twice the first over the second. Punctuation is left out.
        """
        wanted = self._brackets(self._extractor.phrases(gold))
        found = map(self._brackets, self._phrases)
        counts = [((each & wanted).total(), each.total() + wanted.total()) for each in found]
        return np.array(counts, dtype=np.float64)

    def _brackets(self, phrases: Sequence[Phrase]) -> Counter[tuple[str, int, int]]:
        before = self._extractor.before
        scored = (each for each in phrases if each.children and each.label not in _WRAPPERS)
        return Counter((each.label, before[each.start], before[each.end]) for each in scored)
