"""The sampler against enumeration."""

import math
from collections import Counter

import numpy as np
import pytest
from scipy.stats import chi2

from semichart import ParticleFilter, Training, Tree
from semichart_adaptor.grammars import trees
from semichart_adaptor.grammars.brackets import Bracketing
from semichart_adaptor.grammars.tokeniser import Tokeniser
from semichart_adaptor.parsing import network
from semichart_adaptor.parsing.network import Network
from semichart_adaptor.problem import AdaptorProblem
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
    sampler = sampler_for(rules, lines)
    assert_frequencies(sampler, posterior(sampler, power), labels, power)


def assert_frequencies(sampler, exact, labels=True, power=1.0):
    seen, every = Counter(), np.arange(sampler.examples)
    with sampler.open(None, np.random.default_rng(0)) as chain:
        chain.add(every)
        for _ in range(SAMPLES):
            # Many steps between samples make them nearly independent.
            chain.resample_lines(np.tile(every, 12), power)
            if labels:
                chain.resample_labels(power)
            seen[outcome(sampler, chain.snapshot())] += 1
    assert set(seen) <= set(exact)
    common = [key for key in exact if SAMPLES * exact[key] >= 5]
    cells = [(seen[key], SAMPLES * exact[key]) for key in common]
    cells.append(tuple(SAMPLES - sum(column) for column in zip(*cells, strict=True)))
    misfit = sum((count - mean) ** 2 / max(mean, 1) for count, mean in cells)
    assert len(common) > 3
    assert chi2.sf(misfit, len(common)) > 1e-3


def spans_of(grammar, rules, symbols):
    words = grammar.terminals.decode(trees.leaves(grammar, rules))
    spans = trees.tree(grammar, rules, words, ()).spans()
    return {(node.label, start, stop) for node, start, stop in spans if node.label in symbols}


def cuts_of(grammar, rules):
    return {edge for _, *edges in spans_of(grammar, rules, ["Word"]) for edge in edges}


@pytest.mark.parametrize(
    ("lines", "known", "partial", "power", "agrees"),
    [
        (["aaa", "aaa"], ["a", "aa"], False, 1.0, lambda *x: cuts_of(*x) == {0, 1, 3}),
        (["aaa", "aa"], ["a", "aa"], True, 0.5, lambda *x: 1 in cuts_of(*x)),
        (
            ["aaa", "aa"],
            Tree.parse("(S (Colloc a) (Colloc aa))"),
            False,
            1.0,
            lambda *x: spans_of(*x, ["Colloc"]) == {("Colloc", 0, 1), ("Colloc", 1, 3)},
        ),
    ],
    ids=["boundaries", "some boundaries", "tree"],
)
def test_a_known_analysis_conditions_the_posterior(lines, known, partial, power, agrees):
    sampler, is_tree = sampler_for(TWO_LEVELS, lines), isinstance(known, Tree)
    grammar = sampler.grammar
    observed = grammar.symbols.get("Colloc" if is_tree else "Word")
    sampler.bracketing = Bracketing(grammar, [observed], named=is_tree)
    annotation = Tokeniser("characters", False).annotation(known, "", "S")
    sampler.known = [sampler.bracketing.lattice(annotation, partial=partial)]
    kept = {key: p for key, p in posterior(sampler, power).items() if agrees(grammar, key[0][0])}
    exact = {key: p / sum(kept.values()) for key, p in kept.items()}
    assert_frequencies(sampler, exact, power=power)


def test_only_centre_embedding_needs_the_cubic_chart():
    programs = [Network(sampler_for(x, ["a"]).grammar, 0).program for x in (TWO_LEVELS, CENTRE)]
    assert programs == [network.FINITE, network.RECURSIVE]


def test_the_joint_probability_is_that_of_the_story_in_any_order():
    lines = ["aab", "ab", "a"]
    sampler = sampler_for(TWO_LEVELS, lines)
    backwards = sampler_for(TWO_LEVELS, lines[::-1])
    # One outcome can be seated in several ways, but all of them are equally likely.
    forward, backward = dict(histories(sampler)), dict(histories(backwards))
    with sampler.open(None, np.random.default_rng(1)) as chain:
        chain.add(np.array([2, 0, 1]))
        for _ in range(30):
            chain.resample_lines(np.arange(3))
            chain.resample_labels()
            rules, tables = outcome(sampler, chain.snapshot())
            assert chain.log_joint() == pytest.approx(math.log(forward[rules, tables]))
            assert chain.log_joint() == pytest.approx(math.log(backward[rules[::-1], tables]))


def test_the_particle_filter_estimates_the_evidence_and_the_boundaries():
    sampler = sampler_for(ONE_LEVEL, ["aab", "ab", "aa"], resample_hyperparameters=False)
    sampler.segmented = np.array([symbol == "Word" for symbol in sampler.grammar.symbols])
    estimator, training = ParticleFilter(particles=150, rejuvenation=1), Training(seed=2)
    found = estimator.fit(AdaptorProblem.of(sampler), training)
    evidence = math.log(sum(probability for _, probability in histories(sampler)))
    assert training.history[0]["objective"][-1] == pytest.approx(evidence, abs=0.15)
    split = sum(p for (lines, _), p in posterior(sampler).items() if lines[1][0] == 1)
    assert found["boundaries"][4] == pytest.approx(split, abs=0.12)
