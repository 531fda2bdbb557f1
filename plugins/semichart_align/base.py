"""What the alignment models share: their input, their output and their table of translations."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, ClassVar

import attrs
import numpy as np

import semichart as sc
from semichart.arrays import Ragged
from semichart_align.links import Alignment
from semichart_align.parallel import Pair, ParallelFormat

# No token holds a space, so neither of these can be a word of the text.
UNKNOWN, NULL = "<unknown word>", "<null word>"
NOTHING = Pair((), ())
SIDES = ("Source", "Target")

_MOST_SHOWN = 100
_LEAST_SHOWN = 0.005


@attrs.frozen
class _Either:
    """The words of both languages."""

    sides: Sequence[sc.Vocabulary]

    def __contains__(self, word: object) -> bool:
        return any(word in side for side in self.sides)

    def __len__(self) -> int:
        return sum(map(len, self.sides))


@attrs.define(kw_only=True, eq=False, slots=False)
class ParallelModel(sc.Model[Pair, Alignment]):
    """A model of sentence pairs whose analyses are `Alignment`s."""

    lowercase: bool = sc.option(False, "ignore case, in training and afterwards")
    max_length: int = sc.option(
        1000, "skip, with a warning, a pair with more words on a side", least=1, reusable=True
    )
    constrained: bool = sc.option(
        True, "keep the known links of the input; training always does", reusable=True
    )

    streams: ClassVar[bool] = True
    examples: ClassVar[Sequence[str]] = (
        "the cat sleeps ||| le chat dort",
        "the black cat eats ||| le chat noir mange",
        "a dog sleeps ||| un chien dort",
        "the dog eats bread ||| le chien mange du pain",
        "a black dog ||| un chien noir",
    )

    def format_for(self, *, training: bool = False) -> ParallelFormat:
        sides = [self.vocabularies[side] for side in SIDES if side in self.vocabularies]
        return ParallelFormat(known=_Either(sides) if sides and not training else None)

    def is_blank(self, example: Pair) -> bool:
        return not (example.source and example.target)

    def size(self, example: Pair) -> int:
        return len(example.target)

    def translation_table(self) -> sc.Sparse:
        """Return P(target word | source word), by the ids of the vocabularies Source and Target."""
        table = self.weights["translate"]
        assert isinstance(table, sc.Sparse)
        return table

    def show(self, top: int = 10) -> Iterator[str]:
        yield "likeliest translations, in the order of the source words' frequency"
        for word, translations in self._rows(_LEAST_SHOWN, _MOST_SHOWN):
            yield f"  {word} -> " + "  ".join(f"{each} {p:.3g}" for each, p in translations[:top])
        if len(self.vocabularies["Source"]) > _MOST_SHOWN:
            yield "  and more; `export --format translations` has them all"

    def export(self, format: str) -> Iterator[str]:
        if format not in ("translations", "tables"):
            raise sc.InputError(f"unknown format {format!r}; this model has translations and rules")
        return (
            f"{word}\t{each}\t{probability!r}"
            for word, translations in self._rows(0.0, len(self.vocabularies["Source"]))
            for each, probability in translations
        )

    def _rows(self, least: float, count: int) -> Iterator[tuple[str, list[tuple[str, float]]]]:
        """Yield the first source words, with their translations above `least`, best first."""
        table = self.translation_table()
        kept = np.flatnonzero((table.values > least) & (table.keys[:, 0] < count))
        kept = kept[np.lexsort([-table.values[kept], table.keys[kept, 0]])]
        for row in np.split(kept, np.flatnonzero(np.diff(table.keys[kept, 0])) + 1):
            if len(row):
                words = self.vocabularies["Target"].decode(table.keys[row, 1])
                translations = list(zip(words, table.values[row].tolist(), strict=True))
                yield self.vocabularies["Source"][table.keys[row[0], 0]], translations

    def _is_usable(self, pair: Pair) -> bool:
        return 0 < len(pair.source) <= self.max_length and 0 < len(pair.target) <= self.max_length

    def obstacle(self, example: Pair) -> str:
        if self._is_usable(example):
            return ""
        return "a side of the pair is empty" if self.is_blank(example) else self._too_long(example)

    def _too_long(self, pair: Pair) -> str:
        cause = f"a pair of {len(pair.source)} and {len(pair.target)} words is skipped"
        return f"{cause}, as the limit is {self.max_length} a side; split it or raise --max-length"

    def _usable(self, records: Iterable[sc.Record[Pair]]) -> Iterator[tuple[int, Pair]]:
        """Yield the pairs that can be aligned, with their numbers, and warn of those too long."""
        for number, (pair, where) in enumerate(records):
            if self._is_usable(pair):
                yield number, pair
            elif not self.is_blank(pair):
                sc.warn(self._too_long(pair), where)

    def _words(self, sentences: Iterable[Any]) -> Iterator[str]:
        words = chain.from_iterable(sentences)
        return map(str.lower, words) if self.lowercase else words

    def _ranked_words(self, pairs: Iterable[Pair]) -> tuple[list[str], list[str]]:
        """Return the words of each side by falling frequency, in one pass over the pairs."""
        counters: tuple[Counter[str], Counter[str]] = Counter(), Counter()
        for batch in sc.batched(pairs, 4096):
            for side, counter in enumerate(counters):
                counter.update(self._words(pair[side] for pair in batch))
        if not counters[0]:
            raise sc.InputError("no pair has words on both sides and is within --max-length")
        source, target = ([word for word, _ in each.most_common()] for each in counters)
        return source, target

    def _side(self, sentences: Sequence[Any], words: sc.Vocabulary) -> Ragged:
        """Encode sentences. A word that the vocabulary lacks gets the id of `UNKNOWN`."""
        lengths = np.fromiter(map(len, sentences), np.int64, len(sentences))
        return Ragged.from_lengths(words.encode(self._words(sentences), 0), lengths)

    def _start_from(self, training: sc.Training) -> "ParallelModel | None":
        start = training.init
        if start is not None and not isinstance(start, ParallelModel):
            raise sc.InputError("--init is not an alignment model; give one, or leave it out")
        if start is not None and start.lowercase != self.lowercase:
            raise sc.InputError("--init was trained with another --lowercase; use the same")
        return start
