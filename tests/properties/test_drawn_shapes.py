"""On programs of every shape, the forest gives what brute force does."""

import pytest
from hypothesis import given, settings

from tests.properties.agreement import assert_forest_equals_enumeration
from tests.properties.drawing import SHAPES, cases


@pytest.mark.parametrize("shape", SHAPES)
def test_forest_equals_brute_force(shape):
    @settings(max_examples=max(4, settings.default.max_examples // 4))
    @given(cases(shape, longest=3, labels=2))
    def check(case):
        assert_forest_equals_enumeration(*case)

    check()
