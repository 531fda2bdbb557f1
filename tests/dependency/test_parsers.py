import json
from collections import Counter

import numpy as np
import pytest

import semichart as sc
from semichart.testing import checks_for

SAMPLE = "bundled:tiny-dependencies.conllu"
SHOW_WARNINGS = pytest.mark.filterwarnings("default::semichart.SemichartWarning")
CROSSING = "a/DET/2 hearing/NOUN/3 starts/VERB/0 on/ADP/5 it/PRON/2"


def conllu(*sentences):
    """Turn sentences of word/TAG/head into CoNLL-U."""
    return "".join(
        "".join(
            "{}\t{}\t_\t{}\t_\t_\t{}\t_\t_\t_\n".format(number, *token.split("/"))
            for number, token in enumerate(sentence.split(), 1)
        )
        + "\n"
        for sentence in sentences
    )


def source(*sentences):
    return sc.Source.of_text(conllu(*sentences), "given.conllu")


def heads_in(text):
    return [each.column(6) for each, _ in sc.read_sentences(sc.Source.of_text(text), "conllu")]


@pytest.fixture(scope="module")
def parser(tmp_path_factory):
    path = tmp_path_factory.mktemp("dependency") / "model"
    sc.train("dependency", SAMPLE, output=path)
    return path


@pytest.mark.parametrize("check", [*checks_for("dependency"), *checks_for("dmv")], ids=str)
def test_conformance(check):
    check()


def test_tagged_text_becomes_conllu(parser, cli):
    printed = cli("predict", parser, stdin="a/DET grey/ADJ heron/NOUN eats/VERB eels/NOUN\n").out
    assert printed.startswith("1\ta\t_\tDET\tDET\t_\t3\tdet\t_\t_\n")
    assert heads_in(printed) == [["3", "3", "4", "0", "4"]]
    (tree,) = sc.load(parser).predict([sc.Sentence.of(["herons", "eat"], ["NOUN", "VERB"])])
    assert tree.heads == (2, 0)
    assert ">herons<" in tree._repr_svg_()


def test_only_the_tree_changes(parser, cli):
    template = (
        "# text = New York's\n1-2\tNew York's\t_\t_\t_\t_\t_\t_\t_\t_\n"
        "1\tNew York\tx\tPROPN\tNNP\tA=b\t{}\tnsubj\t2:nsubj\tc\n"
        "1.1\tgone\t_\t_\t_\t_\t_\t_\t2:dep\t_\n2\tsleeps\t_\tVERB\t_\t_\t{}\troot\t_\t_\n\n"
    )
    lines = template.format(2, 0).replace("2:nsubj", "_").splitlines(keepends=True)
    basic = "".join(line for line in lines if not line.startswith("1.1"))
    assert cli("predict", parser, stdin=template.format(0, 1)).out == basic


@pytest.mark.parametrize("estimator", ["perceptron", "lbfgs"])
def test_the_training_trees_are_learnt(estimator, cli, tmp_path):
    outputs = "-o", tmp_path / "model", "--predictions", tmp_path / "parsed"
    cli("train", "dependency", SAMPLE, "--estimator", estimator, "--iterations", 8, *outputs)
    assert json.loads(cli("eval", "attachment", SAMPLE, outputs[3], "--json").out)["uas"] > 99


def test_lists_samples_and_scores_are_one_distribution(parser):
    model, words = sc.load(parser), "nets/NOUN/{} boats/NOUN/{} ropes/NOUN/{}"
    free = source(words.format(*"___"))
    (listed,) = model.kbest(free, 100)
    chances = {tree.heads: np.exp(score) for tree, score in listed}
    assert len(chances) == model.score(free, "count")[0] == 7
    assert sum(chances.values()) == pytest.approx(1)
    annotated = source(*(words.format(*heads) for heads in chances))
    assert model.score(annotated, "real") == pytest.approx(list(chances.values()))
    partial = sum(chance for heads, chance in chances.items() if heads[0] == 2)
    assert model.score(source(words.format(2, *"__"))) == pytest.approx([np.log(partial)])
    drawn = Counter(tree.heads for tree in model.sample(free, 4000)[0])
    assert {heads: drawn[heads] / 4000 for heads in chances} == pytest.approx(chances, abs=0.03)
    gains = {a: sum(p * np.equal(a, b).sum() for b, p in chances.items()) for a in chances}
    assert model.predict(free, "mbr")[0].heads == max(gains, key=gains.get)


