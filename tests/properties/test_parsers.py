"""The pruned charts and latent grammars, against brute force on drawn treebanks."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import semichart as sc
from semichart.tables import SparseWittenBell
from semichart_parsers.latent import LatentPCFG
from semichart_parsers.pruning.base_grammar import NOTHING, START
from semichart_parsers.pruning.forests import SCORED, scored
from semichart_parsers.split_merge.grammar import LATENT
from semichart_parsers.treebanks import GoldTree

TAGS = st.builds(sc.Tree, st.sampled_from(["T", "U", "A"]), st.tuples(st.sampled_from("xyz")))
LABELS = st.sampled_from(["A", "B", "@C>"])
PHRASES = st.recursive(
    TAGS,
    lambda below: st.builds(sc.Tree, LABELS, st.lists(below, min_size=1, max_size=3)),
    max_leaves=4,
)
TREES = st.builds(sc.Tree, st.just("TOP"), st.lists(PHRASES, min_size=1, max_size=2))
TREEBANKS = st.lists(TREES, min_size=1, max_size=4)


def counted(trees):
    model = LatentPCFG()
    model.notes["root"] = "TOP"
    model.count(binarised := model.binarised_trees([GoldTree(each, 1, "") for each in trees]))
    return model, binarised


def count_trees(forest):
    corpus = scored([forest], [np.zeros(len(forest.rule))])
    return sc.Engine(SCORED, backend="forest").total(corpus, sc.Counting)[0]


def whole_forest(model, words):
    return model.base_grammar.survivors(
        np.ones((len(words), len(words) + 1, len(model.base_grammar.symbols))), 0.0
    )


@given(TREEBANKS)
def test_a_tree_survives_becoming_a_forest(trees):
    model, binarised = counted(trees)
    for tree, each in zip(trees, binarised, strict=True):
        forest = model.base_grammar.forest(each)
        corpus = scored([forest], [np.zeros(len(forest.rule))])
        edges = sc.Engine(SCORED, backend="forest").best(corpus)[0].bindings("edge", "e")[:, 0]
        assert model.tree(forest.rule[edges].tolist(), each.words) == tree


def test_a_tree_may_be_very_deep():
    tree = sc.Tree("T", ["x"])
    for _ in range(2000):
        tree = sc.Tree("A", [sc.Tree("T", ["x"]), tree])
    assert sc.train("latent-pcfg", [tree], cycles=1, grammars=1, iterations=1).history


@given(TREEBANKS, st.integers(1, 3))
def test_an_unpruned_forest_has_every_tree_once(trees, length):
    model, _ = counted(trees)
    rules = model.base_grammar.counts.keys[:, :3].tolist()

    def lower(symbol, size):
        return sum(
            size == 1 if b == NOTHING else sum(upper(b, j) * upper(c, size - j) for j in cuts)
            for a, b, c in rules
            if a == symbol and (b == NOTHING or c != NOTHING)
            for cuts in [range(1, size)]
        )

    def under(symbol):
        return [b for a, b, c in rules if a == symbol and b != NOTHING and c == NOTHING]

    def upper(symbol, size):
        return sum(lower(each, size) for each in (symbol, *under(symbol)))

    wanted = sum(upper(each, length) for each in under(START))
    assert count_trees(whole_forest(model, "x" * length)) == wanted


@given(TREEBANKS, st.integers(1, 3))
def test_splitting_a_forest_by_heads_keeps_its_trees(trees, length):
    model = sc.train("lexical-pcfg", trees, vertical=1)
    forest = whole_forest(model, "x" * length)
    headed = model._headed(forest, np.zeros(len(forest.rule)), 0.0)[1]
    assert count_trees(headed) == count_trees(forest)


@given(TREEBANKS)
def test_each_tags_words_and_unknown_classes_sum_to_one(trees):
    model, _ = counted(trees)
    words = sorted({word for tree in trees for word in tree.leaves()})
    totals = model.lexicon.look_up([*words, "unknown"]).emissions.sum(axis=0)
    assert totals[model.lexicon.tag] == pytest.approx(1)


@given(st.integers(0, 100))
def test_the_merge_loss_is_exact_for_a_symbol_that_occurs_once_a_tree(seed):
    texts = ["(S (A (T x)) (U y))", "(S (A (U y)) (T z))", "(S (T x) (A (T x) (U z)))"]
    model, binarised = counted([sc.Tree.parse(f"(TOP {each})") for each in texts])
    examples, symbol = model._given(binarised), model.base_grammar.symbols.get("A")
    grammar, inventory = (
        model.inventory.unsplit().split(np.random.default_rng(seed)),
        model.inventory,
    )
    a, b, c = (
        states * (symbols[grammar.rule] != symbol)
        for states, symbols in zip(
            (grammar.a, grammar.b, grammar.c),
            (inventory.parent, inventory.left, inventory.right),
            strict=True,
        )
    )
    weights = sc.values_of(grammar.weights()["rule"])
    shares = np.bincount(grammar.a, grammar.counts.values * (grammar.symbol == symbol))
    weights = weights * np.where(grammar.symbol == symbol, shares[grammar.a] / shares.sum(), 1)
    merged = inventory.grammar(grammar.rule, a, b, c, weights)
    before, after = (
        sc.Engine(LATENT, each.weights(), backend="python").log_z(examples).sum()
        for each in (grammar, merged)
    )
    loss = grammar.merge_losses(examples, [0.5] * len(examples), 1)[symbol, 0] * 2
    assert loss == pytest.approx(before - after, abs=1e-6)


@given(st.lists(st.tuples(*[st.integers(0, 2)] * 3), min_size=1, max_size=20))
def test_interpolated_estimates_sum_to_one(rows):
    def fields(table):
        return dict(zip("abo", np.array(table).T, strict=True))

    estimate = SparseWittenBell("o", ["a", "ab"], fields(rows), dict.fromkeys("abo", 3), 2.0)
    every = fields(list(itertools.product(range(3), repeat=3)))
    totals = estimate.probabilities(every, np.full(27, 1 / 3)).reshape(9, 3).sum(axis=1)
    assert totals == pytest.approx(1)
