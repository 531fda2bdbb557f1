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
        ("param p[n]", 7, "declare it as `given`"),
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


def test_nan_scores_are_refused():
    with pytest.raises(sc.InputError, match="NaN"):
        sc.Engine(PROGRAMS["eisner"]).log_z([{"arc": np.full((2, 2), np.nan)}])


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
