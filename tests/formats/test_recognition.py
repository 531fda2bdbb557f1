"""One step recognises a file, for the commands, for plugins' layouts and for plugins' models."""

import io
import sys
import tarfile
import unicodedata
import zipfile
from pathlib import Path

import attrs
import numpy as np
import pytest

import semichart as sc
from semichart.registry.discovery import Offer
from tests.toy import Toy

SAVED = Path(__file__).parents[1] / "release/models"
ROWS = '{"id": 1, "text": "the dog barks"}\n{"id": 2, "text": "a cat"}\n'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(name, text):
    Path(name).write_bytes(text.encode())
    return name


def test_only_the_opening_of_a_pipe_is_read_and_none_of_it_is_lost(monkeypatch):
    pipe = io.BytesIO(ROWS.encode() * 50_000)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(pipe))
    source = sc.Source("-")
    assert sc.recognise(source).description == "JSON Lines"
    assert pipe.tell() < 100_000
    assert sum(1 for _ in source.lines()) == 100_000


def test_a_line_is_what_wc_counts():
    lines = sc.Source.of_text("note\rtea\r\ngull\r\r\nkettle\n").lines()
    assert list(lines) == [(1, "note tea"), (2, "gull"), (3, "kettle")]
    with pytest.warns(sc.SemichartWarning, match="only line feeds count"):
        assert len(list(sc.Source.of_text("a\rb\rc\rd\re\n").lines())) == 1


def test_archives_are_named(cli):
    written("text", "a b\n")
    with zipfile.ZipFile("a.zip", "w") as zipped, tarfile.open("a.tgz", "w:gz") as tarred:
        zipped.write("text")
        tarred.add("text")
    np.savez("a.npz", counts=np.ones(2))
    names = {"a.zip": "a zip archive", "a.tgz": "a tar archive", "a.npz": "a NumPy archive"}
    for file, name in (names | {SAVED / "hmm.v1": "a saved model"}).items():
        printed = cli("train", "ngram", file, "--encoding", "latin-1", "-o", "model", status=1)
        assert f"this is {name}, not text" in printed.err


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ('<?xml version="1.0"?>\n<corpus>a b</corpus>\n', "XML or HTML"),
        ("2 0:1 1:2\n1 2:1\n", "bags of words in LDA-C"),
        ("0-0 1-1\n0-1 1-0\n", "word links"),
        ("a b ||| x y\nc ||| z\n", "parallel text"),
        ("a ||| x ||| 0.5 1 1 1\n", "a phrase table"),
        ("\\data\\\nngram 1=1\n", "a language model in ARPA format"),
    ],
)
@pytest.mark.parametrize("model", ["ngram", "hmm", "adaptor"])
def test_a_known_kind_is_refused_by_name(cli, model, text, name):
    assert f"this is {name}" in cli("train", model, "-", "-o", "m", stdin=text, status=1).err


def test_options_force_a_reading(cli):
    def tagged(*options):
        return cli("predict", SAVED / "hmm.v1", *options, stdin=ROWS).out.split()[0]

    def tokens(*options):
        return cli("score", SAVED / "ngram.v1", "--summary", *options, stdin=ROWS).out.split("\n")[
            2
        ]

    assert tagged() == "the/D"
    assert tagged("--layout", "plain").startswith('{"id":/')
    assert (tokens(), tokens("--layout", "plain"), tokens("--fields", "id,text")) == (
        "tokens\t7",
        "tokens\t13",
        "tokens\t9",
    )
    assert "did you mean jsonl" in cli("inspect", "-", "--layout", "jsonll", status=1).err


def test_inspect(cli):
    written("ner.tsv", "word\ttag\nMira\tB-PER\nwaits\tO\n\nwaits\tO\n")
    assert cli("inspect", "ner.tsv").out.splitlines() == [
        "ner.tsv: a table with tabs or spaces (--layout tsv), with a header on line 1,"
        " words from the field word, labels from the field tag",
        "  ner.tsv:2: Mira/B-PER waits/O",
        "  ner.tsv:5: waits/O",
        "examples\t2",
        "tokens\t3",
        "types\t2",
        "labels\t2",
        "commonest labels\tO B-PER",
    ]
    assert "text from the field text\n  <stdin>:1: the dog" in cli("inspect", "-", stdin=ROWS).out
    sides = written("a", "tea\n"), written("b", "thé\n")
    assert "  a:1: tea ||| thé\n" in cli("inspect", *sides, "--model", "ibm1").out


@pytest.mark.parametrize("name", sorted(sc.formats.text.bundled_files()))
def test_every_bundled_file_can_be_inspected(cli, name):
    assert "\nexamples\t" in cli("inspect", f"bundled:{name}").out


