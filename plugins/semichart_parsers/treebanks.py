"""Training trees, each with the weight of the corpus that it comes from."""

from collections.abc import Sequence
from typing import NamedTuple

import semichart as sc
from semichart_parsers.pruning.base_grammar import BinarisedTree
from semichart_pcfg import TreeTransform, Utterance, clean, example_weights


class GoldTree(NamedTuple):
    """A tree without traces and function tags, how much it counts, and where it was read."""

    tree: sc.Tree
    weight: float
    where: str


def gold_trees(
    records: Sequence[sc.Record[Utterance]], corpus_weights: Sequence[float] = ()
) -> list[GoldTree]:
    """Return the trees of the records that have words. The heaviest corpus gets the weight 1."""
    for example, where in records:
        if len(example) and example.tree is None:
            raise sc.InputError("this is not a tree; train on Penn brackets", where)
    weights = example_weights(records, corpus_weights)
    return [
        GoldTree(tree, weight, where)
        for (example, where), weight in zip(records, weights, strict=True)
        if example.tree and (tree := clean(example.tree))
    ]


def binarised(trees: Sequence[GoldTree], transform: TreeTransform) -> list[BinarisedTree]:
    return [BinarisedTree.of(transform.apply(each.tree), each.weight) for each in trees]
