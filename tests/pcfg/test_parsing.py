import math
from collections import Counter

import numpy as np
import pytest

import semichart as sc
from semichart import Tree
from semichart_pcfg import Utterance
from tests.pcfg.helpers import model

TELESCOPE = "I saw the man with the telescope"
CATALAN = "S -> S S [0.7] | 'x' [0.3]"


def test_the_textbook_tree():
    found = model(
        """S -> NP VP [1.0]
        NP -> DT N [0.7] | 'Sam' [0.2] | 'Sandy' [0.1]
        VP -> V NP [0.8] | V S [0.2]
        DT -> 'the' [0.6] | 'a' [0.4]
        N -> 'book' [0.45] | 'pen' [0.55]
        V -> 'likes' [0.6] | 'thinks' [0.4]"""
    ).score(["Sam thinks Sandy likes the book"], "real")
    assert found == pytest.approx([1.45152e-4])


def test_a_unary_cycle():
    loop = model("S -> S [0.5] | 'x' [0.5]")
    totals = [loop.score(["x"], each)[0] for each in ("log", "viterbi", "count")]
    assert totals == pytest.approx([0, math.log(0.5), math.inf])
    counts = loop.engine.expected_counts(loop.corpus([Utterance(["x"])]))
    assert counts.tables["unary"].values == pytest.approx([1])
    assert [str(tree) for tree, _ in loop.kbest(["x"], 2)[0]] == ["(S x)", "(S (S x))"]


def test_a_divergent_cycle_is_named():
    with pytest.raises(sc.DivergenceError, match="Loop"):
        model("Loop -> Loop [1] | 'x' [1]").score(["x"])


