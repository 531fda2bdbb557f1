"""LDA is a PCFG with Dirichlet priors, whose left spine carries the document (Johnson 2010)."""

import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import gammaln, softmax

import semichart as sc
from semichart_topics import sampler
from semichart_topics.corpus.bags import Bags

PCFG = sc.Program("""
input terminal[n]: Terminal
param start[-> Symbol]
param sparse binary[Symbol -> Symbol, Symbol] | sparse lexical[Symbol -> Terminal]
item span[0 <= i < k <= n; Symbol]
span[i, i+1; A] += lexical[A, terminal[i]]
span[i, k; A] += binary[A, B, C] * span[i, j; B] * span[j, k; C]
goal += start[A] * span[0, n; A]
""")

corpora = st.lists(st.lists(st.sampled_from("abc"), min_size=1, max_size=3), min_size=1, max_size=2)
priors = st.sampled_from([0.1, 0.5, 2.0])


def as_grammar(mix, topic):
    """Sentence -> Doc_i; Doc_i -> marker_i | Doc_i Topic_j; Topic_j -> word.

    The topics and the words have the first numbers, and the documents and markers the rest.
    """
    docs, (topics, words) = len(mix), topic.shape
    symbols = topics + docs
    binary, lexical = np.zeros((symbols,) * 3), np.zeros((symbols, words + docs))
    lexical[:topics, :words] = topic
    for doc, row in enumerate(mix):
        binary[topics + doc, topics + doc, :topics] = row / 2
        lexical[topics + doc, words + doc] = 1 / 2
    tables = {"binary": sc.Sparse.from_dense(binary), "lexical": sc.Sparse.from_dense(lexical)}
    start = np.concatenate([np.zeros(topics), np.full(docs, 1 / docs)])
    return sc.Engine(PCFG, tables | {"start": start}, backend="forest")


def as_sentences(bags):
    docs, words = bags.tokens()
    return [{"terminal": [bags.shape[1] + d, *words[docs == d]]} for d in range(bags.shape[0])]


def bags_of(documents):
    return Bags.count([sc.Record(each, "") for each in documents])[0]


def log_dirichlet_multinomial(counts, prior):
    rows = gammaln(prior * counts.shape[1]) - gammaln((counts + prior).sum(axis=1))
    return rows.sum() + (gammaln(counts + prior) - gammaln(prior)).sum()


def parse_probabilities(bags, topics, alpha, eta):
    """Map the topics of each joint parse to its log probability, with rule weights summed out."""
    docs, words = bags.shape
    engine = as_grammar(np.ones((docs, topics)), np.ones((topics, words)))
    found = {}
    for parses in itertools.product(*engine.kbest(as_sentences(bags), 10**4)):
        by_doc, by_topic, labels = np.zeros((docs, topics)), np.zeros((topics, words)), []
        for parse in parses:
            spine, leaves = parse.uses("binary"), parse.uses("lexical")[1:]
            np.add.at(by_doc, (spine[:, 0] - topics, spine[:, 2]), 1)
            np.add.at(by_topic, tuple(leaves.T), 1)
            labels += leaves[:, 0].tolist()
        found[tuple(labels)] = sum(map(log_dirichlet_multinomial, (by_doc, by_topic), (alpha, eta)))
    return found


@given(corpora, st.integers(1, 2), priors, priors)
def test_the_collapsed_joint_is_the_bayesian_grammars(documents, topics, alpha, eta):
    bags = bags_of(documents)
    layout, parses = sampler.lay_out(bags, topics), parse_probabilities(bags, topics, alpha, eta)
    assert len(parses) == topics ** sum(map(len, documents))
    for labels, expected in parses.items():
        state = sampler.assign(layout, np.array(labels), topics)
        assert sampler.log_joint(layout, state, alpha, eta) == pytest.approx(expected, abs=1e-9)


