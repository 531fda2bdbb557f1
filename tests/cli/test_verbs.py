import json
import math
import os
import subprocess
import sys
from pathlib import Path

import pytest

import semichart as sc
from semichart.registry.discovery import Offer

INPUT = "a b\n\nc\n"


@pytest.fixture
def model(toy, cli):
    printed = cli("train", "toy", "text", "-o", "model", "--iterations", 3, "--predictions", "seen")
    assert printed.out == ""
    assert "%" not in printed.err
    return "model"


@pytest.mark.parametrize(
    "command",
    [
        "predict",
        "predict --best 2",
        "predict --decode mbr",
        "sample --count 3",
        "score",
        "score --semiring entropy",
    ],
)
def test_line_n_answers_example_n(model, cli, command):
    verb, *options = command.split()
    assert list(map(bool, cli(verb, model, *options, stdin=INPUT).out.split("\n"))) == [
        True,
        False,
        True,
        False,
    ]


def test_predictions_are_what_predict_prints(model, cli):
    assert Path("seen").read_text() == cli("predict", model, "text").out


def test_scores(model, cli):
    assert cli("score", model, "--semiring", "count", stdin=INPUT).out == "4\n\n2\n"
    total = sum(map(float, cli("score", model, stdin=INPUT).out.split()))
    summary = json.loads(cli("score", model, "--summary", "--json", stdin=INPUT).out)
    assert summary["perplexity"] == pytest.approx(math.exp(-total / 3))


def test_constraints_are_obeyed_or_reported(model, cli):
    printed = cli("predict", model, "--constrained", stdin="a=0 b=0\na=1 b=1\na=7\n")
    assert printed.out == "a=0/0 b=0/0\na=1/1 b=1/1\n\n"
    assert "<stdin>:3: its constraints leave no derivation" in printed.err


def test_a_chart_over_the_limit_keeps_its_line(model, cli, monkeypatch):
    monkeypatch.setenv("SEMICHART_CHART_GB", "0.00001")
    text = "\n".join(["a " * 999, "a", "b " * 999, "c"])
    printed = cli("predict", model, stdin=text)
    assert [line[:2] for line in printed.out.splitlines()] == ["", "a/", "", "c/"]
    assert "<stdin>:3: its chart needs" in printed.err
    assert cli("score", model, stdin=text).out.split()[::2] == ["nan", "nan"]


def test_init_continues_a_model(model, cli):
    cli("train", "toy", "text", "-o", "later", "--init", model, "--iterations", 2)
    cli("train", "toy", "text", "-o", "straight", "--iterations", 5)
    assert (
        cli("export", "later", "--format", "tables").out
        == cli("export", "straight", "--format", "tables").out
    )


def test_show_and_generate(model, cli):
    assert "training curve: EM, 3 iterations" in cli("show", model).out
    assert len(cli("sample", model, "--generate", 4).out.splitlines()) == 4


def test_a_plugin_reader(model, cli, monkeypatch):
    def letters(source):
        return (sc.Record(list(line), source.where(number)) for number, line in source.lines())

    monkeypatch.setitem(sc.installed()._offers["readers"], "letters", Offer(letters, "here"))
    assert (
        cli("score", model, "--reader", "letters", stdin="ab").out
        == cli("score", model, stdin="a b").out
    )


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("predict model", "<stdin>:2: the model does not know the symbol 'z'"),
        ("predict absent", "absent: there is no such file"),
        ("predict text", "text: this is not a saved model"),
        ("predict model absent", "absent: No such file"),
        ("train toi text -o model", "did you mean toy?"),
        ("train toy text -o model --states 0", "--states must be at least 1"),
        ("train toy text -o model --prior 2", "em has no option --prior"),
        ("train toy text -o model --estimator best", "no estimator is named"),
        ("train toy text -o model --encoding klingon", "unknown encoding"),
        (f"train toy {os.devnull} -o model", "holds no examples"),
        ("export model --format arpa", "unknown format"),
        ("fly", "there is no verb"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(model, cli, command, message):
    before = Path(model).read_bytes()
    (line,) = cli(*command.split(), stdin="a\nz\n", status=1).err.splitlines()
    assert message in line
    assert Path(model).read_bytes() == before


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [sys.executable, "-m", "semichart", "plugins"], stdout=writer, stderr=subprocess.PIPE
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_a_terminal_gets_a_progress_bar(toy, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    sc.train("toy", "text", iterations=3)
    assert "3/3" in capsys.readouterr().err
