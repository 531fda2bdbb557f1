"""What an arc's score depends on. Saved models hold hashes of these, so a change breaks them."""

import zlib
from collections.abc import Sequence

import numpy as np

from semichart import Vocabulary
from semichart.arrays import Array, Ints, offsets
from semichart.tables import case_flags

# Each template joins some attributes of the head with some of the dependent. The first is
# also joined with what lies between the two. A word's opener and closer are the nearest boundaries
# before and after it, and its rank says whether its tag also occurs before or after it.
_TEMPLATES = """
tag | opener tag
word |
tag |
word tag |
| word
| tag
| word tag
tag | tag
word | word
word tag | tag
tag | word tag
ending tag | tag
tag | ending tag
ending tag | ending tag
stem | stem
shape tag | shape tag
tag tag+1 | tag-1 tag
tag-1 tag | tag-1 tag
tag tag+1 | tag tag+1
tag-1 tag | tag tag+1
tag-1 tag | tag
tag tag+1 | tag
tag | tag-1 tag
tag | tag tag+1
tag-1 tag tag+1 | tag
tag | tag-1 tag tag+1
tag-2 tag-1 tag | tag
tag tag+1 tag+2 | tag
tag | tag-2 tag-1 tag
tag | tag tag+1 tag+2
word-1 tag | tag
tag word+1 | tag
tag | word-1 tag
tag | tag word+1
opener tag | tag
word | opener tag
opener tag | opener tag
opener tag | word
ending tag | opener tag
tag | tag closer
tag closer | tag
tag closer | tag closer
tag rank | tag rank
"""
_MORPHOLOGY = """
feats tag | tag
tag | feats tag
feats tag | feats tag
word | feats tag
feats tag | opener tag
"""
# UPOS tags that end a noun phrase. The nearest such word says much about the phrase's role.
_BOUNDARIES = "ADP", "AUX", "CCONJ", "PART", "PUNCT", "SCONJ", "VERB"
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def template_lines(morphology: bool) -> list[str]:
    return [line for line in (_TEMPLATES + _MORPHOLOGY * morphology).split("\n") if line]


def hashed(texts: Sequence[str]) -> Array:
    """Return numbers that are the same in every process."""
    codes = {text: zlib.crc32(text.encode("utf-8", "replace")) for text in set(texts)}
    return np.fromiter(map(codes.__getitem__, texts), np.uint64, len(texts))


def mixed(first: Array, second: Array) -> Array:
    """Return a hash of each pair of hashes."""
    return np.asarray((first ^ (first >> np.uint64(29)) ^ second) * _MIXER)


class TokenAttributes:
    """Hashed attributes of each word of some sentences, which stand end to end."""

    def __init__(self, lengths: Ints, words: list[str], tags: list[str], feats: list[str]) -> None:
        starts = offsets(lengths)
        self._first, self._end = np.repeat(starts[:-1], lengths), np.repeat(starts[1:], lengths)
        self._places = np.arange(len(words))
        types = Vocabulary(words)
        tokens, lowered = types.encode(words), list(map(str.lower, types))
        self._known = {
            "word": hashed(lowered)[tokens],
            "tag": hashed(tags),
            "feats": hashed(feats),
            "stem": hashed([word[:4] for word in lowered])[tokens],
            "ending": hashed([word[-2:] for word in lowered])[tokens],
            "shape": hashed(list(map(case_flags, types)))[tokens],
        }
        self._add_boundaries()
        self._add_ranks()

    def _at(self, values: Array, places: Ints) -> Array:
        """Return the values at some places, or zero where those lie in another sentence."""
        inside = (self._first <= places) & (places < self._end)
        return np.where(inside, values[np.where(inside, places, 0)], 0).astype(values.dtype)

    def _add_boundaries(self) -> None:
        tag, word = self._known["tag"], self._known["word"]
        marks = np.flatnonzero(np.isin(tag, hashed(_BOUNDARIES)))
        padded = np.concatenate([[-1], marks, [-1]])
        name = np.where(tag == hashed(["VERB"]), tag, word)
        self._known["opener"] = self._at(name, padded[np.searchsorted(marks, self._places)])
        following = padded[np.searchsorted(marks, self._places, side="right") + 1]
        self._known["closer"] = self._at(tag, following)

    def _add_ranks(self) -> None:
        """Find the last word with the same tag, and whether a word is its tag's first or last."""
        order = np.lexsort([self._known["tag"], self._first])
        self.previous_alike = np.full(len(order), -1)
        alike = (np.diff(self._known["tag"][order]) == 0) & (np.diff(self._first[order]) == 0)
        self.previous_alike[order[1:][alike]] = order[:-1][alike]
        rank = (self.previous_alike >= 0).astype(np.uint64)
        rank[order[:-1][alike]] += np.uint64(2)
        self._known["rank"] = rank

    def __getitem__(self, name: str) -> Array:
        if name not in self._known:  # a neighbour's, as in "tag-1"
            self._known[name] = self._at(self[name[:-2]], self._places + int(name[-2:]))
        return self._known[name]

    def halves(self, templates: Sequence[str]) -> Array:
        """Return hashes [head or dependent, word, template]. An arc's features are their sums."""
        halves = np.empty((2, len(self._places), len(templates)), np.uint32)
        for number, template in enumerate(templates):
            for side, names in enumerate(template.split("|")):
                code = np.repeat(hashed([f"{side}{template}"]), len(self._places))
                for name in names.split():
                    code = mixed(code, self[name])
                halves[side, :, number] = code >> np.uint64(32)
        return halves
