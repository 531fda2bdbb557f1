"""Conformance checks for plugins, and Hypothesis strategies.

@pytest.mark.parametrize("check", checks_for(MyModel), ids=str)
def test_conformance(check):
    check()
"""

from semichart.testing.effects import Effect, estimator_effects, option_effects
from semichart.testing.running import Check, checks_for, run_checks
from semichart.testing.strategies import examples_for, weights_for

__all__ = [
    "Check",
    "Effect",
    "checks_for",
    "estimator_effects",
    "examples_for",
    "option_effects",
    "run_checks",
    "weights_for",
]
