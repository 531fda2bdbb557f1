"""What the training loop promises, for each bundled model."""

import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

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
SAMPLERS = "collapsed-gibbs", "particle-filter"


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


@pytest.mark.parametrize("name", bundled_offers("models"))
def test_a_model_can_be_pickled_after_it_has_answered(name):
    trial = trial_of(name)
    before = answers(trial.model, trial.records)
    assert answers(pickle.loads(pickle.dumps(trial.model)), trial.records) == before


def scores_of_every_model():
    samplers = [("hmm", {"states": 2, "estimator": each}) for each in SAMPLERS]
    found = {}
    for name, options in [(name, {}) for name in bundled_offers("models")] + samplers:
        trial = trial_of(name, **options, **({} if name in ONE_PASS else {"iterations": 2}))
        found[f"{name} {options}"] = list(trial.model.score(trial.records[:2]))
    return found


def test_every_model_gives_the_same_scores_without_numbas_compiler():
    script = "import json, tests.execution.test_every_model as here\n"
    script += "print(json.dumps(here.scores_of_every_model()))"
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    interpreted = json.loads(done.stdout)
    for name, scores in scores_of_every_model().items():
        assert interpreted[name] == pytest.approx(scores, rel=1e-4), name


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
