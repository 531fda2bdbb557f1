"""Each fault in rules or examples is named, with its place and a remedy."""

import re

import numpy as np
import pytest

import semichart as sc
from tests.programs import PROGRAMS

HEAD = "input w[n]: V\nparam emit[K -> V]\nparam move[K -> K]\nitem a[0 <= t < n; K]\n"
BASE = HEAD + "a[0; y] += emit[y, w[0]]\ngoal += a[n-1; y]\n"


@pytest.mark.parametrize(
    ("line", "column", "message"),
    [
        ("a[t; y] += a[t-1; x]", 1, "index `y` is unbound"),
        ("a[t; y] += a[t-1; x] * move[x]", 24, "write it like `move[K, K]`"),
        ("a[t; y] += a[t-1, x]", 12, "write it like `a[t; K]`"),
        ("a[t; y] += a[s; x] * move[x, y]", 12, "cycle across cells"),
        ("a[t; y] += emit[w[t], y]", 12, "check the order of the indices"),
        ("a[t; y] += emot[y, w[t]]", 12, "did you mean `emit`?"),
        ("a[t; y] = emit[y, w[t]]", 9, "expected `+=`, found `=`"),
        ("a[t; y] += emit[y, w[t]", 24, "expected `]`, found the end of the line"),
        ("a[t; y] += emit[y, w[t]] if t < 0", 1, "can never apply"),
        ("a[t; y] += emit[y, w] ", 20, "cannot be a variable"),
        ("a[t; y] += goal * emit[y, 0]", 12, "`goal` cannot feed a rule"),
        ("move[x, y] += a[0; x]", 1, "declared as param"),
        ("param emit[K]", 7, "already declared"),
        ("param p[2*n]", 9, "declare it as `given`"),
        ("param p[-> 0 <= t < n]", 7, "make `n` an axis before `->`"),
        ("a[t; y] += a[t-1; y] * -2", 24, "cannot be negative"),
        ("a[t; y] += a[t-1; y] * (1 - a[0; y])", 29, "no formula or index can read"),
        ("a[t; y] += a[t-1; y] * (1 / m)", 1, "index `m` is unbound"),
        ("a[t; y] += a[t-1; y] * sin(t)", 24, "no function `sin`"),
        ("a[t; y] += a[t-1; y] * 1e-999", 24, "beyond the range"),
        ("a[t; y] += a[t/2; y]", 14, "`t / 2` cannot be an index"),
        ("a[t; y] += a[t-1; y] if a[s; y]", 25, "derive a helper item"),
        ("a[t; y] += a[t-1; y] if move[x, y]", 25, "derive a helper item"),
        ("a[t; y] += a[t-1; y] if w[t]", 29, "expected a comparison"),
        ("a[t; y] += a[t-1; y] if goal", 25, "`goal` cannot feed a rule"),
        ("a[t; y] += emit[y, w[0:t] + 1]", 27, "expected `]`"),
        ("a[t; y] += emit[y, 1 + w[0:t]]", 24, "must be the whole index"),
        ("a[t; y] += emit[y, move[0:t]]", 20, "`move` is no sequence"),
        ("a[t; y] += a[t-1; y]^2", 12, "repeat it for a power"),
        ("a[t; y] += a[t-1; y] + a[t-2; y]", 22, "a rule for each term"),
        ("let f[i] = i + j", 16, "add it to the brackets"),
        ("let f[n] = 1 / n", 7, "a variable of its own"),
        ("let f = 1 + f", 13, "in terms of itself"),
        ("let move = 2", 5, "already declared"),
        ("let f = " + "(" * 30 + "1" + ")" * 30, 29, "nested too deeply"),
        ("param real p[K -> K]", 12, "holds no weights"),
        ("input real x[n]", 12, "write `given real`"),
        ("domain K = V + rest", 16, "a capital marks a domain"),
        ("domain K = A + B", 8, "nothing gives the size `A`"),
        ("domain K in K", 8, "a part of itself"),
        ("item b[t < n]", 6, "needs a range"),
        ("item b[0 <= t < n]", 6, "no rule derives `b`"),
        ("item b[; Z]", 6, "nothing gives the size `Z`"),
        ("param p[K -> K] | q[V -> K]", 19, "the same axes"),
    ],
)
def test_a_fault_in_the_rules(line, column, message):
    with pytest.raises(sc.RuleError, match=re.escape(message)) as caught:
        sc.Program(BASE + line, "model.rules")
    assert caught.value.where == f"model.rules:7:{column}"


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("given real x[n]\ngoal += x[t]", "such as `exp(x[t])`"),
        ("given g[B]\nparam r[K, K + B]", "no param's shape reveals `B`"),
        ("let half = n / 2\nitem b[0 <= t < half]", "no plain whole number"),
        ("param sparse s[K]\ngoal += (1 - s[y])", "only a factor can read it"),
        ("param p[n]\ngoal += p[t]", "holds the example's own `n`, not `t`"),
        ("let f[t, y] = emit[y, w[t]]\ngoal += f[t]", "write it like `f[t, y]`"),
        ("let f[y] = emit[y, 0]\ngoal += f[w[0]]", "check the order of the indices"),
        ("domain All = K + V\ngoal += emit[y, y]", "is a K elsewhere and a V"),
    ],
)
def test_a_fault_in_the_use_of_a_declaration(lines, message):
    with pytest.raises(sc.RuleError, match=re.escape(message)) as caught:
        sc.Program(BASE + lines, "model.rules")
    assert caught.value.where.startswith("model.rules:8:")


