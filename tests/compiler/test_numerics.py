"""The compiler's own exponential and logarithm are as exact as NumPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import semichart as sc
from tests.properties.test_vector_code import forcing

EXPONENTS = np.concatenate([np.linspace(-700, 700, 1001), [-1e-300, 0, 1e-17, np.log(2) / 2]])
WEIGHTS = np.concatenate([np.exp(EXPONENTS), [5e-324, 1e-310, 1 - 1e-16, 2**0.5, 1.7e308, 0]])


def each_value(formula, values):
    """Return a formula's values, as the best scores of examples with one entry."""
    rules = f"given real x[n]\nlet log f[i] = {formula}\ngoal += f[i]"
    with forcing("across examples"):
        return sc.Engine(sc.Program(rules)).total([{"x": [each]} for each in values], sc.Viterbi)


@pytest.mark.parametrize(("name", "values"), [("exp", EXPONENTS), ("log", WEIGHTS)])
def test_to_the_last_bit_or_two(name, values):
    with np.errstate(divide="ignore"):
        expected = getattr(np, name)(values)
    assert_allclose(each_value(f"{name}(x[i])", values), expected, rtol=5e-16)


def test_the_logarithm_of_a_negative_number_is_refused():
    with pytest.raises(sc.InputError, match="example 1"):
        each_value("log(x[i])", [1.0, -1.0])
