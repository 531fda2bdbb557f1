"""A sound plugin passes every check, and each check catches a plugin that is broken for it."""

import attrs
import numpy as np
import pytest

import semichart as sc
from semichart.registry.discovery import Offer
from semichart.testing import checks_for
from tests.toy import Toy


class ReordersItsAnswers(Toy):
    def predict(self, data, decode="viterbi"):
        return sorted(super().predict(data), key=len)

    def write(self, example, analysis):
        return str(analysis)


class KeepsStateOutsideTheFile(Toy):
    bonus = 0

    def fit(self, records, training):
        super().fit(records, training)
        self.bonus = 1

    def score(self, data, semiring="log"):
        return [each + self.bonus for each in super().score(data, semiring)]


class IgnoresTheSeed(Toy):
    def initialise(self, examples, training):
        return sc.perturb(
            self.program, super().initialise(examples, training), np.random.default_rng()
        )


class ForgetsToNormalise(Toy):
    def fit(self, records, training):
        super().fit(records, training)
        self.weights["emit"] = self.weights["emit"] * 1.01


class UsesStaleWeights(Toy):
    @property
    def engine(self):
        return super().engine.with_weights({"emit": np.ones(self.weights["emit"].shape) / 3})


class SamplesOnlyTheBest(Toy):
    @property
    def engine(self):
        engine = super().engine.with_weights({})
        engine.sample = lambda corpus, seed: engine.best(corpus)
        return engine


class RanksBackwards(Toy):
    def kbest(self, data, k):
        return [found[::-1] for found in super().kbest(data, k)]


class SpoilsTheMStep(Toy):
    def problem(self, records, training):
        def spoil(weights, counts):
            return sc.perturb(self.program, weights, training.rng, 2.0)

        return attrs.evolve(super().problem(records, training), refine=spoil)


BROKEN = {
    "answers_every_example": ReordersItsAnswers,
    "survives_saving": KeepsStateOutsideTheFile,
    "training_is_reproducible": IgnoresTheSeed,
    "tables_are_normalised": ForgetsToNormalise,
    "compiled_equals_forest": UsesStaleWeights,
    "samples_follow_the_posterior": SamplesOnlyTheBest,
    "kbest_is_in_order": RanksBackwards,
    "em_never_lowers_the_likelihood": SpoilsTheMStep,
}


def test_a_sound_plugin_passes_and_every_check_has_a_counterexample(toy, cli):
    assert cli("check", "toy").out.splitlines() == [f"passed  {name}" for name in BROKEN]


@pytest.mark.parametrize("name", BROKEN)
def test_a_broken_plugin_fails(name, monkeypatch):
    monkeypatch.setitem(sc.installed()._offers["models"], "broken", Offer(BROKEN[name], "here"))
    (check,) = (each for each in checks_for("broken", iterations=2) if str(each) == name)
    with pytest.raises(AssertionError):
        check()


def test_the_command_exits_with_one(monkeypatch, cli):
    monkeypatch.setitem(
        sc.installed()._offers["models"], "broken", Offer(ForgetsToNormalise, "here")
    )
    assert (
        "FAILED  tables_are_normalised: a row of emit sums to 1.01"
        in cli("check", "broken", status=1).out
    )
