"""An item in a condition must have a derivation, and adds nothing to the weight."""

import numpy as np
import pytest

import semichart as sc
from tests.programs import EARLEY, PROGRAMS

ALLOWED = """
given w[n]
given gate[n]
item allowed[0 <= t < n]
allowed[t] += gate[t]
take: goal += w[t] if allowed[t]
"""
EXAMPLE = {"w": [1, 2, 4], "gate": [0.5, 0, 9]}


def test_it_is_no_part_of_a_derivation(backend):
    engine = sc.Engine(sc.Program(ALLOWED), backend=backend)
    assert engine.total([EXAMPLE], sc.Real) == pytest.approx([5])
    assert list(engine.best([EXAMPLE])[0]) == [("take", {"t": 2})]
    assert engine.expected_counts([EXAMPLE]).given["gate"].tolist() == [0, 0, 0]
    assert engine.marginals([EXAMPLE], "allowed")[0].tolist() == [0, 0, 0]
    assert engine.total([EXAMPLE | {"allowed": [1, 1, 0]}], sc.Real) == pytest.approx([1])


def test_an_item_that_is_only_required_cannot_diverge(backend):
    engine = sc.Engine(sc.Program(ALLOWED + "allowed[t] += 5 * allowed[t]"), backend=backend)
    assert engine.total([EXAMPLE], sc.Real) == pytest.approx([5])
    assert engine.total([EXAMPLE], sc.Counting) == [2]
    assert engine.best([EXAMPLE]).log_weights == pytest.approx(np.log([4]))


def test_an_item_cannot_vouch_for_itself(backend):
    engine = sc.Engine(sc.Program(ALLOWED + "allowed[t] += w[t] if allowed[t]"), backend=backend)
    assert engine.total([EXAMPLE], sc.Real) == pytest.approx([5])


def test_a_mask_reaches_a_required_item_with_a_cycle(backend):
    text = """
    given w[n, K]
    param step[K, K]
    item ok[0 <= t < n; K]
    ok[t; 0] += w[t, 0]
    ok[t; y] += ok[t; x] * step[x, y]
    goal += w[t, y] if ok[t; y]
    """
    engine = sc.Engine(sc.Program(text), {"step": np.eye(2, k=1)}, backend=backend)
    examples = [{"w": [[1, 2]]}, {"w": [[1, 2]], "ok": [[1, 0]]}]
    assert engine.total(examples, sc.Real) == pytest.approx([3, 1])


@pytest.mark.parametrize(
    ("kind", "gate"), [("given", [0.5, 0, 9]), ("given log", [0, -np.inf, -999])]
)
def test_a_table_may_stand_as_one(backend, kind, gate):
    program = sc.Program(f"given w[n]\n{kind} gate[n]\ngoal += w[t] if gate[t]")
    counts = sc.Engine(program, backend=backend).expected_counts([EXAMPLE | {"gate": gate}])
    assert counts.log_weights == pytest.approx(np.log([5]))
    assert not counts.given["gate"].any()


def test_prediction_prunes_earleys_chart_and_keeps_its_total(backend):
    # S -> S S [0.4] | a [0.6], and X -> a, which nothing needs.
    weights = {
        "rule": sc.Sparse.from_dict((2, 7), {(0, 0): 0.4, (0, 3): 0.6, (1, 5): 1}),
        "wants": sc.Sparse.from_dict((7, 2, 7), {(0, 0, 1): 1, (1, 0, 2): 1}),
        "scans": sc.Sparse.from_dict((7, 1, 7), {(3, 0, 4): 1, (5, 0, 6): 1}),
        "ends": sc.Sparse.from_dict((7, 2), {(2, 0): 1, (4, 0): 1, (6, 1): 1}),
    }
    engine, example = sc.Engine(PROGRAMS["earley"], weights, backend=backend), {"w": [0] * 4}
    assert engine.total([example], sc.Real) == pytest.approx([5 * 0.4**3 * 0.6**4])
    assert engine.total([example], sc.Counting) == [5]
    blind = sc.Engine(sc.Program(EARLEY.replace(" if needed[k; A]", "")), weights)
    unneeded = ("done", 0, 1, 1)
    assert unneeded in {edge.head for edge in blind.forest(example).edges}
    assert unneeded not in {edge.head for edge in engine.forest(example).edges}