def test_train_says_what_it_read_on_a_terminal(cli, monkeypatch):
    command = "train", "ngram", written("rows", ROWS), "--smoothing", "witten-bell", "-o", "model"
    assert not cli(*command).err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "rows: JSON Lines, text from the field text; 2 examples\n" in cli(*command).err


def test_a_plugins_layout_serves_every_model_and_metric(monkeypatch):
    def read(source):
        for number, line in list(source.lines())[1:]:
            yield sc.Record(sc.Sentence.of(*map(str.split, line.split("="))), source.where(number))

    layout = sc.Layout("glossed text", "sentences", lambda start: start.first == "%gloss", read)
    monkeypatch.setitem(sc.installed()._offers["layouts"], "gloss", Offer(layout, "here"))
    file = written("file", "%gloss\nthe dog = D N\n")
    assert list(sc.train("hmm", file).labels) == ["D", "N"]
    assert list(sc.train("ngram", file, smoothing="witten-bell").words)[3:] == ["the", "dog"]
    assert sc.evaluate("accuracy", file, written("guess", "the/D dog/V\n"))["accuracy"] == 50


def test_a_model_that_names_no_format_reads_as_it_always_has():
    for text in ("a b ||| c\nd ||| e\n", "a/DT b/NN c/VB\n", "a b\tc d\ne f\tg h\n"):
        found = [words for words, _ in Toy().records(text.splitlines())]
        assert found == list(map(str.split, text.splitlines()))
    values = [{"x": 1}, (1.5, None)]
    assert [value for value, _ in Toy().records(values)] == values
    with pytest.warns(sc.SemichartWarning, match=r"looks like JSON Lines.* --layout jsonl or"):
        assert Toy().records(ROWS.splitlines())[0].value[0] == '{"id":'
    assert Toy().records(sc.Source(written("rows", ROWS), layout="jsonl"))[1].value == ["a", "cat"]


def test_an_overridden_read_serves_training_and_queries():
    @attrs.define(kw_only=True, eq=False, slots=False)
    class Dotted(sc.installed().get("models", "hmm")):
        def read(self, sources):
            for number, line in sources[0].lines():
                yield sc.Record([each.split(".") for each in line.split()], f"line {number}")

    tagger = sc.train(Dotted, ["the.D dog.N"])
    assert tagger.predict(["the.x dog.x"]) == [["D", "N"]]


SPELT = ["\u095b\u0930\u093e", "cafe\u0301", "caf\xe9", "\u1112\u1161\u11ab", "\u037e"]


@pytest.mark.parametrize(
    ("model", "text"),
    [
        ("hmm", " ".join(SPELT) + "\n"),
        ("hmm", " ".join(f"{word}/D" for word in SPELT) + "\n"),
        ("hmm", "".join(f"{word}\tD\n" for word in SPELT) + "\n"),
        ("hmm", "".join(f"{n}\t{word}" + "\t_" * 8 + "\n" for n, word in enumerate(SPELT, 1))),
        ("hmm", '{"tokens": ["' + '", "'.join(SPELT) + '"]}\n'),
        ("dmv", " ".join(f"{word}/NOUN" for word in SPELT) + "\n"),
        ("pcfg", " ".join(SPELT) + "\n"),
        ("translate", " ".join(SPELT) + "\n"),
    ],
)
def test_output_gives_back_the_users_own_characters(cli, model, text):
    printed = cli("predict", SAVED / f"{model}.v1", stdin=text).out
    assert [printed.count(word) for word in SPELT] == [1] * len(SPELT)


def test_segments_keep_the_users_own_characters(cli):
    text = unicodedata.normalize("NFD", "été éteint\nété\n")
    command = "adaptor", "-", "--grammar", "unigram", "--iterations", 1, "--chains", 1
    printed = cli("train", *command, "-o", "model", "--predictions", "-", stdin=text).out
    assert printed.replace(" ", "") == text.replace(" ", "")


def test_a_list_with_counts_gets_one_answer_a_line(cli):
    command = "adaptor", "-", "--grammar", "unigram", "--iterations", 1, "--chains", 1
    text = "12 walking\n7 walked\n3 talking\n"
    printed = cli("train", *command, "-o", "model", "--predictions", "-", stdin=text).out
    assert printed.replace(" ", "") == "walking\nwalked\ntalking\n"


def test_control_characters_never_reach_a_terminal(cli, monkeypatch):
    printed = cli("score", written("g.pcfg", "S -> 'a' [1] \x1bc\n"), stdin="a", status=1)
    assert "\x1b" not in printed.err
    assert "\\x1bc follows a weight" in printed.err
    assert "\x1b[2J/" in cli("predict", SAVED / "hmm.v1", stdin="\x1b[2J\n").out
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert cli("predict", SAVED / "hmm.v1", stdin="\x1b[2J\n").out.startswith("\\x1b[2J/")
