"""Where a sentence keeps its labels and its other columns."""

import itertools
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

import semichart as sc
from semichart.arrays import Ints

Column: TypeAlias = str | int
Layout: TypeAlias = Literal["conllu", "columns", "tagged", "plain"]

LABEL_COLUMN = "counted from 1, or a CoNLL-U field's name (default: upos, or the last column)"
UNLABELLED = "_"
_FIELDS = ("id", "form", "lemma", "upos", "xpos", "feats", "head", "deprel", "deps", "misc")


def column_index(column: Column, layout: str) -> int:
    """Return the place, from 0, of a column that a user named. It lies after the word."""
    name = str(column).lower()
    if name in _FIELDS and layout == "conllu":
        index = _FIELDS.index(name)
    elif name.isdecimal():
        index = int(name) - 1
    else:
        names = ", ".join(_FIELDS[2:])
        raise sc.InputError(f"no column is named {column}; give a number, or in CoNLL-U {names}")
    word = 1 + (layout == "conllu")
    if index < word:
        raise sc.InputError(f"columns count from 1 and the word is column {word}; give a later one")
    return index


def label_index(sentence: sc.Sentence, column: Column | None) -> int | None:
    """Return the place of the labels in a sentence's rows, or None if it has only words."""
    width = len(sentence.rows[0]) if sentence else 0
    if width < 2:
        return None
    if column is None:
        return _FIELDS.index("upos") if sentence.layout == "conllu" else width - 1
    return column_index(column, sentence.layout)


def as_sentence(example: Any, where: str) -> sc.Sentence:
    """Accept a list of words, or of rows such as (word, label), for a sentence."""
    if isinstance(example, sc.Sentence):
        return example
    if isinstance(example, str):
        return sc.Sentence.of(sc.tokens(example))
    if all(map(isinstance, example, itertools.repeat(str))):
        return sc.Sentence.of(example)
    rows = [row if isinstance(row, tuple | list) else () for row in example]
    fields = itertools.chain.from_iterable(rows)
    if len(set(map(len, rows))) > 1 or not rows[0] or not all(isinstance(f, str) for f in fields):
        raise sc.InputError(
            "a sentence is a list of words, or of equally long rows of strings", where
        )
    return sc.Sentence(rows, "columns", list(map("\t".join, rows)), range(len(rows)))


def lengths_of(sentences: Sequence[sc.Sentence]) -> Ints:
    return np.fromiter(map(len, sentences), np.int64, len(sentences))


def words_of(sentences: Sequence[sc.Sentence]) -> list[str]:
    return list(itertools.chain.from_iterable(sentence.words for sentence in sentences))


def numbered(symbols: Sequence[str]) -> tuple[list[str], Ints]:
    """Return the distinct symbols, and each occurrence's place among them."""
    distinct = sc.Vocabulary(symbols)
    return list(distinct), distinct.encode(symbols)
