"""The decoders, as users meet them."""

import math
from collections import Counter

import numpy as np
import pytest

import semichart as sc
from semichart_translate.search import decoders
from tests.translate.support import DECODERS, LINKED, trained, translated


@pytest.mark.parametrize("decoder", DECODERS)
def test_lines_keep_their_places_and_unknown_words_pass_through(cli, saved, decoder):
    lines = "un chien mange\n\nle f(x) mange\n|||\n<s>\n"
    printed = cli("predict", saved, "--decoder", decoder, stdin=lines)
    assert printed.out == "a dog eats\n\nthe f(x) eats\n|||\n<s>\n"


def test_only_the_decoders_that_reorder_put_an_adjective_first(model):
    found = {}
    for model.decoder in DECODERS:
        (found[model.decoder],) = translated(model, "un chat blanc mange")
    assert {name for name in found if found[name] == "a white cat eats"} == {
        "beam",
        "ibm2-astar",
        "ibm2-stack",
    }
    assert found["word"] == found["monotone"] == "a cat white eats"
    model.decoder, model.distortion_limit = "beam", 0
    assert translated(model, "un chat blanc mange") == [found["monotone"]]


def test_the_language_model_chooses_for_the_noisy_channel():
    lines = ["la rive ||| the shore ||| 0-0 1-1"] * 3 + ["une rive ||| a bank ||| 0-0 1-1"] * 2
    assert translated(trained(lines, decoder="word"), "une rive") == ["a shore"]
    assert translated(trained(lines, decoder="noisy-channel"), "une rive") == ["a bank"]


def test_a_word_known_only_inside_phrases_falls_back_on_the_lexicon():
    model = trained(["pomme de terre ||| potato ||| 0-0 1-0 2-0"])
    assert translated(model, "pomme de terre", "terre") == ["potato", "potato"]


def test_lowercase_copies_unknown_words_as_they_are():
    model = trained([line.upper() for line in LINKED], lowercase=True)
    assert translated(model, "Le Rex MANGE") == ["the Rex eats"]


@pytest.mark.parametrize("decoder", ["beam", "monotone", "ibm2-stack"])
def test_the_limit_on_length_shifts_no_line(model, decoder):
    model.decoder, model.beam = decoder, 5
    with pytest.warns(sc.SemichartWarning, match=":2: a line of 1001 words .* limit is 1000"):
        found = translated(model, "un chien mange " * 333 + "x", "le " * 1001, "un chien")
    assert found[0].split().count("dog") > 300
    assert found[1:] == [None, "a dog"]


def test_ibm2_keeps_up_with_a_long_sentence_when_targets_are_longer():
    lines = ["talossa ||| in the house ||| 0-2", "on koira ||| there is a dog ||| 0-1 1-3"]
    model = trained([*lines, "no koira ||| the dog ||| 1-1"], decoder="ibm2-stack")
    assert len(model.predict(["no koira on talossa " * 50])[0]) >= 190


def test_a_star_gives_way_to_stacks(model, monkeypatch):
    monkeypatch.setattr(decoders, "MOST_QUEUED", 10)
    model.decoder = "ibm2-astar"
    with pytest.warns(sc.SemichartWarning, match=r":2: A\* gave up after 10"):
        assert translated(model, "x", "un chat blanc mange") == ["x", "a white cat eats"]


def test_kbest_prints_different_translations_in_order(cli, saved):
    fields = cli("predict", saved, "--best", 3, stdin="le chat noir dort\n").out[:-1].split("\t")
    scores = list(map(float, fields[::2]))
    assert fields[1] == "the black cat sleeps"
    assert len(set(fields[1::2])) == 3
    assert scores == sorted(scores, reverse=True)


def test_samples_and_scores_follow_the_search_graph(model):
    model.decoder = "word"
    probabilities = {"sleeps": 2 / 4, "sleeping": 1 / 4, "sleep": 1 / 4}
    drawn = Counter(word for (word,) in model.sample(["dort"], 4000, seed=1)[0])
    assert {word: n / 4000 for word, n in drawn.items()} == pytest.approx(probabilities, abs=0.03)
    assert model.score(["dort", ""], "viterbi") == pytest.approx([math.log(0.5), -math.inf])
    assert model.score(["dort"]) == pytest.approx([0])


def test_neither_threads_nor_batches_change_the_answers(model, monkeypatch):
    rng = np.random.default_rng(0)
    lines = [" ".join(rng.choice(list(model.vocabularies["Source"]), 8)) for _ in range(100)]
    alone = model.predict(lines), model.sample(lines, 2)
    model.threads = 2
    assert (model.predict(lines), model.sample(lines, 2)) == alone
    monkeypatch.setattr(decoders, "_BATCH", 7)
    assert model.predict(lines) == alone[0]


def test_a_weight_can_be_set_at_prediction(cli, saved):
    printed = cli("predict", saved, "--weight", "distortion=-50", stdin="un chat blanc mange\n")
    assert printed.out == "a cat white eats\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--weight", "lm=1"], "sets no feature"),
        (["--weight", "words=nan"], "out of range"),
        (["--weight", "words=1", "--decoder", "word"], "has no weights"),
        (["--decoder", "ibm2-astar", "--best", 2], "use --decoder ibm2-stack"),
        (["--decode", "mbr"], "see its --decoder"),
        (["--distortion-limit", 61], "at most 60"),
        (["--lm", "absent.arpa"], "absent.arpa: there is no such file"),
    ],
)
def test_requests_that_cannot_be_met(cli, saved, arguments, message):
    assert message in cli("predict", saved, *arguments, stdin="le chat\n", status=1).err
