"""What Universal Dependencies forbids in a tree, as its validator tests it at levels 2 and 3."""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache

import numpy as np

from semichart.arrays import Array, Floats, Ints
from semichart_dependency.sentences import FEATS, LEMMA, MISSING, UPOS

UNSPECIFIED = "dep"
RELATIONS = frozenset(
    [
        "acl",
        "advcl",
        "advmod",
        "amod",
        "appos",
        "aux",
        "case",
        "cc",
        "ccomp",
        "clf",
        "compound",
        "conj",
        "cop",
        "csubj",
        "dep",
        "det",
        "discourse",
        "dislocated",
        "expl",
        "fixed",
        "flat",
        "goeswith",
        "iobj",
        "list",
        "mark",
        "nmod",
        "nsubj",
        "nummod",
        "obj",
        "obl",
        "orphan",
        "parataxis",
        "punct",
        "reparandum",
        "root",
        "vocative",
        "xcomp",
    ]
)
_TAGS = frozenset(
    [
        "ADJ",
        "ADP",
        "ADV",
        "AUX",
        "CCONJ",
        "DET",
        "INTJ",
        "NOUN",
        "NUM",
        "PART",
        "PRON",
        "PROPN",
        "PUNCT",
        "SCONJ",
        "SYM",
        "VERB",
        "X",
    ]
)

_HEAD_FIRST = {"appos", "conj", "fixed", "flat", "goeswith"}
_TAGS_OF_RELATION = {
    "advmod": {"ADJ", "ADV", "CCONJ", "DET", "PART", "SYM"},
    "aux": {"AUX"},
    "case": _TAGS - {"ADJ", "AUX", "DET", "NUM", "PRON", "PROPN"},
    "cc": {"ADP", "ADV", "CCONJ", "PART", "SCONJ", "SYM", "X"},
    "cop": {"AUX", "DET", "PRON", "SYM"},
    "det": {"DET", "PRON"},
    "expl": {"DET", "PART", "PRON"},
    "goeswith": {"X"},
    "mark": {"ADP", "ADV", "CCONJ", "PART", "SCONJ", "SYM", "VERB", "X"},
    "nummod": {"NOUN", "NUM", "SYM"},
    "punct": {"PUNCT"},
}
_ANYWHERE = {"conj", "goeswith", "punct", "reparandum"}
_CHILDREN_OF_FUNCTION_WORD = {
    **dict.fromkeys(("aux", "cop"), _ANYWHERE | {"cc", "fixed"}),
    **dict.fromkeys(("case", "clf", "mark"), _ANYWHERE | {"advmod", "cc", "fixed", "obl"}),
    "cc": _ANYWHERE | {"fixed"},
    "det": _ANYWHERE
    | {"advmod", "case", "cc", "clf", "compound", "det", "discourse", "fixed", "flat", "obl"}
    | {"parataxis"},
    "fixed": _ANYWHERE,
    "goeswith": set(),
    "punct": {"punct"},
}
_PARENTS_OF_ORPHAN = {"acl", "advcl", "ccomp", "conj", "csubj", "parataxis", "reparandum", "root"}
_NOMINAL_TAGS = "NOUN", "PRON", "PROPN"
_NOMINAL_RELATIONS = "dislocated", "expl", "iobj", "nmod", "nsubj", "obj", "obl", "vocative"
_EXTERNAL_TAG = re.compile(r"\bExtPos=(\w+)")


def universal(relation: str) -> str:
    """Return a relation without its subtype."""
    return relation.partition(":")[0]


def are_universal(relations: Collection[str]) -> bool:
    """Whether a treebank with these relations follows Universal Dependencies."""
    return {"root"} <= set(map(universal, relations)) <= RELATIONS


def _tag(row: Sequence[str]) -> str:
    """Return a word's UPOS, or that of the fixed expression which it heads."""
    found = _EXTERNAL_TAG.search(row[FEATS])
    return found[1] if found else row[UPOS]


def _may_go_with(row: Sequence[str], head: Sequence[str]) -> bool:
    """Only the first part of a wrongly split word is annotated, and it is marked as a typo."""
    is_marked = head[FEATS] == MISSING or "Typo=Yes" in head[FEATS]
    return is_marked and row[LEMMA] == row[FEATS] == MISSING


