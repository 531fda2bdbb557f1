"""Phrase tables and reordering tables in the text formats of Moses."""

import copy
import math
import re
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

import semichart as sc
from semichart.arrays import Array, Ints, Ragged, offsets
from semichart_ngram import END, NgramModel
from semichart_translate.features import ORIENTATIONS
from semichart_translate.tables.phrases import PhraseTable
from semichart_translate.tables.sequences import Trie, decoded

SEPARATOR = "|||"
_LEAST_LOG = -100.0  # stands for a probability of zero, so that no feature is infinite
_OLD_PHRASE_PENALTY = "2.718"  # a constant fifth score in old tables
_ROWS_AT_ONCE = 2**16
_SIDES = "Source", "Target"
_RESERVED = re.compile(r"[|\[\]<>]")  # for factors, nonterminals and markup
_ESCAPES = {
    "|": "&#124;",
    "[": "&#91;",
    "]": "&#93;",
    "<": "&lt;",
    ">": "&gt;",
    "&": "&amp;",
    "'": "&apos;",
    '"': "&quot;",
}
_SPECIAL = re.compile("|".join(map(re.escape, [*_ESCAPES.values(), *_ESCAPES])))


def escaped(word: str) -> str:
    """Spell a word as Moses's tokeniser does. What is escaped already stays as it is."""
    return _SPECIAL.sub(lambda found: _ESCAPES.get(found[0], found[0]), word)


def _needs_escaping(vocabularies: Mapping[str, sc.Vocabulary]) -> bool:
    """Text with a reserved character reaches Moses escaped throughout, so its tables must be."""
    return any(_RESERVED.search(word) for side in _SIDES for word in vocabularies[side])


def _escaped_words(words: Iterable[str]) -> list[str]:
    originals: dict[str, str] = {}
    for word in words:
        if (other := originals.setdefault(escaped(word), word)) != word:
            cause = f"Moses would spell the words {other!r} and {word!r} alike"
            raise sc.InputError(f"{cause}; escape all of the training data, or none of it")
    return list(originals)


def _rows(source: sc.Source) -> Iterator[tuple[list[list[str]], str]]:
    """Yield the tokens of each field of each line."""
    for number, line in source.lines():
        fields = [sc.tokens(field) for field in line.split(SEPARATOR)]
        if fields == [[]]:
            continue
        if len(fields) < 3 or not (fields[0] and fields[1]):
            remedy = f"write source words {SEPARATOR} target words {SEPARATOR} probabilities"
            raise sc.InputError(f"this is not a phrase pair; {remedy}", source.where(number))
        yield fields, source.where(number)


def _numbers(field: Sequence[str], where: str) -> list[float]:
    try:
        numbers = list(map(float, field))
    except ValueError:
        numbers = [math.nan]
    if not all(0 <= each < 1e30 for each in numbers):
        remedy = "write probabilities and counts such as 0.25, not their logarithms"
        raise sc.InputError(f"cannot use the numbers {' '.join(field)!r}; {remedy}", where)
    return numbers


def _logs(field: Sequence[str], wanted: int, meaning: str, where: str) -> list[float]:
    numbers = _numbers(field, where)
    if len(numbers) != wanted:
        raise sc.InputError(f"found {len(numbers)} scores; write {wanted}: {meaning}", where)
    return [max(math.log(each), _LEAST_LOG) if each else _LEAST_LOG for each in numbers]


def _four_scores(field: Sequence[str], first: Sequence[str], where: str) -> list[float]:
    """Every line has as many scores as the `first`: four or more, or two with no lexical ones."""
    if len(field) == len(first) == 2:
        field = [field[0], "1", field[1], "1"]
    elif len(field) == len(first) or [each[:5] for each in field[4:]] == [_OLD_PHRASE_PENALTY]:
        field = field[:4]
    return _logs(field, 4, "P(f|e), lex(f|e), P(e|f) and lex(e|f)", where)


def _report_scores(first: Sequence[str], where: str) -> None:
    if len(first) == 2:
        sc.warn("the two scores are read as P(f|e) and P(e|f), with no lexical weights", where)
    elif first[4:] and [each[:5] for each in first[4:]] != [_OLD_PHRASE_PENALTY]:
        sc.warn(f"only the first four of the {len(first)} scores are used", where)


class _Column:
    """Gathers the phrases of one side."""

    def __init__(self, vocabulary: sc.Vocabulary) -> None:
        self._vocabulary, self._ids, self._lengths = vocabulary, array("i"), array("i")

    def add(self, words: Sequence[str]) -> None:
        self._ids.extend(map(self._vocabulary.add, words))
        self._lengths.append(len(words))

    @cached_property
    def _starts(self) -> Ints:
        return offsets(np.array(self._lengths))

    def text(self, row: int) -> str:
        """Return one phrase, once all have been added."""
        return " ".join(
            self._vocabulary.decode(self._ids[self._starts[row] : self._starts[row + 1]])
        )

    def numbered(self) -> tuple[Trie, Ints]:
        lengths = np.array(self._lengths)
        return Trie.of(np.array(self._ids), offsets(lengths)[:-1], lengths)


