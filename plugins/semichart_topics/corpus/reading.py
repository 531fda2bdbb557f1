"""Documents from text, LDA-C, counted and TREC files, and from sparse matrices."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from semichart import InputError, Record, Source, tokens

Document: TypeAlias = Sequence[str] | Mapping[str, int]
"""A list of words, or how often each word occurs."""

Layout: TypeAlias = Literal["lines", "lda-c", "counted", "trec"]
Lines: TypeAlias = Iterator[tuple[int, str]]
ColumnNames: TypeAlias = Sequence[str] | None

_NUMBER = re.compile("[0-9]{1,15}")
_PAIR = re.compile("[0-9]{1,15}:[0-9]{1,15}")
_LDA_C_LINE = re.compile(rf"\s*{_NUMBER.pattern}(?:\s+{_PAIR.pattern})*", re.ASCII)
_TREC_TEXT = re.compile("<TEXT>(.*?)</TEXT>", re.DOTALL)
_TREC_TAG = re.compile("</?[A-Z]+>")
_OTHERWISE = "or use --layout lines if each line is a document"


def read_documents(
    source: Source, layout: Layout | None, names: Callable[[], ColumnNames]
) -> Iterator[Record[Document]]:
    """Yield each document. `names` is asked for the words of LDA-C's ids, if there are any."""
    lines, ahead = itertools.tee(source.lines())
    layout = layout or _guess_layout((tokens(text) for _, text in ahead if text), source.suffix)
    del ahead  # Or else it would keep every line in memory.
    if layout == "lda-c":
        return _lda_c(source, lines, names())
    if layout == "lines":
        return (Record(tokens(text), source.where(number)) for number, text in lines)
    return _counted(source, lines) if layout == "counted" else _trec(source, lines)


def _guess_layout(rows: Iterator[list[str]], suffix: str) -> Layout:
    """Read no further than is needed, so that typed lines are answered at once."""
    first = next(rows, [""])
    while first == ["0"] and (following := next(rows, None)):  # empty in two layouts
        first = following
    if first[0].startswith("<DOC>"):
        return "trec"
    if not _NUMBER.fullmatch(first[0]):
        return "lines"
    if len(first) == 1:
        return "counted"
    if all(map(_PAIR.fullmatch, first[1:])) or (suffix == ".dat" and ":" in first[1]):
        return "lda-c"
    # Prose can start with a number too, but then no other count stands where that one points.
    missing = int(first[0]) - len(first[1:])
    while missing > 0 and (following := next(rows, None)):
        missing -= len(following)
    return "counted" if not missing and _NUMBER.fullmatch(next(rows, ["0"])[0]) else "lines"


def _lda_c(source: Source, lines: Lines, names: ColumnNames) -> Iterator[Record[Document]]:
    for number, text in lines:
        where = source.where(number)
        if text and not _LDA_C_LINE.fullmatch(text):
            first, *pairs = tokens(text)
            odd = next((pair for pair in pairs if not _PAIR.fullmatch(pair)), first)
            message = f"{odd!r} is not LDA-C; write the number of pairs, then each as ID:COUNT"
            raise InputError(message, where)
        size, *numbers = map(int, text.replace(":", " ").split() or "0")
        if 2 * size != len(numbers):
            message = f"the line promises {size} pairs but has {len(numbers) // 2}; correct it"
            raise InputError(message, where)
        yield Record(_bag(numbers[::2], numbers[1::2], names, where), where)


def _bag(ids: list[int], counts: list[int], names: ColumnNames, where: str) -> Document:
    if names is not None and max(ids, default=-1) >= len(names):
        message = f"the vocabulary has {len(names)} words, so none has the id {max(ids)}"
        raise InputError(f"{message}; ids start at 0, and --vocabulary names their words", where)
    words = list(map(str if names is None else names.__getitem__, ids))
    bag = dict(zip(words, counts, strict=True))
    if len(bag) == len(words) and all(counts):
        return bag
    summed: Counter[str] = Counter()
    for word, count in zip(words, counts, strict=True):
        summed[word] += count
    return dict(+summed)


def _counted(source: Source, lines: Lines) -> Iterator[Record[Document]]:
    for number, text in lines:
        if not text:
            continue
        (size, *words), where = tokens(text), source.where(number)
        if not _NUMBER.fullmatch(size):
            message = f"expected a word count, not {size!r}; correct the count before it"
            raise InputError(f"{message}, {_OTHERWISE}", where)
        while len(words) < int(size) and (line := next(lines, None)):
            words += tokens(line[1])
        if len(words) != int(size):
            message = f"the count is {size}, but the lines after it hold {len(words)} words"
            raise InputError(f"{message}; correct it, {_OTHERWISE}", where)
        yield Record(words, where)


def _trec(source: Source, lines: Lines) -> Iterator[Record[Document]]:
    for number, text in lines:
        if not text:
            continue
        parts, where = [text], source.where(number)
        while not parts[-1].endswith("</DOC>") and (line := next(lines, None)):
            parts.append(line[1])
        whole = " ".join(parts).lstrip()
        if whole.rfind("<DOC>") != 0 or not whole.endswith("</DOC>"):
            raise InputError(f"put each document between <DOC> and </DOC>, {_OTHERWISE}", where)
        if whole.count("<TEXT>") != len(bodies := _TREC_TEXT.findall(whole)):
            raise InputError("a <TEXT> of this document is not closed; add </TEXT>", where)
        yield Record(tokens(_TREC_TAG.sub(" ", " ".join(bodies))), where)


def read_column_names(source: Source) -> list[str]:
    """Return the word of each id, from a file with one word a line."""
    names = [" ".join(tokens(text)) for _, text in source.lines()]
    while names and not names[-1]:
        names.pop()
    if "" in names:
        message = "a blank line would shift the ids of later words; write one word on each line"
        raise InputError(message, source.where(names.index("") + 1))
    return names


def vocabulary_beside(source: Source) -> Source | None:
    """Return NAME.vocab or vocab.txt from the folder of NAME.dat."""
    if source.path is None:
        return None
    names = f"{source.path.name.partition('.dat')[0]}.vocab", "vocab.txt"
    paths = (source.path.with_name(name) for name in names)
    return next((Source(path, source.encoding) for path in paths if path.is_file()), None)


def is_matrix(data: object) -> bool:
    """Whether this is a SciPy sparse matrix or a NumPy array of numbers."""
    return hasattr(data, "tocsr") or (isinstance(data, np.ndarray) and data.dtype.kind in "biuf")


def matrix_documents(matrix: Any, names: ColumnNames) -> Iterable[Record[Document]]:
    """Yield a document for each row of a matrix of counts."""
    from scipy.sparse import csr_array

    if matrix.ndim != 2:
        raise InputError("a matrix needs a row for each document and a column for each word")
    if names is not None and matrix.shape[1] != len(names):
        message = f"the matrix has {matrix.shape[1]} columns, and the vocabulary {len(names)} words"
        raise InputError(f"{message}; give a `vocabulary` with one word for each column")
    rows = csr_array(matrix)
    for number, (start, end) in enumerate(itertools.pairwise(rows.indptr)):
        ids, counts = rows.indices[start:end].tolist(), rows.data[start:end].tolist()
        if not np.all(rows.data[start:end] >= 0):
            raise InputError("a count is negative or not a number", f"row {number}")
        yield Record(_bag(ids, counts, names, f"row {number}"), f"row {number}")
