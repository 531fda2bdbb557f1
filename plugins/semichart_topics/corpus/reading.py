"""Documents from any file or folder, from Python values and from sparse matrices."""

import itertools
import numbers
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, TypeAlias

import attrs
import numpy as np

from semichart import InputError, Record, Source, TokenFormat, tokens, warn

Document: TypeAlias = Sequence[str] | Mapping[str, int]
"""A list of words, or how often each word occurs."""

ColumnNames: TypeAlias = Sequence[str] | None
Records: TypeAlias = Iterator[Record[Document]]

_COUNT = re.compile(r"[0-9]{1,15}(\.[0-9]*)?")
_COUNT_FIELDS = ("count", "n", "freq", "frequency")
_WIDEST_WRAPPED_LINE = 100  # characters
_MANY_FILES = 20


@attrs.frozen(kw_only=True)
class DocumentFormat(TokenFormat):
    """An example is a `Document`. `names` gives the words of the ids in a file, or from Python."""

    names: Callable[[Source | None], ColumnNames]

    wanted: ClassVar[str] = "documents"
    expected: ClassVar[tuple[str, ...]] = ("documents", "bags")

    def read(self, sources: Sequence[Source]) -> Records:
        """In a folder, each file is a document unless its layout says where they end."""
        if not self.layout and len(sources) > 1 and _are_single_documents(sources):
            cause = f"each line of these {len(sources)} files is read as a document"
            warn(f"{cause}; if each file is one, add --layout file, and if not, --layout lines")
        return self.checked(itertools.chain.from_iterable(map(self._read_source, sources)))

    def _read_source(self, source: Source) -> Records:
        if (files := source.files()) == [source]:
            yield from self.read_file(source)
            return
        source.remarks[:] = [f"a folder of {len(files)} files"]
        for file in files:
            records = self.read_file(file)
            if (
                self.layout
                or file.layout
                or self.layout_of(file).kind in ("rows", "bags", "documents")
            ):
                yield from records
            else:
                yield Record([word for words, _ in records for word in words], file.where(1))

    def from_text(self, records: Iterable[Record[str]], source: Source) -> Records:
        return TokenFormat().from_text(records, source)

    def from_counts(self, records: Iterable[Record[Any]], source: Source) -> Records:
        remedy = "give texts or bags of words, or if each line is a document, add --layout lines"
        raise InputError(f"this is a list of words with counts; {remedy}", source.name)

    def from_documents(self, records: Iterable[Record[Any]], source: Source) -> Records:
        return iter(records)

    def from_bags(self, records: Iterable[Record[dict[Any, int]]], source: Source) -> Records:
        names, is_asked = None, False
        for bag, where in records:
            if isinstance(next(iter(bag), ""), str):
                yield Record(bag, where)
                continue
            if not is_asked:
                names, is_asked = self.names(source), True
            yield Record(_bag(list(bag), list(bag.values()), names, where), where)

    def from_rows(self, records: Iterable[Record[Mapping[str, Any]]], source: Source) -> Records:
        """A table may also have a column for each word, or a document, word and count a row."""
        remaining = iter(records)
        opening = list(itertools.islice(remaining, 1))
        rows = itertools.chain(opening, remaining)
        first = opening[0].value if opening and not source.fields else {}
        fields, cells = list(first), [str(each) for each in first.values()]
        is_bag = bool(first) and all(type(cell) is int for cell in first.values())
        if is_bag or (len(fields) >= 3 and all(map(_COUNT.fullmatch, cells[1:]))):
            source.remarks.append("with a column for each word")
            is_named = not _COUNT.fullmatch(cells[0]) or fields[0].lower() in ("", "id", "doc_id")
            bags = _matrix_rows(rows, fields[0] if is_named else None)
            return self.from_bags(bags, source)
        if len(fields) in (3, 4) and fields[-1].lower() in _COUNT_FIELDS and " " not in cells[-2]:
            source.remarks.append("with a document, a word and its count in each row")
            return _entry_rows(rows, *fields[-3:])
        return super().from_rows(rows, source)

    def is_row(self, value: Any) -> bool:
        is_bag = isinstance(value, Mapping) and all(map(_is_number, value.values()))
        return isinstance(value, Mapping) and not is_bag

    def examples(self, records: Sequence[Record[Any]]) -> Iterable[Record[Any]]:
        """Accept also gensim's lists of (id, count), and lists of ids."""
        names = self.names(None) if any(_holds_ids(value) for value, _ in records) else None
        named = [
            Record(_with_words(value, names, where), where)
            if _holds_ids(value)
            else Record(value, where)
            for value, where in records
        ]
        return super().examples(named)

    def example(self, value: Any, where: str) -> Document:
        if _are_pairs(value):
            return _bag([word for word, _ in value], [count for _, count in value], None, where)
        if isinstance(value, Mapping) and not self.is_row(value):
            words = list(value)
            same = super().example(words, where)
            return value if same is words else _bag(same, list(value.values()), None, where)
        document: Document = super().example(value, where)
        return document

    def words(self, example: Document) -> Sequence[str]:
        return list(example)


def _is_number(value: object) -> bool:
    return type(value) is int or isinstance(value, numbers.Real)


