"""The example scripts learn, on tiny files."""

import re
import runpy

import pytest

from tests.release.surface import ROOT

TAGGED = "Ana B-PER\nSol I-PER\nvive O\nen O\nLugo B-LOC\n\nLugo B-LOC\nespera O\n\n"
TREES = """
(S (NP (D the) (N dog)) (VP (V sees) (NP (D a) (N cat))) (. .))
(S (NP (-NONE- *)) (VP (V see) (NP (D the) (N dog))))
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run(script, text, *options):
        (tmp_path / "data").write_text(text)
        monkeypatch.setattr("sys.argv", [script, *[str(tmp_path / "data")] * 2, *options])
        runpy.run_path(str(ROOT / "docs/examples" / script), run_name="__main__")
        return capsys.readouterr().out

    return run


def test_the_tagger_learns_its_training_set(run):
    scores = re.findall(r"F1 ([\d.]+)", run("bilstm_crf.py", 2 * TAGGED, "--epochs", "20"))
    assert float(scores[0]) < float(scores[-1]) == 100


def test_the_grammar_grows_likelier(run):
    printed = run("neural_pcfg.py", 3 * TREES, "--epochs", "4", "--phrases", "2", "--tags", "3")
    first, *_, last = map(float, re.findall(r"perplexity ([\d.]+)", printed))
    assert last < first
    assert "right-branching trees get 83.3" in printed  # 2 of 3 brackets, and 1 of 1
