import math

import numpy as np
import pytest

import semichart as sc
from semichart_pcfg import HeadRules
from tests.pcfg.helpers import model


@pytest.mark.parametrize(
    ("branching", "leaf", "mass"),
    [(0.7, 0.3, 3 / 7), (0.5, 0.5, 1), (0.501, 0.499, 499 / 501), (0.3, 0.7, 1), (1, 1, math.inf)],
)
def test_total_mass(branching, leaf, mass):
    found = model(f"S -> S S [{branching}] | 'x' [{leaf}]").diagnose()
    assert found.mass == pytest.approx(mass)
    assert found.is_tight == (mass == 1)


def test_check_grammar(cli, write):
    path = write("g.pcfg", "S -> A 'x' Typo | 'x'\nA -> A A\nB -> B B [5] | 'y' [4]")
    assert cli("check-grammar", path).out.splitlines() == [
        "unreachable\tB",
        "unproductive\tA Typo",
        "not summing to one\tB (9)",
        "total mass\t0.5",
        "tight\tno",
    ]
    assert cli("check-grammar", "english").out.endswith("none\ntotal mass\t1\ntight\tyes\n")


def test_left_recursion_is_exact(cli, write):
    path = write("g.pcfg", "S -> S 'b' [0.9] | 'a' [0.1]")
    printed = cli("prefix", path, write("text", "a\n\na b b\nb\n"))
    first, blank, third, last = printed.out.splitlines()
    assert [float(first), float(third)] == pytest.approx([0, 2 * math.log(0.9)])
    assert (blank, last) == ("", "-inf")
    assert "text:4: no sentence starts with these words" in printed.err
    assert cli("prefix", path, "--next", 5, stdin="a b\n").out == "b 0.9\t</s> 0.1\n"


def test_surprisal_survives_underflow():
    rare = model("S -> 'a' S [1e-150] | 'b' S [0.5] | 'b' [0.5]")
    (bits,) = rare.surprisals(["a a a a b b b b b b b b"])
    assert bits == pytest.approx([150 * math.log2(10)] * 4 + [0] + [1] * 8)


def test_surprisal_is_infinite_from_the_first_impossible_word():
    with pytest.warns(sc.SemichartWarning, match="no word 'z'"):
        (bits,) = model("S -> 'a' 'b' | 'b'").surprisals(["a z b"])
    assert bits == pytest.approx([1, np.inf, np.inf, np.inf])


def test_dependencies(cli, write):
    tree = "( (S (NP-SBJ (DT The) (NN dog)) (VP (VBD ran) (NP (-NONE- *)) (RB off)) (. .)) )"

    def heads(*flags):
        rows = cli("dependencies", *flags, stdin=tree).out.splitlines()
        return [row.split("\t")[6] for row in rows if row]

    assert heads() == ["2", "3", "0", "3", "3"]
    assert heads("--head-rules", write("mine", "* right\nVP left RB")) == ["2", "4", "4", "0", "4"]


def test_a_bad_head_rule_is_located():
    with pytest.raises(sc.InputError, match=":2: this is not a head rule"):
        HeadRules(sc.Source.of_lines(["S left VP", "NP NN"]))


def test_an_hmm_becomes_a_grammar(cli, write, tmp_path):
    hmm = sc.train("hmm", ["the/D dog/N runs/V", "dogs/N run/V", "the/D run/N"], order=1)
    hmm.save(tmp_path / "m")
    converted = sc.load(write("g.pcfg", cli("hmm-to-pcfg", tmp_path / "m").out))
    assert converted.score(["the dogs run"]) == pytest.approx(hmm.score(["the dogs run"]))
    assert "no first-order HMM" in cli("hmm-to-pcfg", "english", status=1).err
    assert "no grammar" in cli("check-grammar", tmp_path / "m", status=1).err
