"""A sentence whose words may have labels and further columns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import attrs

CONLLU_FIELDS = ("id", "form", "lemma", "upos", "xpos", "feats", "head", "deprel", "deps", "misc")
MISSING = "_"


@attrs.frozen(eq=False)
class _BareWords(Sequence[Any]):
    """Rows of one field, made on demand: a tuple for each word can cost more than tagging it."""

    words: list[str]

    def __getitem__(self, index: Any) -> Any:
        return list(zip(self.words[index])) if isinstance(index, slice) else (self.words[index],)

    def __len__(self) -> int:
        return len(self.words)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self[:] == list(other)


@attrs.frozen
class Sentence:
    """One row of fields for each word, with all that is needed to write the sentence back.

    Args:
        rows: the fields of each word. The word is the first, or in CoNLL-U the second.
        layout: how the sentence is written.
        lines: the original lines, for layouts of a word a line.
        word_lines: which of those lines are words.
        headings: the place in a row of each column that has a name, in lower case, and of each
            column that has moved, by its number in the file. Under "label" is the column that
            holds the labels, if the file makes that clear.
    """

    rows: Sequence[Sequence[str]]
    layout: Literal["conllu", "columns", "tagged", "plain"] = "plain"
    lines: Sequence[str] = ()
    word_lines: Sequence[int] = ()
    headings: Mapping[str, int] | None = attrs.field(
        default=None, kw_only=True, repr=False, eq=False
    )

    @classmethod
    def of(cls, words: Iterable[str], labels: Iterable[str] | None = None) -> Sentence:
        """Return a sentence of these words, each with its label if there are any.

        Args:
            words: The words.
            labels: The label of each word.
        """
        if labels is None:
            return cls(_BareWords(list(words)))
        return cls(list(zip(words, labels, strict=True)), "tagged")

    @property
    def words(self) -> list[str]:
        """The words, in order."""
        return self.column(int(self.layout == "conllu"))

    @property
    def label_column(self) -> int | None:
        """Where the labels are unless the user says: as the headings show, UPOS, or else last."""
        if not self.rows or len(self.rows[0]) < 2:
            return None
        usual = CONLLU_FIELDS.index("upos") if self.layout == "conllu" else len(self.rows[0]) - 1
        return self.headings.get("label", usual) if self.headings else usual

    def column(self, number: int) -> list[str]:
        """Return one field of each word, counting from 0, or from the end if negative.

        Args:
            number: The number of the field.
        """
        if isinstance(self.rows, _BareWords) and number in (0, -1):
            return list(self.rows.words)
        return [row[number] for row in self.rows]

    def labelled(self, labels: Sequence[str], column: int = 3) -> str:
        """Return the text with labels: in CoNLL-U's `column`, in a new column, or as word/TAG.

        Args:
            labels: The label of each word.
            column: The number of the CoNLL-U field, counted from 0.
        """
        if self.layout in ("plain", "tagged") or not self.lines:
            return " ".join(map("/".join, zip(self.words, labels, strict=True)))
        return self.filled({column: labels})

    def filled(self, columns: dict[int, Sequence[str]]) -> str:
        """Return the lines with some CoNLL-U fields replaced, or with columns added at the end.

        Args:
            columns: Maps the number of a field to its new value for each word.
        """
        lines = list(self.lines)
        for word, line in enumerate(self.word_lines):
            new = {number: values[word] for number, values in columns.items()}
            if self.layout == "conllu":
                fields = enumerate(lines[line].split("\t"))
                lines[line] = "\t".join(new.get(number, old) for number, old in fields)
            else:
                separator = "\t" if "\t" in lines[line] else " "
                lines[line] = separator.join([lines[line], *new.values()])
        return "".join(line + "\n" for line in lines)

    def __len__(self) -> int:
        return len(self.rows)


def in_columns(rows: Sequence[Sequence[str]], headings: Mapping[str, int] | None) -> Sentence:
    """Return a sentence that is written a word a line, with tabs."""
    lines = ["\t".join(getattr(field, "written", field) for field in row) for row in rows]
    return Sentence(rows, "columns", lines, range(len(rows)), headings=headings)


def are_heads(column: Sequence[str]) -> bool:
    """Whether a sentence's column gives each word's head, from 1, so that all reach a root."""
    if not all(each.isascii() and each.isdecimal() and len(each) < 6 for each in column):
        return False
    heads = [0, *map(int, column)]
    if max(heads) >= len(heads):
        return False
    for _ in range(len(heads).bit_length()):
        heads = [heads[head] for head in heads]
    return not any(heads)