def test_parses_are_counted_exactly():
    assert model(CATALAN).score([["x"] * 60], "count") == [math.comb(118, 59) // 60]


def test_a_sentence_of_300_words(compiled):
    expected = math.log(math.comb(598, 299) // 300) + 299 * math.log(0.7) + 300 * math.log(1e-3)
    assert model("S -> S S [0.7] | 'x' [1e-3]").score([["x"] * 300]) == pytest.approx([expected])


def test_tiny_weights():
    found = model("S -> S 'x' [1e-300] | 'x' [1e-300]").score(["x x x x"])
    assert found == pytest.approx([4 * math.log(1e-300)])


def test_trees_are_in_the_grammars_own_symbols():
    nested = model("S -> 'a' S 'b' E 'c' [0.5] | [0.5]\nE -> ")
    assert nested.predict(["a a b c b c"]) == [Tree.parse("(S a (S a (S) b (E) c) b (E) c)")]
    assert nested.score(["a a b c b c", ""], "real") == pytest.approx([0.125, 0.5])


def test_tied_trees_are_listed_once_each():
    (found,) = model(CATALAN).kbest(["x x x x"], 10)
    assert len({tree for tree, _ in found}) == len(found) == 5


def test_samples_follow_the_posterior():
    english = sc.load("english")
    drawn = Counter(english.sample([TELESCOPE], 400)[0])
    (best, _), (other, _) = english.kbest([TELESCOPE], 5)[0]
    assert set(drawn) == {best, other}
    assert drawn[best] / 400 == pytest.approx(0.25 / (0.25 + 0.15), abs=0.08)


def test_minimum_risk_prefers_the_bracket_that_most_trees_share():
    split = model(
        """S -> A 'z' [0.4] | X B [0.3] | 'x' B [0.3]
        A -> 'x' 'y'
        B -> 'y' 'z'
        X -> 'x'"""
    )
    assert split.predict(["x y z"]) == [Tree.parse("(S (A x y) z)")]
    assert split.predict(["x y z"], "mbr") == [Tree.parse("(S (X x) (B y z))")]


def test_every_line_is_answered(cli):
    text = "the cat slept\n\nthe zebra slept\nslept the\nthe old old old cat slept\n"
    printed = cli("score", "english", "--max-length", 5, stdin=text)
    first, *rest = printed.out.splitlines()
    assert float(first) == pytest.approx(math.log(0.95 * 0.5 * 0.6 * 0.85 * 0.1 * 0.15 * 0.1))
    assert rest == ["", "-inf", "-inf", "-inf"]
    assert "<stdin>:3: the grammar has no word 'zebra'" in printed.err
    assert "<stdin>:4: the grammar gives this sentence no parse" in printed.err
    assert "<stdin>:5: the sentence has 6 words, over the limit of 5" in printed.err
    for how in ("viterbi", "mbr"):
        parsed = cli("predict", "english", "--max-length", 5, "--decode", how, stdin=text)
        assert parsed.out.endswith("(VP (V slept)))\n\n\n\n\n")
        assert parsed.err == printed.err


def test_awkward_tokens(cli, write):
    path = write("g.pcfg", "S -> '(' 'f(x)' '1/2' '|||' '<s>' '<unk>' 'a\u00a0b' ')'")
    printed = cli("predict", path, stdin="( f(x) 1/2 ||| <s> <unk> a\u00a0b )\n")
    assert printed.out == "(S -LRB- f-LRB-x-RRB- 1/2 ||| <s> <unk> a\u00a0b -RRB-)\n"
    assert "parentheses" in printed.err
    assert cli("predict", path, write("again.mrg", printed.out)).out == printed.out
    assert sc.load(path).predict(["( f(x) 1/2 ||| <s> <unk> a\u00a0b )"])[0].leaves()[1] == "f(x)"


@pytest.mark.parametrize(
    ("line", "part"),
    [
        ("I saw ( the man with the telescope )", "(NP (NP (Det the) (Nom (N man))) (PP"),
        ("I (VP saw the man) with the telescope", "(VP (VP (V saw)"),
        ("we saw her (V duck)", "(VP (V duck))"),
        ("we saw (NP (Pronoun her)) duck", "(NP (Pronoun her))"),
    ],
)
def test_known_brackets_are_obeyed(cli, line, part):
    (_, tree) = cli("predict", "english", "--constrained", "--best", 5, stdin=line).out.split("\t")
    assert part in tree


def test_a_bracket_must_be_a_constituent_not_a_part_of_a_rule():
    flat = model("S -> 'a' 'b' 'c' [0.9] | X 'c' [0.1]\nX -> 'a' 'b'", constrained=True)
    assert flat.score(["( a b ) c", "a b c"], "real") == pytest.approx([0.1, 1])
    with pytest.warns(sc.SemichartWarning, match="constraints leave no derivation"):
        assert flat.predict(["a ( b c )"]) == [None]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("( the cat slept", "never closed"),
        ("the cat ) slept", "closes nothing"),
        ("(the cat) slept", "'the' is a word, not a label"),
        ("the (cat) slept", "holds no word"),
    ],
)
def test_bad_brackets(cli, line, message):
    printed = cli("predict", "english", "--constrained", stdin=f"I slept\n{line}\n", status=1)
    assert printed.err.startswith("<stdin>:2: ")
    assert message in printed.err


def test_generation_follows_the_finite_trees():
    lengths = Counter(len(words) for words, _ in model(CATALAN).generate(3000, seed=1))
    shares = np.array([lengths[1], lengths[2]]) / 3000
    assert shares == pytest.approx(np.array([0.3, 0.7 * 0.09]) * 7 / 3, abs=0.025)


def test_generation_from_the_command_line(cli):
    words, trees = (
        cli("sample", "english", "--generate", 20, "--generated", each).out.splitlines()
        for each in ("words", "trees")
    )
    assert [" ".join(Tree.parse(tree).leaves()) for tree in trees] == words
    assert len(set(words)) > 10


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("S -> S 'x'", "derives no sentence"),
        ("S -> S S [1] | 'x' [1]", "no finite sum"),
        ("S -> 'x' 'x' 'x'", "over 2 words"),
    ],
)
def test_generation_gives_up_clearly(text, message):
    with pytest.raises(sc.UnsupportedError, match=message):
        model(text, max_length=2).generate(1)


def test_show_lists_each_parents_best_rules(cli):
    lines = cli("show", "english", "--top", 1).out.splitlines()
    assert lines[1].startswith("49 rules, 13 nonterminals")
    assert lines[2].split() == ["0.95", "S", "->", "NP", "VP"]
    assert len(lines) == 2 + 13
