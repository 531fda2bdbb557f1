"""CoNLL-U sentences and their heads."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from semichart import InputError, Record, Sentence, SentenceFormat, Source
from semichart.arrays import Array, Ints

FORM, LEMMA, UPOS, XPOS, FEATS, HEAD, DEPREL, DEPS = range(1, 9)
_NAMES = ("id", "form", "lemma", "upos", "xpos", "feats", "head", "deprel", "deps", "misc")
MISSING = "_"
UNKNOWN_HEAD = -1
_EMPTY_NODE = re.compile(r"^[0-9]+\.[0-9]+\t.*\n", re.MULTILINE)


@attrs.frozen
class Dependencies:
    """A dependency tree. Two are equal if their words and heads are.

    Attributes:
        words: The sentence.
        heads: Each word's head, counted from 1 as in CoNLL-U; the root has 0.
        relations: Each word's relation to its head, or nothing if the model knows no relations.
    """

    words: tuple[str, ...]
    heads: tuple[int, ...]
    relations: tuple[str, ...] = attrs.field(default=(), eq=False)

    def _repr_svg_(self) -> str:
        from semichart.pictures import arcs

        return arcs(self.words, self.heads, self.relations)


def conllu_sentence(words: Sequence[str], tags: Sequence[str]) -> Sentence:
    return _of_columns({FORM: words, UPOS: tags, XPOS: tags})


def _of_columns(columns: Mapping[int, Sequence[str]]) -> Sentence:
    """Return a CoNLL-U sentence that has these fields, and `_` in the others."""
    size = len(columns[FORM])
    fields = [columns.get(field, [MISSING] * size) for field in range(FORM, len(_NAMES))]
    rows = [[str(number), *row] for number, row in enumerate(zip(*fields, strict=True), 1)]
    return Sentence(rows, "conllu", list(map("\t".join, rows)), range(len(rows)))


@attrs.frozen(kw_only=True)
class ConlluFormat(SentenceFormat):
    """An example is a `Sentence` with the fields of CoNLL-U, whatever the input's layout."""

    def read_file(self, source: Source) -> Iterator[Record[Sentence]]:
        return (Record(as_conllu(each), where) for each, where in super().read_file(source))

    def example(self, value: Any, where: str) -> Sentence:
        return as_conllu(super().example(value, where))


def as_conllu(sentence: Sentence | Sequence[Any]) -> Sentence:
    """Convert a sentence by the names of its columns. If they have none, the second is the tag."""
    if not isinstance(sentence, Sentence):
        sentence = SentenceFormat().example(sentence, "")
    if sentence.layout == "conllu":
        return sentence
    places = dict(sentence.headings or {})
    if sentence and len(sentence.rows[0]) > 1:
        tags = places.get("upos", places.get("xpos", 0 if places.get("head") == 1 else 1))
        places = dict.fromkeys(("upos", "xpos"), tags) | places
    named = {field: places[name] for field, name in enumerate(_NAMES) if places.get(name)}
    return _of_columns({field: sentence.column(at) for field, at in (named | {FORM: 0}).items()})


def heads_of(sentence: Sentence, where: str = "", *, acyclic: bool = True) -> Ints:
    """Return the HEAD column, with `UNKNOWN_HEAD` for `_`."""
    heads = []
    for word, text in enumerate(sentence.column(HEAD), 1):
        is_number = text.isdecimal() and len(text) < 10
        if text != MISSING and not (is_number and int(text) <= len(sentence)):
            message = f"word {word} has the head {text!r}; write 0 to {len(sentence)}, or _"
            raise InputError(message, where)
        heads.append(int(text) if is_number else UNKNOWN_HEAD)
    if acyclic:
        _refuse_cycles(heads, where)
    return np.array(heads, dtype=np.int64)


def _refuse_cycles(heads: list[int], where: str) -> None:
    reached_from = [0] * (len(heads) + 1)
    for start in range(1, len(heads) + 1):
        word = start
        while word > 0 and not reached_from[word]:
            reached_from[word], word = start, heads[word - 1]
        if word > 0 and reached_from[word] == start:
            raise InputError(f"word {word} is its own ancestor; correct the heads", where)


def with_heads(sentence: Sentence, heads: Ints) -> Sentence:
    """Return the sentence with other heads, for training only: its lines stay as they were."""
    texts = (MISSING if head == UNKNOWN_HEAD else str(head) for head in heads.tolist())
    rows = zip(sentence.rows, texts, strict=True)
    return attrs.evolve(sentence, rows=[[*r[:HEAD], text, *r[HEAD + 1 :]] for r, text in rows])


def text_with_tree(sentence: Sentence, heads: Sequence[str], relations: Sequence[str]) -> str:
    """Return CoNLL-U with another tree, less the enhanced graph, which belongs to the old one."""
    text = sentence.filled({HEAD: heads, DEPREL: relations, DEPS: [MISSING] * len(sentence)})
    return _EMPTY_NODE.sub("", text)


def allowed_arcs(heads: Ints) -> Array:
    """Return whether each arc [head, dependent] agrees with the heads. [w, w] makes w the root."""
    words = np.arange(len(heads))
    rows = np.where(heads == 0, words, heads - 1)
    return np.asarray((words[:, None] == rows) | (heads == UNKNOWN_HEAD))
