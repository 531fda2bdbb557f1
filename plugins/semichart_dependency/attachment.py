"""Attachment scores."""

from collections import Counter
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from semichart import InputError, Record, Sentence, Source, option, warn
from semichart_dependency.sentences import (
    DEPREL,
    HEAD,
    MISSING,
    UNKNOWN_HEAD,
    UPOS,
    XPOS,
    ConlluFormat,
    heads_of,
)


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
        pairs = list(_pairs(gold, predicted))
        for truth, guess in pairs:
            totals.update(self._compare(truth, guess))
        if not totals["words"]:
            raise InputError("there is no word with a gold head to count", gold.name)
        _doubt([(truth.value, guess.value) for truth, guess in pairs], gold, predicted)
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


def _doubt(pairs: Sequence[tuple[Sentence, Sentence]], gold: Source, predicted: Source) -> None:
    """Warn if most words go unscored, or if the heads were copied while tags were predicted."""
    heads = [head for truth, _ in pairs for head in truth.column(HEAD)]
    if 2 * heads.count(MISSING) > len(heads):
        cause = f"{heads.count(MISSING)} of {len(heads)} words were not scored"
        warn(f"{cause}, as their head is _; check that this is the gold file", gold.name)

    def differs(field: int) -> bool:
        filled = ((a.column(field), b.column(field)) for a, b in pairs)
        return any(ours != theirs for ours, theirs in filled if {*theirs} != {MISSING} != {*ours})

    if gold.remarks == predicted.remarks and not differs(HEAD) and (differs(UPOS) or differs(XPOS)):
        cause = "the heads are identical in both files, while the tags differ"
        warn(f"{cause}; score a tagger's output with `eval accuracy`", predicted.name)


def _relations(sentence: Sentence) -> np.ndarray:
    """Subtypes, such as the `poss` of `nmod:poss`, do not count."""
    return np.array([each.partition(":")[0] for each in sentence.column(DEPREL)])


def _pairs(gold: Source, predicted: Source) -> Iterator[tuple[Record[Sentence], Record[Sentence]]]:
    truths, guesses = (
        [each for each in ConlluFormat().read([source]) if len(each.value)]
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
