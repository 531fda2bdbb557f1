"""Quality on the Hansards, trained on a part of them. The benchmarks use the whole."""

import pytest

import semichart as sc
from semichart_align import read_parallel

GOLD_PAIRS = 447


@pytest.fixture(scope="module")
def records(data):
    return list(read_parallel([sc.Source(data / f"hansards/corpus.{end}") for end in ("en", "fr")]))


@pytest.fixture
def aer(data, records):
    def measure(model, gold="test.gold"):
        predicted = sc.Source.of_lines(map(str, model.predict(records[:GOLD_PAIRS])))
        return sc.evaluate("aer", data / "hansards" / gold, predicted)["aer"]

    return measure


def test_model_2_beats_model_1(records, aer):
    def trained(name, **options):
        return sc.train(name, records[:2000], lowercase=True, iterations=5, **options)

    assert (
        max(aer(trained("ibm2")), aer(trained("ibm2", positions="diagonal")))
        < aer(trained("ibm1")) - 5
    )


def test_a_thousand_pairs_are_enough_and_prefixes_help(records, aer):
    model = sc.train("align", records[:1000], lowercase=True)
    assert aer(model) == aer(model, "test.wa.nonullalign") < 13
    assert aer(model) < aer(sc.train("align", records[:1000], lowercase=True, prefixes=(0,))) - 2


def test_a_saved_model_aligns_pairs_that_it_never_saw(records, aer, tmp_path):
    unseen = records[GOLD_PAIRS:5000]
    sc.train("align", unseen, lowercase=True, threads=2, output=tmp_path / "model")
    assert aer(sc.load(tmp_path / "model")) < 10


def test_threads_change_nothing(records):
    one, two = (sc.train("align", records[:1500], threads=n) for n in (1, 2))
    assert list(one.export("translations")) == list(two.export("translations"))
