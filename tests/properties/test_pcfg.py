"""Laws of grammars, checked against direct enumeration and against the HMM's own rules."""

import itertools
import math
import warnings
from functools import cache

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import semichart as sc
from semichart import Tree
from semichart_pcfg import (
    PCFG,
    Grammar,
    Rule,
    Terminal,
    TreeTransform,
    Utterance,
    hmm_grammar,
    write_grammar,
)
from tests.pcfg.helpers import grammar, uncompiled
from tests.programs import PROGRAMS

NONTERMINALS, WORDS = "SAB", "ab"
STRINGS = [each for size in range(4) for each in itertools.product(WORDS, repeat=size)]
SYMBOLS = st.sampled_from([*NONTERMINALS, *map(Terminal, WORDS)])
NAMES = st.text("aS'\"\\|[]#%->@^~<,$é", min_size=1, max_size=4)


@pytest.fixture(autouse=True, scope="module")
def _uncompiled():
    with uncompiled():
        yield


@pytest.fixture(autouse=True)
def _failures_are_expected():
    warnings.simplefilter("ignore", sc.SemichartWarning)


@st.composite
def grammars(draw, shortest=0, cycles=True):
    """Each parent has a word, and weights are low enough for every sum to converge fast."""
    rules = []
    for parent in NONTERMINALS:
        bodies = draw(
            st.sets(st.lists(SYMBOLS, min_size=shortest, max_size=4).map(tuple), max_size=4)
        )
        bodies = {each for each in bodies if cycles or len(each) > 1 or str(each[0]) > parent}
        for body in sorted({*bodies, (Terminal(draw(st.sampled_from(WORDS))),)}, key=repr):
            rules.append(Rule(parent, body, draw(st.floats(0.02, 0.12))))
    return Grammar(rules)


def string_weights(found):
    """Iterate the grammar's own equations, with its rules whole, over all short strings."""
    weights = {parent: {} for parent in NONTERMINALS}
    for _ in range(45):
        following = {parent: {} for parent in NONTERMINALS}
        for parent, children, weight, *_ in found.rules:
            partial = [((), weight)]
            for child in children:
                options = weights[child] if isinstance(child, str) else {(child.word,): 1}
                partial = [
                    (left + right, a * b)
                    for left, a in partial
                    for right, b in options.items()
                    if len(left + right) < 4
                ]
            for string, product in partial:
                following[parent][string] = following[parent].get(string, 0) + product
        weights = following
    return weights["S"]


def all_trees(found, words):
    """Return every tree with its weight, for a grammar with no empty rules or cycles."""

    @cache
    def rows(symbols, i, k):
        if not symbols or i == k:
            return [((), 1.0)] if not symbols and i == k else []
        return [
            ((first, *rest), a * b)
            for j in range(i + 1, k + 2 - len(symbols))
            for rest, b in rows(symbols[1:], j, k)
            for first, a in trees(symbols[0], i, j)
        ]

    def trees(symbol, i, k):
        if isinstance(symbol, Terminal):
            return [(symbol.word, 1.0)] if words[i:k] == (symbol.word,) else []
        return [
            (Tree(symbol, children), rule.weight * weight)
            for rule in found.rules
            if rule.parent == symbol
            for children, weight in rows(rule.children, i, k)
        ]

    return dict(trees("S", 0, len(words)))


@given(grammars())
def test_binarisation_keeps_every_strings_weight(found):
    expected, model = string_weights(found), PCFG.from_grammar(found)
    assert model.score(STRINGS, "real") == pytest.approx([expected.get(s, 0) for s in STRINGS])
    assert {rule[:3] for rule in model.grammar().rules} == {rule[:3] for rule in found.rules}


@given(grammars(shortest=1, cycles=False), st.integers(0, 99), st.data())
def test_trees_and_known_brackets_match_enumeration(found, seed, data):
    model = PCFG.from_grammar(found.normalised(), max_length=5)
    words = max((tuple(each.words) for each, _ in model.generate(10, seed)), key=len)
    trees = all_trees(found.normalised(), words)
    assume(len(trees) < 300)
    assert dict(model.kbest([words], 300)[0]) == pytest.approx(
        {tree: math.log(weight) for tree, weight in trees.items()}
    )
    node, start, end = data.draw(st.sampled_from(list(next(iter(trees)).spans())))
    label = data.draw(st.sampled_from([node.label, ""] if end - start > 1 else [node.label]))
    kept = sum(
        weight
        for tree, weight in trees.items()
        if any((i, k) == (start, end) and label in (n.label, "") for n, i, k in tree.spans())
    )
    model.constrained = True
    assert model.score([Utterance(words, [(label, start, end)])], "real") == pytest.approx([kept])


