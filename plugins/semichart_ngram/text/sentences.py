"""Sentences, as one array of word ids."""

from __future__ import annotations

import os
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, SupportsIndex, overload

import numpy as np

from semichart import Data, Format, LineFormat, Record, Source, Vocabulary, batched, warn
from semichart.arrays import Array, offsets
from semichart_ngram.backoff.trie import END, MARKERS, START, UNKNOWN
from semichart_ngram.text.spelling import SPACE, line_of, without_markers

if TYPE_CHECKING:
    from semichart_ngram.text.word_index import WordIndex

_BATCH = 2**14  # lines
_LINES_TO_JUDGE = 100


class Block(NamedTuple):
    """Lines that end in line feeds, and the `file:line` of each by its index."""

    text: str
    where: Callable[[int], str]


class Lines(Sequence[Record[str]]):
    """A block as records, which are made only when they are wanted."""

    def __init__(self, block: Block) -> None:
        self.block, self._count = block, block.text.count("\n")

    @cached_property
    def _lines(self) -> list[str]:
        return self.block.text.split("\n")

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, at: int) -> Record[str]: ...
    @overload
    def __getitem__(self, at: slice) -> list[Record[str]]: ...
    def __getitem__(self, at: int | slice) -> Record[str] | list[Record[str]]:
        if isinstance(at, slice):
            return [self[number] for number in range(self._count)[at]]
        number = range(self._count)[at]
        return Record(self._lines[number], self.block.where(number))


class Sentences(NamedTuple):
    """Sentence i is `words[bounds[i]:bounds[i + 1]]`, from its `START` to its `END`."""

    words: Array
    bounds: Array
    where: Callable[[int], str]

    def sentence_at(self, place: SupportsIndex) -> int:
        """Return the number of the sentence that a place in `words` lies in."""
        return bisect_right(self.bounds, int(place)) - 1


def is_plain(data: Data, format: Format) -> bool:
    """Whether `blocks` can take the data as it stands: records, lists of tokens or plain text."""
    if isinstance(data, list | tuple) and (not data or isinstance(data[0], Record)):
        return True
    if isinstance(data, list | tuple) and isinstance(data[0], list):
        numbered = enumerate(data[:_LINES_TO_JUDGE], 1)
        places = ((each, f"example {number}") for number, each in numbered)
        next(format.checked(Record(format.example(*each), each[1]) for each in places), None)
        return True
    if isinstance(data, list | tuple) and all(isinstance(x, str) for x in data[:_LINES_TO_JUDGE]):
        source = Source.of_lines(line.replace("\n", " ") for line in data[:_LINES_TO_JUDGE])
    elif isinstance(data, str | os.PathLike | Source):
        source = data if isinstance(data, Source) else Source(data)
        if source.fields or not (source.path and source.path.is_file()):
            return False
    else:
        return False
    if format.layout_of(source).kind != "text":
        return False
    opening = enumerate(source.opening().lines, 1)
    next(format.checked(Record(line, source.where(number)) for number, line in opening), None)
    return True


def blocks(data: Data, *, characters: bool) -> Iterator[Block]:
    """Yield any form of data in blocks. An example is a line or a list of tokens."""
    if isinstance(data, str | os.PathLike):
        data = Source(data)
    items, start = [data] if isinstance(data, Source) else data, 0
    for batch in batched(items, _BATCH):
        if isinstance(batch[0], os.PathLike | Source):
            for file in batch:
                yield from _file_blocks(file if isinstance(file, Source) else Source(file))
        else:
            yield _example_block(batch, start, characters)
        start += len(batch)


def _file_blocks(source: Source) -> Iterator[Block]:
    for first, text in source.blocks():
        yield Block(text, lambda line, first=first: source.where(first + line))  # type: ignore[misc]


