"""What can be seen of a word in any script."""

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


def shape(word: str) -> str:
    """Return the kinds of character in a word, each run once: Xx-9 for Apollo-11."""
    return _squeezed("".join(map(_kind, word)))


@lru_cache(maxsize=4096)
def _squeezed(kinds: str) -> str:
    return "".join(kind for kind, _ in itertools.groupby(kinds))
