import pytest

from semichart import InputError, SemichartWarning, Source
from semichart_adaptor.grammars.grammar import Grammar
from semichart_adaptor.grammars.terminals import applied
from semichart_adaptor.grammars.vowels import guess_vowels


@pytest.fixture
def read(tmp_path):
    def run(text, name="g.ag", data=(["bad", "cab"],), vowels=None, classes=()):
        (tmp_path / name).write_text(text, encoding="utf-8")
        written = applied(Source(tmp_path / name), data, None, vowels, classes)[0]
        Grammar.numbered(written.productions, written.adapted)
        return written

    return run


def rules(written, parent):
    bodies = (each.children for each in written.productions if each.parent == parent)
    return {" ".join(x if isinstance(x, str) else f"'{x[0]}'" for x in body) for body in bodies}


def test_repeats_options_and_classes(read):
    written = read("# A comment.\nS -> ('x' (V)) C+ V? | V*  # Another.\n2 V --> <vowel>\nC → '#'")
    assert rules(written, "S") == {
        *(f"{before}C+{after}" for before in ("", "'x' ", "'x' V ") for after in ("", " V")),
        "V+",
    }
    assert rules(written, "C+") == {"C", "C C+"}
    assert (rules(written, "V"), rules(written, "C")) == ({"'a'"}, {"'#'"})
    assert {each.prior for each in written.productions if each.parent == "V"} == {2}


def test_a_symbol_that_can_be_empty_is_optional_where_it_is_used(read):
    written = read("S --> A 'x' B+ | A S\nA --> 'a'*\nB --> A A")
    assert rules(written, "S") == {"A 'x' B+", "A 'x'", "'x' B+", "'x'", "A S"}
    assert (rules(written, "B"), rules(written, "B+")) == ({"A A", "A"}, {"B", "B B+"})


def test_variables_labels_and_options(read):
    text = "%labelled\n%class k 1..2\n%adapt W{k}\nS --> <label:{label}> W{k}\nW{k} --> <vowel>"
    written = read(text, data=[["x|y", "ab"], ["y", "c"]], vowels="bc", classes=["k=7,8"])
    assert list(written.adapted) == ["W7", "W8"]
    assert rules(written, "<label:y>") == {"'x|y '", "'y '"}
    assert rules(written, "W7") == {"'b'", "'c'"}


def test_a_rule_that_needs_an_empty_class_is_dropped(read):
    assert rules(read("%class q z\nS --> Q | 'a'\nQ --> <q>+"), "S") == {"'a'"}


def test_extending_replaces_a_parents_rules_and_keeps_the_start(read):
    written = read("%extends colloc\nWord --> <vowel>")
    assert written.productions[0].parent == "Sentence"
    assert (rules(written, "Word"), list(written.adapted)) == ({"'a'"}, ["Colloc", "Word"])


def test_py_cfg_settings(read):
    text = "1 1 S --> A B C\n0 0.2 7 A -->a\nA --> #\n3 0 B --> b\nC --> c"
    written = read(text, "g.lt")
    assert written.adapted == {"A": (0.2, 7), "B": (0, None), "C": (None, None)}
    assert [each.prior for each in written.productions] == [1, 1, 1, 3, 1]
    with pytest.warns(SemichartWarning, match="no effect"):
        read(text, "g.lt", vowels="a")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.ag", "", "no rules"),
        ("g.ag", "S --> 'a'\nS 'a'", "g.ag:2: this is not a rule"),
        ("g.ag", "x S --> 'a'", "x is not a number"),
        ("g.ag", "nan S --> 'a'", "must lie between"),
        ("g.ag", "S --> Wrod", "g.ag:1: Wrod has no rule"),
        ("g.ag", "%adapt Wrod\nS --> 'a'", "g.ag:1: Wrod has no rule"),
        ("g.ag", "%adpat S", "not a directive"),
        ("g.ag", "S --> ('a'", "never closed"),
        ("g.ag", "S --> 'a')", "never opened"),
        ("g.ag", "S --> 'a' |", "empty"),
        ("g.ag", "S --> ('a')+", "out of place"),
        ("g.ag", "S --> <vowl>", "no class <vowl>"),
        ("g.ag", "S --> X{k}", "has no values"),
        ("g.ag", "S --> S 'a'", "start symbol"),
        ("g.ag", "S --> " + "'a'? " * 13, "over 4096 rules"),
        ("g.ag", "%extends g.ag", "circle"),
        ("g.lt", "S --> a\nS --> a S", "g.lt:2: S is adapted and can derive itself"),
        ("g.lt", "1 1 S --> T\n1 1 T --> S\n1 1 T --> a", "unary rules alone"),
        ("g.lt", "S --> a\nS -->", "empty rule"),
        ("g.lt", "1 2 S --> a", "between 0 and 1"),
    ],
)
def test_mistakes_are_named(read, name, text, message):
    with pytest.raises(InputError, match=message):
        read(text, name)


def test_vowels_are_guessed_in_an_unknown_alphabet():
    words = ["გამარჯობა", "მადლობა", "დედამიწა", "მამალი", "ბიბილო", "გოგონა", "ლომი", "დილა"]
    assert guess_vowels(words) == set("აოიე")
    assert guess_vowels(["syn", "dým", "vlk", "ráno"]) == set("yýáo")
