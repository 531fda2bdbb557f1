"""BLEU and the word F-score."""

import json
import math
import sys

import pytest

import semichart as sc


def test_bleu_of_a_worked_case(cli, file):
    files = file("gold", "a b c d e f", "x y"), file("found", "a b c d e z", "")
    figures = json.loads(cli("eval", "bleu", *files, "--json").out)
    precisions = 5 / 6 * 4 / 5 * 3 / 4 * 2 / 3
    assert figures["bleu"] == pytest.approx(100 * math.exp(1 - 8 / 6) * precisions**0.25)


def test_bleu_options(file):
    files = file("gold", "a b c d ."), file("found", "A b c d.")
    assert sc.evaluate("bleu", *files, lowercase=True)["bleu"] == pytest.approx(100)
    assert sc.evaluate("bleu", *files)["1-gram precision"] == 80
    assert sc.evaluate("bleu", *files, tokenize="none")["words"] == 4


def test_bleu_says_what_to_install(cli, file, monkeypatch):
    monkeypatch.setitem(sys.modules, "sacrebleu.metrics", None)
    assert "semichart[bleu]" in cli("eval", "bleu", file("a", "x"), file("b", "x"), status=1).err


def test_word_f_counts_a_word_that_is_anywhere_in_its_own_reference(file):
    files = file("gold", "the cat eats bread", "a dog"), file("found", "bread the the dog", "")
    figures = sc.evaluate("word-f", *files)
    assert [figures[name] for name in ("precision", "recall", "f")] == [75, 50, 60]
    assert sc.evaluate("word-f", *files, clip=True)["f"] == 40


@pytest.mark.parametrize("metric", ["bleu", "word-f"])
def test_unequal_and_empty_files(file, metric):
    with pytest.raises(sc.InputError, match=r"has 1 lines, but .* has 2"):
        sc.evaluate(metric, file("gold", "a", "b"), file("found", "a"))
    assert sc.evaluate(metric, file("gold", "a"), file("found", "a", "", " "))["words"] == 1
    with pytest.raises(sc.InputError, match="holds no words"):
        sc.evaluate(metric, file("gold", ""), file("found", "a"))
    assert next(iter(sc.evaluate(metric, file("gold", "a"), file("found", "")).values())) == 0
