"""Whatever the moves, a chain's running counts are those that its labels imply."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from semichart_adaptor.grammars import trees
from semichart_adaptor.mcmc.state import log_joint, restored
from tests.adaptor.oracle import outcome, sampler_for
from tests.adaptor.test_posterior import LETTERS, ONE_LEVEL, TWO_LEVELS

MUTUAL = (
    f"1 1 S --> T Word; 1 1 S --> Word; 1 1 T --> S Word; 1 1 T --> S; Word --> Letters; {LETTERS}"
)
SHARED = f"1 1 S --> X X; 1 1 S --> X X S; 1 1 S --> X; 1 1 S --> X b X; X --> Letters; {LETTERS}"
lines = st.lists(st.text("ab", min_size=1, max_size=12), min_size=1, max_size=8)
seeds = st.integers(0, 2**32)


@given(st.sampled_from([ONE_LEVEL, TWO_LEVELS, MUTUAL, SHARED]), lines, seeds, st.booleans())
def test_counts_equal_a_recount_and_trees_spell_their_lines(rules, text, seed, batch):
    sampler, every = sampler_for(rules, text), np.arange(len(text))
    grammar = sampler.grammar
    with sampler.open(None, np.random.default_rng(seed)) as chain:
        chain.add(every, independently=batch)
        for _ in range(3):
            chain.resample_lines(np.tile(every, 20))
            chain.resample_labels()
            chain.resample_hyperparameters()
    state, counts = chain.snapshot(), chain.counts
    recounted = restored(grammar, sampler.text, state)
    for field in ("rules", "symbols"):
        assert np.array_equal(getattr(counts, field), getattr(recounted, field))
    assert np.array_equal(counts.seating.restaurants, recounted.seating.restaurants)
    assert log_joint(counts) == pytest.approx(log_joint(recounted))
    for line, rules_used in zip(text, outcome(sampler, state)[0], strict=True):
        assert "".join(grammar.terminals.decode(trees.leaves(grammar, rules_used))) == line


@given(lines, seeds)
def test_removing_a_line_and_adding_it_back_restores_every_count(text, seed):
    """Each line has one tree and at most one seating, so every step must put back what it took."""
    distinct = sorted(set(text))
    sampler = sampler_for(f"Word --> Letters; {LETTERS}", distinct)
    every = np.arange(len(distinct))
    with sampler.open(None, np.random.default_rng(seed)) as chain:
        chain.add(every)
        before = outcome(sampler, chain.snapshot()), chain.counts.rules.tolist(), chain.log_joint()
        chain.resample_lines(np.tile(every, 3))
        after = outcome(sampler, chain.snapshot()), chain.counts.rules.tolist(), chain.log_joint()
    assert before == after
