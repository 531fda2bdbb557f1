"""Word shapes. Saved models hold them, so they cannot change."""

import itertools
import unicodedata
from functools import cache, lru_cache

_KINDS = {"Lu": "X", "Lt": "X", "Ll": "x", "Nd": "9"}


@cache
def _kind(character: str) -> str:
    category = unicodedata.category(character)
    if category[0] == "M":
        return ""
    if category in ("Lo", "Lm"):
        # Letters without case are told apart by script: KATAKANA gives K, CJK gives C.
        return unicodedata.name(character, "L")[0]
    return _KINDS.get(category) or ("*" if category[0] == "Z" or category == "So" else character)


def word_shape(word: str) -> str:
    """Return the kinds of character in a word of any script, each run once: Xx-9 for Apollo-11.

    Args:
        word: The word, as it is written.
    """
    return _squeezed("".join(map(_kind, word)))


@lru_cache(maxsize=4096)
def _squeezed(kinds: str) -> str:
    return "".join(kind for kind, _ in itertools.groupby(kinds))


def case_shape(word: str, first: bool = False) -> str:
    """Return a coarser shape: the word's case, then any digit and hyphen, as Aa9- for Apollo-11.

    Args:
        word: the word.
        first: whether it starts its sentence, where a capital says less.
    """
    if word[:1].isupper():
        case = "AA" if word.isupper() else "^Aa" if first else "Aa"
    else:
        case = "a" if any(map(str.isalpha, word)) else "."
    digit = "9" if any(map(str.isdigit, word)) else ""
    hyphen = "-" if "-" in word else ""
    return case + digit + hyphen


def case_flags(word: str) -> str:
    """Return four bits, for a first capital, all capitals, all letters and a first digit.

    Args:
        word: The word, as it is written.
    """
    return f"{word[:1].isupper():d}{word.isupper():d}{word.isalpha():d}{word[:1].isdigit():d}"
