import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import semichart as sc
from semichart_align.agreement.directions import BUCKETS, HMM, NULL_SHARE, Direction, refitted_jumps
from semichart_align.agreement.symmetrisation import grow_diag_final_and
from semichart_align.ibm import QUERIES

seeds = st.integers(0, 2**32)
link_sets = st.sets(st.tuples(st.integers(0, 5), st.integers(0, 5)))
sentences = st.lists(st.sampled_from(["a", "b", "c", "abcd", "abce"]), min_size=1, max_size=5)


def direction(emit, idle):
    targets, sources = emit.shape
    return Direction(np.array([sources]), np.array([targets]), emit.ravel(), idle, np.ones(targets))


@given(seeds, st.integers(1, 12), st.integers(1, 6))
def test_an_hmm_with_uniform_jumps_is_model_1(seed, sources, targets):
    table = np.random.default_rng(seed).uniform(0.01, 1, (1 + sources, targets))
    hmm = direction(table[1:].T, table[0]).posteriors(np.ones(BUCKETS))
    place = np.tile([NULL_SHARE] + [(1 - NULL_SHARE) / sources] * sources, (targets, 1))
    pair = {"e": range(1 + sources), "f": range(targets), "unseen": np.zeros(targets)}
    engine = sc.Engine(QUERIES, {"translate": sc.Sparse.from_dense(table)}, backend="forest")
    counts = engine.expected_counts([{**pair, "position": place}])
    posteriors = counts.tables["translate"].to_dense()
    assert hmm.log_weight == pytest.approx(counts.log_weights[0])
    assert hmm.links == pytest.approx(posteriors[1:].T.ravel())
    assert hmm.nulls == pytest.approx(posteriors[0])


@given(seeds, st.integers(1, 4), st.integers(1, 4))
def test_the_hmm_equals_enumeration_and_null_links_remember(seed, sources, targets):
    rng = np.random.default_rng(seed)
    emit, idle, jumps = (rng.uniform(0.1, 1, n) for n in ((targets, sources), targets, BUCKETS))

    def jump(distance):
        return jumps[8 + distance]  # Bucket 8 is that of staying put.

    def weight(path):
        last, factors = -1, []
        for k, j in enumerate(path):
            if j is None:
                factors.append(NULL_SHARE * idle[k])
            else:
                share = jump(j - last) / sum(jump(other - last) for other in range(sources))
                factors.append((1 - NULL_SHARE) * share * emit[k, j])
                last = j
        return math.prod(factors)

    weights = list(map(weight, itertools.product([None, *range(sources)], repeat=targets)))
    engine, corpus = sc.Engine(HMM, backend="forest"), direction(emit, idle).hmm(jumps)
    assert engine.log_z(corpus)[0] == pytest.approx(math.log(sum(weights)))
    assert engine.total(corpus, sc.Counting) == [len(weights)]


@given(seeds)
def test_refitting_the_jumps_raises_the_likelihood(seed):
    rng = np.random.default_rng(seed)
    pair = direction(rng.random((300, 30)) ** 8, rng.random(300) / 100)
    before = pair.posteriors(rng.uniform(0.01, 1, BUCKETS))
    # In a corpus of many copies of the pair, the prior on the jumps has no say.
    assert pair.posteriors(refitted_jumps(before.jumps * 1e6)).log_weight > before.log_weight


@given(link_sets, link_sets)
def test_growing_stays_within_bounds_and_leaves_nothing_to_add(forward, reverse):
    grown = set(grow_diag_final_and(forward, reverse))
    assert forward & reverse <= grown <= forward | reverse
    sources, targets = {i for i, _ in grown}, {j for _, j in grown}
    for i, j in (forward | reverse) - grown:
        assert i in sources or j in targets
        if any(max(abs(i - a), abs(j - b)) == 1 for a, b in forward & reverse):
            assert i in sources
            assert j in targets


def test_growing_takes_neighbours_and_then_lone_links():
    forward, reverse = {(0, 0), (1, 1), (0, 4)}, {(0, 0), (2, 1), (5, 5)}
    assert grow_diag_final_and(forward, reverse) == ((0, 0), (1, 1), (2, 1), (5, 5))


@given(st.lists(st.tuples(sentences, sentences), min_size=1, max_size=5))
def test_swapping_the_languages_mirrors_the_links(pairs):
    swapped = [pair[::-1] for pair in pairs]
    one, other = (sc.train("align", each).predict(each) for each in (pairs, swapped))
    assert [set(each) for each in one] == [{link[::-1] for link in each} for each in other]
