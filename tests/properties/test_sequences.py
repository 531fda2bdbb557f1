"""Chains against the enumeration of their state sequences."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import semichart as sc
from semichart_hmm import rules
from semichart_hmm.estimation import transitions
from semichart_hmm.labels import chunks

SEEDS = st.integers(0, 2**32)
SENTENCES = st.lists(
    st.lists(
        st.tuples(st.text("aAb1-é猫", min_size=1, max_size=4), st.sampled_from("XYZ")),
        min_size=1,
        max_size=4,
    ),
    min_size=1,
    max_size=6,
)


@given(SEEDS, st.sampled_from([1, 2]), st.booleans(), st.integers(1, 4))
def test_the_rules_sum_over_every_sequence_of_states(seed, order, stops, length):
    rng, program, size = np.random.default_rng(seed), rules.word_chain(order, stops), 3
    runs, emit = rng.random((size + 1,) * (order + 1)), rng.random((size, 2))
    words, weights = rng.integers(2, size=length), {}
    for states in itertools.product(range(size), repeat=length):
        chain = (size,) * order + states + (size,) * stops
        moves = [runs[chain[at : at + order + 1]] for at in range(len(chain) - order)]
        weights[states] = np.prod(moves) * emit[states, words].prod()
    engine = sc.Engine(program, transitions.split(runs, program) | {"emit": emit}, backend="python")
    examples, total = [{"word": words}], sum(weights.values())
    assert np.exp(engine.log_z(examples)) == pytest.approx([total])
    assert np.exp(engine.best(examples).log_weights) == pytest.approx([max(weights.values())])
    posteriors = sum(np.eye(size)[list(states)] * weight for states, weight in weights.items())
    assert engine.marginals(examples, "state")[0] == pytest.approx(posteriors / total)


@given(SENTENCES, st.sampled_from([1, 2]), st.lists(st.text(min_size=1), min_size=1, max_size=4))
def test_a_tagger_is_a_distribution_that_rules_out_no_sentence(sentences, order, words):
    model = sc.train("hmm", sentences, order=order)
    assert model.weights["emit"].sum(axis=1) == pytest.approx(1)
    assert model.weights["move"].sum(axis=-1) + model.weights["stop"] == pytest.approx(1)
    assert -np.inf < model.score([words])[0] < 0


@given(SENTENCES, st.sampled_from([1, 2]))
def test_counting_equals_em_under_full_annotation(sentences, order):
    counted = sc.train("hmm", sentences, order=order)
    program, labelled = counted.program, counted.examples_in(counted.records(sentences))
    engine = sc.Engine(program, counted.weights, backend="python")
    expected = engine.expected_counts(counted.corpus(labelled, constrained=True)).tables
    labels = counted.labels.encode(label for sentence in sentences for _, label in sentence)
    lengths = np.array(list(map(len, sentences)))
    runs = transitions.count_ngrams(labels, lengths, len(counted.labels), order)
    assert transitions.as_ngrams(expected, order) == pytest.approx(runs)


@given(st.lists(st.sampled_from(["O", "B-X", "I-X", "B-Y", "I-Y"]), min_size=1, max_size=6))
def test_a_sequence_is_legal_just_if_its_chunks_spell_it(labels):
    names = ["O", "B-X", "I-X", "B-Y", "I-Y"]
    spelt = ["O"] * len(labels)
    for kind, start, end in chunks.spans(list(map(chunks.role_and_kind, labels))):
        spelt[start:end] = [f"B-{kind}"] + [f"I-{kind}"] * (end - start - 1)
    ids = [-1, *map(names.index, labels), -1]
    assert chunks.legal_pairs(names)[ids[:-1], ids[1:]].all() == (spelt == labels)
