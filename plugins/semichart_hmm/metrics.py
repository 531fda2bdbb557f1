"""Compare labels with gold ones. Every figure but a count is a percentage."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

import semichart as sc
from semichart.arrays import Floats
from semichart_hmm.labels import chunks
from semichart_hmm.labels.annotation import (
    LABEL_COLUMN,
    UNLABELLED,
    Column,
    column_name,
    label_index,
    numbered,
)


class _Labels(NamedTuple):
    labels: list[str]
    where: str


def _labels(record: sc.Record[Any], column: Column | None) -> _Labels:
    sentence, where = record
    index = label_index(sentence, column)
    if index is None or index >= len(sentence.rows[0]):
        raise sc.InputError("found no labels; give CoNLL-U, columns, word/TAG or a table", where)
    return _Labels(sentence.column(index), where)


def _aligned(gold: sc.Source, predicted: sc.Source) -> Iterator[tuple[Any, Any]]:
    """Pair the sentences. An empty predicted line may stand for one that had no analysis."""
    ours, theirs = list(sc.read_sentences(gold)), list(sc.read_sentences(predicted))
    if len(ours) != len(theirs):
        ours = [record for record in ours if record.value]
    if len(ours) != len(theirs):
        theirs = [record for record in theirs if record.value]
    if len(ours) != len(theirs):
        message = f"{gold.name} has {len(ours)} sentences, but {predicted.name} has {len(theirs)}"
        raise sc.InputError(f"{message}; predict from the gold file's words")
    return zip(ours, theirs, strict=True)


def _width(sentence: sc.Sentence) -> int:
    return len(sentence.rows[0])


def _percent(part: float, whole: float) -> float:
    return 100 * float(part) / float(whole) if whole else 0.0


@attrs.frozen(kw_only=True)
class _Metric:
    label_column: str | int | None = sc.option(None, f"of the gold labels, {LABEL_COLUMN}")

    def _sentences(
        self, gold: sc.Source, predicted: sc.Source
    ) -> Iterator[tuple[_Labels, _Labels]]:
        pairs = list(_aligned(gold, predicted))
        for right, guess in pairs:
            if guess.value and guess.value.words != right.value.words:
                message = f"the words differ from those at {right.where}"
                raise sc.InputError(f"{message}; predict from the gold file's words", guess.where)
            if guess.value:
                guessed = _labels(guess, self._predicted_column(right.value, guess.value))
            else:
                guessed = _Labels([UNLABELLED] * len(right.value), guess.where)
            if right.value:
                yield _labels(right, self.label_column), guessed
        self._doubt_column([(a.value, b.value) for a, b in pairs if b.value], predicted)

    def _predicted_column(self, right: sc.Sentence, guess: sc.Sentence) -> Column | None:
        """`predict` fills a field of CoNLL-U, but adds a last column to anything else."""
        is_named = not str(self.label_column).isdecimal() and guess.headings
        if guess.layout == right.layout == "conllu" or (
            is_named and _width(guess) == _width(right)
        ):
            return self.label_column
        is_longer = guess.layout == "columns" and _width(guess) > _width(right)
        if is_longer and guess.headings and "1" not in guess.headings:
            return _width(guess)  # The columns before it are Malt-TAB's.
        return None

    def _doubt_column(
        self, pairs: Sequence[tuple[sc.Sentence, sc.Sentence]], predicted: sc.Source
    ) -> None:
        """Warn if the column that is scored is a copy of the gold one, while another differs."""
        if not pairs or any(_width(right) != _width(guess) for right, guess in pairs):
            return
        first = pairs[0][0]
        scored = label_index(first, self.label_column)
        differing = [
            index
            for index in range(min(_width(right) for right, _ in pairs))
            if any(right.column(index) != guess.column(index) for right, guess in pairs)
            and any(set(guess.column(index)) - {UNLABELLED} for _, guess in pairs)
        ]
        if differing and scored not in differing and scored is not None:
            ours, other = (column_name(each, first) for each in (scored, differing[0]))
            cause = f"column {ours} is identical in both files, while column {other} differs"
            sc.warn(f"{cause}; if that was predicted, add --label-column {other}", predicted.name)

    def _pairs(self, gold: sc.Source, predicted: sc.Source) -> Counter[tuple[str, str]]:
        """Count each gold label with each predicted one, over the tokens that have a gold label."""
        every = Counter(
            pair
            for right, guess in self._sentences(gold, predicted)
            for pair in zip(right.labels, guess.labels, strict=True)
        )
        pairs = Counter({pair: count for pair, count in every.items() if pair[0] != UNLABELLED})
        if not pairs:
            raise sc.InputError("found no gold labels; check --label-column", gold.name)
        unscored = every.total() - pairs.total()
        if 2 * unscored > every.total() or chunks.lack_outside({right for right, _ in every}):
            cause = f"{unscored} of {every.total()} tokens were not scored, as their label is _"
            sc.warn(f"{cause}; if that means outside any chunk, write O", gold.name)
        return pairs

    def _table(self, gold: sc.Source, predicted: sc.Source) -> tuple[Floats, Floats]:
        """Return the counts [gold, predicted], and the same without tokens left unlabelled."""
        pairs = self._pairs(gold, predicted)
        (tags, rows), (states, columns) = map(numbered, zip(*pairs, strict=True))
        table = np.zeros((len(tags), len(states)))
        table[rows, columns] = list(pairs.values())
        return table, table * [state != UNLABELLED for state in states]


@attrs.frozen(kw_only=True)
class Accuracy(_Metric):
    """The share of tokens with the right label."""

    def __call__(self, gold: sc.Source, predicted: sc.Source) -> dict[str, float]:
        pairs = self._pairs(gold, predicted)
        correct = sum(count for (right, guess), count in pairs.items() if right == guess)
        total = pairs.total()
        return {"accuracy": _percent(correct, total), "correct": correct, "tokens": total}


@attrs.frozen(kw_only=True)
class ManyToOne(_Metric):
    """Accuracy when each induced state stands for its commonest gold tag."""

    def __call__(self, gold: sc.Source, predicted: sc.Source) -> dict[str, float]:
        table, answered = self._table(gold, predicted)
        return {"many-to-one": _percent(answered.max(axis=0).sum(), table.sum())}


@attrs.frozen(kw_only=True)
class OneToOne(_Metric):
    """Accuracy under the best matching of states to gold tags, and under the greedy one."""

    def __call__(self, gold: sc.Source, predicted: sc.Source) -> dict[str, float]:
        from scipy.optimize import linear_sum_assignment

        table, answered = self._table(gold, predicted)
        best, greedy = answered[linear_sum_assignment(answered, maximize=True)].sum(), 0.0
        while answered.any():
            tag, state = np.unravel_index(answered.argmax(), answered.shape)
            greedy += answered[tag, state]
            answered[tag, :] = answered[:, state] = 0
        return {"one-to-one": _percent(best, table.sum()), "greedy": _percent(greedy, table.sum())}


@attrs.frozen(kw_only=True)
class VMeasure(_Metric):
    """The harmonic mean of homogeneity and completeness (Rosenberg and Hirschberg 2007)."""

    def __call__(self, gold: sc.Source, predicted: sc.Source) -> dict[str, float]:
        table, _ = self._table(gold, predicted)
        tags, states, both = map(_entropy, (table.sum(axis=1), table.sum(axis=0), table))
        shared = max(tags + states - both, 0.0)
        pure, whole = (_percent(shared, each) if each else 100.0 for each in (tags, states))
        mean = 2 * pure * whole / (pure + whole) if pure + whole else 0.0
        return {"v-measure": mean, "homogeneity": pure, "completeness": whole}


def _entropy(counts: Floats) -> float:
    shares = counts[counts > 0] / counts.sum()
    return -float(shares @ np.log(shares))


@attrs.frozen(kw_only=True)
class Chunks(_Metric):
    """Precision, recall and F1 of whole chunks, as conlleval counts them."""

    def __call__(self, gold: sc.Source, predicted: sc.Source) -> dict[str, float]:
        wanted, found, matched = Counter[str](), Counter[str](), Counter[str]()
        tokens = correct = 0
        pairs = list(self._sentences(gold, predicted))
        split = chunks.scheme_of({label for right, _ in pairs for label in right.labels})
        guessed = chunks.scheme_of({label for _, guess in pairs for label in guess.labels})
        for right, guess in pairs:
            ours, theirs = _chunks(*right, split), _chunks(*guess, guessed)
            for counter, spans in ((wanted, ours), (found, theirs), (matched, ours & theirs)):
                counter.update(kind for kind, _, _ in spans)
            tokens += len(right.labels)
            correct += sum(map(str.__eq__, right.labels, guess.labels))
        figures = {
            "f1": _percent(2 * matched.total(), wanted.total() + found.total()),
            "precision": _percent(matched.total(), found.total()),
            "recall": _percent(matched.total(), wanted.total()),
            "accuracy": _percent(correct, tokens),
            "gold chunks": wanted.total(),
            "predicted chunks": found.total(),
        }
        for kind in filter(None, sorted(wanted | found)):
            figures[f"f1 {kind}"] = _percent(2 * matched[kind], wanted[kind] + found[kind])
        return figures


def _chunks(
    labels: Sequence[str], where: str, split: Callable[[str], tuple[str, str] | None]
) -> set[tuple[str, int, int]]:
    parts = []
    for label in labels:
        part = split(chunks.OUTSIDE if label == UNLABELLED else label)
        if part is None:
            remedy = "use B-X, I-X, E-X, S-X and O, or change --label-column"
            raise sc.InputError(f"{label!r} is no chunk label; {remedy}", where)
        parts.append(part)
    return set(chunks.spans(parts))
