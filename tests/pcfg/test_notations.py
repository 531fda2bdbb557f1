import gzip

import nltk
import pytest

import semichart as sc
from semichart_pcfg import Grammar, Rule, Terminal, from_nltk, read_grammar, to_nltk, write_grammar
from tests.pcfg.helpers import grammar

T = Terminal


def rules(found):
    return [rule[:3] for rule in found.rules]


def test_nltk_notation():
    found = grammar(
        """
        # A comment first.
        %start S
        NP -> PRP$ N [1e-05] | -LRB- , '' [0.33]   # and one after a rule
        # NP -> 'switched off'
        S->NP 'don\\'t' "1\\/2" \\
            N # CD
        # -> '#'
        '' -> "''"
        N -> [0.25] | 'a'
           | 'b|c'
        A -->b
        """
    )
    assert found.start == "S"
    assert rules(found) == [
        ("NP", ("PRP$", "N"), 1e-05),
        ("NP", ("-LRB-", ",", "''"), 0.33),
        ("S", ("NP", T("don't"), T("1\\/2"), "N", "#", "CD"), 1),
        ("#", (T("#"),), 1),
        ("''", (T("''"),), 1),
        ("N", (), 0.25),
        ("N", (T("a"),), 0.375),
        ("N", (T("b|c"),), 0.375),
        ("A", ("b",), 1),
    ]


def test_nltk_weights_stay_as_written():
    found = grammar("S -> 'a' [0.33] | 'b' [0.33] | 'c' [0.33]")
    assert [rule.weight for rule in found.rules] == [0.33] * 3


@pytest.mark.parametrize("name", ["g.lt", "g.cfg", "<stdin>"])
def test_johnson_notation(name):
    found = grammar("3 0.5 10 S --> A #\n# A comment.\n\nS -->b\n1 1 A --> % (\n1 A -->\n", name)
    assert list(found.rules) == [
        Rule("S", ("A", T("#")), 0.75, 0.5, 10, line=1),
        Rule("S", (T("b"),), 0.25, line=4),
        Rule("A", (T("%"), T("(")), 0.5, 1, line=5),
        Rule("A", (), 0.5, line=6),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("S -> 'a'\nS 'b'", r"g:2: this is not a rule"),
        ("S -> 'a", r"g:1: the ' has no partner"),
        ("S -> 'a' [0,5]", r"g:1: \[0,5\] is not a weight"),
        ("S -> 'a' [nan]", "is not a weight"),
        ("\nS -> 'a' [-1]", "g:2: the weight -1.0 .* is out of range"),
        ("S -> 'a' [0.5] 'b' [0.5]", "follows a weight"),
        ("S -> A -> 'a'", "two arrows"),
        ("S -> 'a' [1] | 'b'", "leave no weight"),
        ("%start X\nS -> 'a'", "start symbol X has no rule"),
        ("# nothing", "has no rules"),
        ("1 S --> a\none S --> b", "g:2: only numbers"),
        ("1 S --> a\n1 2 3 4 S --> b", "g:2: this is not a rule"),
    ],
)
def test_faults_are_located(text, message):
    with pytest.raises(sc.InputError, match=message):
        grammar(text, "g")


@pytest.mark.parametrize("text", ["S --> a\nS --> b\nS --> c", "S -> 'a' | 'b' | 'c'"])
def test_the_rule_count_is_limited(text, monkeypatch):
    for module in ("notations", "nltk_notation"):
        monkeypatch.setattr(f"semichart_pcfg.grammars.{module}.MAX_RULES", 2)
    with pytest.raises(sc.InputError, match="over 2 rules"):
        grammar(text)


@pytest.mark.parametrize(
    "content",
    [
        "S -> 'é'\r\n".encode("utf-16"),
        b"# Ljungl\xf6f\n\tS\t->\t'e\xcc\x81'  ",
        gzip.compress("\ufeffS -> 'é'".encode(), mtime=0),
    ],
)
def test_files_as_people_save_them(content, write):
    assert rules(read_grammar(write("g.cfg", content))) == [("S", (T("é"),), 1)]


def test_a_pasted_non_breaking_space_is_pointed_out():
    with pytest.warns(sc.SemichartWarning, match="special space"):
        grammar("S -> A\u00a0A\nA -> 'a'")


def test_johnson_notation_keeps_words_and_nonterminals_apart():
    found = Grammar([Rule("S", (",", T("S"), "Lost")), Rule(",", (T(","),))])
    again = grammar("\n".join(write_grammar(found, "johnson")), "g.lt")
    assert rules(again)[:2] == [("S'", (",'", T("S"), "Lost"), 1), (",'", (T(","),), 1)]
    with pytest.raises(sc.InputError, match="cannot hold the symbol 'a b'"):
        list(write_grammar(grammar("S -> 'a b'"), "johnson"))


def test_nltk_reads_what_we_write_and_converts_both_ways():
    ours = grammar("S -> A \"it's\" [0.99999] | [1e-05]\nA -> 'a'")
    theirs = nltk.PCFG.fromstring("\n".join(write_grammar(ours)))
    assert theirs.productions() == to_nltk(ours).productions()
    assert rules(from_nltk(theirs)) == rules(ours)
    plain = from_nltk(nltk.CFG.fromstring("S -> 'a' | S S"))
    assert rules(plain) == [("S", (T("a"),), 0.5), ("S", ("S", "S"), 0.5)]
    with pytest.raises(sc.InputError, match="normalised"):
        to_nltk(grammar("S -> 'a' [0.5]"))


def test_trees_convert_both_ways():
    text = "(S (NP (D the) dog) (VP barked) (E ))"
    assert to_nltk(sc.Tree.parse(text)) == nltk.Tree.fromstring(text)
    assert from_nltk(nltk.Tree.fromstring(text)) == sc.Tree.parse(text)
