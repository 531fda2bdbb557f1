"""What a relation depends on. Saved models hold hashes of these, so a change breaks them."""

import numpy as np

from semichart.arrays import Array, Ints
from semichart_dependency.templates import TokenAttributes, hashed, mixed

# A word's marker is its first dependent that is a function word, and its auxiliary the last that is
# an auxiliary verb. `children` is the set of its dependents' tags, each with its side. Every
# template is also joined with the side on which the head lies.
_TEMPLATES = """
tag
word
word tag
ending tag
shape tag
tag head.tag
tag head.tag distance
word head.tag
tag head.word
word head.word
tag head.tag head.ending
ending tag head.tag
shape tag head.shape head.tag
tag head.tag head.head.tag
tag head.tag head.side head.marker
marker tag
marker tag head.tag
marker tag head.word
marker word
marker ending tag head.tag
auxiliary tag head.tag
head.auxiliary tag head.tag
head.auxiliary tag head.ending
children tag head.tag
children tag marker
head.children tag head.tag
head.children word
first_child.word tag head.tag
first_child.tag last_child.tag tag head.tag
previous_sibling.tag tag head.tag
next_sibling.tag tag head.tag
previous_sibling.word tag head.tag
next_sibling.word tag head.tag
previous_sibling.tag next_sibling.tag next_sibling.marker tag head.tag
next_sibling.tag tag head.word
tag-1 tag tag+1 head.tag
word-1 tag head.tag
word+1 tag head.tag
"""
_MORPHOLOGY = """
feats tag head.tag
tag head.feats head.tag
feats tag head.feats
feats marker head.word
"""
_MARKERS = "ADP", "CCONJ", "PART", "SCONJ"
_DISTANCES = 1, 2, 3, 5, 9
_NONE = -1


class _Trees:
    """The attributes of each word in its tree. A dot leads to those of a relative."""

    def __init__(self, words: TokenAttributes, parents: Ints) -> None:
        self._words, self._parents = words, parents
        places, tags = np.arange(len(parents)), words["tag"]
        attached = parents != _NONE
        side = np.sign(parents - places) * attached + 1
        self._relatives = {
            "head": parents,
            "first_child": self._outermost_child(attached, first=True),
            "last_child": self._outermost_child(attached, first=False),
            **self._siblings(),
        }
        markers = self._outermost_child(np.isin(tags, hashed(_MARKERS)), first=True)
        auxiliaries = self._outermost_child(tags == hashed(["AUX"]), first=False)
        distances = np.searchsorted(_DISTANCES, np.abs(parents - places) * attached)
        self._known: dict[str, Array] = {
            "side": side.astype(np.uint64),
            "distance": distances.astype(np.uint64),
            "marker": _at(words["word"], markers),
            "auxiliary": _at(words["word"], auxiliaries),
        }
        self._known["children"] = self._sets(mixed(tags, self._known["side"]))

    def _outermost_child(self, eligible: Array, *, first: bool) -> Ints:
        children = np.flatnonzero(eligible & (self._parents != _NONE))
        children = children if first else children[::-1]
        heads, earliest = np.unique(self._parents[children], return_index=True)
        found = np.full(len(eligible), _NONE)
        found[heads] = children[earliest]
        return found

    def _siblings(self) -> dict[str, Ints]:
        order = np.argsort(self._parents, kind="stable")
        adjacent = (np.diff(self._parents[order]) == 0) & (self._parents[order[1:]] != _NONE)
        earlier, later = order[:-1][adjacent], order[1:][adjacent]
        previous, following = np.full((2, len(order)), _NONE)
        previous[later], following[earlier] = earlier, later
        return {"previous_sibling": previous, "next_sibling": following}

    def _sets(self, codes: Array) -> Array:
        """Return, for each word, the sum of the different codes of its dependents."""
        children = np.flatnonzero(self._parents != _NONE)
        pairs = mixed(codes[children], self._parents[children].astype(np.uint64))
        distinct = children[np.unique(pairs, return_index=True)[1]]
        sums = np.zeros(len(codes), np.uint64)
        np.add.at(sums, self._parents[distinct], codes[distinct])
        return sums

    def __getitem__(self, name: str) -> Array:
        if name not in self._known:
            relative, dot, rest = name.partition(".")
            found = _at(self[rest], self._relatives[relative]) if dot else self._words[name]
            self._known[name] = found
        return self._known[name]


def _at(values: Array, places: Ints) -> Array:
    return np.asarray(np.where(places == _NONE, np.uint64(0), values[places]))


def relation_features(words: TokenAttributes, parents: Ints, *, morphology: bool) -> Array:
    """Return a 64-bit hash [word, template] of each feature of each word's arc.

    Args:
        words: Some sentences, end to end.
        parents: [word] The place of each word's head among them; -1 for a root.
        morphology: Whether to use FEATS.
    """
    templates = _TEMPLATES.strip().split("\n")
    if morphology:
        templates += _MORPHOLOGY.strip().split("\n")
    trees = _Trees(words, parents)
    codes = np.empty((len(parents), len(templates)), np.uint64)
    for number, template in enumerate(templates):
        code = mixed(hashed([template]), trees["side"])
        for name in template.split():
            code = mixed(code, trees[name])
        codes[:, number] = code
    return codes
