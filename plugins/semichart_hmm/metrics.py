"""Compare labels with gold ones. Every figure but a count is a percentage."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

import semichart as sc
from semichart.arrays import Floats
from semichart_hmm.labels import chunks
from semichart_hmm.labels.annotation import LABEL_COLUMN, UNLABELLED, Column, label_index, numbered


class _Labels(NamedTuple):
    labels: list[str]
    where: str


def _labels(record: sc.Record[Any], column: Column | None) -> _Labels:
    sentence, where = record
    index = label_index(sentence, column)
    if index is None or index >= len(sentence.rows[0]):
        raise sc.InputError("found no labels; give CoNLL-U, columns or word/TAG", where)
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


def _percent(part: float, whole: float) -> float:
    return 100 * float(part) / float(whole) if whole else 0.0


@attrs.frozen(kw_only=True)
class _Metric:
    label_column: str | int | None = sc.option(None, f"of the gold labels, {LABEL_COLUMN}")

    def _sentences(
        self, gold: sc.Source, predicted: sc.Source
    ) -> Iterator[tuple[_Labels, _Labels]]:
        for right, guess in _aligned(gold, predicted):
            if guess.value and guess.value.words != right.value.words:
                message = f"the words differ from those at {right.where}"
                raise sc.InputError(f"{message}; predict from the gold file's words", guess.where)
            if guess.value:
                # `predict` fills a field of CoNLL-U, but adds a last column to anything else.
                filled = guess.value.layout == right.value.layout == "conllu"
                guessed = _labels(guess, self.label_column if filled else None)
            else:
                guessed = _Labels([UNLABELLED] * len(right.value), guess.where)
            if right.value:
                yield _labels(right, self.label_column), guessed

    def _pairs(self, gold: sc.Source, predicted: sc.Source) -> Counter[tuple[str, str]]:
        """Count each gold label with each predicted one, over the tokens that have a gold label."""
        pairs = Counter(
            pair
            for right, guess in self._sentences(gold, predicted)
            for pair in zip(right.labels, guess.labels, strict=True)
            if pair[0] != UNLABELLED
        )
        if not pairs:
            raise sc.InputError("found no gold labels; check --label-column", gold.name)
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
        for right, guess in self._sentences(gold, predicted):
            ours, theirs = _chunks(*right), _chunks(*guess)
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


def _chunks(labels: Sequence[str], where: str) -> set[tuple[str, int, int]]:
    parts = []
    for label in labels:
        part = chunks.role_and_kind(chunks.OUTSIDE if label == UNLABELLED else label)
        if part is None:
            remedy = "use B-X, I-X, E-X, S-X and O, or change --label-column"
            raise sc.InputError(f"{label!r} is no chunk label; {remedy}", where)
        parts.append(part)
    return set(chunks.spans(parts))
