"""How a grammar's symbols relate to the user's: words on the way in, and labels on the way out."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from semichart import InputError, Tree
from semichart.arrays import Ints
from semichart_pcfg.grammars.binarisation import NO_WORD, Tables
from semichart_pcfg.parsing.constraints import Constraints
from semichart_pcfg.parsing.derivations import Step, tree_of
from semichart_pcfg.treebanks.cleaning import penn_word, with_root
from semichart_pcfg.treebanks.transforms import original_label
from semichart_pcfg.treebanks.word_classes import WordClasses

_PENN_BRACES = str.maketrans({"{": "-LCB-", "}": "-RCB-", "[": "-LSB-", "]": "-RSB-", "/": "\\/"})


class Symbols:
    """`treebank` holds the "root" label and word "classes" of a grammar read off a treebank."""

    def __init__(self, tables: Tables, treebank: Mapping[str, Any] | None) -> None:
        self._words, self._has_empty_rules = tables.words, "nothing" in tables.weights
        self.is_split = treebank is not None
        self._root = treebank["root"] if treebank is not None else None
        self.classes = WordClasses(names) if (names := treebank and treebank["classes"]) else None
        own = list(tables.symbols)[: tables.written]
        self.labels = [original_label(each) if self.is_split else each for each in own]
        self.labels += [None] * (len(tables.symbols) - len(own))
        if not self.labels or self.labels[0] is None or not isinstance(self._root, str | None):
            raise InputError("the grammar has no start symbol")
        if self.classes and not all(name in self._words for name in self.classes.names):
            raise InputError("a class of unknown words is missing from the vocabulary")

    @cached_property
    def constraints(self) -> Constraints:
        return Constraints(self.labels, self._words, self._has_empty_rules)

    def word_ids(self, words: Sequence[str]) -> Ints:
        ids = self._words.encode(words, NO_WORD)
        for at in np.flatnonzero(ids == NO_WORD).tolist():
            ids[at] = self._stand_in(words[at], first=at == 0)
        return ids

    def _stand_in(self, word: str, *, first: bool) -> int:
        """Return what the grammar has in the place of a word that it lacks."""
        escaped = penn_word(word)
        spellings = [escaped, word.replace("-LRB-", "(").replace("-RRB-", ")")]
        if self.classes:
            spellings += [escaped.translate(_PENN_BRACES), *[escaped.lower()] * first]
            spellings.append(self.classes.classify(escaped, first))
        return next((self._words.get(each) for each in spellings if each in self._words), NO_WORD)

    def unknown(self, words: Sequence[str]) -> list[str]:
        """Return the distinct words that have no stand-in either."""
        missing = np.flatnonzero(self.word_ids(words) == NO_WORD).tolist()
        return list(dict.fromkeys(words[at] for at in missing))

    def tree(self, steps: Iterable[Step]) -> Tree:
        return self.rooted(tree_of(steps, self.labels))

    def rooted(self, tree: Tree) -> Tree:
        return with_root(tree, self._root) if self.is_split else tree
