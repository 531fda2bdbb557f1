"""The sampler against enumeration."""

import math
from collections import Counter

import numpy as np
import pytest
from scipy.stats import chi2

from semichart import Training
from semichart_adaptor import estimators, network
from semichart_adaptor.network import Network
from tests.adaptor.oracle import histories, outcome, posterior, sampler_for

LETTERS = (
    "1 1 Letters --> Letter; 1 1 Letters --> Letter Letters; 1 1 Letter --> a; 2 1 Letter --> b"
)
ONE_LEVEL = f"1 1 S --> Word; 1 1 S --> Word S; Word --> Letters; {LETTERS}"
TWO_LEVELS = (
    "1 1 S --> Colloc; 1 1 S --> S Colloc; Colloc --> Word; Colloc --> Word Word;"
    f" Word --> Letters; {LETTERS}"
)
ADAPTED_START = f"S --> Word; S --> Word b; Word --> a; Word --> Letters; {LETTERS}"
PLAIN = "0.3 1 S --> S S; 0.3 1 S --> a; 0.2 1 S --> a S b; 0.5 1 S --> b"
CENTRE = "1 1 S --> X S X; 1 1 S --> X; 1 1 S --> X X; X --> a; X --> a a"
SAMPLES = 1000


@pytest.mark.parametrize(
    ("rules", "lines", "labels", "power"),
    [
        (ONE_LEVEL, ["aab", "ab", "aa"], False, 1.0),
        (ONE_LEVEL, ["aaaa"], True, 1.0),  # A line shares tables with itself.
        (TWO_LEVELS, ["aa", "aa", "a"], False, 1.0),
        (TWO_LEVELS, ["aa", "aa", "a"], True, 1.0),
        (TWO_LEVELS, ["aaa", "a"], True, 0.5),
        (ADAPTED_START, ["ab", "ab", "a"], True, 1.0),
        (PLAIN, ["abab", "aaab"], False, 1.0),
        (CENTRE, ["aaaa", "a"], True, 1.0),
    ],
    ids=["one", "repeats", "two", "two with labels", "annealed", "start", "plain", "centre"],
)
def test_frequencies_match_the_exact_posterior(rules, lines, labels, power):
    sampler, seen = sampler_for(rules, lines), Counter()
    exact, every = posterior(sampler, power), np.arange(len(lines))
    with sampler.open(sampler.blank(), np.random.default_rng(0)) as moves:
        moves.add(every)
        for _ in range(SAMPLES):
            # Many steps between samples make them nearly independent.
            moves.resample_lines(np.tile(every, 12), power)
            if labels:
                moves.resample_labels(power)
            seen[outcome(sampler, moves.snapshot())] += 1
    assert set(seen) <= set(exact)
    common = [key for key in exact if SAMPLES * exact[key] >= 5]
    cells = [(seen[key], SAMPLES * exact[key]) for key in common]
    cells.append(tuple(SAMPLES - sum(column) for column in zip(*cells, strict=True)))
    misfit = sum((count - mean) ** 2 / max(mean, 1) for count, mean in cells)
    assert len(common) > 3
    assert chi2.sf(misfit, len(common)) > 1e-3


def test_only_centre_embedding_needs_the_cubic_chart():
    programs = [Network(sampler_for(x, ["a"]).grammar, 0).program for x in (TWO_LEVELS, CENTRE)]
    assert programs == [network.FINITE, network.RECURSIVE]


def test_the_joint_probability_is_that_of_the_story_in_any_order():
    lines = ["aab", "ab", "a"]
    sampler = sampler_for(TWO_LEVELS, lines)
    backwards = sampler_for(TWO_LEVELS, lines[::-1])
    # One outcome can be seated in several ways, but all of them are equally likely.
    forward, backward = dict(histories(sampler)), dict(histories(backwards))
    with sampler.open(sampler.blank(), np.random.default_rng(1)) as moves:
        moves.add(np.array([2, 0, 1]))
        for _ in range(30):
            moves.resample_lines(np.arange(3))
            moves.resample_labels()
            rules, tables = outcome(sampler, moves.snapshot())
            assert moves.log_joint() == pytest.approx(math.log(forward[rules, tables]))
            assert moves.log_joint() == pytest.approx(math.log(backward[rules[::-1], tables]))


def test_the_particle_filter_estimates_the_evidence_and_the_boundaries():
    sampler = sampler_for(ONE_LEVEL, ["aab", "ab", "aa"])
    grammar, training = sampler.grammar, Training(seed=2)
    wanted = np.array([symbol == "Word" for symbol in grammar.symbols])
    task = estimators.Task(sampler, np.arange(3), np.arange(0), wanted, False, False)
    found = estimators.run_particles(task, training, particles=150, rejuvenation=1)
    evidence = math.log(sum(probability for _, probability in histories(sampler)))
    assert training.history[0]["objective"][-1] == pytest.approx(evidence, abs=0.15)
    split = sum(p for (lines, _), p in posterior(sampler).items() if lines[1][0] == 1)
    assert found.boundaries[4] == pytest.approx(split, abs=0.12)
