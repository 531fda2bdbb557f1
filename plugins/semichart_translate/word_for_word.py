"""Translate word for word with nothing but an alignment model's table, such as IBM model 1's."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

import semichart as sc
from semichart.arrays import Floats, Ints, offsets
from semichart_align import IBM1, IBM2, Aligner, HMMAligner
from semichart_ngram import NgramModel
from semichart_translate.tables.building import open_language_model

AlignmentModel = IBM1 | IBM2 | HMMAligner | Aligner

_SENTENCES_AT_ONCE = 64  # Each has a distribution over the language model's whole vocabulary.


class _Decoder:
    """The translations of each word, by the table read forwards, or backwards for a channel."""

    def __init__(self, model: AlignmentModel, language: NgramModel | None) -> None:
        self._language, self._lowercase = language, model.lowercase
        self._inputs, self._outputs = model.vocabularies["Source"], model.vocabularies["Target"]
        table = model.translation_table()
        inputs, outputs = table.keys.T
        if language:
            self._inputs, self._outputs = self._outputs, self._inputs
            inputs, outputs = outputs, inputs
        is_word = np.array([" " not in word for word in self._outputs])  # unlike the null word
        kept = np.flatnonzero(is_word[outputs] & (table.values > 0))
        kept = kept[np.lexsort([outputs[kept], inputs[kept]])]
        self._starts = offsets(np.bincount(inputs[kept], minlength=len(self._inputs)))
        self._translations, self._probabilities = outputs[kept], table.values[kept]
        self._language_ids = language.ids(list(self._outputs)) if language else np.zeros(0, int)

    def _options(self, word: str) -> tuple[Ints, Floats]:
        number = self._inputs.get(word.lower() if self._lowercase else word)
        entries = slice(*self._starts[number : number + 2]) if number >= 0 else slice(0)
        return self._translations[entries], self._probabilities[entries]

    def _best(self, word: str, following: Floats | None = None) -> str:
        translations, scores = self._options(word)
        if not len(translations):
            return word
        if following is not None:
            scores = scores * following[self._language_ids[translations]]
        return self._outputs[translations[scores.argmax()]]

    def translate(self, sentences: Sequence[Sequence[str]]) -> list[list[str]]:
        if self._language is None:
            return [list(map(self._best, words)) for words in sentences]
        found: list[list[str]] = [[] for _ in sentences]
        for place in range(max(map(len, sentences))):
            unfinished = [at for at, words in enumerate(sentences) if len(words) > place]
            beginnings = [sc.Record(" ".join(found[at]), "") for at in unfinished]
            distributions = self._language.distributions(beginnings)
            for at, following in zip(unfinished, distributions, strict=True):
                found[at].append(self._best(sentences[at][place], following))
        return found


def translate_words(
    model: AlignmentModel, data: sc.Data, language: NgramModel | None = None
) -> list[list[str]]:
    """Translate each word f by one word e, in order. A word that the table lacks is copied.

    Args:
        model: An alignment model. Without `language`, its source is the language of the data,
            and each e maximises P(e | f). With it, its target is.
        data: The sentences, as a file, lines of text or lists of words.
        language: A model of the words e. From left to right, each then maximises
            P(e | the words chosen so far) P(f | e).

    Returns:
        The words of each translation.

    Raises:
        InputError: The model is no alignment model.
    """
    return list(_translations(model, data, language))


def _translations(
    model: sc.Model, data: sc.Data, language: NgramModel | None
) -> Iterator[list[str]]:
    if not isinstance(model, AlignmentModel):
        raise sc.InputError("this model has no table of word translations; give an ibm1 model")
    decoder = _Decoder(model, language)
    expected, other = ("Target", "Source") if language else ("Source", "Target")
    known = {"Source": 0, "Target": 0}  # how many of the input's words each side has
    for batch in sc.batched(sc.Model().stream(data, training=False), _SENTENCES_AT_ONCE):
        sentences = [sentence for sentence, _ in batch]
        for word in (word for sentence in sentences for word in sentence):
            spelling = word.lower() if model.lowercase else word
            for side in known:
                known[side] += spelling in model.vocabularies[side]
        yield from decoder.translate(sentences)
    if known[other] > known[expected]:
        cause = f"the input seems to be in the model's {other.lower()} language"
        rule = "it must be the source without a language model, and the target with one"
        sc.warn(f"{cause}; {rule}")


@attrs.frozen(kw_only=True)
class TranslateWords:
    """Translate word for word, by the table of an alignment model such as ibm1."""

    file: str = attrs.field(metadata={"help": "the alignment model"})
    inputs: tuple[str, ...] = attrs.field(
        default=(), metadata={"help": "(default: standard input)", "positional": True}
    )
    lm: str | None = sc.option(
        None, "decode greedily as a noisy channel: the input is then the model's target language"
    )
    encoding: str | None = sc.option(None, "of the text files read (default: UTF-8)")

    def __call__(self) -> Iterator[str]:
        language = open_language_model(self.lm, self.encoding) if self.lm else None
        sources = [sc.Source(path, self.encoding) for path in self.inputs or ["-"]]
        return map(" ".join, _translations(sc.load(self.file), sources, language))