def read_table(
    vocabularies: Mapping[str, sc.Vocabulary],
    source: sc.Source,
    reordering: sc.Source | None = None,
) -> PhraseTable:
    """Read a phrase table, adding its words to the vocabularies Source and Target."""
    columns = _Column(vocabularies["Source"]), _Column(vocabularies["Target"])
    scores, counts, lines = array("f"), array("f"), array("q")
    first: Sequence[str] = ()
    for fields, where in _rows(source):
        for column, words in zip(columns, fields, strict=False):
            column.add(words)
        scores.extend(_four_scores(fields[2], first or fields[2], where))
        if not first:
            _report_scores(first := fields[2], where)
        lines.append(int(where.rpartition(":")[2]))
        counted = _numbers(fields[4], where) if fields[4:] else []
        counts.append(counted[2] if counted[2:] else 0)
    size, orientations = len(counts), array("f")
    if not size:
        raise sc.InputError("the phrase table is empty; check the path", source.name)
    # The pairs of the reordering table join the same tries, where equal phrases get equal nodes.
    if reordering:
        for fields, where in _rows(reordering):
            for column, words in zip(columns, fields, strict=False):
                column.add(words)
            orientations.extend(_logs(fields[2], 2 * ORIENTATIONS, "msd-bidirectional-fe", where))
    (sources, of_source), (targets, of_target) = (column.numbered() for column in columns)
    codes = of_source * (len(targets.keys) + 1) + of_target
    logs = np.array(scores).reshape(size, 4)
    order = np.lexsort((-logs.sum(axis=1), codes[:size]))
    repeats = np.flatnonzero(np.diff(codes[order]) == 0) + 1
    for row in order[repeats].tolist():
        pair = f" {SEPARATOR} ".join(column.text(row) for column in columns)
        if pair.isascii():
            message = f"the pair {pair!r} is listed twice; keep one line"
            raise sc.InputError(message, source.where(lines[row]))
    if len(repeats):
        # Spellings that differ only in how their accents are encoded are read as one.
        message = f"{len(repeats)} pairs repeat others in composed form; keeping the likelier"
        sc.warn(message, source.where(lines[order[repeats].min()]))
    order = np.delete(order, repeats)
    table = PhraseTable(
        sources.keys,
        targets.keys,
        of_source[order].astype(np.int32),
        of_target[order].astype(np.int32),
        logs[order],
        np.zeros((len(order), 2 * ORIENTATIONS), np.float32),
        np.array(counts)[order],
    )
    if reordering:
        places = np.searchsorted(codes[order], codes[size:]).clip(max=len(order) - 1)
        found = codes[order][places] == codes[size:]
        if missing := len(order) - len(np.unique(places[found])):
            sc.warn(f"it lacks {missing} phrase pairs, which get even odds", reordering.name)
        table.reordering[:] = -math.log(ORIENTATIONS)
        table.reordering[places[found]] = np.reshape(orientations, (-1, 2 * ORIENTATIONS))[found]
    return table


def _pair_texts(
    table: PhraseTable, vocabularies: Mapping[str, sc.Vocabulary], entries: Ints
) -> Iterator[str]:
    def texts(phrases: Ragged, name: str) -> Iterator[str]:
        return map(" ".join, decoded(phrases, vocabularies[name]))

    sources = texts(table.source_words(entries), "Source")
    targets = texts(table.target_words(entries), "Target")
    return map(f" {SEPARATOR} ".join, zip(sources, targets, strict=True))


def _lines(
    table: PhraseTable, vocabularies: Mapping[str, sc.Vocabulary], layout: str, numbers: Array
) -> Iterator[str]:
    if _needs_escaping(vocabularies):
        vocabularies = {side: sc.Vocabulary(_escaped_words(vocabularies[side])) for side in _SIDES}
    for first in range(0, len(numbers), _ROWS_AT_ONCE):
        entries = np.arange(first, min(first + _ROWS_AT_ONCE, len(numbers)))
        pairs = _pair_texts(table, vocabularies, entries)
        for pair, row in zip(pairs, numbers[entries].tolist(), strict=True):
            yield f"{pair} {SEPARATOR} {layout.format(*row)}"


def phrase_lines(table: PhraseTable, vocabularies: Mapping[str, sc.Vocabulary]) -> Iterator[str]:
    """Yield the scores, an empty field of links, and the counts of target, source and pair."""
    layout, columns = " ".join(["{:.6g}"] * 4), [np.exp(table.scores, dtype=np.float64)]
    if table.counts.any():
        layout += f" {SEPARATOR} {SEPARATOR} " + " ".join(["{:.9g}"] * 3)
        totals = [np.bincount(side, table.counts)[side] for side in (table.target, table.source)]
        columns += [*totals, table.counts]
    return _lines(table, vocabularies, layout, np.column_stack(columns))


def reordering_lines(
    table: PhraseTable, vocabularies: Mapping[str, sc.Vocabulary]
) -> Iterator[str]:
    if not table.reordering.any():
        raise sc.InputError("the model has no reordering table, as it was given only phrases")
    layout = " ".join(["{:.6g}"] * 2 * ORIENTATIONS)
    return _lines(table, vocabularies, layout, np.exp(table.reordering, dtype=np.float64))


def arpa_lines(language: NgramModel, vocabularies: Mapping[str, sc.Vocabulary]) -> Iterator[str]:
    """Yield the language model, with its words spelt as in the other tables."""
    if _needs_escaping(vocabularies):
        language, words = copy.copy(language), list(language.words)
        markers, others = words[: END + 1], words[END + 1 :]
        language.vocabularies = {"Word": sc.Vocabulary([*markers, *_escaped_words(others)])}
    return language.export("arpa")
