"""Text in and answers out, from Python and from the commands."""

import json
import math
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

import semichart as sc
from semichart.testing import checks_for
from semichart_ngram import UNKNOWN, NgramModel, Trie

TEXT = ["a b", "a b", "a c", "b"]


def train(lines=TEXT, **options):
    return sc.train("ngram", lines, **{"smoothing": "witten-bell", **options})


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("ngram") / "model"
    train(output=path)
    return path


@pytest.mark.parametrize("check", checks_for(NgramModel), ids=str)
def test_conformance(check):
    check()


def test_the_smoothers_load_without_numba():
    code = (
        "import sys, semichart, semichart_ngram.model; known = semichart.installed();"
        "[known.get('estimators', name) for name, origin in known.origins('estimators').items()"
        " if 'ngram' in origin]; sys.exit('numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_line_n_answers_line_n(cli, saved):
    for verb in (["score"], ["predict"], ["predict", "--best", 2], ["sample"], ["surprisal"]):
        lines = cli(*verb, saved, stdin="a\n \nnew b\n").out.split("\n")
        assert [bool(line) for line in lines] == [True, False, True, False]


def test_next_words(cli, saved):
    assert cli("predict", saved, stdin="a\na b\n").out == "b\n</s>\n"
    fields = cli("predict", saved, "--best", 9, stdin="a").out.split()
    assert fields[1::2] == ["b", "c", "</s>", "a"]
    assert sorted(map(float, fields[::2]), reverse=True) == list(map(float, fields[::2]))


def test_surprisals_add_up_to_the_score(cli, saved):
    pairs = [each.split() for each in cli("surprisal", saved, stdin="a new").out.split("\t")]
    assert [token for token, _ in pairs] == ["a", "new", "</s>"]
    score = float(cli("score", saved, stdin="a new").out)
    assert sum(float(bits) for _, bits in pairs) == pytest.approx(-score / math.log(2), abs=1e-3)


def test_perplexity_with_and_without_unknown_words(cli, saved):
    summary = json.loads(cli("score", saved, "--json", stdin="a new b\n\n").out)
    bits = sc.load(saved).surprisals(["a new b"])[0]
    assert (summary["tokens"], summary["unknown words"]) == (4, 1)
    assert summary["perplexity"] == pytest.approx(2 ** bits.mean())
    assert summary["known perplexity"] == pytest.approx(2 ** bits[[0, 2, 3]].mean())


def test_a_sentence_has_one_derivation(cli, saved):
    for semiring, expected in (("count", "1\n"), ("entropy", "0.0\n")):
        assert cli("score", saved, "--semiring", semiring, stdin="a b").out == expected


def test_an_impossible_sentence_is_explained():
    model = train(smoothing="maximum-likelihood")
    with pytest.warns(sc.SemichartWarning, match="example 2: token 2, a, has probability 0"):
        assert model.score(["a b", "b a"]) == [pytest.approx(math.log(1 / 2)), -math.inf]


def test_generated_sentences_follow_the_model():
    model, draws = train(), 2000
    seen = Counter(line for line, _ in model.generate(draws, seed=1))
    lines = ["a b", "a c", "b", "", "a b b", "<unk>"]
    for line, share in zip(lines, np.exp(model.score(lines)), strict=True):
        assert abs(seen[line] - draws * share) < 4.5 * math.sqrt(draws * share)


def test_characters():
    model = train(["ab  é\u00a0字", "😀a"], units="characters", order=2)
    assert set(model.words) - {"<unk>", "<s>", "</s>"} == {*"abé\u00a0字😀", "<space>"}
    assert model.predict(["b", "😀"]) == ["<space>", "a"]
    assert model.score([" b\te\u0301 "]) == model.score([["b", "<space>", "é"]])
    assert len(model.surprisals(["<s> é"])[0]) == model.size("<s> é") == 6


def test_tokens_are_those_of_every_reader():
    line = "a\u00a0b\x1fc\u2003d f(x) 1/2 ||| a-long-word-1 a-long-word-2"
    assert list(train([line]).words)[3:] == sc.tokens(line)


def test_every_form_of_data_scores_alike(tmp_path):
    model, path = train(["é b"]), tmp_path / "text"
    path.write_text("e\u0301 b\n\nb\n", encoding="utf-8")
    expected = model.score(["é b", "", "b"])
    for data in (path, str(path), [path], ["e\u0301 b\r\n", "\n", "b"], [["é", "b"], [], ["b"]]):
        assert model.score(data) == expected
    with pytest.raises(sc.InputError, match="holds a space"):
        model.score([["a b"]])


def test_markers_inside_a_line_are_unknown_words():
    with pytest.warns(sc.SemichartWarning) as caught:
        model = train(["a b", "a <s> b </s> <unk>"], order=1, smoothing="maximum-likelihood")
    assert ":2: <s> in the text counts as an unknown word" in str(caught[0].message)
    assert "(3 in all)" in str(caught[1].message)
    assert model.distributions([""])[0][UNKNOWN] == pytest.approx(3 / 9)
    with pytest.warns(sc.SemichartWarning, match="example 1: </s> in the text"):
        assert model.score(["a </s> b"]) == model.score(["a new b"])


def test_choosing_the_vocabulary(tmp_path):
    listed = tmp_path / "words"
    listed.write_text("b\n</s>\nunseen\na\n")
    fixed, frequent = train(vocabulary=listed), train(min_count=2)
    assert list(fixed.words)[3:] == ["b", "a", "unseen"]
    assert list(frequent.words)[3:] == ["a", "b"]
    for model in (fixed, frequent):
        assert model.score(["a c"]) == model.score(["a new"]) > model.score(["a a"])


def test_cutoffs_drop_rare_ngrams():
    header = list(train(cutoffs=(0, 1)).export("arpa"))[1:4]
    assert header == ["ngram 1=6", "ngram 2=3", "ngram 3=2"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"smoothing": "em"}, "no smoother is named 'em'; give --smoothing .*katz"),
        ({"estimator": "em"}, "no use for --estimator"),
        ({"cutoffs": (2, 1)}, "--cutoffs takes"),
        ({"alpha": -1.0}, "--alpha must be above 0"),
        ({"init": NgramModel()}, "--init"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(sc.InputError, match=message):
        train(**options)


@pytest.mark.parametrize("options", [{"iterations": 3}, {"discount": 0.5}])
def test_an_option_without_effect_is_reported(options):
    with pytest.warns(sc.SemichartWarning, match="had no effect"):
        train(**options)


def test_show_gives_the_held_out_perplexity():
    model = train(heldout=["a b c"])
    assert f"held-out perplexity: {math.exp(-model.score(['a b c'])[0] / 4):.6g}" in model.show()


def test_a_million_tokens_on_one_line():
    model = train()
    model.threads = 2
    one, two, long = model.score(["a b " * repeats for repeats in (2, 3, 500_000)])
    assert long == pytest.approx(one + (two - one) * 499_998, rel=1e-9)


def test_training_reads_records_from_disk(cli, saved, tmp_path):
    flags = "--smoothing", "witten-bell", "--shard-size", 2, "-o", tmp_path / "model"
    cli("train", "ngram", "-", *flags, stdin="\n".join(TEXT))
    assert sc.load(tmp_path / "model").score(TEXT) == sc.load(saved).score(TEXT)


def test_embedding():
    model, host = train(), sc.Model()
    model.embed(host, "lm")
    assert NgramModel.embedded(host, "lm").score(TEXT) == model.score(TEXT)


@pytest.mark.parametrize("name", Trie._fields)
@pytest.mark.parametrize("damage", ["short", "type", "last", "second"])
def test_a_damaged_file_is_refused(tmp_path, name, damage):
    model = train()
    array = model.weights[name]
    if damage in ("last", "second"):
        array[-1 if damage == "last" else 1] = np.nan if array.dtype.kind == "f" else 10**6
    else:
        model.weights[name] = array[:-1] if damage == "short" else array.astype(float)
    model.save(tmp_path / "model")
    with pytest.raises(sc.InputError, match="damaged"):
        sc.load(tmp_path / "model")
