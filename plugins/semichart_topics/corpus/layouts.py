"""Layouts of documents and of bags of words.

A record of the kind "documents" is a list of words. One of the kind "bags" maps each word, or its
id from 0, to its count.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice

from semichart import Evidence, InputError, Layout, Opening, Record, Source, tokens

Bag = dict[int | str, float]

_NUMBER = re.compile("[0-9]{1,15}")
_REAL = r"[0-9]{1,15}(?:\.[0-9]*)?(?:[eE][-+]?[0-9]{1,3})?"
_PAIR = re.compile("[0-9]{1,15}:[0-9]{1,15}")
_LDA_C_LINE = re.compile(rf"\s*{_NUMBER.pattern}(?:\s+{_PAIR.pattern})*", re.ASCII)
_SVMLIGHT_LINE = re.compile(
    rf"\s*[-+\d.,]+(?:\s+qid:\d+)?((?:\s+{_NUMBER.pattern}:{_REAL})*)(?:\s+#.*)?", re.ASCII
)
_COUNTED_WORD = re.compile(rf"(.+):({_REAL})")
_ENTRY = re.compile(rf"\s*([0-9]{{1,15}})\s+([0-9]{{1,15}})(?:\s+({_REAL}))?", re.ASCII)
_TREC_TEXT = re.compile("<TEXT>(.*?)</TEXT>", re.DOTALL)
_TREC_TAG = re.compile("</?[A-Z]+>")
_OTHERWISE = "or use --layout lines if each line is a document"
_MOST_EMPTY_DOCUMENTS = 10**6
_AS_TEXT = "it has lost the order of the words, so give the texts themselves"


def _summed(words: Sequence[int | str], counts: Sequence[float]) -> Bag:
    bag = dict(zip(words, counts, strict=True))
    if len(bag) == len(words) and all(counts):
        return bag
    summed: Bag = defaultdict(int)
    for word, count in zip(words, counts, strict=True):
        summed[word] += count
    return {word: count for word, count in summed.items() if count}


def _number(text: str) -> float:
    return int(text) if text.isdecimal() else float(text)


def _recognise_lda_c(opening: Opening) -> Evidence:
    first = tokens(next((line for line in opening.filled if line != "0"), "")[:1000])[:3]
    if len(first) < 2 or not _NUMBER.fullmatch(first[0]) or ":" not in first[1]:
        return Evidence.NONE
    if all(map(_LDA_C_LINE.fullmatch, opening.filled[:5])):
        return Evidence.CERTAIN
    is_possible = opening.suffix == ".dat" or _LDA_C_LINE.fullmatch(opening.first)
    return Evidence.POSSIBLE if is_possible else Evidence.NONE


def _read_lda_c(source: Source) -> Iterator[Record[Bag]]:
    for number, text in source.lines():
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
        yield Record(_summed(numbers[::2], numbers[1::2]), where)


def _recognise_svmlight(opening: Opening) -> bool:
    """Its lines look like LDA-C's, but start with a label in place of their length."""
    lines = list(islice((line for line in opening.filled if line[0] != "#"), 20))
    if not lines or ":" not in lines[0] or not _SVMLIGHT_LINE.fullmatch(lines[0]):
        return False
    lengths = sum(line.split(None, 1)[0] == str(line.count(":")) for line in lines)
    return 2 * lengths < len(lines) and all(map(_SVMLIGHT_LINE.fullmatch, lines))


def _read_svmlight(source: Source) -> Iterator[Record[Bag]]:
    first_id = 0 if re.search(r"\s0:", source.opening().text) else 1
    source.remarks.append(f"with ids from {first_id}")
    for number, text in source.lines():
        if text.startswith("#"):
            continue
        match = _SVMLIGHT_LINE.fullmatch(text or "0")
        fields = match[1].replace(":", " ").split() if match else []
        ids = [int(each) - first_id for each in fields[::2]]
        if not match or -1 in ids:
            remedy = f"write a label, then each word as ID:COUNT, with ids from {first_id}"
            raise InputError(f"this is not SVMlight's format; {remedy}", source.where(number))
        yield Record(_summed(ids, list(map(_number, fields[1::2]))), source.where(number))


def _counted_words(line: str) -> list[str]:
    """Vowpal Wabbit puts labels, a bar and a namespace before the words."""
    words = tokens(line)
    bars = [place for place, word in enumerate(words) if word.startswith("|")]
    return [word for word in words[bars[0] if bars else 0 :] if not word.startswith("|")]


def _recognise_word_counts(opening: Opening) -> Evidence:
    if ":" not in opening.first:
        return Evidence.NONE
    matches = [
        _COUNTED_WORD.fullmatch(x) for line in opening.filled[:5] for x in _counted_words(line)
    ]
    named = sum(bool(match) and not match[1].isdecimal() for match in matches if match)
    share = 0.2 if all("|" in line for line in opening.filled) else 0.8
    return Evidence.LIKELY if named > max(share * len(matches), 2) else Evidence.NONE


def _read_word_counts(source: Source) -> Iterator[Record[Bag]]:
    for number, text in source.lines():
        bag: Bag = defaultdict(int)
        for word in _counted_words(text):
            match = _COUNTED_WORD.fullmatch(word)
            bag[match[1] if match else word] += _number(match[2]) if match else 1
        yield Record(dict(bag), source.where(number))


def _recognise_uci(opening: Opening) -> bool:
    if not _NUMBER.fullmatch(opening.first.strip()):
        return False
    sizes, entries = opening.filled[:3], opening.filled[3:20]
    are_triples = all((match := _ENTRY.fullmatch(line)) and match[3] for line in entries)
    return bool(entries) and are_triples and all(_NUMBER.fullmatch(x.strip()) for x in sizes)


