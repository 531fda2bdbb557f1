"""Tagged text: a sentence a line, each word joined to its tag as in `dog/NN` or `dog_NN`."""

from collections.abc import Iterator, Sequence

from semichart.errors import InputError
from semichart.formats.headings import is_label
from semichart.formats.recognition import Evidence, Layout
from semichart.formats.sentences import Sentence
from semichart.formats.spelling import composed
from semichart.formats.text import Opening, Record, Source, tokens

_SEPARATORS = "/_|\\#^:"
_FEWEST_TAGGED = 3
_ENOUGH_TO_REPEAT = 20  # tokens, after which tags show themselves by recurring
_SAMPLE = 4000  # characters


def _evidence(words: Sequence[str], separator: str) -> Evidence:
    tags = [word.rpartition(separator)[2] for word in words if separator in word[1:-1]]
    if len(tags) > 0.9 * len(words):
        is_repetitive = len(tags) >= _ENOUGH_TO_REPEAT and len(set(tags)) < 0.5 * len(tags)
        labels = sum(map(is_label, tags)) > 0.8 * len(tags) and any(map(str.isupper, tags))
        numbers = all(map(str.isdecimal, tags))
        if (labels and len(tags) >= _FEWEST_TAGGED) or (is_repetitive and not numbers):
            has_addresses = any(map(_is_address, words))
            return Evidence.POSSIBLE if has_addresses else Evidence.LIKELY
        recur = len(words) == len(tags) > len(set(tags)) + 1 and all(map(str.isalpha, tags))
        if recur or (labels and len(tags) > 1):
            return Evidence.POSSIBLE
    return Evidence.POSSIBLE if separator == "/" and _are_slashed(words) else Evidence.NONE


def _are_slashed(words: Sequence[str]) -> bool:
    slashed = [word for word in words if "/" in word[1:-1] and not _is_address(word)]
    if len(slashed) < len(words):  # Among plain words, 24/7 is a word, not a numbered state.
        slashed = [word for word in slashed if not word.replace("/", "").isdecimal()]
    return len(slashed) > 0.5 * len(words)


def _is_address(word: str) -> bool:
    return "://" in word and not is_label(word.rpartition("/")[2])


def _best_separator(opening: Opening) -> tuple[Evidence, str]:
    best, sample = (Evidence.NONE, "/"), opening.text.lstrip()[:_SAMPLE]
    for separator in _SEPARATORS:
        if separator in sample and 2 * sample.count(separator) > len(tokens(sample)):
            evidence = _evidence(tokens(opening.text), separator)
            if evidence > best[0]:
                best = evidence, separator
    return best


def _read(source: Source) -> Iterator[Record[Sentence]]:
    opening = source.opening()
    separator = _best_separator(opening)[1]
    # Moses joins several factors, as in `dogs|dog|NNS`.
    factors = {word.count("|") for word in tokens(opening.text)} if separator == "|" else {1}
    cuts = max(min(factors), 1) if len(factors) == 1 else 1
    if separator != "/":
        source.remarks.append(f"tags after {separator}")
    for number, line in source.written_lines():
        rows = [tuple(token.rsplit(separator, cuts)) for token in tokens(line)]
        if untagged := [row for row in rows if len(row) <= cuts or not all(row)]:
            remedy = f"write each token as word{separator}TAG, or give plain text"
            cause = f"{separator.join(untagged[0])!r} has no tag"
            raise InputError(f"{cause}; {remedy} with --layout plain", source.where(number))
        if not line.isascii():
            rows = [tuple(map(composed, row)) for row in rows]
        yield Record(Sentence(rows, "tagged"), source.where(number))


TAGGED = Layout("tagged text", "sentences", lambda opening: _best_separator(opening)[0], _read)
