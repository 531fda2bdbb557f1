import math

import numpy as np
import pytest

import semichart as sc
from semichart import Tree
from semichart.testing import checks_for
from semichart_pcfg import PCFG, Utterance, WordClasses, clean, read_grammar
from tests.pcfg.helpers import grammar, model

TREEBANK = "bundled:tiny-treebank.mrg"
PLAIN = {
    "binarise": "right",
    "horizontal": -1,
    "vertical": 1,
    "tag_parents": False,
    "marks": ("none",),
    "function_words": 0,
    "smoothing": 0,
    "unknown_words": False,
}
AMBIGUOUS = "S -> A 'c' | 'a' B\nA -> 'a' 'b'\nB -> 'b' 'c'"


@pytest.fixture(scope="module")
def tiny():
    return sc.train("pcfg", TREEBANK)


def weights(found):
    return [rule.weight for rule in found.grammar().rules]


@pytest.mark.parametrize("check", checks_for("pcfg"), ids=str)
def test_conformance(check, compiled):
    check()


def test_cleaning():
    raw = "( (S-1 (NP-SBJ=2 (NP (-LRB- -LRB-) (N a)) (SBAR (-NONE- 0))) (VP (V-X b))) )"
    assert clean(Tree.parse(raw)) == Tree.parse("(TOP (S (NP (-LRB- -LRB-) (N a)) (VP (V-X b))))")
    assert clean(Tree.parse("( (S (-NONE- *)) )")) is None


def test_with_no_splits_it_is_relative_frequency():
    trees = ["(S (A a) (A b) (A a))", "(S (A a))", "(S (A a))"]
    found = sc.train("pcfg", trees, **PLAIN).score(["a a b", "b"], "real")
    assert found == pytest.approx([1 / 3 * 0.8 * 0.8 * 0.2, 2 / 3 * 0.2])


@pytest.mark.parametrize("form", ["{}", "( {})", "(ROOT {})", "(TOP {})"])
def test_output_has_the_treebanks_own_root_and_labels(form):
    text = form.format("(S^1 (@ a) (N~P b c) (V> d) (% e))")
    assert str(sc.train("pcfg", [text]).predict(["a b c d e"])[0]) == text


def test_unknown_words_parse_and_keep_their_spelling(tiny):
    (tree,) = tiny.predict(["The zorp chased a (cat) ."])
    assert str(tree).startswith("( (S (NP (DT The) (NN zorp)) (VP (VBD chased) (NP (DT a)")
    assert tree.leaves()[4] == "(cat)"


def test_a_string_with_no_parse_gets_fragments():
    found = sc.train("pcfg", ["( (S (A a) (B b)) )"], unknown_words=False).predict(["b a b"])
    assert found == [Tree.parse("( (B b) (S (A a) (B b)))")]


def test_a_treebank_grammar_is_a_tight_distribution(tiny):
    found = tiny.diagnose()
    assert found.is_tight
    assert not found.unnormalised


def test_kbest_and_minimum_risk_on_split_symbols(tiny):
    sentence = ["Mary saw a dog in the park ."]
    trees = [tree for tree, _ in tiny.kbest(sentence, 6)[0]]
    assert len(set(trees)) == 6
    assert trees[:1] == tiny.predict(sentence) == tiny.predict(sentence, "mbr")


def test_generated_sentences_hold_only_real_words(tiny):
    known = {word for tree, _ in sc.read_trees(sc.Source(TREEBANK)) for word in tree.leaves()}
    assert {word for each, _ in tiny.generate(200) for word in each.words} <= known


def test_word_classes_learn_endings():
    words = [a + b + end for a in "bcdfg" for b in "aeiou" for end in ("mak", "dum")]
    classes = WordClasses.learn([words])
    assert classes.classify("gelmak") == "(unknown:a:mak)"
    assert classes.chain("gelk") == ["(unknown)", "(unknown:a)", "(unknown:a:k)"]
    assert WordClasses(classes.names).classify("1984") == "(unknown)"


def test_a_saved_or_exported_grammar_scores_the_same(tiny, cli, tmp_path, write):
    tiny.save(path := tmp_path / "m")
    sentence = ["Mary saw the dog ."]
    assert sc.load(path).predict(sentence) == tiny.predict(sentence)
    for format, name in (("grammar", "g.pcfg"), ("johnson", "g.lt")):
        exported = write(name, cli("export", path, "--format", format).out)
        assert sc.load(exported).score(sentence) == pytest.approx(tiny.score(sentence))


