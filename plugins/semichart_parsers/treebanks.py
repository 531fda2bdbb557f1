"""Training trees, each with the weight of the corpus that it comes from."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import semichart as sc
from semichart_parsers.pruning.base_grammar import BinarisedTree
from semichart_pcfg import TreeTransform, Utterance, clean

_PLACE = re.compile(r"(.*?)([0-9]*)", re.DOTALL)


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
    weights = _weights(records, corpus_weights) if corpus_weights else [1.0] * len(records)
    return [
        GoldTree(tree, weight, where)
        for (example, where), weight in zip(records, weights, strict=True)
        if example.tree and (tree := clean(example.tree))
    ]


def _weights(records: Sequence[sc.Record[Utterance]], given: Sequence[float]) -> list[float]:
    if not all(0 < each < math.inf for each in given):
        raise sc.InputError("--corpus-weights takes numbers above 0; to drop a file, leave it out")
    corpora, files, last_name, last_line = [], 0, None, 0
    for _, where in records:
        place = _PLACE.fullmatch(where)
        assert place is not None
        name, line = place[1], int(place[2] or 0)
        if name != last_name or line < last_line:  # The same name may come twice.
            files += 1
        corpora.append(files - 1)
        last_name, last_line = name, line
    if files != len(given):
        cause = f"--corpus-weights has {len(given)} numbers, but {files} files have trees"
        raise sc.InputError(f"{cause}; give one for each")
    return [given[corpus] / max(given) for corpus in corpora]


def binarised(trees: Sequence[GoldTree], transform: TreeTransform) -> list[BinarisedTree]:
    return [BinarisedTree.of(transform.apply(each.tree), each.weight) for each in trees]
