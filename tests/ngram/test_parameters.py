"""Smoothers take fixed parameters, and show the tuned ones."""

import itertools
from collections import Counter

import numpy as np
import pytest

import semichart as sc

LINES = [line for _, line in sc.Source("bundled:lm-english.txt").lines()]
HELDOUT, TRAIN = LINES[9::10], [line for n, line in enumerate(LINES) if n % 10 != 9]


def padded_counts(lines, order):
    """Count n-grams of every order, and their histories, with as many <s> as it takes."""
    ngrams, histories = Counter(), Counter()
    for line in lines:
        words = ["<s>"] * (order - 1) + [*line.split(), "</s>"]
        for end, length in itertools.product(range(order, len(words) + 1), range(1, order + 1)):
            ngrams[tuple(words[end - length : end])] += 1
            histories[tuple(words[end - length : end - 1])] += 1
    return ngrams, histories


def test_the_textbook_bigram_model():
    ngrams, histories = padded_counts(TRAIN, 2)
    size = sum(len(each) == 1 for each in ngrams) + 1

    def probability(previous, word):
        unigram = (ngrams[word,] + 1.5) / (histories[()] + 1.5 * size)
        return (ngrams[previous, word] + 7 * unigram) / (histories[previous,] + 7)

    model = sc.train("ngram", TRAIN, order=2, smoothing="dirichlet", alpha=1.5, beta=7.0)
    for line, score in zip(HELDOUT, model.score(HELDOUT), strict=True):
        pairs = itertools.pairwise(["<s>", *line.split(), "</s>"])
        assert score == pytest.approx(sum(np.log(probability(*each)) for each in pairs), 1e-6)
    assert not model.history


def test_the_lecture_notes_interpolated_trigram_model():
    ngrams, histories = padded_counts(TRAIN, 3)

    def probability(*trigram):
        frequencies = [ngrams[trigram[at:]] / histories[trigram[at:-1]] for at in range(3)]
        return np.dot([0.5, 0.3, 0.2], frequencies)

    model = sc.train("ngram", TRAIN, smoothing="interpolation", lambdas=[0.5, 0.3, 0.2])
    for line, score in zip(TRAIN[:9], model.score(TRAIN[:9]), strict=True):
        words = ["<s>", "<s>", *line.split(), "</s>"]
        trigrams = zip(words, words[1:], words[2:], strict=False)
        assert score == pytest.approx(sum(np.log(probability(*each)) for each in trigrams), 1e-6)


@pytest.mark.filterwarnings("ignore:the text is too small")
@pytest.mark.parametrize(
    "smoothing",
    [
        "dirichlet",
        "tuned-kneser-ney",
        "interpolation",
        "bucketed-interpolation",
        "absolute-discounting",
        "kneser-ney",
        "modified-kneser-ney",
    ],
)
def test_the_parameters_that_are_shown_give_the_same_model_again(smoothing, cli, tmp_path):
    tuned = sc.train("ngram", LINES, smoothing=smoothing, output=tmp_path / "tuned")
    names = [name.replace("_", "-") for name in tuned.smoothing_parameters]
    shown = [line.partition(": ") for line in cli("show", tmp_path / "tuned").out.splitlines()]
    flags = " ".join(f"--{name} {values}" for name, _, values in shown if name in names).split()
    assert flags
    command = "train", "ngram", "bundled:lm-english.txt", "--smoothing", smoothing
    cli(*command, *flags, "-o", tmp_path / "fixed")
    fixed = sc.load(tmp_path / "fixed")
    assert not fixed.history
    assert fixed.score(HELDOUT) == pytest.approx(tuned.score(HELDOUT), rel=1e-4)


@pytest.mark.parametrize(
    ("smoothing", "name", "values", "used"),
    [
        ("dirichlet", "alpha", 2.0, [2]),
        ("dirichlet", "beta", [3], [3, 3]),
        ("tuned-kneser-ney", "beta", [1, 2], [1, 2, 2]),
        ("kneser-ney", "discounts", [0.1, 0.2], [0.1, 0.2, 0.2]),
        ("modified-kneser-ney", "discounts", [0.1, 0.2, 0.3], [0.1, 0.2, 0.3] * 3),
        ("pitman-yor", "discounts", [0.1, 0.2], [0.1, 0.2, 0.2]),
        ("pitman-yor", "concentrations", [50], [50] * 3),
    ],
)
def test_a_parameter_stays_as_it_was_fixed(smoothing, name, values, used):
    model = sc.train("ngram", TRAIN, smoothing=smoothing, **{name: values})
    assert model.smoothing_parameters[name] == used
    assert model.distributions(["the"])[0].sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("smoothing", "options"),
    [
        ("dirichlet", {"beta": [1, 2, 3]}),
        ("dirichlet", {"beta": [0]}),
        ("dirichlet", {"beta": [1], "order": 1}),
        ("interpolation", {"lambdas": [0.5, 0.5]}),
        ("interpolation", {"lambdas": [0.5, 0.5, 0.5]}),
        ("interpolation", {"lambdas": [0.5, 0.3, 0.2], "estimator": "vb"}),
        ("bucketed-interpolation", {"buckets": [3, 2]}),
        ("bucketed-interpolation", {"bucket_weights": [0.5, 2], "buckets": [2]}),
        ("kneser-ney", {"discounts": [1.5]}),
        ("kneser-ney", {"discounts": [0.5], "discount": 0.5}),
        ("modified-kneser-ney", {"discounts": [0.5, 1]}),
        ("modified-kneser-ney", {"discounts": [0.5, 1, float("nan")]}),
        ("pitman-yor", {"discounts": [1]}),
    ],
)
def test_impossible_parameters_are_refused_by_name(smoothing, options):
    with pytest.raises(sc.InputError, match="--" + next(iter(options)).replace("_", "-")):
        sc.train("ngram", TRAIN, smoothing=smoothing, **options)


@pytest.mark.parametrize("fold", range(10))
def test_tuning_on_a_small_text_beats_every_point_of_a_grid(fold):
    heldout, train = LINES[fold::10], [line for n, line in enumerate(LINES) if n % 10 != fold]

    def likelihood(**options):
        model = sc.train("ngram", train, order=2, smoothing="dirichlet", heldout=heldout, **options)
        return sum(model.score(heldout))

    grid = itertools.product([0.3, 1, 2, 4, 10], [1, 2, 4.4, 10])
    assert likelihood() > max(likelihood(alpha=alpha, beta=beta) for alpha, beta in grid) - 1e-3
