"""Models see composed characters (NFC), and output gives back the user's own."""

from __future__ import annotations

import re
from collections.abc import Iterable
from unicodedata import combining, is_normalized, normalize


class Composed(str):
    """A word that composing has changed. `written` is how the user spelt it."""

    written: str


def composed(word: str) -> str:
    """Return a word in composed form, which remembers any other form that it came in."""
    if word.isascii() or is_normalized("NFC", word):
        return word
    result = Composed(normalize("NFC", word))
    result.written = word
    return result


def characters(word: str) -> list[str]:
    """Return the characters of a composed word, which remember their spelling as it does."""
    if not isinstance(word, Composed):
        return list(word)
    letters = map(composed, _letters(word.written))
    return [each for letter in letters for each in ([letter] if len(letter) == 1 else letter)]


def as_written(text: str, words: Iterable[str]) -> str:
    """Return the text with those of the words that it holds in the user's spelling."""
    listed = list(words)
    changed = {word for word in listed if type(word) is Composed}
    if not changed:
        return text
    done = 0
    for word in (word for word in listed if word in changed):
        letters = _letters(getattr(word, "written", word))
        # A segmenter may have put spaces into the word, and a translation may have moved it.
        pattern = re.compile("( ?)".join(re.escape(normalize("NFC", each)) for each in letters))
        if match := pattern.search(text, done) or pattern.search(text):
            written = "".join(map("".join, zip(letters, [*match.groups(), ""], strict=True)))
            text = text[: match.start()] + written + text[match.end() :]
            done = match.start() + len(written)
    return text


def _letters(word: str) -> list[str]:
    """Cut a word into the shortest pieces that can be composed apart from each other."""
    letters = [word[0]]
    for character in word[1:]:
        apart = normalize("NFC", letters[-1]) + normalize("NFC", character)
        if combining(character) or normalize("NFC", letters[-1] + character) != apart:
            letters[-1] += character
        else:
            letters.append(character)
    return letters
