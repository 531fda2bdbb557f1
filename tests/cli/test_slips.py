"""Mistakes that a newcomer makes: each is refused, explained or simply understood."""

import gzip
from pathlib import Path

import nltk
import pytest

import semichart as sc
from semichart.cli import flags
from tests.toy import Toy

CONLLU = "bundled:tiny-dependencies.conllu"


@pytest.fixture(autouse=True)
def folder(toy):
    Path("rules.pcfg").write_text("S -> 'a' S | 'a' | b\n")


def saved(name):
    return Path(__file__).parents[1] / f"release/models/{name}.v1"


@pytest.mark.parametrize(
    "command",
    [
        "toy text -o text",
        "toy text -o link",
        "toy text -o model --predictions ./text",
        "toy text -o model --predictions model",
        "toy rules.pcfg --heldout text -o text",
        "pcfg text --init rules.pcfg -o rules.pcfg",
        "ngram text --vocabulary rules.pcfg -o rules.pcfg",
    ],
)
def test_training_never_replaces_its_input(cli, command):
    Path("link").symlink_to("text")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert "uses the file already" in cli("train", *command.split(), status=1).err
    assert before == {path: path.read_bytes() for path in Path().iterdir()}


def test_nor_does_it_from_python():
    for data in ("text", [Path("text")], sc.Source("text")):
        with pytest.raises(sc.InputError, match="uses the file already"):
            sc.train("toy", data, output="text")


def test_a_saved_model_may_be_replaced(cli):
    command = "train", "toy", "text", "--estimator", "em", "-o", "em", "--iterations"
    cli(*command, 1)
    cli(*command, 2, "--init", "em")
    assert len(sc.load("em").history[-1]["objective"]) == 2


def test_outputs_with_special_names(cli):
    printed = cli("train", "toy", "text", "-o", "m.arpa", "--iterations", 1, "--predictions", "-")
    assert printed.out == cli("predict", "m.arpa", "text").out
    assert "`semichart export` gives text" in printed.err
    assert "standard output" in cli("train", "toy", "text", "-o", "-", status=1).err
    assert not Path("-").exists()


@pytest.mark.parametrize(
    ("line", "values", "files"),
    [
        ("--leaves A text", ["A"], ["text"]),
        ("--leaves A . - --leaves B", ["A", ".", "B"], ["-"]),
        ("text --leaves text A bundled:x text", ["text", "A"], ["text", "bundled:x", "text"]),
    ],
)
def test_a_list_of_values_ends_at_a_file(line, values, files):
    parser = flags.parser_for("verb", "")
    parser.add_argument("files", nargs="*")
    field = sc.installed().get("models", "dmv").__attrs_attrs__.leaves
    flags.add_options(parser, "options", {"leaves": field})
    assert vars(flags.parse(parser, line.split())) == {"leaves": values, "files": files}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (("predict", "hmm"), "`semichart train` one"),
        (("predict", "text"), "rename it"),
        (("predict", "model.gz"), "unpack it"),
        (("predict", "--layout", "plain", saved("hmm")), "FILE before --layout"),
        (("predict", "english", "the dog barks"), "in a list of lines"),
        (("predict", "english", "a very long text " * 99), "in a list of lines"),
        (("dependencies", "text"), "text:1: this is not a tree"),
        (("draw", "prediction", saved("hmm"), "text"), "have no picture"),
    ],
)
def test_refusals_say_what_to_do(cli, command, message):
    Path("model.gz").write_bytes(gzip.compress(saved("hmm").read_bytes()))
    assert message in cli(*command, status=1).err


@pytest.mark.parametrize(
    ("command", "stdin", "message"),
    [
        (("predict", saved("hmm")), "\nand/or\n", "<stdin>:2: 'and/or' is read as word/TAG"),
        (("predict", saved("dependency")), "a/DT b/NN\n" * 3, "<stdin>:1: training saw few"),
        (("predict", saved("dmv")), "a/DT b/NN\n" * 3, "<stdin>:1: training saw few"),
        (("predict", saved("translate")), "le chat ||| the cat\n" * 2, "only the source side"),
        (("predict", "rules.pcfg"), "a b\n", "put it in quotes"),
        (("dependencies",), "(S (A a))\n\n(S (A a))\n", "<stdin>:2: there is no tree"),
    ],
)
def test_doubtful_input_gets_one_warning(cli, command, stdin, message):
    assert cli(*command, stdin=stdin).err.count(message) == 1


def test_sound_input_gets_none(cli):
    assert "warning" not in cli("predict", saved("hmm"), stdin="the/D dog/_\n").err
    assert "warning" not in cli("predict", saved("dmv"), stdin="a/DET b/NOUN\n").err
    assert "warning" not in cli("predict", saved("hmm"), CONLLU).err
    assert "warning" not in cli("dependencies", stdin="(S\n (A a))\n\n(S\n (A a))\n").err


def test_a_crf_notices_another_tag_set(cli):
    cli("train", "crf", "bundled:chunked.conll", "-o", "model", "--iterations", 1)
    assert "warning" not in cli("predict", "model", "bundled:chunked.conll").err
    assert "in column 2, and no DT" in cli("predict", "model", stdin="a DT\ndog NN\n").err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("open 24/7 1/2", ["open", "24/7", "1/2"]),
        ("http://example.org/page", ["http://example.org/page"]),
        ("http://example.org/page/X", ["http://example.org/page"]),
        ("3/0 1/1", ["3", "1"]),
    ],
)
def test_slashes_in_plain_words(line, words):
    assert next(sc.read_sentences(sc.Source.of_text(line))).value.words == words


def test_one_answer_for_each_string():
    tagger = sc.load(saved("hmm"))
    assert len(tagger.predict(["a dog\r\n", "\n", "a cat"])) == 3
    with pytest.raises(sc.InputError, match="item 2: this string holds several lines"):
        tagger.predict(["a cat", "a\ndog"])
    assert tagger.predict(["a\rdog"]) == tagger.predict(["a dog"])
    topics = sc.train("plsa", ["cats purr\nand sleep", "dogs bark"], topics=2, iterations=1)
    assert topics.score(["cats\npurr", "dogs"]) == topics.score(["cats purr", "dogs"])
    with pytest.warns(sc.SemichartWarning, match="list of `Path`s"):
        tagger.predict(["rules.pcfg"])


def test_python_objects_of_other_libraries():
    parser = sc.load(saved("dependency"))
    assert parser.predict([[("the", "DET"), ("owl", "NOUN")]]) == parser.predict(
        ["the/DET owl/NOUN"]
    )
    with pytest.raises(sc.InputError, match=r"example 1: 0.5 \(float\) is no word"):
        parser.predict([[0.5, 2]])
    text = "(S (NP (N dogs)) (VP (V bark)))"
    theirs, ours = (sc.train("pcfg", [tree]) for tree in (nltk.Tree.fromstring(text), text))
    assert list(theirs.export("grammar")) == list(ours.export("grammar"))
    with pytest.raises(sc.InputError, match="is no word"):
        ours.predict([[("dogs", "N")]])


def test_an_interrupt_mentions_resuming_only_with_a_checkpoint(cli, monkeypatch):
    fit = Toy.fit

    def stopped(*arguments):
        fit(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(Toy, "fit", stopped)
    command = "train", "toy", "text", "-o", "model", "--iterations", 3
    assert "--resume" not in cli(*command, status=130).err
    assert "--resume" in cli(*command, "--checkpoint-every", 0, status=130).err