WEIGHTS = {"start": np.ones(2), "move": np.eye(2), "stop": np.ones(2), "emit": np.ones((2, 3))}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"move": np.ones((2, 3))}, r"shape \(2, 3\)"),
        ({"move": np.full((2, 2), np.nan)}, "NaN"),
        ({"stop": -np.ones(2)}, "negative"),
        ({"emit": sc.Sparse.from_dense(np.ones((2, 3)))}, "NumPy array"),
    ],
)
def test_a_fault_in_the_weights(change, message):
    with pytest.raises(sc.InputError, match=message):
        sc.Engine(PROGRAMS["hmm"], WEIGHTS | change)


@pytest.mark.parametrize(
    ("example", "message"),
    [
        ({"word": [0, 3]}, "holds 3; .* below 3"),
        ({"word": [-1]}, "holds -1"),
        ({"word": [0.5]}, "integers"),
        ({"word": [[0]]}, "1 axes"),
        ({}, "lacks `word`"),
        ({"word": [0], "wrd": [0]}, "no item or input or given `wrd`"),
        ({"word": [0], "alpha": np.ones((2, 2))}, "has the shape"),
        ({"word": [0], "alpha": np.ones((1, 5))}, "2 of `State`"),
    ],
)
def test_a_fault_in_an_example(example, message):
    with pytest.raises(sc.InputError, match=message):
        sc.Engine(PROGRAMS["hmm"], WEIGHTS).log_z([example])


@pytest.mark.parametrize("before", [0, 2])
@pytest.mark.parametrize("word", [[0, 3], [-1], [0.5], [2**32], [[0]], "ab", ["a"], [[0], [0, 1]]])
def test_a_bad_id_names_its_example(word, before):
    examples = (
        [{"word": []}, {"word": [1, 2]}][:before] + [{"word": word}] + [{"word": [0]}] * before
    )
    with pytest.raises(sc.InputError) as caught:
        sc.Engine(PROGRAMS["hmm"], WEIGHTS, backend="forest").log_z(examples)
    assert caught.value.where == f"example {before}"


def test_an_id_past_its_own_examples_limit_names_that_example():
    program = sc.Program("input to[n]: n\ninput at: n\ngoal += 1 if to[at] == 0")
    engine, good = sc.Engine(program, backend="forest"), {"to": [0, 2, 1], "at": 2}
    for bad in ({"to": [0, 2], "at": 0}, {"to": [0, 1], "at": 2}):
        with pytest.raises(sc.InputError, match=r"example 1: .* holds 2; .* below 2"):
            engine.log_z([good, bad])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("score", [np.nan, np.inf])
def test_a_bad_score_names_its_example(score, dtype):
    arcs = [np.zeros((3, 3), dtype), np.zeros((0, 0), dtype), np.array([[score, 0], [0, 0]], dtype)]
    with pytest.raises(sc.InputError, match=r"example 2: .*NaN"):
        sc.Corpus(PROGRAMS["eisner"], [{"arc": arc} for arc in arcs])
    with pytest.raises(sc.InputError, match=r"example 2: .*NaN"):
        sc.Corpus.packed(PROGRAMS["eisner"], {"n": [3, 0, 2]}, {"arc": np.concatenate(arcs, None)})


def test_a_chart_over_the_limit_is_refused_before_it_is_allocated(monkeypatch):
    monkeypatch.setenv("SEMICHART_CHART_GB", "0.0001")
    with pytest.raises(sc.UnsupportedError, match="example 1: its chart needs"):
        sc.Engine(PROGRAMS["hmm"], WEIGHTS).log_z([{"word": [0]}, {"word": [0] * 10_000}])


def test_names_that_python_reserves_work_in_rules():
    program = sc.Program(
        "given lambda[in]\nitem def[0 <= for < in]\ndef[is] += lambda[is]\ngoal += def[step]"
    )
    assert sc.Engine(program, backend="python").total(
        [{"lambda": [1, 2]}], sc.Real
    ) == pytest.approx([3])