def _read_coordinates(source: Source) -> Iterator[Record[Bag]]:
    """Three sizes, on one line or on three, and then a document, a word and a count a line."""
    banner = source.opening().first.lower()
    if banner.startswith("%%") and not re.search(
        r"coordinate\s+(real|integer|pattern)\s+general", banner
    ):
        remedy = "save a sparse, general matrix with a row for each document"
        raise InputError(f"this kind of matrix cannot hold documents; {remedy}", source.where(1))
    lines = ((number, text) for number, text in source.lines() if text and text[0] != "%")
    sizes: list[str] = []
    while len(sizes) < 3 and (line := next(lines, None)):
        sizes += tokens(line[1])
    if len(sizes) != 3 or not all(map(_NUMBER.fullmatch, sizes)):
        message = "the sizes are missing; start with the numbers of documents, words and entries"
        raise InputError(message, source.name)
    documents, words, promised = map(int, sizes)
    bags: dict[int, Bag] = defaultdict(lambda: defaultdict(int))
    starts: dict[int, int] = {}
    entries = 0
    for number, text in lines:
        match = _ENTRY.fullmatch(text)
        if not (match and 0 < int(match[1]) <= documents and 0 < int(match[2]) <= words):
            remedy = f"write a document from 1 to {documents}, a word from 1 to {words} and a count"
            raise InputError(f"this is not an entry of the matrix; {remedy}", source.where(number))
        starts.setdefault(document := int(match[1]), number)
        bags[document][int(match[2]) - 1] += _number(match[3] or "1")
        entries += 1
    if entries != promised or documents > entries + _MOST_EMPTY_DOCUMENTS:
        cause = f"the file promises {promised} entries in {documents} documents, but has {entries}"
        raise InputError(f"{cause}; correct its sizes, or get the whole file", source.name)
    for document in range(1, documents + 1):
        yield Record(dict(bags.pop(document, {})), source.where(starts.get(document, 1)))


def _recognise_counted(opening: Opening) -> Evidence:
    rows = (tokens(line) for line in opening.filled)
    first = next(rows, [""])
    while first == ["0"] and (following := next(rows, None)):
        first = following
    if not _NUMBER.fullmatch(first[0]) or (first[1:] and all(map(_PAIR.fullmatch, first[1:]))):
        return Evidence.NONE
    # Prose can start with a number too, but then no other count stands where that one points.
    missing = int(first[0]) - len(first[1:])
    while missing > 0 and (following := next(rows, None)):
        missing -= len(following)
    adds_up = not missing and _NUMBER.fullmatch(next(rows, ["0"])[0])
    return Evidence.POSSIBLE if adds_up or len(first) == 1 else Evidence.NONE


def _read_counted(source: Source) -> Iterator[Record[list[str]]]:
    lines = source.lines()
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


def _recognise_gibbslda(opening: Opening) -> Evidence:
    if not _NUMBER.fullmatch(opening.first):
        return Evidence.NONE
    count, lines = int(opening.first), opening.filled[1:]
    fits = count == len(lines) if opening.is_whole else count >= len(lines)
    is_text = not any(map(_NUMBER.fullmatch, lines)) and sum(len(tokens(x)) for x in lines) > count
    return Evidence.POSSIBLE if fits and is_text else Evidence.NONE


def _read_gibbslda(source: Source) -> Iterator[Record[list[str]]]:
    lines = ((number, text) for number, text in source.lines() if text)
    (_, promised), found = next(lines, (1, "0")), 0
    for number, text in lines:
        found += 1
        yield Record(tokens(text), source.where(number))
    if promised.strip() != str(found):
        cause = f"the first line promises {promised} documents, but {found} follow"
        raise InputError(f"{cause}; correct it, {_OTHERWISE}", source.name)


def _read_trec(source: Source) -> Iterator[Record[list[str]]]:
    lines = source.lines()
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


def _recognise_trec(opening: Opening) -> Evidence:
    # Treebanks have such tags too, and are then certain.
    return Evidence.LIKELY if opening.first.lstrip().startswith("<DOC>") else Evidence.NONE


def _read_file(source: Source) -> Iterator[Record[list[str]]]:
    yield Record([word for _, text in source.lines() for word in tokens(text)], source.where(1))


FILE = Layout("one document", "documents", lambda _: False, _read_file)
TREC = Layout("documents in TREC's markup", "documents", _recognise_trec, _read_trec)
COUNTED = Layout("documents, each after its length", "documents", _recognise_counted, _read_counted)
GIBBSLDA = Layout("documents after their number", "documents", _recognise_gibbslda, _read_gibbslda)
LDA_C = Layout("bags of words in LDA-C", "bags", _recognise_lda_c, _read_lda_c, _AS_TEXT)
SVMLIGHT = Layout(
    "bags of words in SVMlight's format", "bags", _recognise_svmlight, _read_svmlight, _AS_TEXT
)
WORD_COUNTS = Layout(
    "bags of words as word:count", "bags", _recognise_word_counts, _read_word_counts, _AS_TEXT
)
UCI = Layout("a UCI bag of words", "bags", _recognise_uci, _read_coordinates, _AS_TEXT)
MATRIX_MARKET = Layout(
    "a matrix in Matrix Market's format",
    "bags",
    lambda opening: opening.first.startswith("%%MatrixMarket"),
    _read_coordinates,
    _AS_TEXT,
)
