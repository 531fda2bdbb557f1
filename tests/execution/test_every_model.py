"""What the training loop promises, for each bundled model."""

import pytest

import semichart as sc
from semichart.estimators.checkpoints import Checkpoints
from semichart.testing.checks import answers
from semichart.testing.trial import Trial
from tests.release.surface import bundled_offers

pytestmark = pytest.mark.filterwarnings("ignore::semichart.SemichartWarning")

# These count in one pass, or for translate tune in tests of its own, unless given a start.
ONE_PASS = {"lexical-pcfg", "ngram", "pcfg", "translate"}
ITERATIVE = [(name, {}) for name in bundled_offers("models") if name not in ONE_PASS] + [
    ("adaptor", {"estimator": "particle-filter", "chains": 4}),
    ("crf", {"estimator": "perceptron"}),
    ("hmm", {"states": 2, "estimator": "gibbs", "restarts": 2}),
    ("lda", {"estimator": "vb"}),
    ("ngram", {"smoothing": "interpolation"}),
    ("plsa", {"estimator": "stepwise-em", "shard_size": 2}),
]


def trial_of(name, **options):
    return Trial(sc.installed().get("models", name), None, options)


def assert_resumes(trial, folder, monkeypatch):
    whole = trial.train(output=folder / "whole")
    turns = sum(len(curve["objective"]) for curve in whole.history)
    offer, offers = Checkpoints.offer, []

    def offer_then_stop(*arguments):
        offer(*arguments)
        offers.append(arguments)
        if len(offers) == turns // 2 + 1:
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoints, "offer", offer_then_stop)
    with pytest.raises(KeyboardInterrupt):
        trial.train(output=folder / "broken", checkpoint_every=0)
    trial.train(output=folder / "broken", resume=True)
    assert len(offers) == turns, "no iteration is done twice"
    assert (folder / "broken").read_bytes() == (folder / "whole").read_bytes()


@pytest.mark.parametrize(("name", "options"), ITERATIVE, ids=str)
def test_a_resumed_run_saves_the_file_of_an_unbroken_one(name, options, tmp_path, monkeypatch):
    assert_resumes(trial_of(name, iterations=4, **options), tmp_path, monkeypatch)


def test_inside_outside_resumes(tmp_path, monkeypatch):
    trial = trial_of("pcfg", iterations=4, noise=0.5, init=trial_of("pcfg").model)
    assert_resumes(trial, tmp_path, monkeypatch)


@pytest.mark.parametrize(
    ("name", "data", "options"),
    [
        ("align", "parallel.txt", {}),
        ("crf", "chunked.conll", {}),
        ("dependency", "tiny-dependencies.conllu", {"estimator": "lbfgs"}),
    ],
)
def test_shards_give_the_answers_of_memory(name, data, options):
    trial = Trial(sc.installed().get("models", name), [sc.Source(f"bundled:{data}")], options)
    whole, sharded = (
        answers(trial.train(iterations=3, shard_size=size), trial.records) for size in (0, 3)
    )
    assert sharded["predictions"] == whole["predictions"]
    assert sharded["scores"] == pytest.approx(whole["scores"], rel=1e-4, abs=1e-6)


def test_the_perceptron_learns_from_shards():
    sample = "bundled:chunked.conll"
    model = sc.train("crf", sample, estimator="perceptron", shard_size=3)
    assert model.predict(sample) == [each.column(-1) for each, _ in model.records(sample)]


@pytest.mark.parametrize(
    ("name", "option", "content", "learnt"),
    [
        ("ngram", "vocabulary", "café\ndog\n", lambda model: "café" in model.words),
        ("plsa", "stop_words", "café\nrain\n", lambda m: "rain" not in m.vocabularies["Word"]),
        ("hmm", "dictionary", "dog é N\n", lambda model: "é" in model.labels),
        ("pcfg", "head_rules", "* left é\n", lambda model: model.weights),
    ],
)
def test_the_encoding_holds_for_files_that_options_name(name, option, content, learnt, tmp_path):
    (path := tmp_path / "file").write_text(content, encoding="latin-1")
    with pytest.raises(sc.InputError, match="--encoding"):
        trial_of(name, **{option: path}).train()
    assert learnt(trial_of(name, **{option: path}, encoding="latin-1").train())


def test_bundled_files_keep_their_own_encoding():
    assert sc.load("english", encoding="utf-16").predict(["nonsense"]) == [None]
    assert next(sc.Source("bundled:tagged.txt", "utf-16").lines())[1].isascii()
