"""Both rule programs against the enumeration of trees."""

import itertools
import math
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp, softmax

import semichart as sc
from semichart_dependency import EISNER, Valence
from semichart_dependency.eisner import ARC_ITEMS, arc_masks, closest_projective, derived_heads

lengths, seeds = st.integers(1, 5), st.integers(0, 10**6)


@cache
def trees(length, projective=True):
    """Return the heads of every tree with one root."""

    def is_tree(heads):
        words = range(1, length + 1)
        for _ in heads:
            words = [heads[word - 1] for word in words if word]
        return heads.count(0) == 1 and not any(words)

    def crosses(heads):
        spans = [sorted(arc) for arc in enumerate(heads, 1)]
        return any(a < c < b < d for (a, b), (c, d) in itertools.permutations(spans, 2))

    every = filter(is_tree, itertools.product(range(length + 1), repeat=length))
    return [heads for heads in every if not (projective and crosses(heads))]


def cells(heads):
    return [head - 1 if head else word for word, head in enumerate(heads)], range(len(heads))


def scored_trees(length, seed):
    arc = np.random.default_rng(seed).normal(0, 2, (length, length))
    return {"arc": arc}, {heads: arc[cells(heads)].sum() for heads in trees(length)}


@given(lengths, seeds)
def test_each_projective_tree_has_one_derivation(length, seed):
    example, scores = scored_trees(length, seed)
    (listed,) = sc.Engine(EISNER, backend="forest").kbest([example], 1000)
    assert len(listed) == math.comb(3 * length - 2, length - 1) // length
    found = {tuple(derived_heads(each, length)): each.log_weight for each in listed}
    assert found == pytest.approx(scores)


@given(lengths, seeds)
def test_minimum_risk_has_the_most_expected_right_heads(length, seed):
    example, scores = scored_trees(length, seed)
    every, posterior = np.array(list(scores)), softmax(list(scores.values()))
    gains = {heads: posterior @ (every == heads).sum(axis=1) for heads in scores}
    found = sc.Engine(EISNER, backend="forest").mbr([example], ARC_ITEMS)[0]
    assert gains[tuple(derived_heads(found, length))] == pytest.approx(max(gains.values()), 1e-5)


@st.composite
def annotations(draw):
    """A tree that may have crossing arcs, with -1 for some of its heads."""
    heads = draw(st.sampled_from(trees(draw(st.integers(3, 5)), projective=False)))
    return np.array([head if draw(st.integers(0, 3)) < 3 else -1 for head in heads])


@given(annotations(), seeds)
def test_known_heads_leave_just_the_trees_that_have_them(known, seed):
    example, scores = scored_trees(len(known), seed)
    left = [score for heads, score in scores.items() if np.all((known == heads) | (known < 0))]
    (total,) = sc.Engine(EISNER, backend="forest").log_z([example | arc_masks(known)])
    assert total == pytest.approx(logsumexp([-np.inf, *left]))


@given(annotations())
def test_the_closest_projective_tree_moves_the_fewest_heads(known):
    (closest,), every = closest_projective([known]), np.array(trees(len(known)))
    assert ((every == closest) | (closest < 0)).all(axis=1).any()
    assert (closest != known).sum() == ((every != known) & (known >= 0)).sum(axis=1).min()


def story(weights, tags, heads):
    """Multiply the decisions by which the model with valence generates a tree."""
    product = weights["top"][tags[heads.index(0)]]
    for (head, tag), side in itertools.product(enumerate(tags), (0, 1)):
        children = [w for w, h in enumerate(heads) if h == head + 1 and (w > head) == side]
        for taken, child in enumerate(children):
            product *= weights["go"][tag, side, min(taken, 1)]
            product *= weights["child"][tag, side, tags[child]]
        product *= weights["stop"][tag, side, min(len(children), 1)]
    return product


@given(st.lists(st.integers(0, 2), min_size=1, max_size=4), seeds)
def test_valence_rules_tell_the_generative_story(tags, seed):
    rng = np.random.default_rng(seed)
    shapes = {"top": 3, "child": (3, 2, 3), "stop": (3, 2, 2), "go": (3, 2, 2)}
    weights = {name: rng.uniform(0.1, 1, shape) for name, shape in shapes.items()}
    (listed,) = sc.Engine(Valence.program, weights, backend="forest").kbest([{"tag": tags}], 1000)
    found = {tuple(derived_heads(each, len(tags))): np.exp(each.log_weight) for each in listed}
    assert len(found) == len(listed)
    assert found == pytest.approx({h: story(weights, tags, h) for h in trees(len(tags))}, 1e-9)
