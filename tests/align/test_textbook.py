"""Model 2 and the HMM, against EM that lists every alignment."""

import itertools
import math
from collections import Counter, defaultdict

import numpy as np
import pytest

import semichart as sc
from semichart_align import Pair
from tests.align.test_ibm import SAMPLE, translations

LINES = [
    "hot tea ||| thé chaud",
    "cold tea ||| thé froid",
    "the hot milk ||| le lait chaud",
    "the tea cools ||| le thé refroidit bien",
]
PAIRS = [(["<null word>", *e.split()], f.split()) for e, f in (x.split(" ||| ") for x in LINES)]


def alignments(e, f, t, prior):
    """Return the joint probability of the target with each alignment."""
    return {
        a: prior(a, len(e)) * math.prod(t[e[j], word] for j, word in zip(a, f, strict=True))
        for a in itertools.product(range(len(e)), repeat=len(f))
    }


def posteriors(t, prior):
    for e, f in PAIRS:
        joint = alignments(e, f, t, prior)
        total = sum(joint.values())
        yield from ((e, f, a, p / total) for a, p in joint.items())


def normalised(counts):
    totals = Counter()
    for (condition, _), count in counts.items():
        totals[condition] += count
    return {key: count / totals[key[0]] for key, count in counts.items()}


def em_step(t, prior):
    links, places = Counter(), Counter()
    for e, f, a, p in posteriors(t, prior):
        for k, j in enumerate(a):
            links[e[j], f[k]] += p
            places[(k, len(e), len(f)), j] += p
    return normalised(links), normalised(places)


@pytest.mark.parametrize("options", [{}, {"start": "uniform"}, {"start": "diagonal"}])
def test_model_2_without_a_prior_is_the_textbooks(options):
    t, q = defaultdict(lambda: 1.0), defaultdict(lambda: 1.0)
    for iteration in range(5):
        t, places = em_step(
            t, lambda a, n, q=q: math.prod(q[(k, n, len(a)), j] for k, j in enumerate(a))
        )
        q = places if iteration >= 3 else q
    model = sc.train("ibm2", LINES, ibm1_iterations=3, iterations=2, diagonal_prior=0, **options)
    is_same = translations(model) == pytest.approx(t, abs=1e-9)
    assert is_same == (options.get("start") != "diagonal")


def test_fixed_positions_have_no_start():
    with pytest.raises(sc.InputError, match="leave out --start"):
        sc.train("ibm2", LINES, positions="diagonal", start="uniform")


def hmm_prior(model):
    widths, widest = model.jump_weights(), model.widest_jump

    def prior(alignment, size):
        probability, last = 1.0, 0
        for j in alignment:
            weights = {to: widths[np.clip(to - last, -widest, widest)] for to in range(1, size)}
            if j:
                probability *= (1 - model.null_probability) * weights[j] / sum(weights.values())
                last = j
            else:
                probability *= model.null_probability
        return probability

    return prior


@pytest.mark.parametrize("options", [{}, {"widest_jump": 1, "null_probability": 0.05}])
def test_the_hmm_sums_maximises_and_counts_over_all_alignments(options):
    before, after = (sc.train("hmm-align", LINES, iterations=n, **options) for n in (2, 3))
    t, prior = translations(before), hmm_prior(before)
    joints = [alignments(e, f, t, prior) for e, f in PAIRS]
    assert before.score(LINES) == pytest.approx([math.log(sum(each.values())) for each in joints])
    for found, joint in zip(before.predict(LINES), joints, strict=True):
        best = max(joint, key=joint.get)
        assert set(found.links) == {(j - 1, k) for k, j in enumerate(best) if j}
    assert translations(after) == pytest.approx(em_step(t, prior)[0])


def test_em_raises_the_likelihood_until_no_jump_weight_can():
    model = sc.train("hmm-align", SAMPLE, iterations=80, widest_jump=2)
    assert np.diff(model.history[-1]["objective"]).min() > -1e-7
    fitted, best = model.weights["widths"], sum(model.score(SAMPLE))
    for width, factor in itertools.product(range(5), (0.9, 1.1)):
        model.weights["widths"] = fitted * np.where(np.arange(5) == width, factor, 1)
        assert sum(model.score(SAMPLE)) < best + 1e-4


def test_the_hmm_learns_to_keep_the_order_of_repeated_words():
    model = sc.train("hmm-align", ["a b c ||| x y z", "b c ||| y z", "c a ||| z x"], iterations=5)
    assert str(model.predict(["a b a b ||| x y x y"])[0]) == "0-0 1-1 2-2 3-3"
    assert next(model.show()).startswith("likeliest jumps: +1 ")
    known = Pair(["a", "a"], ["x", "new"], [(1, 0)])
    assert model.predict([known])[0].links == ((1, 0),)


def test_the_hmm_gives_the_same_in_shards_and_when_continued():
    whole = sc.train("hmm-align", LINES, iterations=4)
    sharded = sc.train("hmm-align", LINES, iterations=4, shard_size=3)
    half = sc.train("hmm-align", LINES, iterations=2)
    for other in (sharded, sc.train("hmm-align", LINES, iterations=2, init=half)):
        assert other.score(LINES) == pytest.approx(whole.score(LINES), rel=1e-5)
