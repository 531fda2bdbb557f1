"""Each rewrite, alone and with the others, gives the answers of the unrewritten forest."""

import pytest
from hypothesis import given, settings

from semichart import Engine, Viterbi, values_of
from semichart.planner import REWRITES
from tests.planner.forcing import forced
from tests.properties.agreement import close, weigh
from tests.properties.drawing import SHAPES, cases

AS_IF = 300  # Planned for sizes like this, tiny examples are contracted and rolled.

# For each rewrite, the shapes that it acts on. Sharing needs partial sums to share.
ALONE = {
    "ranges": ["band", "bounded segments", "triangle"],
    "zeros": ["blocks of zeros", "parts of domains"],
    "contraction": ["low rank", "compared labels", "side conditions"],
    "contraction sharing": ["equal partial sums"],
    "factoring": ["grid", "band coordinates"],
    "rolling": ["band", "grid", "skewed order", "bounded segments"],
}


def assert_plan_equals_forest(case, rewrites):
    """Try one query for each thing that a plan may keep: the total, derivations, everything."""
    program, weights, examples = case
    ours, oracle = (Engine(program, weights, backend=each) for each in ("python", "forest"))
    with forced(rewrites, AS_IF):
        log_z, best = ours.log_z(examples), ours.best(examples)
        counts = ours.expected_counts(examples)
    expected = oracle.expected_counts(examples)
    close(log_z, expected.log_weights)
    for name, table in (expected.tables | expected.given).items():
        close(values_of((counts.tables | counts.given)[name]), values_of(table))
    close(best.log_weights, oracle.total(examples, Viterbi))
    for example, derivation in zip(examples, best, strict=True):
        if derivation:
            close(weigh(oracle.forest(example), derivation), derivation.log_weight)


def check(shape, rewrites):
    @settings(max_examples=max(3, settings.default.max_examples // 10))
    @given(cases(shape, examples=2))
    def agrees(case):
        assert_plan_equals_forest(case, rewrites)

    agrees()


def test_every_rewrite_is_tried_alone():
    assert {name for names in ALONE for name in names.split()} == REWRITES


@pytest.mark.parametrize(
    ("rewrites", "shape"), [(names, shape) for names, shapes in ALONE.items() for shape in shapes]
)
def test_alone(rewrites, shape):
    check(shape, rewrites.split())


@pytest.mark.parametrize("shape", SHAPES)
def test_together(shape):
    check(shape, REWRITES)
