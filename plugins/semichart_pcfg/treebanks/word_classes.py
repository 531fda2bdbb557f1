"""Classes for unknown words: a word's shape, and the longest ending that rare words share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence

from semichart.tables import case_shape

_ANY = "(unknown)"
_LONGEST_ENDING = 4


def _descriptions(word: str, first: bool) -> list[str]:
    """Return ever narrower classes. A word from a treebank has no parentheses, so is none."""
    shape = case_shape(word, first)
    letters = word.lower()
    sizes = range(1, min(_LONGEST_ENDING, len(letters) - 1) + 1)
    endings = [letters[-size:] for size in sizes if letters[-size:].isalpha()]
    return [_ANY, f"(unknown:{shape})", *(f"(unknown:{shape}:{each})" for each in endings)]


class WordClasses:
    """A tree of classes. `names` lists them, and `WordClasses(names)` restores them.

    Args:
        names: The names of the classes.
    """

    def __init__(self, names: Iterable[str] = ()) -> None:
        self.names = list(dict.fromkeys([_ANY, *names]))
        self._known = set(self.names)

    @classmethod
    def learn(
        cls, sentences: Iterable[Sequence[str]], *, rare: int = 1, least: int = 15
    ) -> WordClasses:
        """Keep each class that has `least` different words seen at most `rare` times.

        Args:
            sentences: The words of each training sentence.
            rare: The largest count of a rare word.
            least: How many rare words a class needs.

        Returns:
            The classes that were kept.
        """
        seen = Counter((word, at == 0) for words in sentences for at, word in enumerate(words))
        sizes = Counter(
            name
            for word, first in seen
            if seen[word, True] + seen[word, False] <= rare
            for name in _descriptions(word, first)
        )
        return cls(name for name, size in sizes.items() if size >= least)

    def chain(self, word: str, first: bool = False) -> list[str]:
        """Return a word's classes, from the widest down. `first` says it starts its sentence.

        Args:
            word: The word, as it is written.
            first: Whether the word starts its sentence.
        """
        return [name for name in _descriptions(word, first) if name in self._known]

    def classify(self, word: str, first: bool = False) -> str:
        """Return a word's narrowest class.

        Args:
            word: The word, as it is written.
            first: Whether the word starts its sentence.
        """
        return self.chain(word, first)[-1]
