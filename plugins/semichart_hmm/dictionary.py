"""Tag dictionaries: which tags each word may take."""

from collections.abc import Iterator

import semichart as sc
from semichart_hmm.annotation import UNLABELLED, Column, label_index


def read_dictionary(source: sc.Source, column: Column | None) -> dict[str, set[str]]:
    """Read lines of a word and its tags, or collect them from a labelled corpus."""
    tags: dict[str, set[str]] = {}
    for word, tag in _entries(source.rereadable(), column):
        if tag != UNLABELLED:
            tags.setdefault(word, set()).add(tag)
    if not tags:
        raise sc.InputError("the dictionary has no tags; write a word and its tags", source.name)
    return tags


def _entries(source: sc.Source, column: Column | None) -> Iterator[tuple[str, str]]:
    lines = [(number, sc.tokens(line)) for number, line in source.lines()]
    filled = [(number, row) for number, row in lines if row]
    in_blocks = bool(filled) and filled[-1][0] - filled[0][0] >= len(filled)
    tagged = all("/" in row[0] and "/" in row[-1] for _, row in filled)
    if in_blocks or tagged or source.suffix == ".conllu":
        for sentence, where in sc.read_sentences(source):
            index = label_index(sentence, column if sentence.layout != "tagged" else None)
            if sentence and (index is None or index >= len(sentence.rows[0])):
                remedy = "give a labelled corpus, or a word and its tags a line with no blank lines"
                raise sc.InputError(f"found no tags; {remedy}", where)
            yield from zip(sentence.words, sentence.column(index or 0), strict=True)
        return
    for number, (word, *tags) in filled:
        if not tags:
            raise sc.InputError(f"{word!r} has no tag; list some after it", source.where(number))
        yield from ((word, tag) for tag in tags)