def _are_pairs(value: Any) -> bool:
    if not isinstance(value, list | tuple) or not value or isinstance(value[0], str):
        return False
    return all(isinstance(x, list | tuple) and len(x) == 2 and _is_number(x[1]) for x in value)


def _holds_ids(value: Any) -> bool:
    if not isinstance(value, list | tuple | Mapping | np.ndarray) or not getattr(value, "ndim", 1):
        return False
    words = (each for each, _ in value) if _are_pairs(value) else value
    return bool(len(value)) and all(isinstance(each, numbers.Integral) for each in words)


def _with_words(value: Any, names: ColumnNames, where: str) -> Document:
    if not isinstance(value, Mapping):
        value = value if _are_pairs(value) else [(each, 1) for each in value]
    ids, counts = zip(*(value.items() if isinstance(value, Mapping) else value), strict=True)
    return _bag(list(map(int, ids)), list(counts), names, where)


def _are_single_documents(sources: Sequence[Source]) -> bool:
    """Whether the files are many and short, or hold prose that is wrapped in short lines."""
    if any(source.layout or not (source.path and source.path.is_file()) for source in sources):
        return False
    openings = [source.opening() for source in sources[:3] if source.suffix in ("", ".txt", ".md")]
    if not openings or not all(each.is_whole and len(each.filled) > 1 for each in openings):
        return False
    lines = [line for each in openings for line in each.filled]
    ended = sum(line.endswith((".", "!", "?")) for line in lines)
    is_wrapped = 0 < ended < 0.6 * len(lines) and max(map(len, lines)) <= _WIDEST_WRAPPED_LINE
    return is_wrapped or len(sources) >= _MANY_FILES


def _count(cell: Any, where: str) -> Any:
    if not _COUNT.fullmatch(str(cell) or "0"):
        raise InputError(f"{cell!r} is not a count; correct it, or choose with --fields", where)
    return float(cell or 0)


def _matrix_rows(
    rows: Iterable[Record[Mapping[str, Any]]], title: str | None
) -> Iterator[Record[Any]]:
    for row, where in (record for record in rows if record.value):
        counts = {word: _count(cell, where) for word, cell in row.items() if word != title}
        if all(map(str.isdecimal, counts)):  # With no header, the columns are ids.
            yield Record({at: n for at, n in enumerate(counts.values()) if n}, where)
        else:
            yield Record({word: count for word, count in counts.items() if count}, where)


def _entry_rows(
    rows: Iterable[Record[Mapping[str, Any]]], title: str, word: str, count: str
) -> Records:
    documents: dict[str, Record[Counter[str]]] = {}
    for row, where in (record for record in rows if record.value):
        bag, _ = documents.setdefault(str(row.get(title)), Record(Counter(), where))
        bag[str(row.get(word))] += _count(row.get(count), where)
    return iter(documents.values())


def _bag(ids: list[Any], counts: list[int], names: ColumnNames, where: str) -> Document:
    if names is not None and ids and not 0 <= min(ids) <= max(ids) < len(names):
        odd = min(ids) if min(ids) < 0 else max(ids)
        message = f"the vocabulary has {len(names)} words, so none has the id {odd}"
        raise InputError(f"{message}; ids start at 0, and --vocabulary names their words", where)
    words = list(map(str if names is None else names.__getitem__, ids))
    bag = dict(zip(words, counts, strict=True))
    if len(bag) == len(words) and all(counts):
        return bag
    summed: Counter[str] = Counter()
    for word, count in zip(words, counts, strict=True):
        summed[word] += count
    return {word: count for word, count in summed.items() if count}


def read_column_names(source: Source) -> list[str]:
    """Return the word of each id, from a file with one word a line."""
    names = [" ".join(tokens(text)) for _, text in source.lines()]
    while names and not names[-1]:
        names.pop()
    if "" in names:
        message = "a blank line would shift the ids of later words; write one word on each line"
        raise InputError(message, source.where(names.index("") + 1))
    return names


def listed_names(vocabulary: Any) -> list[str]:
    """Return the word of each id, from a list or from a mapping in either direction."""
    if isinstance(vocabulary, set | frozenset) or not isinstance(vocabulary, Iterable):
        raise InputError("the vocabulary has no order; give a list of words, or a mapping to ids")
    if not isinstance(vocabulary, Mapping):
        return list(map(str, vocabulary))
    words = dict(vocabulary.items())
    if not all(isinstance(key, numbers.Integral) for key in words):
        words = {number: word for word, number in words.items() if _is_number(number)}
    if words.keys() != set(range(len(vocabulary))):
        raise InputError("the vocabulary's ids are not 0, 1, 2 and so on; give each id one word")
    return [str(words[number]) for number in range(len(words))]


def vocabulary_beside(source: Source) -> Source | None:
    """Return NAME.vocab, UCI's vocab.NAME.txt, or vocab.txt, from the folder of the data."""
    if source.path is None:
        return None
    name = re.sub(r"\.(gz|bz2|xz)$", "", source.path.name)
    stems = name, name.partition(".dat")[0], name.rpartition(".")[0]
    names = [*(f"{stem}.vocab" for stem in stems), "vocab.txt"]
    if name.startswith("docword"):
        names.insert(0, name.replace("docword", "vocab", 1))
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
