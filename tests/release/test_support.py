"""The check behind docs/support.md: it can fail, and the bundled models pass its cheaper part."""

import attrs
import pytest

import semichart as sc
from semichart.registry.discovery import Offer
from semichart.testing import estimator_effects, option_effects
from tests.release.support import estimators_of
from tests.release.surface import ROOT
from tests.toy import Toy


def promised(model, estimator):
    page = (ROOT / "docs/support.md").read_text().partition("## Estimators")[2]
    rows = [[cell.strip(" `") for cell in line.split("|")] for line in page.splitlines()]
    column = next(row for row in rows if model in row).index(model)
    return next(row for row in rows if row[1:2] == [estimator])[column] == "yes"


@pytest.mark.parametrize("model", ["crf", "dmv", "hmm", "ibm2", "latent-pcfg", "lda", "pcfg"])
def test_the_page_says_what_the_check_finds(model):
    for name, effect in estimators_of(model, ["map-em", "stepwise-em", "vb", "lbfgs"]).items():
        assert effect.verdict == ("works" if promised(model, name) else "refused"), effect


@attrs.frozen(kw_only=True)
class Idle:
    def fit(self, problem, training):
        return problem.start


@attrs.frozen(kw_only=True)
class Deaf:
    prior: float = sc.option(1.0, "is ignored")

    def fit(self, problem, training):
        return sc.EM().fit(problem, training)


@attrs.frozen(kw_only=True)
class Backwards(Deaf):
    def fit(self, problem, training):
        return sc.EM(pseudo_count=10 / (self.prior + 1)).fit(problem, training)


@pytest.mark.parametrize(
    ("kind", "verdict", "detail"),
    [
        (sc.EM, "works", ""),
        (sc.LBFGS, "refused", "annotation"),
        (Idle, "no effect", "stay as they start"),
        (Deaf, "no effect", "--prior changes nothing"),
        (Backwards, "wrong", "no flatter"),
    ],
)
def test_a_faulty_estimator_is_found(kind, verdict, detail, monkeypatch):
    monkeypatch.setitem(sc.installed()._offers["estimators"], "tried", Offer(kind, "tests"))
    (effect,) = estimator_effects(Toy, names=["tried"])
    assert (effect.verdict, detail in effect.detail) == (verdict, True)


def test_an_idle_option_is_found():
    verdicts = {each.subject: each.verdict for each in option_effects(Toy)}
    assert verdicts == {"--states": "works", "--constrained": "no effect"}


def test_the_command_reports_each_option(cli):
    assert "works      --vertical" in cli("check", "lexical-pcfg", "--effects").out
