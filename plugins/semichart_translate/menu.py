"""The candidate translations of each span of a batch of sentences."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import attrs
import numpy as np

import semichart as sc
from semichart.arrays import Array, Floats, Ints, offsets, ranges
from semichart_translate import features
from semichart_translate.graphs import Choices, out_of_context
from semichart_translate.sequences import Runs, Trie, best_of_each
from semichart_translate.tables import Tables

_LEAST_SHARE = 0.01  # of the probability of a word's best translation, for another to be tried


class _Offers(NamedTuple):
    """Target phrases. A group is those of one source phrase."""

    groups: Ints
    phrases: Runs
    features: Floats  # up to DISTORTION


@attrs.frozen(eq=False)
class Menu:
    """What each decoder chooses from. Sentences share the candidates of a source phrase."""

    text: Runs  # by the ids of the source vocabulary; -1 for an unknown word
    words: sc.Vocabulary  # the target words, and then those that are copied from the source
    phrases: Runs
    features: Floats
    choices: Choices

    def of_sentence(self, number: int) -> Choices:
        rows = slice(*self.text.starts[number : number + 2])
        return self.choices._replace(first=self.choices.first[rows], last=self.choices.last[rows])


class MenuMaker:
    """Looks up the spans of some sentences. Each word gets a candidate, if only a copy of it."""

    def __init__(self, tables: Tables, sentences: Sequence[Sequence[str]]) -> None:
        self._tables = tables
        self._types, self._text = Runs.of(sentences)
        spellings = [each.lower() if tables.lowercase else each for each in self._types]
        self._known = tables.source.encode(spellings, -1)
        self._words = sc.Vocabulary(chain(tables.target, self._types))

    def of_words(self, limit: int, weights: Floats) -> Menu:
        """Offer each word's likeliest translations."""
        offers = self._word_offers(np.arange(len(self._types)), limit)
        return self._menu(offers, self._text.ids[:, None], weights, limit)

    def of_phrases(self, limit: int, weights: Floats) -> Menu:
        """Offer the phrase table's best entries. A word that has none falls back on the lexicon."""
        table, text = self._tables.phrases, self._text
        found = list(Trie(table.source_trie).matches(Runs(self._known[text.ids], text.starts)))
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
        listed = _Offers(
            np.repeat(np.arange(len(sizes)), sizes), table.target_words(entries), values
        )
        lacking = sizes[spans[:, 0]] == 0
        spans[lacking, 0] = len(sizes) + text.ids[lacking]
        extra = self._word_offers(np.unique(text.ids[lacking]), limit)
        if table.reordering[:1].any():
            extra.features[:, features.REORDERING] = -np.log(features.ORIENTATIONS)
        offers = _joined(listed, extra._replace(groups=extra.groups + len(sizes)))
        return self._menu(offers, spans, weights, limit)

    def _word_offers(self, types: Ints, limit: int) -> _Offers:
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
        return _Offers(np.append(owners, unknown), Runs(words, np.arange(len(words) + 1)), values)

    def _menu(self, offers: _Offers, spans: Ints, weights: Floats, limit: int) -> Menu:
        """Keep the best of each group. `spans` has a group for each token and number of words."""
        groups, phrases, values = offers
        values[:, features.PHRASES], values[:, features.WORDS] = 1, phrases.lengths
        language, lowercase = self._tables.language, self._tables.lowercase
        ids = language.ids([each.lower() if lowercase else each for each in self._words])
        widths = np.ones(max(spans.max(initial=0), groups.max(initial=0)) + 1, np.int64)
        widths[spans] = np.arange(1, spans.shape[1] + 1)

        def choices(rows: Array, chosen: Runs, estimates: Floats) -> Choices:
            bounds = offsets(np.bincount(groups[rows], minlength=len(widths)))
            return Choices(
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
        text = Runs(self._known[self._text.ids], self._text.starts)
        return Menu(text, self._words, phrases, values[kept], choices(kept, phrases, estimates))


def word_choices(choices: Choices) -> tuple[Ints, Ints]:
    """Return a sentence's choices for single words, in order, and the position of each."""
    first, sizes = choices.first[:, 0], (choices.last - choices.first)[:, 0]
    return ranges(first, sizes), np.repeat(np.arange(len(sizes)), sizes)


def _joined(first: _Offers, second: _Offers) -> _Offers:
    starts = offsets(np.append(first.phrases.lengths, second.phrases.lengths))
    return _Offers(
        np.append(first.groups, second.groups),
        Runs(np.append(first.phrases.ids, second.phrases.ids), starts),
        np.concatenate([first.features, second.features]),
    )
