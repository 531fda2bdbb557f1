"""Sentences from a table, which has either a word or a sentence in each row."""

from collections.abc import Iterator, Sequence
from itertools import dropwhile
from typing import Any

from semichart.errors import InputError
from semichart.formats import headings
from semichart.formats.examples.fields import Fields, is_empty
from semichart.formats.examples.values import symbol, symbols
from semichart.formats.sentences import MISSING, Sentence, are_heads, in_columns
from semichart.formats.text import Record

_MOST_COLUMNS = 200  # beside a word; a wider table is a matrix


def word_field(table: Fields) -> str | None:
    """Return the field of the words, if the table has a word in each row."""
    if len(table.names) > _MOST_COLUMNS and not table.chosen:
        return None
    texts = table.texts()
    if not table.has_header:
        texts = list(dropwhile(lambda name: _precedes_words(table.values(name)), texts)) or texts
    unnamed = (name for name in texts if table.key(name) not in headings.LABEL)
    named = table.chosen or table.named(headings.WORD) or [*table.named(headings.TOKENS), *unnamed]
    if not named or table.holds_lists(named[0]) or not 0 < table.length(named[0]) <= 1.75:
        return None
    has_texts = any(table.length(name) > 2.5 for name in table.texts())
    return None if has_texts and not (table.has_header and table.is_grouped(named[0])) else named[0]


def _precedes_words(column: Sequence[Any]) -> bool:
    """The name of a document or of a sentence may come first, and so may the labels."""
    return headings.has_runs(column) or headings.are_chunk_labels(column)


def word_rows(table: Fields, words: str) -> Iterator[Record[Sentence]]:
    """Yield the sentences of a table that has a word in each row."""
    first = 0 if table.has_header else table.names.index(words)
    others = table.chosen[1:] or [
        name
        for place, name in enumerate(table.names)
        if name != words and not table.is_id(name) and name not in table.id_fields(words)
        if place >= first or headings.are_chunk_labels(table.values(name))
    ]
    places = _headings(table, [words, *others])
    for run in table.groups(before=words):
        rows = [
            (
                symbol(table.value(record, words), record.where) or " ",
                *(_label(record.value.get(name), record.where) for name in others),
            )
            for record in run
        ]
        yield Record(in_columns(rows, places), run[0].where)


def _label(value: Any, where: str) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)  # A data frame's column of whole numbers is real if a cell is empty.
    return MISSING if is_empty(value) else symbol(str(value), where)


def sentence_rows(table: Fields, words: str) -> Iterator[Record[Sentence]]:
    """Yield the sentences of a table with one in each row, and their labels in other fields."""
    others = table.chosen[1:] or [n for n in table.names if _runs_beside(table, n, words)]
    places = _headings(table, [words, *others])
    for record in table.records:
        row, where = record
        columns = [symbols(table.value(record, words), where) if row else []]
        for name in others:
            value = table.value(record, name) if row.get(name) is not None else None
            if isinstance(value, list):
                columns.append([_label(each, where) for each in value])
            else:
                columns.append(symbols(value, where) if value else [MISSING] * len(columns[0]))
            if len(columns[-1]) != len(columns[0]):
                cause = f"{words} has {len(columns[0])} words, but {name} has {len(columns[-1])}"
                raise InputError(f"{cause}; give each word one label", where)
        rows = list(zip(*columns, strict=True))
        sentence = Sentence(rows, "columns", headings=places) if others else Sentence.of(columns[0])
        yield Record(sentence, where)


def _runs_beside(table: Fields, name: str, words: str) -> bool:
    """Whether a field has one value for each word."""
    key = table.key(name)
    if name == words or table.is_id(name) or key in (*headings.TEXT, *headings.TOKENS):
        return False
    if not table.holds_lists(name) and table.length(name) <= 1 < table.length(words):
        return False  # It labels the sentence as a whole.
    is_label = key in headings.LABEL
    if is_label and table.holds_lists(name) and table.holds_lists(words):
        return True
    rows = [Record(row, "") for row in table.sample if row.get(name) and row.get(words)]
    fits = [_size(table.value(row, name)) == _size(table.value(row, words)) for row in rows]
    return bool(fits) and (all(fits) or (is_label and any(fits)))


def _size(value: Any) -> int:
    return len(value) if isinstance(value, list) else len(str(value).split())


def _headings(table: Fields, fields: Sequence[str]) -> dict[str, int]:
    """Return the place of each field by its number and its names, and that of the labels."""
    numbers = {name: str(number) for number, name in enumerate(table.names, 1)}
    places = {numbers[name]: place for place, name in enumerate(fields)}
    for place, name in reversed(list(enumerate(fields))):
        key = table.key(name)
        places |= {name.lower(): place, headings.CONLLU.get(key, key): place}
    others = fields[1:]
    if not table.has_header and len(others) in (2, 3) and _holds_heads(table, others[1]):
        places |= {"upos": 1, "xpos": 1, "head": 2} | ({"deprel": 3} if others[2:] else {})
    tags = table.named(("pos", "pos_tags", "pos_tag", "postag", "tag", "tags"))
    if tags and tags[0] in others:
        places = dict.fromkeys(("upos", "xpos"), fields.index(tags[0])) | places
    table.remark("words", fields[:1])
    if others:
        labels = _label_field(table, others, places)
        places["label"] = fields.index(labels)
        table.remark("labels", [labels])
    return places


def _label_field(table: Fields, others: Sequence[str], places: dict[str, int]) -> str:
    if table.chosen[1:]:
        return others[-1]
    if named := [name for name in table.named(headings.LABEL) if name in others]:
        return named[0]
    if "head" in places:
        return others[0]
    # GermEval and Universal NER follow their labels with columns of less interest.
    columns = {name: list(map(str, table.values(name))) for name in others}
    chunks = [name for name in others if all(map(headings.is_chunk_label, columns[name]))]
    return others[0] if chunks[:1] == others[:1] else others[-1]


def _holds_heads(table: Fields, name: str) -> bool:
    """Whether the sentences of the sample, but for a last one that may be cut, are trees."""
    positions = [str(row.get(table.names[0])) for row in table.sample]
    starts = [at for at, position in enumerate(positions) if position == "1"]
    ends = starts[1:] or [len(positions)]
    heads = [str(row.get(name)) for row in table.sample]
    return bool(starts) and all(are_heads(heads[a:b]) for a, b in zip(starts, ends, strict=False))
