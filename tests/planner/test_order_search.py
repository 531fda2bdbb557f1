"""The orders that are found, and the work that a refusal takes."""

import math

import numpy as np
import pytest

import semichart as sc
from semichart.planner import REWRITES
from semichart.rules import affine
from semichart.rules.order import clocks
from tests.benchmarks.programs.spans import itg
from tests.planner.forcing import forced

GRID = "input n\ninput m\nitem a[0 <= i <= n, 0 <= j <= m]\na[0, 0] += 1\ngoal += a[n, m]\n"


def steps(engine):
    return [line.strip() for line in engine.explain().order if "step by step" in line]


def count(engine, **sizes):
    return engine.total([sizes], sc.Counting)[0]


def test_a_lexicographic_order_is_two_sweeps():
    """Each row starts from the end of the last, so no one linear function orders the cells."""
    rules = "a[i, j] += a[i, j-1]\na[i, j] += a[i-1, h]"
    engine = sc.Engine(sc.Program(GRID + rules), backend="python")
    outer, inner = steps(engine)
    assert "a[i, j] at i" in outer
    assert "a[i, j] at j" in inner
    assert count(engine, n=2, m=2) == 3 * 6 * 3  # The rows are 1 1 1, then 3 6 9, then 18 36 54.


def test_a_skewed_order_is_one_sweep():
    rules = "a[i, j] += a[i, j-1]\na[i, j] += a[i-1, j+1]"
    program = sc.Program(GRID + rules)
    engine = sc.Engine(program, backend="python")
    assert "a[i, j] at 2 * i + j" in steps(engine)[0]
    assert count(engine, n=2, m=3) == 8  # The rows are 1 1 1 1, then 1 2 3 3, then 2 5 8 8.


def test_a_cycle_through_cells_that_nothing_derives_is_no_cycle():
    weights = {"straight": np.array(0.5), "inverted": np.array(0.5), "both": np.ones((1, 1))}
    weights |= {"drop": np.ones(1), "add": np.ones(1)}
    engine = sc.Engine(sc.Program(itg.RULES), weights)
    explanation = engine.explain()
    assert "cycle" not in str(explanation)
    assert "i + s + 1 <= k + u" in explanation.rewrites[0]
    with forced(REWRITES - {"ranges"}):
        assert "solve the cycle" in str(engine.explain())


def ring(items):
    lines = ["input n", *(f"item a{k}[0 <= i <= j <= n]" for k in range(items)), "a0[i, j] += 1"]
    lines += [f"a{k + 1}[i, j] += a{k}[i, j]" for k in range(items - 1)]
    return "\n".join([*lines, f"a0[i, j] += a{items - 1}[p, q]", "goal += a0[i, j]"])


def work_to_refuse(monkeypatch, items):
    """Return the eliminations and the rounds over the links that a faulty ring takes."""
    calls = {"_eliminate": 0, "_propagate": 0}

    def counted(function):
        def call(*arguments):
            calls[function.__name__] += 1
            return function(*arguments)

        return call

    affine._feasible.cache_clear()
    with monkeypatch.context() as patch:
        patch.setattr(affine, "_eliminate", counted(affine._eliminate))
        patch.setattr(clocks, "_propagate", counted(clocks._propagate))
        with pytest.raises(sc.RuleError, match="cycle across cells") as refusal:
            sc.Program(ring(items))
    assert refusal.value.where.split(":")[1] == str(2 * items + 2)
    return calls


def test_the_work_to_refuse_a_ring_grows_linearly(monkeypatch):
    small, large = (work_to_refuse(monkeypatch, items) for items in (5, 20))
    for name, limit in {"_eliminate": 2000, "_propagate": 20}.items():
        assert 0 < large[name] <= min(5 * small[name], limit)


@pytest.mark.parametrize("factors", [12, 24])
def test_a_long_rule(factors):
    product = " * ".join(f"s[i{k}, i{k + 1}]" for k in range(factors))
    rules = f"input n\nitem s[0 <= i < k <= n]\ns[i, i+1] += 0.5\ns[i0, i{factors}] += {product}"
    engine = sc.Engine(sc.Program(f"{rules}\ngoal += s[0, n]"), backend="python")
    examples = [{"n": 1}, {"n": 2}, {"n": factors}]
    expected = [math.log(0.5), -math.inf, factors * math.log(0.5)]
    assert engine.log_z(examples) == pytest.approx(expected)
    assert engine.best(examples).log_weights == pytest.approx(expected)
    assert engine.explain().time == "n^3"
