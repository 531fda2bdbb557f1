"""Each smoother against values worked out by hand, and the contract for new ones."""

import itertools
import math

import attrs
import numpy as np
import pytest

import semichart as sc
from semichart import sampling
from semichart_ngram import Shares

TEXT = ["a b", "a b", "a c", "b"]  # 11 tokens with the ends; a, b, c, </s> and <unk> can follow
SAMPLE = "bundled:lm-english.txt"


def probability(model, history, word):
    return model.distributions([history])[0][model.words.get(word)]


@pytest.mark.parametrize(
    ("options", "history", "word", "expected"),
    [
        ({"smoothing": "maximum-likelihood"}, "a", "b", 2 / 3),
        ({"smoothing": "maximum-likelihood"}, "a", "a", 0),
        ({"smoothing": "maximum-likelihood"}, "new", "a", 3 / 11),
        ({"smoothing": "add-alpha"}, "a", "b", 3 / 8),
        ({"smoothing": "add-alpha", "alpha": 0.5}, "a", "a", 0.5 / 5.5),
        ({"smoothing": "add-alpha"}, "new", "a", 1 / 5),
        ({"smoothing": "add-alpha", "order": 4}, "", "a", 4 / 9),
        ({"smoothing": "add-alpha", "order": 3}, "c a", "b", 1 / 5),
        ({"smoothing": "witten-bell"}, "a", "b", (2 + 2 * (3 + 4 / 5) / 15) / 5),
        ({"smoothing": "absolute-discounting", "discount": 0.5}, "a", "b", (1.5 + 2.9 / 11) / 3),
        # b has followed 2 words, among 6 kinds of bigram.
        ({"smoothing": "kneser-ney", "discount": 0.5}, "a", "b", (1.5 + 1.9 / 6) / 3),
        ({"smoothing": "katz", "discount": 0.5}, "a", "b", 1.5 / 3),
        ({"smoothing": "katz", "discount": 0.5}, "a", "a", 1 / 3 * 2.5 / (11 - 2.5 - 0.5)),
    ],
)
def test_worked_values(options, history, word, expected):
    model = sc.train("ngram", TEXT, **{"order": 2, **options})
    assert probability(model, history, word) == pytest.approx(expected, rel=1e-6)


def test_a_discount_of_a_half_leaves_five_48ths():
    counts = dict(zip("abcdefghij", [15, 11, 10, 5, 2, 1, 1, 1, 1, 1], strict=True))
    lines = [f"the {word}" for word, count in counts.items() for _ in range(count)]
    model = sc.train("ngram", lines, order=2, smoothing="katz", discount=0.5)
    seen = sum(probability(model, "the", word) for word in counts)
    assert 1 - seen == pytest.approx(5 / 48, rel=1e-5)


def with_frequencies(frequencies):
    """One line in which `frequencies[r]` words occur r times each, counting its end."""
    words = [f"w{r}.{i}" for r, n in frequencies.items() for i in range(n) for _ in range(r)]
    return [words[1:]]


def test_katz_gives_unseen_words_the_share_of_singletons():
    frequencies = {1: 120, 2: 40, 3: 20, 4: 12, 5: 8, 6: 5, 9: 1}
    total = sum(r * n for r, n in frequencies.items())
    model = sc.train("ngram", with_frequencies(frequencies), order=1, smoothing="katz")
    assert probability(model, "", "<unk>") == pytest.approx(120 / total)
    assert probability(model, "", "w9.0") == pytest.approx(9 / total)
    ratio = (3 * 20 / 40 / 2 - 30 / 120) / (1 - 30 / 120)
    assert probability(model, "", "w2.0") == pytest.approx(2 * ratio / total)


