"""Distributions over binary constituency trees. A span is indexed by its first and last word."""

from torch import Tensor

from semichart.torch import Distribution
from semichart_neural.programs import DENSE_PCFG, LOW_RANK_PCFG, SPANS


class SpanCRF(Distribution):
    """Binary trees with a score for each labelled span. A structure is shaped like the scores.

    Args:
        spans: `[batch, n, n, labels]`, by first word, last word and label. Single words are spans
            too, and entries below the diagonal are never used. Unlabelled trees have one label.
        lengths: `[batch]`; by default, there is no padding.
    """

    def __init__(self, spans: Tensor, lengths: Tensor | None = None) -> None:
        super().__init__(SPANS, {"span": spans}, {"n": lengths}, parts="span")


class PCFG(Distribution):
    """A grammar with every binary rule. If it is normalised, `log_z` is the log likelihood.

    A structure is a dictionary of `span`, `[batch, n, n, phrases]`, and `leaf`, `[batch, n, tags]`.
    The other parts are `rule` and `root`. A sentence of one word has no tree.

    Args:
        leaves: the log weight of each word under each tag, `[batch, n, tags]`.
        rules: `[phrases, phrases + tags, phrases + tags]`, by parent, left and right child. The
            tags are numbered after the phrases. A compound PCFG puts a batch axis first.
        roots: `[phrases]`, or `[batch, phrases]`.
        lengths: `[batch]`; by default, there is no padding.
    """

    def __init__(
        self, leaves: Tensor, rules: Tensor, roots: Tensor, lengths: Tensor | None = None
    ) -> None:
        scores = {"leaf": leaves, "rule": rules, "root": roots}
        super().__init__(DENSE_PCFG, scores, {"n": lengths}, parts=("span", "leaf"))


class LowRankPCFG(Distribution):
    """A `PCFG` in which A -> B C weighs the sum over r of parent[A, r] left[r, B] right[r, C].

    A derivation also chooses r at each node. `log_z`, `marginals`, `mbr`, `sample` and `log_prob`
    sum over those choices, but `argmax`, `topk` and the entropies tell them apart.

    Args:
        leaves: as for `PCFG`.
        parents: log weights, `[phrases, rank]`. This and the next three may have a batch axis.
        lefts: `[rank, phrases + tags]`.
        rights: `[rank, phrases + tags]`.
        roots: `[phrases]`.
        lengths: `[batch]`; by default, there is no padding.
    """

    def __init__(
        self,
        leaves: Tensor,
        parents: Tensor,
        lefts: Tensor,
        rights: Tensor,
        roots: Tensor,
        lengths: Tensor | None = None,
    ) -> None:
        scores = {"leaf": leaves, "parent": parents, "left": lefts, "right": rights, "root": roots}
        super().__init__(LOW_RANK_PCFG, scores, {"n": lengths}, parts=("span", "leaf"))
