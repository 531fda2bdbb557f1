"""Attachment scores."""

from collections import Counter
from collections.abc import Iterator

import attrs
import numpy as np

from semichart import InputError, Record, Sentence, Source, option, read_sentences
from semichart_dependency.sentences import DEPREL, UNKNOWN_HEAD, UPOS, heads_of


@attrs.frozen(kw_only=True)
class Attachment:
    """Per cent of words with the right head (uas), of right roots, and of wholly right trees."""

    punctuation: bool = option(True, "count the words whose gold UPOS is PUNCT")
    labelled: bool = option(False, "also give las, which asks for the right relation too")
    max_length: int | None = option(
        None, "count sentences of up to this many counted words", least=1
    )

    def __call__(self, gold: Source, predicted: Source) -> dict[str, float]:
        totals: Counter[str] = Counter()
        for truth, guess in _pairs(gold, predicted):
            totals.update(self._compare(truth, guess))
        if not totals["words"]:
            raise InputError("there is no word with a gold head to count", gold.name)
        bases = {"uas": "words", "las": "words", "root": "roots", "exact": "sentences"}
        return {
            name: 100 * totals[name] / max(totals[base], 1)
            for name, base in bases.items()
            if self.labelled or name != "las"
        } | {name: totals[name] for name in ("words", "sentences")}

    def _compare(self, truth: Record[Sentence], guess: Record[Sentence]) -> dict[str, int]:
        heads = heads_of(*truth)
        counted = heads != UNKNOWN_HEAD
        if not self.punctuation:
            counted &= np.array(truth.value.column(UPOS)) != "PUNCT"
        if not 0 < counted.sum() <= (self.max_length or len(heads)):
            return {}
        # Another parser's output need not be a tree, so it is only compared.
        right = counted & (heads == heads_of(*guess, acyclic=False))
        named = _relations(truth.value) == _relations(guess.value)
        found = {"words": counted, "uas": right, "las": right & named}
        found |= {"roots": counted & (heads == 0), "root": right & (heads == 0)}
        exact = int(right.sum() == counted.sum())
        return {name: int(each.sum()) for name, each in found.items()} | {
            "sentences": 1,
            "exact": exact,
        }


def _relations(sentence: Sentence) -> np.ndarray:
    """Subtypes, such as the `poss` of `nmod:poss`, do not count."""
    return np.array([each.partition(":")[0] for each in sentence.column(DEPREL)])


def _pairs(gold: Source, predicted: Source) -> Iterator[tuple[Record[Sentence], Record[Sentence]]]:
    truths, guesses = (
        [each for each in read_sentences(source, "conllu") if len(each.value)]
        for source in (gold, predicted)
    )
    if len(truths) != len(guesses):
        message = f"this has {len(guesses)} sentences, but {gold.name} has {len(truths)}"
        raise InputError(f"{message}; predict the gold file's own sentences", predicted.name)
    for truth, guess in zip(truths, guesses, strict=True):
        if truth.value.words != guess.value.words:
            message = f"the words differ from those at {truth.where}; use the same tokenisation"
            raise InputError(message, guess.where)
        yield truth, guess
