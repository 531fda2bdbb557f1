"""Measures of translations against one reference each."""

from collections import Counter
from typing import Literal

import attrs

import semichart as sc


def _sentences(
    gold: sc.Source, predicted: sc.Source, lowercase: bool
) -> tuple[list[list[str]], list[list[str]]]:
    references, translations = (
        [
            [x.lower() if lowercase else x for x in words]
            for words, _ in sc.TokenFormat().read([source])
        ]
        for source in (gold, predicted)
    )
    shared = min(len(references), len(translations))
    if any(references[shared:] + translations[shared:]):  # Blank lines at the end do no harm.
        counts = f"it has {len(translations)} lines, but {gold.name} has {len(references)}"
        raise sc.InputError(f"{counts}; give one translation for each reference", predicted.name)
    if not any(references):
        raise sc.InputError("the file holds no words; give the references first", gold.name)
    return references[:shared], translations[:shared]


@attrs.frozen(kw_only=True)
class Bleu:
    """Corpus BLEU (Papineni et al. 2002) in percent, as sacrebleu computes it."""

    tokenize: Literal["13a", "none", "intl", "char", "zh"] = sc.option(
        "13a", "sacrebleu's tokeniser; `none` keeps the files' own tokens"
    )
    lowercase: bool = sc.option(False, "ignore case")

    def __call__(self, gold: sc.Source, predicted: sc.Source) -> dict[str, float]:
        try:
            from sacrebleu.metrics import BLEU
        except ImportError:
            remedy = "run `pip install 'semichart[bleu]'`, or use the metric word-f"
            raise sc.UnsupportedError(f"BLEU needs the package sacrebleu; {remedy}") from None
        references, translations = (
            list(map(" ".join, side)) for side in _sentences(gold, predicted, self.lowercase)
        )
        # `force` silences the advice to detokenise: the models here read and write tokens.
        found = BLEU(tokenize=self.tokenize, force=True).corpus_score(translations, [references])
        return {
            "bleu": found.score,
            **{f"{n}-gram precision": each for n, each in enumerate(found.precisions, 1)},
            "brevity penalty": found.bp,
            "words": found.sys_len,
            "reference words": found.ref_len,
        }


@attrs.frozen(kw_only=True)
class WordF:
    """Precision, recall and F-score of word tokens in percent, whatever their order.

    A word is right if it occurs anywhere in the reference, as Charniak and Johnson define it.
    """

    clip: bool = sc.option(False, "count a word at most as often as the reference has it")
    lowercase: bool = sc.option(False, "ignore case")

    def __call__(self, gold: sc.Source, predicted: sc.Source) -> dict[str, float]:
        references, translations = _sentences(gold, predicted, self.lowercase)
        right = 0
        for wanted, found in zip(map(Counter, references), translations, strict=True):
            right += (
                (wanted & Counter(found)).total()
                if self.clip
                else sum(word in wanted for word in found)
            )
        words, reference_words = (sum(map(len, side)) for side in (translations, references))
        return {
            "f": 200 * right / (words + reference_words),
            "precision": 100 * right / max(words, 1),
            "recall": 100 * right / reference_words,
            "words": words,
            "reference words": reference_words,
        }