@SHOW_WARNINGS
@pytest.mark.parametrize("decoder", ["viterbi", "mbr"])
def test_known_heads_bind_only_when_asked(decoder, parser, cli):
    text = conllu("the/DET/0 ferry/NOUN/_ leaves/VERB/_", CROSSING, "waves/NOUN/_ break/VERB/_")
    assert heads_in(cli("predict", parser, stdin=text).out)[0] == ["2", "3", "0"]
    printed = cli("predict", parser, "--constrained", "--decode", decoder, stdin=text)
    first, second, third = heads_in(printed.out)
    assert (first[0], second, third) == ("0", ["_"] * 5, ["2", "0"])
    assert "<stdin>:5: its constraints leave no derivation" in printed.err


def test_crossing_arcs_are_reported_and_still_teach():
    with pytest.warns(sc.SemichartWarning, match="conllu:1: .* 1 of 1 sentences.* 1 of 5 heads"):
        model = sc.train("dependency", source(CROSSING))
    assert model.predict(source(CROSSING))[0].heads == (2, 3, 0, 5, 3)


def test_partial_trees_teach():
    model = sc.train("dependency", source("x/A/3 y/B/_ z/C/_", "x/A/_ y/B/1 z/C/_"))
    assert model.predict(source("x/A/_ y/B/_ z/C/_"))[0].heads == (3, 1, 0)


def test_morphology_and_xpos_are_read_when_asked():
    def sentence(first, second, heads):
        rows = zip((1, 2), (first, second), heads, strict=True)
        return "".join(f"{n}\tw\t_\tX\t{x}\tCase={x}\t{h}\t_\t_\t_\n" for n, x, h in rows) + "\n"

    data = sc.Source.of_text((sentence("Gen", "Nom", "20") + sentence("Nom", "Gen", "01")) * 3)
    for options, distinct in ({}, 1), ({"morphology": True}, 2), ({"tags": "xpos"}, 2):
        assert len(set(sc.train("dependency", data, **options).predict(data))) == distinct


def test_heldout_trees_calibrate_the_probabilities():
    records = list(sc.read_sentences(sc.Source(SAMPLE)))
    plain, tuned = (sc.train("dependency", records[:12], heldout=h) for h in (None, records[12:]))
    assert sum(tuned.score(records[12:])) > sum(plain.score(records[12:]))
    assert len(tuned.history[0]["heldout"]) == 6


def test_init_keeps_what_was_learnt(parser):
    again = sc.train("dependency", SAMPLE, init=parser, iterations=0)
    np.testing.assert_allclose(again.weights["features"], sc.load(parser).weights["features"], 1e-6)


@SHOW_WARNINGS
def test_long_sentences(parser, cli):
    text = conllu(" ".join(["the/DET/_ crab/NOUN/_ sees/VERB/_"] * 100), "go/VERB/_")
    assert heads_in(cli("predict", parser, stdin=text).out)[0].count("0") == 1
    assert -np.inf < float(cli("score", parser, "--semiring", "viterbi", stdin=text).out.split()[0])
    printed = cli("predict", parser, "--max-length", 299, stdin=text)
    assert heads_in(printed.out) == [["_"] * 300, ["0"]]
    assert "<stdin>:1: the sentence has 300 words; raise --max-length" in printed.err


@pytest.mark.parametrize(
    ("sentence", "message"),
    [
        ("a/X/3 b/X/0", "<stdin>:3: word 1 has the head '3'; write 0 to 2"),
        ("a/X/0 b/X/-1", "<stdin>:3: word 2 has the head '-1'"),
        ("a/X/2 b/X/1 c/X/0", "<stdin>:3: word 1 is its own ancestor"),
        ("a/X/_ b/X/_", "no heads; give CoNLL-U with heads, or train dmv"),
    ],
)
def test_bad_trees_are_refused(sentence, message, cli, tmp_path):
    text = conllu("fine/X/_", sentence)
    assert (
        message in cli("train", "dependency", "-", "-o", tmp_path / "m", stdin=text, status=1).err
    )


