"""Treebanks read as they are distributed."""

import pytest

import semichart as sc
from semichart_pcfg import clean, read_treebank

FIRST = "(S (NP (N gulls)) (VP (V waited) (NUM 0)))"
SECOND = "(S (C and) (V sang))"
FILES = {
    "historical": "( (S-MAT (NP-SBJ (N gulls)) (VP (V waited) (NUM 0))) (ID LOG,1.1))\n\n"
    "( (CODE <P_2>) (ID LOG,2.2))\n\n"
    "( (S (C and) (NP-SBJ *con*) (CP (C 0) (NP *T*-1)) (CODE {COM:x}) (V sang))\n (ID LOG,2.3))\n",
    "with lemmas": "( (S (NP (N gulls-gull)) (VP (V waited-wait) (NUM 0-0))) (ID A,1))\n"
    "( (S (C and-and) (NP-SBJ *pro*) (V sang-sing)) (ID A,2))\n",
    "lemmas after spaces": "(S (NP (N gulls gull)) (VP (V waited wait) (NUM 0 0)))\n"
    "(S (C and and) (V sang sing))\n",
    "features on words": "(S (NP (N gulls|n=pl)) (VP (V waited|t=past) (NUM 0|k=c)))\n"
    "(S (C and|k=c) (V sang|t=past))\n",
    "SPMRL": f"{FIRST}\n{SECOND}\n".replace("(N ", "(N-NK##lem=gull|n=pl## "),
    "deep": "( (S (NP (N (ORTHO gulls) (META (LEMMA gull)))) (VP (V waited) (NUM 0))) (ID 1))\n"
    f"( {SECOND} (ID 2))\n",
    "SGML": f'<DOC>\n<DATE>1998 (May)</DATE>\n<S ID="1">\n( {FIRST}\n)\n</S>\n<S>{SECOND}</S>\n',
    "comments": f"# sent_id = 1 (a\n{FIRST}\n/*\nnote (\n*/\n;; more\n%% more\n{SECOND}\n",
    "ids": f"wsj_1\t{FIRST}\nwsj_2\t{SECOND}\n",
    "numbers": f"1\t{FIRST}\n2\t{SECOND}\n",
    "positions": "(S (VP (V 1=waited) (NUM 2=0)) (NP (N 0=gulls)))\n(S (C 0=and) (V 1=sang))\n",
    "JSON Lines": f'{{"text": "a b", "tree": "{FIRST}"}}\n{{"text": "c d", "tree": "{SECOND}"}}\n',
}


def source(text):
    return sc.Source.of_text(text, "file")


def cleaned(text):
    return [str(clean(each.tree).children[0]) for each, _ in read_treebank([source(text)])]


@pytest.mark.parametrize("name", FILES)
def test_every_treebank_gives_the_same_trees(name):
    assert cleaned(FILES[name]) == [FIRST, SECOND]
    words = [each for each, _ in sc.TokenFormat().read([source(FILES[name])]) if each]
    assert name == "JSON Lines" or words == [["gulls", "waited", "0"], ["and", "sang"]]
    figures = sc.evaluate("brackets", source(FILES[name]), source(f"{FIRST}\n{SECOND}\n"))
    assert (figures["f1"], figures["tagging accuracy"], figures["sentences"]) == (100, 100, 2)


@pytest.mark.parametrize(
    "tree",
    [
        "(S (NP (N Hà Nội)) (VP (V xinh đẹp)))",
        "(S (JJ well-known) (NN co-op))",
        "(S (NP-SBJ (SYM *)) (ID me) (CD 0))",
    ],
)
def test_a_tree_that_only_looks_annotated_stays_whole(tree):
    assert [str(each) for each, _ in sc.read_trees(source(tree))] == [tree]


def test_words_in_brackets_of_their_own_are_read_with_a_warning():
    with pytest.warns(sc.SemichartWarning, match=r"no words outside brackets, so \(and\)"):
        assert cleaned("(S (C (and)) (V (sang)))") == [SECOND]


@pytest.mark.parametrize(
    "text",
    [
        "(S (VP (VB 0=wake) (PRT 2=up)) (NP (PRP 1=her)))\n",
        "(S (VP (VB 0) (PRT 2)) (NP (PRP 1)))\twake her up\n",
        "#BOS 1\nwake\tVB\t--\tHD\t500\n#500\tS\t--\t--\t0\n#EOS 1\n",
    ],
)
def test_discontinuous_trees_are_named(text):
    with pytest.raises(sc.InputError, match="discontinuous tree"):
        sc.train("pcfg", source(text))


@pytest.mark.parametrize("failure", ["", "(())", "()", "(ROOT )", "null", "Parse failed"])
@pytest.mark.parametrize("order", [1, -1])
def test_failed_parses_count_against_recall(failure, order):
    gold, parses = ("\n".join(each[::order]) + "\n" for each in ([FIRST] * 2, [FIRST, failure]))
    figures = sc.evaluate("brackets", source(gold), source(parses))
    assert [figures[name] for name in ("failed parses", "recall", "precision")] == [1, 50, 100]


def test_one_bad_sentence_is_reported_and_left_out():
    gold, parses = (f"{FIRST}\n(S (CD {half}) (V is))\n" for half in ("1\\/2", "1/2"))
    with pytest.warns(sc.SemichartWarning, match=r"file:2: .* gold tree has `1\\/2`, so"):
        figures = sc.evaluate("brackets", source(gold), source(parses))
    assert [figures[name] for name in ("f1", "sentences", "error sentences")] == [100, 1, 1]
    with pytest.raises(sc.InputError, match="same sentences in the same order"):
        sc.evaluate(
            "brackets", source(f"{FIRST}\n{SECOND}\n" * 9), source(f"{SECOND}\n{FIRST}\n" * 9)
        )