def test_good_turing_follows_a_power_law():
    frequencies = {r: 3600 // r**2 for r in range(1, 7)}
    total = sum(r * n for r, n in frequencies.items())
    model = sc.train("ngram", with_frequencies(frequencies), order=1, smoothing="good-turing")
    for r in range(2, 7):
        assert probability(model, "", f"w{r}.0") * total == pytest.approx(r * r / (r + 1), 1e-5)


def test_the_dirichlet_pseudo_count_maximises_the_held_out_likelihood():
    heldout = ["a b", "a new", "b b"]
    fitted = sc.train("ngram", TEXT, order=1, smoothing="dirichlet", heldout=heldout)
    grid = [
        sum(sc.train("ngram", TEXT, order=1, smoothing="add-alpha", alpha=alpha).score(heldout))
        for alpha in np.geomspace(0.1, 20, 40)
    ]
    assert max(grid) - 1e-5 <= sum(fitted.score(heldout)) <= max(grid) + 1e-2


def test_interpolation_reaches_the_best_weight():
    # a has the frequency 3/11 and <unk> has none; the uniform probability is 1/5.
    heldout = ["a a a a a a a a a new"] * 20
    model = sc.train(
        "ngram", TEXT, order=1, smoothing="interpolation", heldout=heldout, iterations=300,
        pseudo_count=0.0,
    )  # fmt: skip
    weight = np.linspace(0, 0.999, 1000)[:, None]
    mixed = weight * np.array([3 / 11, 0, 4 / 11]) + (1 - weight) / 5
    best = (20 * np.log(mixed) @ [9, 1, 1]).max()
    assert sum(model.score(heldout)) == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize(
    "smoothing", ["dirichlet", "tuned-kneser-ney", "interpolation", "bucketed-interpolation"]
)
def test_tuning_reports_the_likelihood_of_the_model_that_it_builds(smoothing):
    lines = [line for _, line in sc.Source(SAMPLE).lines()]
    options = {"pseudo_count": 0.0} if "interpolation" in smoothing else {}
    model = sc.train(
        "ngram", lines[::2], smoothing=smoothing, heldout=lines[1::2], iterations=40, **options
    )
    curve = model.history[0]["objective"]
    assert min(np.diff(curve)) > -1e-8
    assert sum(model.score(lines[1::2])) == pytest.approx(curve[-1], rel=1e-4)


def test_interpolation_takes_any_estimator_of_rule_programs():
    model = sc.train("ngram", SAMPLE, smoothing="interpolation", estimator="map-em", prior=1e6)
    even = sc.train("ngram", SAMPLE, smoothing="interpolation", iterations=0)
    assert model.score(["the cat sings"]) == pytest.approx(even.score(["the cat sings"]), 1e-3)


def test_pitman_yor_depends_only_on_the_seed():
    scores = [
        sc.train("ngram", SAMPLE, smoothing="pitman-yor", iterations=4, seed=seed).score(SAMPLE)
        for seed in (1, 1, 2)
    ]
    assert scores[0] == scores[1] != scores[2]


@pytest.mark.parametrize("smoothing", ["modified-kneser-ney", "kneser-ney", "katz", "good-turing"])
def test_a_tiny_text_gets_fallback_discounts_and_a_warning(smoothing):
    with pytest.warns(sc.SemichartWarning, match="too small .* at order"):
        model = sc.train("ngram", ["a b"], smoothing=smoothing)
    assert math.isfinite(model.score(["b a new"])[0])


@attrs.frozen(kw_only=True)
class Flattened:
    power: float = sc.option(0.5, "of each count")

    def smooth(self, counts, training):
        return [Shares(each.count**self.power, np.ones(each.histories)) for each in counts.levels]


def test_a_new_smoother_drops_in(monkeypatch, cli, tmp_path):
    class Plugin:
        @sc.hookimpl
        def semichart_estimators(self):
            return {"flattened": Flattened}

    registry = sc.installed()
    offers = {kind: dict(each) for kind, each in registry._offers.items()}
    monkeypatch.setattr(registry, "_offers", offers)
    registry.register(Plugin(), "test")
    path = tmp_path / "model"
    flags = "--order", 1, "--smoothing", "flattened", "--power", 2
    cli("train", "ngram", "-", "-o", path, *flags, stdin="\n".join(TEXT))
    unregistered = sc.train("ngram", TEXT, order=1, estimator=Flattened(power=2))
    for model in (sc.load(path), unregistered):
        assert probability(model, "", "a") == pytest.approx((9 + 1 / 5) / (9 + 9 + 1 + 16 + 1))


def test_a_smoother_with_negative_mass_is_refused():
    class Broken:
        def smooth(self, counts, training):
            return [Shares(each.count - 2, np.ones(each.histories)) for each in counts.levels]

    with pytest.raises(sc.InputError, match="none negative"):
        sc.train("ngram", TEXT, estimator=Broken())


def test_pitman_yor_resumes_where_it_stopped(monkeypatch, tmp_path):
    options = {"smoothing": "pitman-yor", "iterations": 6, "checkpoint_every": 0}
    resample, sweeps = sampling.resample_hyperparameters, itertools.count()

    def interrupt_once(seating, rng):
        if next(sweeps) == 4:
            raise KeyboardInterrupt
        resample(seating, rng)

    whole = sc.train("ngram", SAMPLE, **options)
    monkeypatch.setattr(sampling, "resample_hyperparameters", interrupt_once)
    with pytest.raises(KeyboardInterrupt):
        sc.train("ngram", SAMPLE, output=tmp_path / "model", **options)
    resumed = sc.train("ngram", SAMPLE, output=tmp_path / "model", resume=True, **options)
    assert next(sweeps) == 7
    assert resumed.score(SAMPLE) == whole.score(SAMPLE)