def _example_block(items: Sequence[Any], start: int, characters: bool) -> Block:
    def where(line: int) -> str:
        item = items[line]
        return item.where if isinstance(item, Record) else f"example {start + line + 1}"

    def line_at(at: int, value: Any) -> str:
        try:
            if type(value) is list:
                return line_of(value, characters)
        except TypeError:
            pass  # Not all of its tokens are strings.
        return line_of(LineFormat().example(value, where(at)), characters)

    values = [item.value if isinstance(item, Record) else item for item in items]
    lines = [each if isinstance(each, str) else line_at(at, each) for at, each in enumerate(values)]
    text = "\n".join(lines) + "\n"
    if text.count("\n") != len(lines) or "\r" in text:
        text = "".join(line.replace("\n", " ").replace("\r", " ") + "\n" for line in lines)
    if not text.isascii():  # It must be normalised like the text of a file.
        text = "".join(block for _, block in Source.of_text(text).blocks())
    return Block(text, where)


def word_index_of(words: Iterable[str], *, characters: bool) -> WordIndex:
    from semichart_ngram.text.word_index import WordIndex

    return WordIndex("" if characters and word == SPACE else word for word in words)


def encode(
    block: Block,
    word_index: WordIndex,
    *,
    characters: bool,
    grow: bool = False,
    quiet: bool = False,
) -> Sentences:
    """Number the tokens. Markers count as unknown, as do new words unless the index may grow."""
    from semichart_ngram.text.word_index import split

    text = block.text if characters else without_markers(block.text)
    fields, lengths = split(text, characters=characters)
    ids = word_index.add(fields) if grow else word_index.find(fields)
    for at in np.flatnonzero((ids == START) | (ids == END))[: 0 if quiet else 1]:
        warn(
            f"{fields.text(at)} in the text counts as an unknown word, here and below; "
            "put each sentence on a line of its own",
            block.where(bisect_right(offsets(lengths), at) - 1),
        )
    ids[ids <= END] = UNKNOWN
    bounds = offsets(lengths + 2)
    words, inner = np.empty(bounds[-1], np.int32), np.ones(bounds[-1], bool)
    inner[bounds[:-1]] = inner[bounds[1:] - 1] = False
    words[bounds[:-1]], words[bounds[1:] - 1], words[inner] = START, END, ids
    return Sentences(words, bounds, block.where)


def joined(parts: Iterable[Sentences]) -> Array:
    """Return the words of all the sentences that are not blank."""
    kept = [np.empty(0, np.int32)]
    for words, bounds, _ in parts:
        lengths = np.diff(bounds)
        kept.append(words[np.repeat(lengths > 2, lengths)])
    return np.concatenate(kept)


def read_corpus(
    data: Data, *, characters: bool, listed: Sequence[str] | None, min_count: int
) -> tuple[Array, Vocabulary]:
    """Return training text and its vocabulary: the markers, then the commonest words first.

    The words are those `listed`, if any are, and otherwise those seen `min_count` times.
    """
    word_index = word_index_of([*MARKERS, *(listed or ())], characters=characters)
    allowed = len(word_index)
    pieces = blocks(data, characters=characters)
    text = joined(encode(each, word_index, characters=characters, grow=True) for each in pieces)
    counts = np.bincount(text, minlength=len(word_index))
    if counts[UNKNOWN]:
        warn(
            f"the text holds <unk>, <s> or </s> ({counts[UNKNOWN]:,} in all), read as unknown words"
        )
    ranked = np.argsort(-counts[len(MARKERS) :], kind="stable") + len(MARKERS)
    ranked = ranked[counts[ranked] >= min_count if listed is None else ranked < allowed]
    kept = np.concatenate([np.arange(len(MARKERS)), ranked])
    renumbered = np.full(len(word_index), UNKNOWN, np.int32)
    renumbered[kept] = np.arange(len(kept))
    words = word_index.words()
    return renumbered[text], Vocabulary(words[number] or SPACE for number in kept.tolist())
