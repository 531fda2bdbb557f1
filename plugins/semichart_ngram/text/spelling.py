"""A line's tokens, which are its words or its characters, and the line that tokens spell."""

import re
from collections.abc import Iterable, Sequence
from unicodedata import normalize

from semichart import InputError, tokens
from semichart_ngram.backoff.trie import MARKERS, UNKNOWN

SPACE = "<space>"  # the gap between two words, in a model of characters
WHITE_SPACE = "".join(each for each in map(chr, range(128)) if not tokens(each))
_OUTER_MARKER = re.compile(r"^[ \t]*<s>(?![^ \t\n])|(?<![^ \t\n])</s>[ \t]*$", re.MULTILINE)
_SPELLINGS = {SPACE: " ", MARKERS[UNKNOWN]: "\N{REPLACEMENT CHARACTER}"}


def without_markers(text: str) -> str:
    """Drop <s> from the start of each line and </s> from its end, as every line gets its own."""
    return _OUTER_MARKER.sub("", text) if ">" in text and "s>" in text else text


def line_of(example: Iterable[str], characters: bool) -> str:
    """Return the line of a list of tokens, and refuse a list that no line would give."""
    listed = list(example)
    line = spell(listed, characters=characters)
    if not characters and tokens(line) != listed:
        raise InputError(f"a token of {listed!r} is empty or holds a space; join or split it")
    return line


def spell(words: Sequence[str], *, characters: bool) -> str:
    """Return the line that has these tokens."""
    return "".join(map(_SPELLINGS.get, words, words)) if characters else " ".join(words)


def tokens_of(example: str | Iterable[str], *, characters: bool) -> list[str]:
    """Return an example's tokens, as `encode` divides it."""
    line = example if isinstance(example, str) else line_of(example, characters)
    if characters:
        return [SPACE if each == " " else each for each in normalize("NFC", " ".join(tokens(line)))]
    return tokens(without_markers(line))
