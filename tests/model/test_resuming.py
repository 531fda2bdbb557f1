"""A checkpoint serves only its own run, and no other run loses it unannounced."""

from pathlib import Path

import numpy as np
import pytest

import semichart as sc
from semichart.estimators.checkpoints import Checkpoints
from semichart_hmm import HMM, ScoredHMM

TEXT = ["H H T H", "T T T H", "H H H"]


def coins(emit):
    return HMM.from_tables([0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]], emit, words=["H", "T"])


FIRST, SECOND = coins([[0.6, 0.4], [0.1, 0.9]]), coins([[0.1, 0.9], [0.6, 0.4]])


@pytest.fixture
def interrupted(tmp_path, monkeypatch):
    """Train until the first checkpoint is written, and then act as Ctrl-C does."""
    monkeypatch.chdir(tmp_path)
    offer = Checkpoints.offer

    def offer_then_stop(*arguments):
        offer(*arguments)
        raise KeyboardInterrupt

    def train(*arguments, **options):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Checkpoints, "offer", offer_then_stop)
            sc.train(*arguments, output="model", checkpoint_every=0, iterations=4, **options)

    return train


def resumed(*arguments, **options):
    return sc.train(*arguments, output="model", resume=True, iterations=4, **options)


@pytest.mark.parametrize("change", [{"init": SECOND}, {"heldout": ["T T"]}, {"unknown": True}])
def test_other_starting_weights_heldout_text_or_options_are_refused(change, interrupted):
    options = {"init": FIRST, "heldout": ["H H"]}
    interrupted("hmm", TEXT, **options)
    with pytest.raises(sc.InputError, match="other data or options"):
        resumed("hmm", TEXT, **options | change)
    unbroken = sc.train("hmm", TEXT, iterations=4, **options)
    assert resumed("hmm", TEXT, **options).score(TEXT) == unbroken.score(TEXT)


@pytest.mark.parametrize(
    ("name", "option", "file", "before", "after"),
    [
        ("pcfg", "init", "g.pcfg", "S -> 'H' | 'T' | 'H' S | S S", "S -> 'H' | 'T' | S 'H' | S S"),
        ("hmm", "dictionary", "tags.txt", "H X\nT X Y\n", "H Y\nT X Y\n"),
    ],
)
def test_a_file_that_has_changed_is_refused(name, option, file, before, after, interrupted):
    Path(file).write_text(before)
    interrupted(name, TEXT, **{option: file})
    Path(file).write_text(after)
    with pytest.raises(sc.InputError, match="other data or options"):
        resumed(name, TEXT, **{option: file})


def test_a_change_in_the_middle_of_a_long_array_is_noticed(interrupted):
    scores = np.zeros((600, 2))
    interrupted(ScoredHMM, [scores])
    scores[300, 0] = 1e-12
    with pytest.raises(sc.InputError, match="other data or options"):
        resumed(ScoredHMM, [scores])


def test_a_refused_run_leaves_the_checkpoint_and_another_says_that_it_goes(interrupted):
    interrupted("hmm", TEXT, states=2)
    saved = Path("model.checkpoint/loop0.checkpoint").read_bytes()
    with pytest.raises(sc.SemichartError, match="fewer states"):
        sc.train("hmm", TEXT, states=10**6, output="model")
    assert Path("model.checkpoint/loop0.checkpoint").read_bytes() == saved
    with pytest.warns(sc.SemichartWarning, match="discards the checkpoint") as caught:
        fresh = sc.train("hmm", TEXT, states=3, iterations=2, output="model")
    assert len(caught) == 1
    assert len(fresh.labels) == 3
    assert not Path("model.checkpoint").exists()


def test_a_new_checkpoint_replaces_all_of_the_old_one(interrupted):
    interrupted("hmm", TEXT, states=2)
    Path("model.checkpoint/loop0.checkpoint").rename("model.checkpoint/loop1.checkpoint")
    with pytest.warns(sc.SemichartWarning, match="discards the checkpoint"):
        interrupted("hmm", TEXT, states=3)
    assert len(resumed("hmm", TEXT, states=3).labels) == 3
