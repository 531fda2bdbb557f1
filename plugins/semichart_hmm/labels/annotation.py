"""Where a sentence keeps its labels and its other columns."""

import itertools
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

import semichart as sc
from semichart.arrays import Ints

Column: TypeAlias = str | int

LABEL_COLUMN = (
    "counted from 1, or its name (default: upos, a column named as labels are, or the last)"
)
UNLABELLED = "_"
_FIELDS = ("id", "form", "lemma", "upos", "xpos", "feats", "head", "deprel", "deps", "misc")


def column_index(column: Column, sentence: sc.Sentence) -> int:
    """Return the place, from 0, of a column that a user named. It lies after the word."""
    name = str(column).lower()
    is_conllu, headings = sentence.layout == "conllu", sentence.headings or {}
    if name in headings:
        index = headings[name]
    elif name in _FIELDS and is_conllu:
        index = _FIELDS.index(name)
    elif name.isdecimal() and (is_conllu or not any(map(str.isdecimal, headings))):
        index = int(name) - 1
    elif any(map(str.isdecimal, headings)):
        raise sc.InputError(f"no column of labels is named {column}; see `semichart inspect`")
    else:
        names = ", ".join(_FIELDS[2:])
        raise sc.InputError(f"no column is named {column}; give a number, or in CoNLL-U {names}")
    word = 1 + is_conllu
    if index < word:
        raise sc.InputError(f"columns count from 1 and the word is column {word}; give a later one")
    return index


def column_name(index: int, sentence: sc.Sentence) -> str:
    """Return what a user would call the column at this place."""
    names = [name for name, place in (sentence.headings or {}).items() if place == index]
    return min(
        (name for name in names if name != "label"), key=str.isdecimal, default=str(index + 1)
    )


def label_index(sentence: sc.Sentence, column: Column | None) -> int | None:
    """Return the place of the labels in a sentence's rows, or None if it has only words."""
    usual = sentence.label_column
    return usual if column is None or usual is None else column_index(column, sentence)


def lengths_of(sentences: Sequence[sc.Sentence]) -> Ints:
    return np.fromiter(map(len, sentences), np.int64, len(sentences))


def words_of(sentences: Sequence[sc.Sentence]) -> list[str]:
    return list(itertools.chain.from_iterable(sentence.words for sentence in sentences))


def numbered(symbols: Sequence[str]) -> tuple[list[str], Ints]:
    """Return the distinct symbols, and each occurrence's place among them."""
    distinct = sc.Vocabulary(symbols)
    return list(distinct), distinct.encode(symbols)
