"""The `ngram` model."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import attrs
import numpy as np

import semichart as sc
from semichart.arrays import Array, Floats
from semichart_ngram import text, trie
from semichart_ngram.arpa_writer import arpa_lines
from semichart_ngram.counts import count
from semichart_ngram.estimation import layers
from semichart_ngram.text import SPACE, Sentences
from semichart_ngram.trie import END, MARKERS, ROOT, START, UNKNOWN, Trie

if TYPE_CHECKING:
    from semichart_ngram.lexicon import Lexicon


@attrs.define(kw_only=True, eq=False, slots=False)
class NgramModel(sc.Model):
    """An n-gram language model of words or characters, trained on a sentence a line."""

    order: int = sc.option(3, "the length of the longest n-grams", least=1, most=100)
    smoothing: str = sc.option("modified-kneser-ney", "see `semichart plugins`")
    units: Literal["words", "characters"] = sc.option("words", "the tokens", reusable=True)

    def read(self, sources: Sequence[sc.Source]) -> Iterator[sc.Record[str]]:
        for source in sources:
            for number, line in source.lines():
                yield sc.Record(line, source.where(number))

    def fit(self, records: Sequence[sc.Record[Any]], training: sc.Training) -> None:
        words, vocabulary = text.read_corpus(records, characters=False, listed=None, min_count=1)
        counts = count(words, len(vocabulary), self.order, words[:0])
        shares = sc.installed().get("estimators", self.smoothing)().smooth(counts, training)
        self.vocabularies["Word"] = vocabulary
        self.weights = trie.assemble(list(layers(counts, shares, [0] * self.order)))._asdict()

    def validate(self) -> None:
        if self.words.decode(range(len(MARKERS))) != list(MARKERS):
            raise sc.InputError("the vocabulary lacks its markers; train the model again")
        trie.check(self.weights, len(self.words), self.order)

    @property
    def words(self) -> sc.Vocabulary:
        """The vocabulary. It starts with the ids `UNKNOWN`, `START` and `END`."""
        return self.vocabularies["Word"]

    @property
    def trie(self) -> Trie:
        """The arrays that `advance` reads."""
        return Trie(*(np.asarray(self.weights[name]) for name in Trie._fields))

    def ids(self, words: Sequence[str]) -> Array:
        """Return the ids of words. New words and the sentence markers get `UNKNOWN`."""
        ids = self.words.encode(words, UNKNOWN)
        ids[ids <= END] = UNKNOWN
        return ids

    @property
    def start_state(self) -> int:
        """The state at the start of a sentence."""
        from semichart_ngram.scorer import advance

        return advance(self.trie, ROOT, START)[1]

    def embed(self, host: sc.Model, name: str) -> None:
        """Put the model among another's weights, vocabularies and notes, to be saved with them."""
        host.weights |= {f"{name}.{part}": table for part, table in self.weights.items()}
        host.vocabularies[f"{name}.Word"] = self.words
        host.notes[name] = {"order": self.order, "smoothing": self.smoothing, "units": self.units}

    @classmethod
    def embedded(cls, host: sc.Model, name: str) -> NgramModel:
        """Return the model that `embed` put there, validated. It shares the host's arrays."""
        model = cls(**host.notes[name])
        model.weights = {part: host.weights[f"{name}.{part}"] for part in Trie._fields}
        model.vocabularies["Word"], model.threads = host.vocabularies[f"{name}.Word"], host.threads
        model.validate()
        return model

    def score(self, data: sc.Data, semiring: str | sc.Semiring = "log") -> list[Any]:
        from semichart_ngram.scorer import walk

        lexicon = text.lexicon_of(self.words, characters=False)
        found = []
        for block in text.blocks(data):
            words, bounds, _ = text.encode(block, lexicon, characters=False)
            found += np.add.reduceat(walk(self.trie, words)[0], bounds[:-1]).tolist()
        return found


def import_arpa(source: sc.Source) -> NgramModel:
    """Return the model in an ARPA file."""
    from semichart_ngram.arpa_reader import read_arpa

    arpa = read_arpa(source)
    model = NgramModel(order=arpa.order, smoothing="unknown")
    model.weights, model.vocabularies["Word"] = arpa.trie._asdict(), arpa.vocabulary
    return model
