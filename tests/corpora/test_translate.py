"""French to English on Multi30k. The benchmarks run the whole job; this is a part of it."""

import pytest

import semichart as sc


def lines(data, name, count):
    return (data / "multi30k" / name).read_text(encoding="utf-8").splitlines()[:count]


@pytest.fixture(scope="module")
def model(data):
    training, heldout = (
        list(zip(*(lines(data, f"{name}.{side}", count) for side in ("fr", "en")), strict=True))
        for name, count in (("train", 10_000), ("val", 200))
    )
    return sc.train("translate", training, heldout=heldout, iterations=2, beam=20)


def bleu(model, data, decoder, count):
    model.decoder = decoder
    found = map(" ".join, model.predict(lines(data, "test2016.fr", count)))
    sources = map(sc.Source.of_lines, (lines(data, "test2016.en", count), found))
    return sc.evaluate("bleu", *sources, tokenize="none")["bleu"]


def test_a_third_of_the_training_data_reaches_bleu_42(model, data):
    assert bleu(model, data, "beam", 1000) > 42


def test_phrases_beat_reordered_words_which_beat_words_in_order(model, data):
    names = "monotone", "ibm2-stack", "noisy-channel", "word"
    monotone, reordered, *in_order = (bleu(model, data, name, 100) for name in names)
    assert monotone > reordered > max(in_order) > 15