@given(grammars(), st.sampled_from(STRINGS))
def test_a_prefix_is_the_whole_string_plus_its_extensions(found, prefix):
    model = PCFG.from_grammar(found)
    own, *longer = np.exp(model.prefix_scores([prefix, *((*prefix, word) for word in WORDS)]))
    (whole,) = model.score([prefix], "real")
    assert own == pytest.approx(whole + sum(longer), rel=1e-9, abs=0)
    if own:
        shares = dict(zip(["", *WORDS], np.array([whole, *longer]) / own, strict=True))
        assert model.next_words([prefix])[0] == pytest.approx(
            {w: p for w, p in shares.items() if p}
        )
        bits = model.surprisals([prefix])[0]
        assert 2 ** -bits[:-1].sum() == pytest.approx(own / model.diagnose().mass)


@given(
    st.integers(0, 2**32), st.integers(1, 3), st.lists(st.integers(0, 1), min_size=1, max_size=5)
)
def test_an_hmm_equals_its_right_linear_grammar(seed, size, ids):
    rng, states = np.random.default_rng(seed), list("XYZ"[:size])
    leaving = rng.dirichlet(np.ones(size + 1), size)
    tables = {"start": rng.dirichlet(np.ones(size)), "emit": rng.dirichlet(np.ones(2), size)}
    tables |= {"move": leaving[:, :-1], "stop": leaving[:, -1]}
    hmm, sequence = sc.Engine(PROGRAMS["hmm"], tables), [{"word": ids}]
    model = PCFG.from_grammar(hmm_grammar(states, WORDS, **tables))
    words = [WORDS[each] for each in ids]

    assert model.score([words]) == pytest.approx(hmm.log_z(sequence))
    ((tree, weight),) = model.kbest([words], 1)[0]
    assert weight == pytest.approx(hmm.best(sequence).log_weights[0])
    path = [states.index(node.label) for node in tree.subtrees() if node.is_preterminal]
    factors = tables["move"][path[:-1], path[1:]].prod() * tables["emit"][path, ids].prod()
    assert math.exp(weight) == pytest.approx(
        tables["start"][path[0]] * factors * leaving[path[-1], -1]
    )

    expected = hmm.expected_counts(sequence).tables
    model.weights = model.engine.expected_counts(model.corpus([Utterance(words)])).tables
    counted = {rule[:2]: rule.weight for rule in model.grammar().rules if rule.weight}
    wanted = hmm_grammar(states, WORDS, **expected).rules
    assert counted == pytest.approx({rule[:2]: rule.weight for rule in wanted})


@given(st.lists(st.tuples(NAMES, st.lists(NAMES | NAMES.map(Terminal), max_size=3)), min_size=1))
def test_any_symbols_survive_nltks_notation(bodies):
    found = Grammar(Rule(parent, tuple(children), 1e-7) for parent, children in bodies)
    again = grammar("\n".join(write_grammar(found)))
    assert [rule[:3] for rule in again.rules] == [rule[:3] for rule in found.rules]


TREES = st.recursive(
    st.builds(Tree, NAMES, st.tuples(NAMES)),
    lambda below: st.builds(Tree, NAMES, st.lists(below | NAMES, min_size=1, max_size=5)),
    max_leaves=12,
)


@given(
    TREES,
    st.builds(
        TreeTransform,
        binarise=st.sampled_from(["left", "right", "head"]),
        horizontal=st.none() | st.integers(0, 2),
        vertical=st.integers(1, 3),
        tag_parents=st.booleans(),
        marks=st.sampled_from([(), ("unary", "base", "lone", "head", "verb")]),
    ),
)
def test_transforms_are_reversible(tree, transform):
    transformed = transform.apply(tree)
    assert all(len(node.children) <= 2 for node in transformed.subtrees())
    assert transform.undo(transformed) == tree
