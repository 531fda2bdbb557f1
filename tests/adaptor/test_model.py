import json
import math
import pickle

import numpy as np
import pytest

import semichart as sc
from semichart.testing import checks_for
from semichart_adaptor.mcmc.sampler import AdaptorChain
from tests.adaptor.oracle import sampler_for
from tests.adaptor.test_posterior import ONE_LEVEL

DATA = "bundled:utterances.txt"
QUICK = {"iterations": 4, "chains": 2}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("adaptor") / "colloc.model"
    sc.train("adaptor", DATA, iterations=40, chains=1, output=path)
    return path


@pytest.mark.parametrize("check", checks_for("adaptor"), ids=str)
def test_conformance(check):
    check()


def test_training_writes_one_line_for_each_and_never_sees_the_spaces(cli, tmp_path):
    outputs = []
    for text in ("the dog\n\na dog\nthe cat\n", "thedog\n \nad og\nt h e c a t\n"):
        arguments = "-o", tmp_path / "m", "--predictions", tmp_path / "p", "--iterations", 3
        cli("train", "adaptor", "-", *arguments, stdin=text)
        outputs.append((tmp_path / "p").read_text())
    assert outputs[0] == outputs[1]
    assert outputs[0].replace(" ", "") == "thedog\n\nadog\nthecat\n"


def test_a_saved_model_segments_new_text_with_new_characters(cli, saved):
    for decoder in ("viterbi", "mbr"):
        out = cli("predict", saved, "--decode", decoder, stdin="duckspoon\n\nbookΩΩkitten\n").out
        assert out == "duck spoon\n\nbook ΩΩ kitten\n"
    assert cli("predict", saved, "--trees", stdin="dog").out == "(Sentence (Colloc (Word d o g)))\n"
    assert "--category takes" in cli("predict", saved, "--category", "X", stdin="a", status=1).err
    assert math.isfinite(float(cli("score", saved, stdin="Ω" * 400).out))


def test_show_and_export(cli, saved):
    shown = cli("show", saved, "--top", 30).out
    assert "(Word d u c k)" in shown
    assert "training curve: log posterior, 40 iterations" in shown
    totals = {}
    for line in cli("export", saved, "--format", "grammar").out.splitlines():
        weight, parent = line.split()[:2]
        totals[parent] = totals.get(parent, 0) + float(weight)
    assert "Colloc" in totals
    assert list(totals.values()) == pytest.approx([1] * len(totals))


def test_the_held_out_curve_is_the_saved_models_score():
    heldout = ["look at the soft duck", "your shoe"]
    with pytest.warns(sc.SemichartWarning, match="a terminal is new"):
        model = sc.train("adaptor", DATA, heldout=[*heldout, "Ω"], iterations=3, chains=1)
    assert model.history[0]["heldout"][-1] == pytest.approx(sum(model.score(heldout)))


def test_a_line_of_400_characters_neither_underflows_nor_sticks():
    rng = np.random.default_rng(0)
    lines = [line for _, line in sc.Source(DATA).lines()]
    lines += [" ".join(lines[:35]), "".join(rng.choice(list("abcdefgh"), 400))]
    model = sc.train("adaptor", lines, iterations=30, chains=1)
    assert np.isfinite([*model.history[0]["objective"], *model.score(lines[-2:])]).all()
    found = model.training_predictions(model.records(lines))
    assert len("".join(found[-2])) > 350
    # It is cut about as the same words are on their own short lines.
    short = " ".join(segment for segments in found[:35] for segment in segments)
    texts = map(sc.Source.of_text, (short, " ".join(found[-2])))
    assert sc.evaluate("segmentation", *texts)["boundary f1"] > 90


def test_the_particle_filter_learns_words_in_one_pass():
    options = {"estimator": "particle-filter", "particles": 4, "iterations": 30}
    model = sc.train("adaptor", DATA, grammar="unigram", **options)
    found = model.training_predictions(model.records(DATA))
    predicted = sc.Source.of_lines(map(" ".join, found))
    assert sc.evaluate("segmentation", DATA, predicted)["boundary f1"] > 60
    curve = model.history[0]["objective"]
    assert (
        curve[-1] - curve[-6] > 0.75 * curve[4]
    )  # The last lines surprise it less than the first.
    with pytest.warns(sc.SemichartWarning, match="--particles has no effect"):
        sc.train("adaptor", ["ab"], particles=3, **QUICK)


