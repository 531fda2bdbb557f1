"""The manual's estimator, written from public names, fits every family of models."""

import runpy

import numpy as np
import pytest

import semichart as sc
from semichart.registry.discovery import Offer
from semichart.testing.trial import Trial
from tests.release.surface import ROOT

FILE = ROOT / "docs/examples/annealing/semichart_annealing.py"
SENTENCES = [sc.Source("bundled:english-sentences.txt")]
FAMILIES = {
    "hmm": ([sc.Source("bundled:tagged.txt")], {"states": 4, "start": "random"}),
    "pcfg": (SENTENCES, {"init": "english"}),
    "ibm1": ([sc.Source("bundled:parallel.txt")], {}),
    "adaptor": (SENTENCES, {"grammar": "unigram", "chains": 1}),
    "plsa": ([sc.Source("bundled:documents.txt")], {"topics": 3}),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_annealing_fits(name, monkeypatch):
    for key, kind in runpy.run_path(str(FILE))["semichart_estimators"]().items():
        monkeypatch.setitem(sc.installed()._offers["estimators"], key, Offer(kind, "example"))
    trial = Trial(sc.installed().get("models", name), *FAMILIES[name])
    cooled, hot = (
        trial.train(estimator="annealing", iterations=30, hottest=20.0, coldest=coldest)
        for coldest in (0.2, 20.0)
    )
    assert cooled.history[-1]["label"] == "annealing"
    assert cooled.history[-1]["objective"][-1] > np.mean(hot.history[-1]["objective"])
    assert sum(cooled.score(trial.data)) > sum(hot.score(trial.data))


def test_the_manual_shows_it():
    assert FILE.read_text() in (ROOT / "docs/estimators.md").read_text()
