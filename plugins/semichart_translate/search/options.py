"""The candidate translations of each span of a batch of sentences."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import attrs
import numpy as np

import semichart as sc
from semichart.arrays import Array, Floats, Ints, Ragged, offsets, ranges
from semichart_translate import features
from semichart_translate.search.graphs import OptionArrays, out_of_context
from semichart_translate.tables.moses import escaped
from semichart_translate.tables.sequences import Trie, best_of_each, encoded
from semichart_translate.tables.stored import Tables

_LEAST_SHARE = 0.01  # of the probability of a word's best translation, for another to be tried


class _Candidates(NamedTuple):
    """Target phrases. A group is those of one source phrase."""

    groups: Ints
    phrases: Ragged
    features: Floats  # up to DISTORTION


@attrs.frozen(eq=False)
class TranslationOptions:
    """What each decoder chooses from. Sentences share the candidates of a source phrase."""

    text: Ragged  # by the ids of the source vocabulary; -1 for an unknown word
    words: sc.Vocabulary  # the target words, and then those that are copied from the source
    phrases: Ragged
    features: Floats
    choices: OptionArrays

    def of_sentence(self, number: int) -> OptionArrays:
        rows = slice(*self.text.starts[number : number + 2])
        return self.choices._replace(first=self.choices.first[rows], last=self.choices.last[rows])


class OptionCollector:
    """Looks up the spans of some sentences. Each word gets a candidate, if only a copy of it."""

    def __init__(self, tables: Tables, sentences: Sequence[Sequence[str]]) -> None:
        self._tables = tables
        self._types, self._text = encoded(sentences)
        spellings = [each.lower() if tables.lowercase else each for each in self._types]
        # A table in Moses's format has its reserved characters escaped.
        spellings = [each if each in tables.source else escaped(each) for each in spellings]
        self._known = tables.source.encode(spellings, -1)
        self._words = sc.Vocabulary(chain(tables.target, self._types))

    def of_words(self, limit: int, weights: Floats) -> TranslationOptions:
        """Return each word's likeliest translations."""
        candidates = self._word_candidates(np.arange(len(self._types)), limit)
        return self._best_options(candidates, self._text.ids[:, None], weights, limit)

    def of_phrases(self, limit: int, weights: Floats) -> TranslationOptions:
        """Return the phrase table's best entries. A word with none gets the lexicon's."""
        table, text = self._tables.phrases, self._text
        found = list(Trie(table.source_trie).matches(Ragged(self._known[text.ids], text.starts)))
        nodes = np.zeros((len(text.ids), max(len(found), 1)), np.int64)
        for length, places, matched in found:
            nodes[places, length - 1] = matched
        distinct, spans = np.unique(nodes, return_inverse=True)
        spans = spans.reshape(nodes.shape)
        entries, sizes = table.entries_of(distinct)
        values = np.zeros((len(entries), features.DISTORTION))
        values[:, : features.RARITY] = table.scores[entries]
        counts = table.counts[entries]
        values[:, features.RARITY] = (counts > 0) / np.maximum(counts, 1)
        values[:, features.REORDERING] = table.reordering[entries]
        listed = _Candidates(
            np.repeat(np.arange(len(sizes)), sizes), table.target_words(entries), values
        )
        lacking = sizes[spans[:, 0]] == 0
        spans[lacking, 0] = len(sizes) + text.ids[lacking]
        extra = self._word_candidates(np.unique(text.ids[lacking]), limit)
        if table.reordering[:1].any():
            extra.features[:, features.REORDERING] = -np.log(features.ORIENTATIONS)
        candidates = _joined(listed, extra._replace(groups=extra.groups + len(sizes)))
        return self._best_options(candidates, spans, weights, limit)

    def _word_candidates(self, types: Ints, limit: int) -> _Candidates:
        lexicon = self._tables.lexicon
        sources, targets = lexicon.direct.keys.T
        first = np.searchsorted(sources, self._known[types])
        sizes = np.searchsorted(sources, self._known[types], "right") - first
        entries, owners = ranges(first, sizes), np.repeat(types, sizes)
        kept = best_of_each(owners, lexicon.direct.values[entries], limit)
        entries, owners = entries[kept], owners[kept]
        direct = lexicon.direct.values[entries]
        likely = direct >= _LEAST_SHARE * direct[np.searchsorted(owners, owners)]
        entries, owners, unknown = entries[likely], owners[likely], types[sizes == 0]
        values = np.zeros((len(entries) + len(unknown), features.DISTORTION))
        logs = np.log([lexicon.inverse.values[entries], lexicon.direct.values[entries]])
        values[: len(entries), : features.RARITY] = logs.T.repeat(2, axis=1)
        values[: len(entries), features.RARITY] = values[len(entries) :, features.COPIED] = 1
        words = np.append(targets[entries], self._words.encode(self._types.decode(unknown)))
        return _Candidates(
            np.append(owners, unknown), Ragged(words, np.arange(len(words) + 1)), values
        )

    def _best_options(
        self, candidates: _Candidates, spans: Ints, weights: Floats, limit: int
    ) -> TranslationOptions:
        """Keep the best of each group. `spans` has a group for each token and number of words."""
        groups, phrases, values = candidates
        values[:, features.PHRASES], values[:, features.WORDS] = 1, phrases.lengths
        language, lowercase = self._tables.language, self._tables.lowercase
        ids = language.ids([each.lower() if lowercase else each for each in self._words])
        widths = np.ones(max(spans.max(initial=0), groups.max(initial=0)) + 1, np.int64)
        widths[spans] = np.arange(1, spans.shape[1] + 1)

        def choices(rows: Array, chosen: Ragged, estimates: Floats) -> OptionArrays:
            bounds = offsets(np.bincount(groups[rows], minlength=len(widths)))
            return OptionArrays(
                np.ascontiguousarray(bounds[spans]),
                np.ascontiguousarray(bounds[spans + 1]),
                ids[chosen.ids],
                chosen.starts,
                widths[groups[rows]],
                scores[rows],
                estimates[rows],
                values[rows, features.REORDERING] * weights[features.REORDERING],
            )

        scores = (values[:, features.LOCAL] * weights[features.LOCAL]).sum(axis=1)
        alone = out_of_context(language.trie, choices(np.arange(len(groups)), phrases, scores))
        estimates = scores + weights[features.LANGUAGE] * alone
        kept = best_of_each(groups, estimates, limit)
        phrases = phrases.select(kept)
        text = Ragged(self._known[self._text.ids], self._text.starts)
        return TranslationOptions(
            text, self._words, phrases, values[kept], choices(kept, phrases, estimates)
        )


def word_options(choices: OptionArrays) -> tuple[Ints, Ints]:
    """Return a sentence's choices for single words, in order, and the position of each."""
    first, sizes = choices.first[:, 0], (choices.last - choices.first)[:, 0]
    return ranges(first, sizes), np.repeat(np.arange(len(sizes)), sizes)


def _joined(first: _Candidates, second: _Candidates) -> _Candidates:
    starts = offsets(np.append(first.phrases.lengths, second.phrases.lengths))
    return _Candidates(
        np.append(first.groups, second.groups),
        Ragged(np.append(first.phrases.ids, second.phrases.ids), starts),
        np.concatenate([first.features, second.features]),
    )
