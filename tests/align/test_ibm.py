import math

import numpy as np
import pytest

import semichart as sc

SAMPLE = "bundled:parallel.txt"
BREAD = [
    ("bought bread", "acheté pain"),
    ("bought butter", "acheté beurre"),
    ("eat bread", "manger pain"),
]


def translations(model):
    rows = (line.split("\t") for line in model.export("translations"))
    return {(source, target): float(value) for source, target, value in rows}


def test_worked_values():
    first, second = (
        translations(sc.train("ibm1", BREAD, null=False, iterations=n)) for n in (1, 2)
    )
    assert first["bought", "acheté"] == pytest.approx(1 / 2)
    assert second["bought", "acheté"] == pytest.approx(7 / 11)
    assert second["butter", "beurre"] == pytest.approx(4 / 7)


@pytest.mark.parametrize("name", ["ibm1", "ibm2"])
def test_scores_follow_from_the_public_tables(name):
    model = sc.train(name, BREAD, iterations=2)
    table = translations(model)
    for source in ("bought bread", "eat bought bread"):  # lengths that were seen, and not
        words = ["<null word>", *source.split()]
        places = model.position_table(len(words) - 1, 2)
        assert places.sum(axis=1) == pytest.approx(1)
        emit = [[table.get((e, f), 0) for e in words] for f in ("acheté", "pain")]
        expected = np.log((places * emit).sum(axis=1)).sum()
        assert model.score([(source, "acheté pain")]) == pytest.approx([expected])


def test_only_the_full_table_learns_a_reversed_order():
    pairs = [(f"{a} {b}", f"{b}' {a}'") for a in "abcd" for b in "abcd" if a != b]
    pairs += [(a, f"{a}'") for a in "abcd"]
    table = sc.train("ibm2", pairs, iterations=5, diagonal_prior=1.0, null=False)
    diagonal = sc.train("ibm2", pairs, iterations=5, positions="diagonal", null=False)
    assert table.position_table(2, 2)[0, 1] > 0.9
    assert diagonal.position_table(2, 2)[0, 1] == pytest.approx(1 / (1 + math.exp(2)))


def test_model_2_starts_from_model_1():
    start = sc.train("ibm1", SAMPLE, iterations=5)
    explicit = sc.train("ibm2", SAMPLE, init=start, iterations=2)
    assert translations(explicit) == pytest.approx(
        translations(sc.train("ibm2", SAMPLE, iterations=2))
    )
    further = sc.train("ibm2", SAMPLE, init=explicit, iterations=1)
    assert translations(further) == pytest.approx(
        translations(sc.train("ibm2", SAMPLE, iterations=3))
    )


def test_a_start_may_lack_some_words():
    model = sc.train("ibm1", [*BREAD, ("eat cake", "manger gâteau")], init=sc.train("ibm1", BREAD))
    assert translations(model)["cake", "gâteau"] > 0.9


@pytest.mark.parametrize("name", ["ibm1", "ibm2"])
def test_shards_change_nothing(name):
    whole, sharded = (sc.train(name, SAMPLE, iterations=2, shard_size=n) for n in (None, 30))
    assert translations(sharded) == pytest.approx(translations(whole))


def test_the_shared_estimators_apply():
    plain = translations(sc.train("ibm2", SAMPLE, iterations=5))
    bayes = translations(sc.train("ibm2", SAMPLE, iterations=5, estimator="vb", prior=0.01))
    assert bayes != plain
    assert bayes["cat", "chat"] > 0.8


def test_known_links_bind_training_and_decoding():
    model = sc.train("ibm1", ["a b ||| x y ||| 0-1 1-0"], iterations=1)
    assert translations(model)["a", "y"] == 1
    model = sc.train("ibm1", BREAD, iterations=5, null=False)
    crossed = ["bought bread ||| acheté pain ||| 1-0"]
    assert str(model.predict(crossed)[0]) == "1-0 1-1"
    model.constrained = False
    assert str(model.predict(crossed)[0]) == "0-0 1-1"


def test_without_a_null_word_a_pair_may_be_impossible():
    with pytest.warns(sc.SemichartWarning, match="example 1: a target word translates none"):
        assert sc.train("ibm1", BREAD, null=False).predict([("eat", "beurre")]) == [None]
