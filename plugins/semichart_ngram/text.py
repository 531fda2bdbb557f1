"""Sentences, as one array of word ids."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from semichart import Data, InputError, Record, Source, Vocabulary, tokens, warn
from semichart.arrays import Array, offsets
from semichart_ngram.trie import END, MARKERS, START, UNKNOWN

if TYPE_CHECKING:
    from semichart_ngram.lexicon import Lexicon

SPACE = "<space>"  # the gap between two words, in a model of characters
_BATCH = 2**14  # lines


class Block(NamedTuple):
    """Lines that end in line feeds, and the `file:line` of each by its index."""

    text: str
    where: Callable[[int], str]


class Sentences(NamedTuple):
    """Sentence i is `words[bounds[i]:bounds[i + 1]]`, from its `START` to its `END`."""

    words: Array
    bounds: Array
    where: Callable[[int], str]


def blocks(data: Data) -> Iterator[Block]:
    """Yield any form of data in blocks. An example is a line or a list of tokens."""
    items: list[Any] = [data] if isinstance(data, str | os.PathLike | Source) else list(data)
    if isinstance(data, str) or (items and isinstance(items[0], os.PathLike | Source)):
        for item in items:
            yield from _file_blocks(item if isinstance(item, Source) else Source(item))
    else:
        for start in range(0, len(items), _BATCH):
            yield _example_block(items[start : start + _BATCH], start)


def _file_blocks(source: Source) -> Iterator[Block]:
    for first, text in source.blocks():
        yield Block(text, lambda line, first=first: source.where(first + line))  # type: ignore[misc]


def _example_block(items: Sequence[Any], start: int) -> Block:
    def where(line: int) -> str:
        item = items[line]
        return item.where if isinstance(item, Record) else f"example {start + line + 1}"

    values = [item.value for item in items] if isinstance(items[0], Record) else items
    lines = values if set(map(type, values)) == {str} else list(map(line_of, values))
    text = "\n".join(lines) + "\n"
    if text.count("\n") != len(lines) or "\r" in text:
        text = "".join(" ".join(tokens(line)) + "\n" for line in lines)
    if not text.isascii():  # It must be normalised like the text of a file.
        text = "".join(block for _, block in Source.of_text(text).blocks())
    return Block(text, where)


def line_of(example: str | Iterable[str]) -> str:
    if isinstance(example, str):
        return example
    listed = list(example)
    line = " ".join(listed)
    if tokens(line) != listed:
        raise InputError(f"a token of {listed!r} is empty or holds a space; join or split it")
    return line


def lexicon_of(words: Iterable[str], *, characters: bool) -> Lexicon:
    from semichart_ngram.lexicon import Lexicon

    return Lexicon("" if characters and word == SPACE else word for word in words)


def encode(block: Block, lexicon: Lexicon, *, characters: bool, grow: bool = False) -> Sentences:
    """Number the tokens. Markers count as unknown, as do new words unless the lexicon may grow."""
    from semichart_ngram.lexicon import split

    fields, lengths = split(block.text, characters=characters)
    ids = lexicon.add(fields) if grow else lexicon.find(fields)
    for at in np.flatnonzero((ids == START) | (ids == END))[:1]:
        warn(
            f"{fields.text(at)} in the text counts as an unknown word, here and below; "
            "leave out sentence markers, since every line gets its own",
            block.where(int(np.searchsorted(offsets(lengths), at, "right")) - 1),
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
    lexicon = lexicon_of([*MARKERS, *(listed or ())], characters=characters)
    allowed = len(lexicon)
    text = joined(encode(each, lexicon, characters=characters, grow=True) for each in blocks(data))
    counts = np.bincount(text, minlength=len(lexicon))
    if counts[UNKNOWN]:
        warn(f"{counts[UNKNOWN]:,} tokens of the text are markers, and count as <unk>")
    ranked = np.argsort(-counts[len(MARKERS) :], kind="stable") + len(MARKERS)
    ranked = ranked[counts[ranked] >= min_count if listed is None else ranked < allowed]
    kept = np.concatenate([np.arange(len(MARKERS)), ranked])
    renumbered = np.full(len(lexicon), UNKNOWN, np.int32)
    renumbered[kept] = np.arange(len(kept))
    words = lexicon.words()
    return renumbered[text], Vocabulary(words[number] or SPACE for number in kept.tolist())