@settings(max_examples=5)
@given(st.permutations("aaab"), st.integers(1, 3), st.integers(2, 3), priors, priors)
def test_the_sampler_visits_parses_as_often_as_the_posterior(words, cut, topics, alpha, eta):
    bags, sweeps = bags_of([words[:cut], words[cut:]]), 30_000
    layout, parses = sampler.lay_out(bags, topics), parse_probabilities(bags, topics, alpha, eta)
    state, visits = sampler.assign(layout, np.zeros(4, dtype=int), topics), Counter()
    for uniforms in np.random.default_rng(0).random((sweeps, 4)):
        sampler.sweep(layout, state, alpha, eta, uniforms)
        # Renaming the topics changes no probability, and is what a chain is slowest at.
        visits[pattern(state.topics.tolist())] += 1
    posterior = Counter()
    for labels, probability in zip(parses, softmax(list(parses.values())), strict=True):
        posterior[pattern(labels)] += probability
    assert sum(abs(visits[each] / sweeps - p) for each, p in posterior.items()) < 0.03


def test_a_tempered_sweep_visits_parses_as_often_as_the_flattened_posterior():
    bags, sweeps = bags_of(["aa", "ab"]), 3000
    layout, parses = sampler.lay_out(bags, 2), parse_probabilities(bags, 2, 0.1, 0.1)
    topics, visits = np.zeros(4, dtype=int), Counter()
    for uniforms in np.random.default_rng(0).random((sweeps, 4)):
        state = sampler.assign(layout, topics, 2)
        topics = sampler.tempered_sweep(layout, state, 0.1, 0.1, uniforms, 0.3)
        visits[tuple(topics.tolist())] += 1
    flattened = softmax(0.3 * np.array(list(parses.values())))
    assert [visits[each] / sweeps for each in parses] == pytest.approx(flattened, abs=0.03)


def pattern(labels):
    return tuple(map(labels.index, labels))


@given(corpora, st.integers(1, 3), st.sampled_from(["plsa", "lda"]))
def test_a_trained_model_scores_as_its_grammar_does(documents, topics, name):
    model = sc.train(name, documents, topics=topics, iterations=4, fold_in_steps=3)
    words = model.vocabularies["Word"]
    engine = as_grammar(np.array(model.predict(documents)), model.weights["topic"])
    sentences = [{"terminal": [len(words) + d, *words.encode(x)]} for d, x in enumerate(documents)]
    # The grammar also chooses the document, and how long it is.
    further = [np.log(0.5 ** (len(each) + 1) / len(documents)) for each in documents]
    np.testing.assert_allclose(engine.log_z(sentences), np.add(model.score(documents), further))


@given(st.lists(st.lists(st.integers(0, 5).map(str), max_size=25), max_size=5), st.integers(1, 6))
def test_sweeps_keep_the_counts_true_to_the_topics(documents, topics):
    bags, rng = bags_of([["0"], *documents]), np.random.default_rng(0)
    layout, (docs, words) = sampler.lay_out(bags, topics), bags.tokens()
    state = sampler.assign(layout, rng.integers(topics, size=len(docs)), topics)
    for _ in range(20):
        sampler.sweep(layout, state, 0.5, 0.5, rng.random(len(docs)))
    tallied = [np.zeros((size, topics)) for size in bags.shape]
    sampler.tally(layout, state, *tallied)
    for table, rows in zip(tallied, (docs, words), strict=True):
        np.subtract.at(table, (rows, state.topics), 1)
        assert not table.any()
    fresh = sampler.assign(layout, state.topics, topics)
    assert sampler.log_joint(layout, state, 1.0, 1.0) == sampler.log_joint(layout, fresh, 1.0, 1.0)


@given(st.lists(st.lists(st.sampled_from("abcd"), max_size=9), min_size=1, max_size=4))
def test_halves_share_out_each_document_on_its_own(documents):
    def halves(batch):
        return [
            Counter(zip(*h.tokens(), strict=True)) for h in bags_of([[*"abcd"], *batch]).halves()
        ]

    together = halves(documents)
    for number, document in enumerate(documents, 1):
        seen, unseen = ({w: n for (d, w), n in h.items() if d == number} for h in together)
        assert Counter(seen) + Counter(unseen) == Counter(map("abcd".index, document))
        assert sum(seen.values()) == len(document) // 2
        assert seen == {w: n for (d, w), n in halves([document[::-1]])[0].items() if d == 1}