def _suits_tag(relation: str, tag: str) -> bool:
    if tag == "PUNCT":
        return relation in ("punct", "root")
    return tag not in _TAGS or tag in _TAGS_OF_RELATION.get(relation, _TAGS)


def _may_govern(parent: str, child: str) -> bool:
    if child == "orphan" and parent not in _PARENTS_OF_ORPHAN:
        return False
    return child in _CHILDREN_OF_FUNCTION_WORD.get(parent, RELATIONS)


class Guidelines:
    """Chooses relations that are valid together.

    Args:
        relations: The relations to choose from, which include `dep`, `punct` and `root`.
    """

    def __init__(self, relations: Sequence[str]) -> None:
        self._names = names = np.array(list(map(universal, relations)))
        self._may_govern = np.array([[_may_govern(a, b) for b in names] for a in names])
        is_outer = np.array([each.endswith(":outer") for each in relations])
        self._unique = np.isin(names, ["csubj", "nsubj"]) & ~is_outer, names == "obj"

    def best(self, scores: Floats, parents: Ints, rows: Sequence[Sequence[str]]) -> Ints:
        """Return each word's best relation. Of two that clash, the less certain gives way.

        Args:
            scores: [word, relation] Finite scores.
            parents: [word] The place of each word's head; -1 for a root.
            rows: Each word's CoNLL-U fields.
        """
        tags = list(map(_tag, rows))
        scores = np.where(self._allowed(parents, tags), scores, -np.inf)
        is_goeswith = self._names == "goeswith"
        for word in np.flatnonzero(np.isfinite(scores[:, is_goeswith]).any(axis=1)).tolist():
            if not _may_go_with(rows[word], rows[parents[word]]):
                scores[word, is_goeswith] = -np.inf
        is_nominal, chosen = np.isin(tags, _NOMINAL_TAGS), scores.argmax(axis=1)
        while True:
            pairs = self._clashes(chosen, parents, is_nominal)
            runners_up = np.partition(scores[pairs], -2, axis=-1)[..., -2]
            # A word whose relation is its only possible one has an infinite lead.
            leads = scores[pairs, chosen[pairs]] - runners_up
            losers = pairs[np.arange(len(pairs)), leads.argmin(axis=1)][leads.min(axis=1) < np.inf]
            if not len(losers):
                return np.asarray(chosen)
            scores[losers, chosen[losers]] = -np.inf
            chosen[losers] = scores[losers].argmax(axis=1)

    def _allowed(self, parents: Ints, tags: Sequence[str]) -> Array:
        """Return [word, relation]: what suits each word's tag and the place of its head."""
        names, gaps = self._names, np.arange(len(parents)) - parents
        kinds, kind_of_word = np.unique(tags, return_inverse=True)
        allowed = np.array([[_suits_tag(name, tag) for name in names] for tag in kinds])
        allowed = allowed[kind_of_word] & ((parents < 0)[:, None] == (names == "root"))
        allowed[np.ix_(gaps < 0, np.isin(names, list(_HEAD_FIRST)))] = False
        allowed[np.ix_(gaps != 1, names == "goeswith")] = False
        return np.asarray(allowed)

    def _clashes(self, chosen: Ints, parents: Ints, is_nominal: Array) -> Ints:
        """Return the pairs [clash, 2] of words whose relations cannot both stand."""
        children = np.flatnonzero(parents >= 0)
        heads = parents[children]
        is_invalid = ~self._may_govern[chosen[heads], chosen[children]]
        heads_a_nominal = is_nominal & np.isin(self._names, _NOMINAL_RELATIONS)[chosen]
        is_invalid |= (self._names == "obl")[chosen[children]] & heads_a_nominal[heads]
        pairs = [np.column_stack([children, heads])[is_invalid]]
        for is_unique in self._unique:
            words = children[is_unique[chosen[children]]]
            words = words[np.argsort(parents[words], kind="stable")]
            pairs.append(np.column_stack([words[:-1], words[1:]])[np.diff(parents[words]) == 0])
        return np.concatenate(pairs)


guidelines_for = lru_cache(maxsize=8)(Guidelines)
