"""The Hessian of log Z times a vector, and how to find it on an explicit forest."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping

import attrs
import numpy as np

from semichart.arrays import Array, Floats
from semichart.forest import Edge, Forest
from semichart.forest.hypergraph import Ordered
from semichart.inference.counts import Tally
from semichart.rules import Corpus
from semichart.semirings import Log, Real
from semichart.semirings.closure import Update, apply, closure
from semichart.tables import Table, Weights


@attrs.frozen(eq=False)
class Covariances:
    """The covariance of each table entry's uses with F, the sum of features over a derivation.

    Like counts, covariances are summed over a corpus and weighted by its examples' own counts.
    """

    log_weights: Floats
    """Each example's log Z."""
    expectations: Floats
    """Each example's expected F; 0 if it has no derivation."""
    tables: Weights
    """The covariances of the parameters, in their shapes."""
    given: dict[str, Floats]
    """Those of the given tables, packed like the corpus; `Corpus.unpack` splits them."""


def covariances_on_forests(
    forests: Iterable[Forest],
    corpus: Corpus,
    weights: Mapping[str, Table],
    features: Mapping[str, Array],
) -> Covariances:
    """Return the covariances of a corpus, given the forest of each of its examples."""
    tally = Tally(corpus, weights)
    log_z, expected = np.empty(len(corpus)), np.empty(len(corpus))
    for number, (forest, count) in enumerate(zip(forests, corpus.counts, strict=True)):
        of_edge = _edge_features(forest, number, tally, features)
        log_z[number], expected[number], covariances = _edge_covariances(forest, of_edge)
        tally.add_edges({edge: count * each for edge, each in covariances.items()}, number)
        _add_curvature(forest, number, count, tally, features)
    summed = tally.finish(log_z)
    return Covariances(log_z, expected, summed.tables, summed.given)


def _edge_features(
    forest: Forest, example: int, tally: Tally, features: Mapping[str, Array]
) -> dict[Edge, float]:
    """Return the sum of the features of the table entries that each edge reads."""
    sums = dict.fromkeys(forest.edges, 0.0)
    for name, values in features.items():
        reads = [(e, key, 1.0) for e in sums for table, key in e.label.reads if table == name]
        reads += [
            (e, key, by) for e in sums for table, key, by in e.label.gradient if table == name
        ]
        if reads:
            edges, keys, shares = zip(*reads, strict=True)
            places = tally.places(name, np.full(len(keys), example), np.array(keys, dtype=np.int64))
            for edge, value in zip(edges, (values.ravel()[places] * shares).tolist(), strict=True):
                sums[edge] += value
    return sums


def _add_curvature(
    forest: Forest, example: int, count: float, tally: Tally, features: Mapping[str, Array]
) -> None:
    """Add the part of the Hessian that comes from the second derivatives of formulas."""
    if not any(edge.label.gradient for edge in forest.edges):
        return
    examples = np.array([example])
    for edge, uses in forest.expected_counts().items():
        for (name, key), (moved, at), curvature in edge.label.hessian():
            if moved in features:
                place = tally.places(moved, examples, np.array([at], dtype=np.int64))
                amount = count * uses * curvature * features[moved].ravel()[place]
                tally.add_entries(name, examples, np.array([key], dtype=np.int64), amount)


def _edge_covariances(
    forest: Forest, feature: Mapping[Edge, float]
) -> tuple[float, float, dict[Edge, float]]:
    """Return log Z, the expected F, and the covariance of each edge's uses with F.

    A derivation grows from the goal down, each node choosing an edge with a fixed probability.
    The covariance is the derivative of the edge's expected uses as the log weights move along
    the features.
    """
    ordered = Ordered(forest, [forest.goal])
    inside = ordered.inside(Log)
    if not inside:
        return -math.inf, 0.0, {}
    probability = {
        edge: math.exp(edge.log_weight + sum(inside[tail] for tail in edge.tails) - inside[node])
        for node in inside
        for edge in ordered.incoming[node]
    }
    upwards, downwards = _propagators(probability, forest.describe)

    below = dict.fromkeys(inside, 0.0)  # the expected F of a derivation of each node
    for edge, chosen in probability.items():
        below[edge.head] += chosen * feature[edge]
    apply(Real, upwards, below)

    uses = dict.fromkeys(inside, 0.0) | {forest.goal: 1.0}
    apply(Real, downwards, uses)

    # An edge gains uses from its own rise in probability, and from the gain of its head.
    own_gain, node_gain = {}, dict.fromkeys(inside, 0.0)
    for edge, chosen in probability.items():
        advantage = feature[edge] + sum(below[tail] for tail in edge.tails) - below[edge.head]
        own_gain[edge] = uses[edge.head] * chosen * advantage
        for tail in edge.tails:
            node_gain[tail] += own_gain[edge]
    apply(Real, downwards, node_gain)
    covariances = {
        edge: own_gain[edge] + chosen * node_gain[edge.head] for edge, chosen in probability.items()
    }
    return inside[forest.goal], below[forest.goal], covariances


def _propagators(
    probability: Mapping[Edge, float], describe: Callable[[Hashable], str]
) -> tuple[list[Update[Hashable]], list[Update[Hashable]]]:
    """Return the updates that pass expected values from tails to heads, and those the other way."""
    children: dict[Hashable, dict[Hashable, float]] = defaultdict(lambda: defaultdict(float))
    for edge, chosen in probability.items():
        for tail in edge.tails:
            children[edge.head][tail] += chosen
    upwards = closure(Real, children, describe)
    return upwards, [Update(source, target, weight) for target, source, weight in upwards[::-1]]
