"""What a collapsed sampler believes that examples and derivations read, on drawn programs."""

import numpy as np
import pytest

import semichart as sc
from semichart.estimators.collapsed.tables import moves
from semichart.estimators.collapsed.tables.reads import factors_of, readable_entries
from tests.properties.drawing import SHAPES, draw_case


def numbered(program, weights):
    """Number the values of each param that the rules read only as a plain factor."""
    in_formulas = {read.name for rule in program.rules for read in rule.reads}
    numbers, count = {}, 0
    for name in (name for name in program.parameters if name not in in_formulas):
        values = sc.values_of(weights[name])
        numbers[name] = count + np.arange(values.size).reshape(values.shape)
        count += values.size
    return numbers


def flat(counts, numbers):
    return np.concatenate([sc.values_of(counts.tables[name]).ravel() for name in numbers])


@pytest.mark.parametrize("shape", SHAPES)
def test_every_entry_in_use_is_readable_and_is_found_in_the_steps(shape):
    program, weights, examples = draw_case(shape, 11)
    engine, numbers = sc.Engine(program, weights, backend="forest"), numbered(program, weights)
    corpus = sc.Corpus(program, examples)
    readable, most = readable_entries(corpus, weights, numbers)
    factors = factors_of(corpus.program, weights, numbers)
    for at in range(len(corpus)):
        slices = [
            x for row in readable.example_starts for x in readable.slices[row[at] : row[at + 1]]
        ]
        starts = readable.slice_starts
        listed = [entry for x in slices for entry in readable.entries[starts[x] : starts[x + 1]]]
        one = corpus.select([at])
        assert set(np.flatnonzero(flat(engine.expected_counts(one), numbers))) <= set(listed)
        assert len(listed) <= most
        drawn = engine.sample(one, seed=0)
        if drawn[0]:
            expected = flat(sc.count_derivations(one, weights, drawn), numbers)
            used = np.zeros(int(expected.sum()), int)
            assert moves._find_uses.py_func(factors, drawn[0]._steps, used) == len(used)
            assert np.array_equal(np.bincount(used, minlength=len(expected)), expected)
