"""What holds for all three models."""

import json
import math

import numpy as np
import pytest

import semichart as sc
from semichart.testing import checks_for

SAMPLE = "bundled:parallel.txt"
MODELS = ("ibm1", "ibm2", "align")
every_model = pytest.mark.parametrize("name", MODELS)


@pytest.mark.parametrize("check", [each for name in MODELS for each in checks_for(name)], ids=str)
def test_conformance(check):
    check()


@pytest.fixture
def saved(name, tmp_path):
    sc.train(name, SAMPLE, iterations=3, lowercase=True, output=tmp_path / "model")
    return tmp_path / "model"


@pytest.mark.filterwarnings("ignore:.*only the pairs 1 to 20")
def test_predictions_match_predict_and_word_order_helps(cli, tmp_path):
    errors, links, model = [], tmp_path / "links", tmp_path / "model"
    for name in MODELS:
        cli("train", name, SAMPLE, "-o", model, "--predictions", links)
        assert cli("predict", model, SAMPLE).out == links.read_text()
        figures = cli("eval", "aer", "bundled:parallel.gold", links, "--json").out
        errors.append(json.loads(figures)["aer"])
    assert errors[0] > max(errors[1:])


@every_model
@pytest.mark.filterwarnings("always::semichart.SemichartWarning")
def test_odd_lines_keep_their_place(cli, saved):
    long = " ".join(["cat"] * 1001)
    lines = ["cat |||", "", f"{long} ||| {long}", "||| chat", "CAT Sleeps ||| chat DORT"]
    printed = cli("predict", saved, stdin="\n".join(lines))
    assert printed.out == "\n\n\n\n0-0 1-1\n"
    assert "<stdin>:3: a pair of 1001 and 1001 words is skipped" in printed.err
    assert printed.err.count("warning") == 1


@every_model
def test_training_skips_odd_pairs(name):
    lines = ["a ||| x", "b |||", "c c c ||| z"]
    with pytest.warns(sc.SemichartWarning, match=":3: a pair of 3 and 1 words"):
        model = sc.train(name, lines, max_length=2, iterations=1)
    assert "c" not in model.vocabularies["Source"]
    with pytest.warns(sc.SemichartWarning), pytest.raises(sc.InputError, match="no pair has"):
        sc.train(name, lines[1:], max_length=2)


@every_model
def test_unknown_words_leave_the_others_alone(saved):
    model, pair = sc.load(saved), ("cat gnaws cheese", "chat ronge fromage")
    assert {(0, 0), (2, 2)} <= set(model.predict([pair])[0])
    assert -math.inf < model.score([pair])[0] < 0


@every_model
def test_show_and_export_give_the_translations(cli, saved):
    assert "  cat -> chat " in cli("show", saved).out
    rows = cli("export", saved, "--format", "translations").out.splitlines()
    assert sum(
        float(row.split("\t")[2]) for row in rows if row.startswith("cat\t")
    ) == pytest.approx(1)
    assert sc.Program(cli("export", saved, "--format", "rules").out)
    assert "translations" in cli("export", saved, "--format", "arpa", status=1).err


@every_model
def test_heldout_likelihood_is_recorded(name):
    heldout = ["the dog sings . ||| le chien chante bien ."]
    model = sc.train(name, SAMPLE, heldout=heldout, iterations=2)
    assert model.history[-1]["heldout"][-1] == pytest.approx(model.score(heldout)[0])


@every_model
def test_a_damaged_table_is_refused(saved):
    for table in sc.load(saved).weights:
        model = sc.load(saved)
        model.weights[table] = np.ones(3)
        model.save(saved.with_name("damaged"))
        with pytest.raises(sc.InputError, match="damaged"):
            sc.load(saved.with_name("damaged"))
