"""Each layer, with a list of all its structures that owes nothing to the rules.

A new layer joins the battery by adding a `Layer` to `LAYERS`.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import torch

import semichart_neural as neural


class Layer(NamedTuple):
    make: Callable
    """From padded tensors and lengths to the distribution."""
    shapes: Callable
    """From a length to the shape of each tensor, by name. The first has a batch axis."""
    structures: Callable
    """From a length to every structure, as a list of the (name, *index) that it uses."""
    shared: tuple = ()
    """The tensors that have no batch axis."""
    lengths: tuple = (3, 2)


def labellings(n, varying=False):
    for tags in itertools.product(range(2), repeat=n):
        pairs = list(itertools.pairwise(tags))
        keys = [(t, *pair) for t, pair in enumerate(pairs)] if varying else pairs
        moves = [("transition", *key) for key in keys]
        emissions = [("emission", t, tag) for t, tag in enumerate(tags)]
        yield [*emissions, *moves, ("start", tags[0]), ("end", tags[-1])]


def chain(emission, transition, start, end, lengths):
    return neural.LinearChain(emission, transition, lengths, start=start, end=end)


def segmentations(n, start=0, previous=None):
    if start == n:
        yield []
    for length, label in itertools.product(range(1, min(2, n - start) + 1), range(2)):
        move = [] if previous is None else [("transition", previous, label)]
        for rest in segmentations(n, start + length, label):
            yield [("segment", start, length - 1, label), *move, *rest]


def bracketings(first, last):
    """Yield each binary tree, as its spans."""
    if first == last:
        yield [(first, last)]
    for split in range(first, last):
        for left, right in itertools.product(
            bracketings(first, split), bracketings(split + 1, last)
        ):
            yield [(first, last), *left, *right]


def labelled_trees(n):
    for spans in bracketings(0, n - 1):
        for labels in itertools.product(range(2), repeat=len(spans)):
            yield [("span", *span, label) for span, label in zip(spans, labels, strict=True)]


def subtrees(first, last, expansions):
    """Yield (symbol, uses) under a grammar with the phrases 0 and 1, and the tags 2 and 3."""
    if first == last:
        yield from ((2 + tag, [("leaf", first, tag)]) for tag in range(2))
    for split in range(first, last):
        halves = subtrees(first, split, expansions), subtrees(split + 1, last, expansions)
        for (left, below_left), (right, below_right), parent in itertools.product(
            *halves, range(2)
        ):
            for uses in expansions(parent, left, right):
                yield parent, [*uses, *below_left, *below_right]


def parses(n, expansions):
    return ([("root", root), *uses] for root, uses in subtrees(0, n - 1, expansions))


def dense_rule(parent, left, right):
    yield [("rule", parent, left, right)]


def low_rank_rule(parent, left, right):
    for rank in range(2):
        yield [("parent", parent, rank), ("left", rank, left), ("right", rank, right)]


def head_lists(n, projective):
    """Yield the heads of each tree with one root, which is its own head."""
    for heads in itertools.product(range(n), repeat=n):
        ancestors = [{word} for word in range(n)]
        for _ in range(n):
            ancestors = [own | ancestors[heads[word]] for word, own in enumerate(ancestors)]
        roots = [word for word in range(n) if heads[word] == word]
        if len(roots) != 1 or not all(roots[0] in own for own in ancestors):
            continue
        covered = (
            head in ancestors[between]
            for word, head in enumerate(heads)
            for between in range(min(word, head), max(word, head))
        )
        if not projective or all(covered):
            yield heads


def trees(n, projective=True):
    for heads in head_lists(n, projective):
        yield [("arc", head, word) for word, head in enumerate(heads)]


def trees_with_siblings(n):
    for heads in head_lists(n, projective=True):
        uses = [("arc", head, word) for word, head in enumerate(heads)]
        for head in range(n):
            for side in (range(head + 1, n), range(head - 1, -1, -1)):
                outwards = [head, *(word for word in side if heads[word] == head)]
                uses += [("sibling", head, far, near) for near, far in itertools.pairwise(outwards)]
        yield uses


def ctc_paths(n):
    """The targets are 1, 1 for four frames, and 1 for fewer."""
    for path in itertools.product(range(3), repeat=n):
        if [label for label, _ in itertools.groupby(path) if label] == [1] * (n // 2):
            yield [("frame", t, label) for t, label in enumerate(path)]


def ctc(frame, lengths):
    return neural.CTC(frame, torch.ones(len(frame), 2, dtype=torch.long), lengths, lengths // 2)


def transducer_paths(n):
    """There are n - 1 targets."""
    for frames in itertools.combinations_with_replacement(range(n), n - 1):
        blanks = [("blank", t, sum(frame <= t for frame in frames)) for t in range(n)]
        yield [*(("emit", t, u) for u, t in enumerate(frames)), *blanks]


def transducer(emit, blank, lengths):
    """The targets are 1, 2, and class 0 is the blank. Every other score is NaN."""
    joint = torch.full((*blank.shape, 3), torch.nan, dtype=blank.dtype)
    joint[..., 0] = blank
    joint[:, :, 0, 1], joint[:, :, 1, 2] = emit.unbind(2)
    return neural.Transducer(joint, torch.tensor([[1, 2]] * len(emit)), lengths, lengths - 1)


def paths(n, steps, at=(0, 0)):
    """Yield the paths through n frames and n - 1 tokens."""
    if at == (n - 1, n - 2):
        yield [("link", *at)]
    elif at[0] < n and at[1] < n - 1:
        for down, across in steps:
            for rest in paths(n, steps, (at[0] + down, at[1] + across)):
                yield [("link", *at), *rest]


def alignment(warping):
    steps = [(1, 0), (1, 1), (0, 1)] if warping else [(1, 0), (1, 1)]
    return Layer(
        lambda link, lengths: neural.MonotoneAlignment(link, lengths, lengths - 1, warping=warping),
        lambda n: {"link": (n, n - 1)},
        lambda n: paths(n, steps),
        lengths=(4, 3),
    )


ENDS = {"start": (2,), "end": (2,)}
LAYERS = {
    "chain": Layer(
        chain,
        lambda n: {"emission": (n, 2), "transition": (2, 2), **ENDS},
        labellings,
        shared=("transition", "start", "end"),
        lengths=(3, 1),
    ),
    "chain for each example": Layer(
        chain, lambda n: {"emission": (n, 2), "transition": (2, 2), **ENDS}, labellings
    ),
    "varying chain": Layer(
        chain,
        lambda n: {"emission": (n, 2), "transition": (n - 1, 2, 2), **ENDS},
        lambda n: labellings(n, varying=True),
        shared=("start", "end"),
        lengths=(3, 1),
    ),
    "semi-Markov": Layer(
        neural.SemiMarkov,
        lambda n: {"segment": (n, 2, 2), "transition": (2, 2)},
        segmentations,
        shared=("transition",),
    ),
    "spans": Layer(neural.SpanCRF, lambda n: {"span": (n, n, 2)}, labelled_trees, lengths=(3, 1)),
    "pcfg": Layer(
        neural.PCFG,
        lambda n: {"leaf": (n, 2), "rule": (2, 4, 4), "root": (2,)},
        lambda n: parses(n, dense_rule),
        shared=("rule", "root"),
        lengths=(4, 2),
    ),
    "compound pcfg": Layer(
        neural.PCFG,
        lambda n: {"leaf": (n, 2), "rule": (2, 4, 4), "root": (2,)},
        lambda n: parses(n, dense_rule),
    ),
    "low-rank pcfg": Layer(
        neural.LowRankPCFG,
        lambda n: {"leaf": (n, 2), "parent": (2, 2), "left": (2, 4), "right": (2, 4), "root": (2,)},
        lambda n: parses(n, low_rank_rule),
        shared=("parent", "left", "right", "root"),
    ),
    "projective": Layer(neural.Projective, lambda n: {"arc": (n, n)}, trees, lengths=(4, 1)),
    "siblings": Layer(
        neural.SecondOrderProjective,
        lambda n: {"arc": (n, n), "sibling": (n, n, n)},
        trees_with_siblings,
        lengths=(4, 2),
    ),
    "non-projective": Layer(
        neural.NonProjective,
        lambda n: {"arc": (n, n)},
        lambda n: trees(n, projective=False),
        lengths=(4, 2),
    ),
    "ctc": Layer(ctc, lambda n: {"frame": (n, 3)}, ctc_paths, lengths=(4, 3)),
    "transducer": Layer(
        transducer, lambda n: {"emit": (n, n - 1), "blank": (n, n)}, transducer_paths
    ),
    "monotone": alignment(warping=False),
    "warping": alignment(warping=True),
}