def test_a_stopped_run_resumes_to_the_same_model(tmp_path, monkeypatch):
    options = {"iterations": 6, "chains": 2, "anneal": 2.0, "checkpoint_every": 0}
    sc.train("adaptor", DATA, output=tmp_path / "whole", **options)
    sweep, calls = AdaptorChain.sweep, []

    def stopping(*job):
        calls.append(job)
        if len(calls) == 9:
            raise KeyboardInterrupt
        return sweep(*job)

    monkeypatch.setattr(AdaptorChain, "sweep", stopping)
    with pytest.raises(KeyboardInterrupt):
        sc.train("adaptor", DATA, output=tmp_path / "resumed", **options)
    sc.train("adaptor", DATA, output=tmp_path / "resumed", resume=True, **options)
    assert len(calls) == 9 + 4
    assert (tmp_path / "whole").read_bytes() == (tmp_path / "resumed").read_bytes()


def test_a_sampler_can_be_sent_to_another_process():
    sampler = sampler_for(ONE_LEVEL, ["ab"])
    assert sampler.derivable().all()
    assert pickle.loads(pickle.dumps(sampler)).derivable().all()


def test_the_encoding_holds_for_the_grammar_too(tmp_path):
    (tmp_path / "g.lt").write_text("Word --> é\n", encoding="latin-1")
    (tmp_path / "text").write_text("é\n", encoding="latin-1")
    options = {"grammar": tmp_path / "g.lt", "encoding": "latin-1", **QUICK}
    assert sc.train("adaptor", tmp_path / "text", **options).predict(["é"]) == [["é"]]


def test_a_plain_pcfg_counts_types_or_tokens(tmp_path):
    grammar = tmp_path / "plain.lt"
    grammar.write_text("1 1 S --> ab c\n1 1 S --> c\n")
    options = {"grammar": grammar, "units": "tokens", "rule_prior": 0.01, **QUICK}
    for types, share in ((False, 3.01 / 4.02), (True, 0.5)):
        model = sc.train("adaptor", ["ab c", "c", "ab c", "ab c"], types=types, **options)
        assert model.score(["ab c"]) == pytest.approx([math.log(share)])
        assert str(model.predict(["ab c"])[0]) == "(S ab c)"


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("ab\n\nax\n", (), "<stdin>:3: the grammar has no terminal 'x'"),
        (
            "ab\nba\nb\n",
            (),
            "<stdin>:2: the grammar cannot derive this line (nor 1 more: <stdin>:3",
        ),
        ("ab\n", ("--category", "Word"), "no symbol 'Word'"),
        ("ab\n", ("--grammar", "nonesuch"), "no such file or bundled grammar"),
        ("ab\n", ("--grammar", "lda", "--classes", "topics=3"), "class of the grammar: topic"),
        ("ab\n", ("--grammar", "word-syll", "--vowels", "xy"), "none of --vowels"),
        ("ab\n", ("--init", "english"), "cannot use --init"),
    ],
)
def test_bad_input_is_named_before_sampling(cli, tmp_path, text, arguments, message):
    (tmp_path / "g.lt").write_text("S --> a b\n")
    common = "train", "adaptor", "-", "-o", tmp_path / "m", "--grammar", tmp_path / "g.lt"
    assert message in cli(*common, *arguments, stdin=text, status=1).err


@pytest.mark.parametrize(
    "name", ["labels", "label_starts", "children", "parents", "customers", "discount", "priors"]
)
@pytest.mark.parametrize("value", [-(10**6), 10**6, None])
def test_a_damaged_model_is_refused(saved, tmp_path, name, value):
    model = sc.load(saved)
    if value is None:
        model.weights[name] = model.weights[name][:-1]
    else:
        model.weights[name][1] = -abs(value) if name in ("customers", "priors") else value
    model.save(tmp_path / "damaged")
    with pytest.raises(sc.InputError, match="damaged"):
        sc.load(tmp_path / "damaged")


def test_the_segmentation_metric(cli, tmp_path):
    gold, found = tmp_path / "gold", tmp_path / "found"
    gold.write_text("a b ab\n\nthe dog\nab\n")
    found.write_text("ab a b\n\nthe dog\n\n\n")
    figures = json.loads(cli("eval", "segmentation", gold, found, "--json").out)
    assert (figures["token precision"], figures["token recall"]) == pytest.approx((40, 100 / 3))
    assert (figures["boundary f1"], figures["lexicon f1"]) == pytest.approx((200 / 3, 100))
    for text, message in (("ab\n", "1 lines"), ("abab\n\nthe cat\nab\n", "found:3")):
        found.write_text(text)
        assert message in cli("eval", "segmentation", gold, found, status=1).err
