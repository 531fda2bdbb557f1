"""Domains within domains, and params over an example's sizes."""

from collections import defaultdict

import numpy as np
import pytest

import semichart as sc
from tests.programs import PROGRAMS

PARTS = """
domain Symbol = Phrase + Tag
domain Tag = Open + Closed
input tag[n]: Tag
input symbol: Symbol
input code[Symbol]
param any[Symbol]
param phrase[Phrase]
param closed[Closed]
param of_tag[Tag]
let product[y] = of_tag[y] * closed[y]
"""
# The symbols are two phrases, one open tag and two closed tags.
WEIGHTS = {
    "any": np.array([2.0, 3, 5, 7, 11]),
    "phrase": np.array([100.0, 1000]),
    "of_tag": np.array([1.0, 10, 100]),
    "closed": np.array([0.5, 0.25]),
}


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("any[A] * phrase[A]", 3200),
        ("any[T] * of_tag[T]", 1175),
        ("any[T] * closed[T]", 6.25),
        ("of_tag[T] * closed[T]", 30),
        ("any[T + 1] * of_tag[T]", 117),
        ("any[T] * product[T]", 310),
        ("(any[T] + closed[T])", 18.75),
        ("any[tag[0]] * closed[tag[1]]", 1.25),
        ("of_tag[symbol] * closed[symbol]", 5),
        ("phrase[symbol]", 0),
        ("of_tag[T] * any[code[T]]", 5 + 30 + 200),
        ("any[A] * of_tag[T] if A == T", 1175),
        ("any[A] if A == tag[1]", 11),
        ("phrase[A] * of_tag[T] if A != T", 1100 * 111),
    ],
)
def test_an_id_means_the_same_symbol_on_every_axis(backend, rule, expected):
    engine = sc.Engine(sc.Program(f"{PARTS}goal += {rule}"), WEIGHTS, backend=backend)
    example = {"tag": [0, 2], "symbol": 3, "code": [4, 3, 2, 1, 0]}
    assert engine.total([example], sc.Real) == pytest.approx([expected])


def test_parts_equal_tables_that_are_padded_with_zeros(backend):
    rng, examples = np.random.default_rng(0), [{"word": [0, 1, 1]}]
    root, binary, lexical = rng.random(2), rng.random((2, 5, 5)), rng.random((3, 2))
    weights = {"root": root, "binary": binary, "lexical": lexical}
    engine = sc.Engine(PROGRAMS["preterminals"], weights, backend=backend)
    padded = {
        "root": np.pad(root, (0, 3)),
        "binary": sc.Sparse.from_dense(np.pad(binary, [(0, 3), (0, 0), (0, 0)])),
        "unary": sc.Sparse.from_dense(np.zeros((5, 5))),
        "lexical": sc.Sparse.from_dense(np.pad(lexical, [(2, 0), (0, 0)])),
    }
    plain = sc.Engine(PROGRAMS["pcfg"], padded, backend="forest")
    assert engine.marginals(examples, "span")[0] == pytest.approx(
        plain.marginals(examples, "span")[0]
    )


def test_sizes_must_add_up():
    with pytest.raises(sc.InputError, match="Symbol = 5, Phrase = 3, Tag = 3"):
        sc.Engine(sc.Program(PARTS + "goal += 1"), WEIGHTS | {"phrase": np.ones(3)})
    program = sc.Program("domain A in B\nparam a[A]\nparam b[B]\ngoal += a[x] * b[x]")
    with pytest.raises(sc.InputError, match="`domain A in B` does not hold"):
        sc.Engine(program, {"a": np.ones(3), "b": np.ones(2)})
    shapes = PROGRAMS["preterminals"].shapes({"Nonterminal": 2, "Preterminal": 3, "Word": 9})
    assert shapes == {"root": (2,), "binary": (2, 5, 5), "lexical": (3, 9)}


PAIRS = [([0, 1], [0, 1]), ([0, 2], [0, 2]), ([1, 2, 0], [2, 1]), ([2], [2, 0, 2])]


def textbook_model_2(iterations):
    t, q = defaultdict(lambda: 1.0), defaultdict(lambda: 1.0)
    for _ in range(iterations):
        words, places = np.zeros((3, 3)), defaultdict(float)
        for e, f in PAIRS:
            for k, word in enumerate(f):
                shares = np.array([q[len(e), len(f), k, j] * t[e[j], word] for j in range(len(e))])
                for j, share in enumerate(shares / shares.sum()):
                    words[e[j], word] += share
                    places[len(e), len(f), k, j] += share
        t = words / words.sum(axis=1, keepdims=True)
        q = {key: places[key] / sum(places[*key[:3], j] for j in range(key[0])) for key in places}
    return t, q


@pytest.mark.parametrize("sparse", [False, True])
def test_model_2_in_one_rule_trains_with_em(backend, sparse):
    program = PROGRAMS["ibm2 in one rule"]
    if sparse:
        program = program.extend("replace param sparse align[l, m, 0 <= k < m -> 0 <= j < l]")
    corpus = sc.Corpus(program, [{"e": e, "f": f} for e, f in PAIRS])
    shapes = program.shapes(corpus.domains | {"Source": 3, "Target": 3})
    ones = {name: np.ones(shape) for name, shape in shapes.items()}
    if sparse:
        ones["align"] = sc.observed_sizes(corpus, "align")
        assert len(ones["align"].values) == 2 * 2 + 3 * 2 + 1 * 3
    engine = sc.Engine(program, sc.relative_frequency(program, ones), backend=backend)
    assert engine.total(corpus, sc.Real) == pytest.approx([1 / 9, 1 / 9, 1 / 9, 1 / 27])
    fitted = sc.EM().fit(sc.Problem(engine, corpus), sc.Training(iterations=3, tolerance=0))
    t, q = textbook_model_2(3)
    align = fitted["align"].to_dense() if sparse else fitted["align"]
    assert fitted["translate"] == pytest.approx(t)
    assert {key: align[key] for key in q} == pytest.approx(q)


def test_pseudo_counts_stay_within_the_range():
    program = sc.Program("param move[0 <= x < K -> x <= y < K]\ngoal += move[x, y]")
    weights = sc.relative_frequency(program, {"move": np.array([[2.0, 0], [5, 0]])}, 1.0)
    assert weights["move"].tolist() == [[0.75, 0.25], [0, 1]]


def test_one_position_may_run_within_two_sizes(backend):
    text = "input n\ninput m\nparam p[0 <= t < n]\nparam q[0 <= t < m]\ngoal += p[t] * q[t]"
    weights = {"p": np.array([1.0, 2, 3]), "q": np.array([1.0, 10, 100, 1000])}
    engine = sc.Engine(sc.Program(text), weights, backend=backend)
    assert engine.total([{"n": 2, "m": 4}, {"n": 3, "m": 1}], sc.Real) == pytest.approx([21, 1])


def test_an_example_too_long_for_a_param_is_named(backend):
    program = sc.Program("input w[n]\nparam length[-> n]\ngoal += length[n]")
    engine = sc.Engine(program, {"length": np.array([0.1, 0.2, 0.7])}, backend=backend)
    assert engine.total([{"w": [5, 5]}, {"w": []}], sc.Real) == pytest.approx([0.7, 0.1])
    with pytest.raises(sc.InputError, match=r"example 1: `n` is 3, but `length` has room for 2"):
        engine.log_z([{"w": [5]}, {"w": [5, 5, 5]}])
