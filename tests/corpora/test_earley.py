"""Earley's algorithm with prediction, on a left-recursive treebank grammar with unary cycles."""

import pytest

import semichart as sc
from tests.earley import earley_for


def test_earley_gives_the_totals_of_cky(data):
    cky = sc.load(data / "grammars/treebank.lt")
    lines = (data / "grammars/treebank.sentences").read_text().splitlines()
    sentences = sorted(map(str.split, lines), key=len)[:3]
    earley, words = earley_for(cky.grammar())
    found = earley.log_z([{"w": words.encode(each)} for each in sentences])
    assert found == pytest.approx(cky.score(sentences), abs=1e-9)
    assert found.min() > -100
