"""Eisner's (1996) algorithm for projective trees with one root, in cubic time."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from semichart import Corpus, Derivation, Derivations, Engine, Program
from semichart.arrays import Array, Ints, offsets
from semichart_dependency.sentences import UNKNOWN_HEAD, allowed_arcs

# A word gathers its left and its right dependents apart, so each tree has one derivation.
# Any program with these three items can use the functions below.
ARC_ITEMS = "rightward", "leftward", "root"

EISNER = Program.from_file(Path(__file__).with_name("eisner.rules"))
"""The rules of Eisner's algorithm, over given scores of arcs."""


def arc_corpus(tables: Sequence[Array]) -> Corpus:
    """Return a corpus for `EISNER`, from a square table of log scores for each sentence."""
    return Corpus(EISNER, ({"arc": table} for table in tables))


def arc_masks(heads: Ints) -> dict[str, Array]:
    """Return masks on the arc items that allow only the trees with these known heads."""
    allowed = allowed_arcs(heads)
    return {"rightward": allowed[:-1], "leftward": allowed.T[:-1], "root": allowed.diagonal()}


def derived_heads(derivation: Derivation, length: int) -> Ints:
    heads = np.zeros(length, dtype=np.int64)
    rightward, leftward = derivation.uses("rightward"), derivation.uses("leftward")
    heads[rightward[:, 1]], heads[leftward[:, 0]] = rightward[:, 0] + 1, leftward[:, 1] + 1
    return heads


def all_derived_heads(derivations: Derivations, lengths: Sequence[int]) -> list[Ints]:
    """Return `derived_heads` for a whole corpus at once."""
    starts = offsets(np.array(lengths, dtype=np.int64))
    heads = np.zeros(starts[-1], dtype=np.int64)
    for item, head, dependent in (("rightward", 0, 1), ("leftward", 1, 0)):
        sentences, spans = derivations.uses(item)
        heads[starts[sentences] + spans[:, dependent]] = spans[:, head] + 1
    return np.split(heads, starts[1:])[:-1]


def closest_projective(annotations: Sequence[Ints], threads: int = 1) -> list[Ints]:
    """Change as few known heads as it takes for a projective tree with one root to have them."""
    trees = Engine(EISNER, threads=threads).best(arc_corpus(list(map(_closeness, annotations))))
    found = all_derived_heads(trees, list(map(len, annotations)))
    return [
        np.where(known == UNKNOWN_HEAD, known, heads)
        for known, heads in zip(annotations, found, strict=True)
    ]


def _closeness(heads: Ints) -> Array:
    """Score a known arc 1. To break ties, a word that has to move prefers its grandparent."""
    grandparents = np.where(heads > 0, heads[np.maximum(heads - 1, 0)], UNKNOWN_HEAD)
    return np.asarray(allowed_arcs(heads) + allowed_arcs(grandparents) / (len(heads) + 1))