@pytest.mark.parametrize(
    "notes", [{"written": 0}, {"written": 1}, {"treebank": {"root": 3, "classes": None}}]
)
def test_damaged_notes_are_refused(notes, tmp_path):
    english = sc.load("english")
    english.notes |= notes
    english.save(tmp_path / "m")
    with pytest.raises(sc.InputError):
        sc.load(tmp_path / "m")


def test_a_tree_2000_levels_deep(cli, write):
    path = write("deep.mrg", "(A (B " * 1000 + "(T x)" + "))" * 1000)
    assert math.isfinite(sc.train("pcfg", path).score(path)[0])
    assert cli("eval", "brackets", path, path).out.startswith("f1\t100")


def test_inside_outside_from_plain_text(cli, write, tmp_path):
    start = write("g.cfg", "S -> 'a' S 'b' | | 'c'")
    text = write("text", "a a b b\n\na c b\nd\n")
    saved, parses = tmp_path / "m", tmp_path / "parses"
    printed = cli("train", "pcfg", text, "--init", start, "-o", saved, "--predictions", parses)
    assert "text:4: the grammar has no word 'd'" in printed.err
    assert parses.read_text() == "(S a (S a (S) b) b)\n\n(S a (S c) b)\n\n"
    learnt = grammar(cli("export", saved, "--format", "grammar").out)
    assert [rule.weight for rule in learnt.rules] == pytest.approx([0.6, 0.2, 0.2])


def test_inside_outside_obeys_partial_brackets():
    lines = ["( a b ) c", "( a b ) c", "a (B b c)", "a b c"]
    learnt = sc.train("pcfg", lines, init=model(AMBIGUOUS), constrained=True, iterations=1)
    assert weights(learnt)[:2] == pytest.approx([2.5 / 4, 1.5 / 4])
    assert not learnt.constrained


def test_trees_in_other_labels_give_their_brackets():
    with pytest.warns(sc.SemichartWarning, match="count as unlabelled"):
        learnt = sc.train(
            "pcfg", ["( (X (Y (T a) (-NONE- *) (T b)) (T c)) )"], init=model(AMBIGUOUS)
        )
    assert weights(learnt)[:2] == [1, 0]


def test_shards_and_python_examples_give_the_same_grammar():
    lines = ["( a b ) c", "a b c", "", "a ( b c )", "( a b ) c"]
    options = {"init": model(AMBIGUOUS), "iterations": 2}
    sharded = sc.train("pcfg", lines, constrained=True, shard_size=2, **options)
    left, right = (Utterance("abc", [("", at, at + 2)]) for at in (0, 1))
    listed = sc.train("pcfg", [left, ["a", "b", "c"], right, left], **options)
    assert weights(sharded) == pytest.approx(weights(listed))
    assert weights(listed)[0] == pytest.approx((2 + 2.5 / 4) / 4)


def test_noise_breaks_symmetry_reproducibly():
    def run(**options):
        return weights(sc.train("pcfg", ["a b c"], init=model(AMBIGUOUS), iterations=2, **options))

    assert run()[0] == pytest.approx(0.5)
    assert run(noise=1, seed=1) == run(noise=1, seed=1) != run(noise=1, seed=2)


@pytest.mark.parametrize("estimator", ["em", "viterbi-em", "vb", "gibbs"])
def test_every_estimator_keeps_long_rules_whole(estimator):
    lines = ["we saw her duck", "John said that I slept"]
    learnt = sc.train("pcfg", lines, init="english", estimator=estimator, iterations=2)
    rebuilt = PCFG.from_grammar(learnt.grammar())
    assert np.allclose(rebuilt.score(lines), learnt.score(lines))
    assert len(learnt.grammar().rules) == len(read_grammar("bundled:english.pcfg").rules)


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("(S (A a))\n( (S (A a)\n  (B b) )\n( (S (A a)) )\n", (), "data:2: the tree that begins"),
        ("(S (A a))\n(S (A a)\n))\n", (), "data:2: line 3 has an extra `)`"),
        ("the cat slept\n", (), "data:1: this is not a tree; to train on sentences, add --init"),
        ("zebra\n", ("--init", "english"), "no training example has a derivation"),
        ("I slept\n", ("--init", "english", "--vertical", 3), "--vertical shapes a grammar"),
    ],
)
def test_bad_training_data(cli, write, tmp_path, text, flags, message):
    printed = cli("train", "pcfg", write("data", text), "-o", tmp_path / "m", *flags, status=1)
    assert message in printed.err


def test_idle_flags_are_named():
    with pytest.warns(sc.SemichartWarning, match="--iterations had no effect"):
        sc.train("pcfg", ["(S (A a))"], iterations=3)
