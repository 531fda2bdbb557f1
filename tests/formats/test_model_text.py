"""Grammars, ARPA files and phrase tables as people and other tools write them."""

import math

import nltk
import pytest

import semichart as sc
from semichart_pcfg import Grammar, Rule, Terminal, from_nltk, read_grammar, write_grammar

ARPA = """\\data\\
ngram 1=4
ngram 2=2

\\1-grams:
-1.0\t<unk>
-99\t<s>\t-0.3
-0.5\t</s>
-0.5\ttea\t-0.3

\\2-grams:
0\t<s> tea
-0.5\ttea </s>

\\end\\
"""


@pytest.fixture
def load(tmp_path):
    def load(text, name="model"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return sc.load(tmp_path / name)

    return load


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0\t<s> tea", "1.2e-07\t<s> tea", ":12: log probabilities just above 0"),
        ("tea </s>", "tea </s>\t-0.2", ":13: back-off weights of the longest n-grams"),
    ],
)
def test_harmless_oddities_of_arpa_files(load, old, new, message):
    with pytest.warns(sc.SemichartWarning, match=message):
        model = load(ARPA.replace(old, new))
    assert model.score(["tea"]) == pytest.approx([-0.5 * math.log(10)])


def test_irstlms_own_format_is_refused(load):
    with pytest.raises(sc.InputError, match=r":1: this is IRSTLM's iARPA.*compile-lm"):
        load(f"iARPA\n\n{ARPA}")


def test_outer_sentence_markers_are_dropped():
    plain, marked = ["a b", "b"], ["<s> a b </s>", "<s> b </s>"]
    first, second = (sc.train("ngram", each, smoothing="witten-bell") for each in (plain, marked))
    assert first.score(plain) == second.score(marked) == first.score(map(str.split, marked))
    assert first.size(marked[0]) == 3


@pytest.mark.parametrize(
    ("scores", "message", "kept"),
    [
        ("0.9 0.8", r"two scores are read as P\(f\|e\) and P\(e\|f\)", "0.9 1 0.8 1"),
        ("0.9 0.8 0.7 0.6 2.718 1", "only the first four of the 6", "0.9 0.8 0.7 0.6"),
    ],
)
def test_phrase_tables_with_other_scores(load, scores, message, kept):
    with pytest.warns(sc.SemichartWarning, match=message):
        model = load(f"tea ||| thé ||| {scores}\n", "phrase-table")
    assert list(model.export("phrases")) == [f"tea ||| thé ||| {kept}"]


def test_the_likelier_of_two_spellings_of_a_phrase_is_kept(load):
    with pytest.warns(sc.SemichartWarning, match=":1: 1 pairs repeat others in composed form"):
        model = load("tea ||| th\xe9 ||| 0.1 1 1 1\ntea ||| the\u0301 ||| 0.9 1 1 1\n")
    assert list(model.export("phrases")) == ["tea ||| th\xe9 ||| 0.9 1 1 1"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "S -> N V 1.0\nN -> 'gulls'\nV -> 'sing'",
            "`1.0` is a nonterminal with no rules; write a",
        ),
        ("S -> N V\nN -> ‘gulls’\nV -> ‘sing’", "‘gulls’ has curly quotes"),
        ("S -> 'gulls sing'", "'gulls sing' holds a space"),
        ("N -> 'gulls'\nS -> N V\nV -> 'sing'", "start symbol is N, from which S is unreachable"),
    ],
)
def test_a_slip_in_a_grammar_is_named(load, text, cause):
    with pytest.warns(sc.SemichartWarning, match=cause):
        assert load(text).predict(["gulls sing"]) == [None]


def rules(grammar):
    return [rule[:3] for rule in grammar.rules]


def test_the_header_that_nltk_prints_gives_the_start():
    printed = str(nltk.PCFG.fromstring("%start S\nN -> 'a' [1]\nS -> N N [1]"))
    assert read_grammar(sc.Source.of_text(printed)).start == "S"


@pytest.mark.parametrize(
    "text", [r"S -> ':-\' | 'b'", "S -> A'b'\nA -> 'a'", r"S -> '\\' '\' A'b'A" + "\nA -> '1\\/2'"]
)
def test_quotes_are_read_as_nltk_reads_them(text):
    theirs = from_nltk(nltk.CFG.fromstring(text))
    assert rules(read_grammar(sc.Source.of_text(text))) == rules(theirs)


def test_primes_and_escaped_quotes_are_still_read():
    found = read_grammar(sc.Source.of_text("NP -> N' N' 'don\\'t'\nN' -> 'a'"))
    assert found.rules[0].children == ("N'", "N'", Terminal("don't"))


def test_nltk_reads_any_grammar_that_we_export_and_we_get_its_symbols_back():
    symbols = ["PRP$", "PRP_DOLLAR", ",", "''", "-LRB-", "#", "N'", "@NP|DT[x y]", "a->b", "é"]
    words = list(map(Terminal, ["it's", '"', "'\"", "\\", "a\\\\b", "#", "|", "''"]))
    ours = Grammar(
        [*(Rule(each, tuple(words)) for each in symbols), Rule("%S", tuple(symbols))], "%S"
    )
    text = "\n".join(write_grammar(ours))
    assert [len(each.rhs()) for each in nltk.PCFG.fromstring(text).productions()] == [8] * 10 + [10]
    again = read_grammar(sc.Source.of_text(text))
    assert (rules(again), again.start) == (rules(ours), "%S")


def test_nltk_reads_a_grammar_from_a_treebank():
    model = sc.train("pcfg", ["(S (NP (PRP$ my) (NN dog)) (, ,) (VP (VBZ barks)) (. .))"] * 2)
    theirs = nltk.PCFG.fromstring("\n".join(model.export("grammar")))
    assert list(nltk.ViterbiParser(theirs).parse(["my", "dog", ",", "barks", "."]))
