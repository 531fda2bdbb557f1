"""IBM model 2 for one source sentence, with the guesses that guide a search."""

import numpy as np

from semichart.arrays import Floats, Ints, log
from semichart_translate.search.ibm2 import Channel, language_ceilings
from semichart_translate.search.options import TranslationOptions, word_options
from semichart_translate.tables.bitext import MOST_SHIFT, LexicalTables
from semichart_translate.tables.stored import Tables

_MOST_LOOK_UPS = 5_000_000


def realistic_channel(tables: Tables, options: TranslationOptions, number: int) -> Channel:
    """Guess that each word to come gets its probability with no history."""
    phrases, positions = word_options(options.of_sentence(number))
    # A translation that falls far behind cannot catch up, but looks good for a long time.
    worth = options.choices.estimates[phrases]
    return _channel(tables.lexicon, options, number, positions, worth, MOST_SHIFT)


def optimistic_channel(tables: Tables, options: TranslationOptions, number: int) -> Channel:
    """Guess that each word to come follows the history that suits it best, as A* needs."""
    phrases, positions = word_options(options.of_sentence(number))
    tokens, places, uses = np.unique(
        options.choices.tokens[phrases], return_inverse=True, return_counts=True
    )
    language = tables.language
    ceilings = language_ceilings(language.trie, language.start_state, tokens, _MOST_LOOK_UPS)
    # A word that two source words can share may have been paid for by the other.
    ceilings[uses > 1] = 0.0
    worth = options.choices.scores[phrases] + ceilings[places]
    return _channel(tables.lexicon, options, number, positions, worth, np.inf)


def _channel(
    lexicon: LexicalTables,
    options: TranslationOptions,
    number: int,
    owners: Ints,
    worth: Floats,
    lag: float,
) -> Channel:
    source = options.text.select(np.array([number])).ids
    # The searches never give more target words than source words, so none are expected.
    null_rate, ratio, size = lexicon.rates[0], max(lexicon.rates[1], 1.0), len(source)
    null = log(null_rate * np.where(source < 0, 0.0, lexicon.unlinked[source]))
    positions, place = np.arange(size), lexicon.log_places(size, ratio)
    means = ratio * np.arange(size + 1)  # of a Poisson distribution
    length = size * log(means) - means - np.log(positions + 1).sum()
    best = np.full(size, -np.inf)
    np.maximum.at(best, owners, worth)
    # After l target words, a source word can still come from position l - 1 or a later one.
    onwards = np.maximum.accumulate(place.T[::-1])[::-1][np.append(0, positions)]
    heuristic = np.zeros((size + 1, size + 1))
    heuristic[:, :-1] = np.maximum(onwards + best, null)[:, ::-1].cumsum(axis=1)[:, ::-1]
    shortest = (np.arange(size + 1) / ratio - lag).clip(min=0).astype(np.int64)
    return Channel(options.phrases.ids.astype(np.int64), null, place, length, shortest, heuristic)