def test_untagged_input_is_refused_by_a_model_that_needs_tags(parser, cli):
    assert "<stdin>:1: the sentence has no UPOS" in cli("predict", parser, stdin="go", status=1).err
    with pytest.raises(sc.InputError, match="example 1: the sentence has no UPOS"):
        sc.load(parser).predict([["go"]], "mbr")
    untagged = sc.train("dependency", source("waves/_/2 break/_/0"))
    assert untagged.predict([["waves", "break"]])[0].heads == (2, 0)


def test_show_names_the_heads_of_tags(parser, cli):
    assert "DET <-  NOUN after" in cli("show", parser).out


@pytest.mark.parametrize("weights", [np.zeros(1000, "f4"), np.full(2**14, np.nan, "f4")])
def test_damaged_weights_are_refused(weights, parser, tmp_path):
    model = sc.load(parser)
    model.weights["features"] = weights
    model.save(tmp_path / "damaged")
    with pytest.raises(sc.InputError, match="train again"):
        sc.load(tmp_path / "damaged")


def test_valence_ignores_heads_unless_supervised():
    forwards, backwards = source("x/A/2 y/B/0"), source("x/A/0 y/B/1")
    first, second = (sc.train("dmv", data, iterations=3) for data in (forwards, backwards))
    assert list(first.export("tables")) == list(second.export("tables"))
    for data, heads in (forwards, (2, 0)), (backwards, (0, 1)):
        model = sc.train("dmv", data, supervised=True, iterations=3)
        assert model.predict(source("x/A/_ y/B/_"))[0].heads == heads


def test_valence_induces_trees_and_parses_anything(cli, tmp_path):
    outputs = "-o", tmp_path / "model", "--predictions", tmp_path / "parsed"
    cli("train", "dmv", SAMPLE, *outputs)
    assert sc.evaluate("attachment", SAMPLE, outputs[3])["uas"] > 50
    odd = source("a/NEW/_ b/VERB/_", "the/DET/_ of/ADP/_ ./PUNCT/_")
    assert np.isfinite(sc.load(outputs[1]).score(odd)).all()
    for tree, (sentence, _) in zip(
        sc.load(outputs[1]).predict(SAMPLE), sc.read_sentences(sc.Source(SAMPLE)), strict=True
    ):
        assert not {sentence.rows[head - 1][3] for head in tree.heads if head} & {"DET", "ADP"}


def test_valence_in_shards_on_short_sentences():
    short = [each for each in sc.read_sentences(sc.Source(SAMPLE)) if len(each.value) <= 6]
    options = {"iterations": 3, "train_length": 6}
    whole, sharded = (sc.train("dmv", SAMPLE, shard_size=n, **options) for n in (None, 2))
    np.testing.assert_allclose(sharded.weights["child"], whole.weights["child"])
    longer = sc.train("dmv", SAMPLE, iterations=3).history[0]["objective"][0]
    assert longer < whole.history[0]["objective"][0] < sum(whole.score(short))
    with pytest.raises(sc.InputError, match="every sentence is too long"):
        sc.train("dmv", SAMPLE, train_length=2)


def test_generated_trees_are_as_frequent_as_they_are_probable():
    data = source("x/A/2 y/B/0 z/C/2 w/D/2", "x/A/3 z/C/3 y/B/0", "y/B/0 x/A/3 z/C/1")
    model = sc.train("dmv", data, supervised=True, iterations=1, pseudo_count=0.01)
    drawn = model.generate(3000)
    sentences = {tree: sentence for sentence, tree in drawn}
    for tree, count in Counter(tree for _, tree in drawn).most_common(12):
        listed = sc.Engine(model.program, model.weights, backend="forest").kbest(
            [model.encode(sentences[tree])], 30
        )[0]
        chances = {model.decode(sentences[tree], each): each.log_weight for each in listed}
        assert abs(count - 3000 * np.exp(chances[tree])) < 4 * np.sqrt(count)
