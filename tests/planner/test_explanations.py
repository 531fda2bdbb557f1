"""`Engine.explain` and `semichart explain`."""

import math
from pathlib import Path

import numpy as np
import pytest

import semichart as sc

PCFG = """
input w[n]: Word
param lexical[Symbol -> Word] | binary[Symbol -> Symbol, Symbol]
item span[0 <= i < k <= n; Symbol]
span[i, i+1; A] += lexical[A, w[i]]
span[i, k; A] += binary[A, B, C] * span[i, j; B] * span[j, k; C]
goal += span[0, n; 0]
"""


@pytest.fixture
def engine():
    weights = {"lexical": np.full((10, 2), 0.25), "binary": np.full((10, 10, 10), 0.005)}
    return sc.Engine(sc.Program(PCFG), weights, backend="python")


def test_each_rule_has_its_orders(engine):
    explanation = engine.explain()
    assert isinstance(explanation, sc.Explanation)
    times = [each.time for each in explanation.rules]
    assert times == ["n Symbol", "n^3 Symbol^2 + n^2 Symbol^3", "1"]
    assert explanation.rules[0].memory == "n^2 Symbol"
    assert explanation.dominant == 1
    assert explanation.estimate is None
    text = str(explanation)
    assert "Dominant rule: <rules>:6: span[i, k; A] += binary" in text
    assert all(title in text for title in ("Rewrites", "Order of work", "Storage"))


def test_the_estimate_is_near_the_exact_counts(engine):
    lengths = [30, 60, 45]
    found = engine.explain([{"w": [0] * n} for n in lengths], "counts").estimate
    spans, splits = (sum(math.comb(n + 1, k) for n in lengths) for k in (2, 3))
    phrases = spans - sum(lengths)
    assert found.examples == 3
    assert found.cells == pytest.approx(spans, rel=0.05)
    assert found.operations == pytest.approx(splits * 10**2 + phrases * 10**3, rel=0.05)
    values = math.comb(61, 2) * 10 + math.comb(60, 2) * 10**2
    assert found.bytes == pytest.approx(2 * 8 * values, rel=0.05)


def test_a_chart_too_large_to_fill_is_still_estimated(engine):
    assert engine.explain([{"w": np.zeros(10**5, int)}]).estimate.bytes > 1e11


def test_it_counts_what_each_arithmetic_has_answered(engine):
    assert not engine.explain().answered
    engine.log_z([{"w": [0, 1]}, {"w": [1]}])
    engine.best([{"w": [0, 1]}])
    assert engine.explain().answered == {"scaled arithmetic": 2, "max arithmetic": 1}
    assert "2 by scaled arithmetic" in str(engine.explain())


def test_rules_that_cost_nothing_say_why():
    rules = """
        input n
        item a[0 <= t <= n]
        item half[; 1]
        item unused[0 <= t <= n]
        half[; 0] += 0.5
        unused[t] += a[t]
        a[0] += 1
        a[t+1] += a[t] * half[; 0]
        goal += a[n]
    """
    constant, unused, *_ = sc.Engine(sc.Program(rules)).explain().rules
    assert "once for each set of weights" in constant.remark
    assert "left out" in unused.remark


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"task": "edges"}, "unknown task"), ({"examples": []}, "no examples")],
)
def test_bad_arguments_are_refused(engine, arguments, message):
    with pytest.raises(sc.InputError, match=message):
        engine.explain(**arguments)


@pytest.fixture
def files(toy):
    Path("pcfg.rules").write_text(PCFG)
    Path("words").write_text("a b a\n\nb b\n")


@pytest.mark.usefixtures("files")
def test_the_command_on_a_rules_file(cli):
    alone = cli("explain", "pcfg.rules", "--size", "Symbol=30").out
    assert "n^3 Symbol^2" in alone
    assert "Symbol = 30" in alone
    assert "pcfg.rules:6" in alone
    assert "Estimate" not in alone
    with_input = cli("explain", "pcfg.rules", "words", "--size", "Symbol=3").out
    assert all(word in with_input for word in ("examples    2", "cells", "operations", "bytes"))


@pytest.mark.usefixtures("files")
def test_the_command_on_a_saved_model(cli):
    cli("train", "pcfg.rules", "words", "--size", "Symbol=3", "--iterations", 0, "-o", "model")
    assert "Symbol = 3" in cli("explain", "model").out
    assert "2 by max arithmetic" in cli("explain", "model", "words", "--task", "best", "--run").out
    assert "leave out" in cli("explain", "model", "--size", "Symbol=4", status=1).err


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--run", "--run needs an INPUT"),
        ("--characters", "--characters needs an INPUT"),
        ("--size State=3", "no size State"),
        ("--size Symbol", "write it like"),
    ],
)
def test_the_command_ignores_no_option(cli, options, message):
    assert message in cli("explain", "pcfg.rules", *options.split(), status=1).err
