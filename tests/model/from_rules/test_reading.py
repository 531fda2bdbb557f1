"""Data for a rules file: tokens, characters, parallel text and JSON Lines."""

import math

import numpy as np
import pytest

import semichart as sc
from tests.model.from_rules.support import MODEL_1, PAIRS, UNIGRAM, train, written

LATTICE = """
input n
input source[arcs]
input target[arcs]
input label[arcs]: Word
given log score[arcs]
param unigram[-> Word]
item at[0 <= v < n]
at[0] += 1
arc: at[target[e]] += at[source[e]] * score[e] * unigram[label[e]] if source[e] < target[e]
goal += at[n-1]
print arc "{label[e]} "
"""
ARCS = {"n": 3, "source": [0, 0, 1], "target": [1, 2, 2], "label": ["a", "b", "c"]}
TOPICS = """
input doc: Doc
input word: Word
param mix[Doc -> Topic]
param topic[Topic -> Word]
goal += mix[doc, z] * topic[z, word]
size Topic = 2
"""


def test_parallel_text_in_every_form():
    sides = [line.split(" ||| ") for line in PAIRS]
    forms = [
        [written("joined", PAIRS)],
        [written("tabs", map("\t".join, sides))],
        [written("e", [e for e, _ in sides]), written("f", [f for _, f in sides])],
        [written("rows.jsonl", [{"f": f.split(), "e": e} for e, f in sides])],
        [written("rows.csv", ["f,e", *(f"{f},{e}" for e, f in sides)])],
        [list(map(tuple, sides))],
    ]
    scores = [sc.train(sc.Program(MODEL_1), *form, iterations=2).score(PAIRS) for form in forms]
    assert all(each == scores[0] for each in scores)


def test_characters_by_option_or_directive_and_a_hint_without_either():
    by_option = train(UNIGRAM, ["aab", "ba"], characters=True)
    by_directive = train(UNIGRAM + "read word as characters", ["aab", "ba"])
    assert by_option.score(["ab"]) == by_directive.score([{"word": "ab"}])
    assert by_option.score(["ab"]) == pytest.approx([math.log(0.6 * 0.4)], abs=1e-3)
    with pytest.warns(sc.SemichartWarning, match="add --characters"):
        train(UNIGRAM, ["aab", "ba"])


@pytest.mark.parametrize("data", [["2 0 0", "0"], [{"word": [2, 0, 0]}, {"word": [0]}]])
def test_numerals_are_their_own_ids(data):
    model = train(UNIGRAM, written("data", data), size="Word=4", unseen=0)
    assert model.weights["emit"] == pytest.approx([0.75, 0, 0.25, 0])
    assert model.score([np.array([0, 2])]) == pytest.approx([math.log(0.75 * 0.25)])


def test_json_lines_hold_anything_else(cli):
    rows = [ARCS | {"score": [0, -9, 0]}, ARCS | {"score": [None, 0, 0]}]
    cli("train", written("my.rules", [LATTICE]), written("data", rows), "-o", "model")
    assert cli("predict", "model", "data").out == "a c\nb\n"


def test_single_symbols_share_a_line():
    model = train(TOPICS, ["d1 cat", "d1 cat", "d2 car"], iterations=30)
    first, second = model.predict([("d1", "cat"), {"doc": "d2", "word": "car"}])
    assert {first, second} == {"goal:z=0", "goal:z=1"}


def test_an_input_of_two_axes_can_have_gaps():
    rules = """
    input piece[n, longest]: Piece
    param unigram[-> Piece]
    item upto[0 <= k <= n]
    upto[0] += 1
    upto[k] += upto[j] * unigram[piece[j, k-j-1]]
    goal += upto[n]
    """
    model = train(rules, [{"piece": [["a", "ab"], ["b", None]]}])
    assert model.score([{"piece": [["b", None], ["a", None]]}], "count") == [1]


def test_inputs_that_are_only_compared_need_no_domain():
    rules = """
    input x[n]
    input y[m]
    item common[0 <= i <= n, 0 <= j <= m]
    common[0, 0] += 1
    common[i+1, j] += common[i, j]
    common[i, j+1] += common[i, j]
    same: common[i+1, j+1] += 2 * common[i, j] if x[i] == y[j]
    goal += common[n, m]
    print same "{x[i]}"
    """
    assert train(rules, ["a ||| b"], characters=True).predict(["kitten ||| sitting"]) == ["ittn"]
    with pytest.raises(sc.InputError, match="declare it with a domain"):
        train(rules.replace("==", "<="), ["a ||| b"])


def test_one_line_of_json_is_one_example():
    rules = "given log score[n, Class]\nparam prior[-> Class]\ngoal += prior[c] * score[t, c]"
    model = train(rules, written("data", [{"score": [[0, None], [0, None]]}]))
    assert model.score(written("rows.csv", ["a,b", "0,0", "0,0"])) == pytest.approx([math.log(2)])


def test_a_count_weighs_an_example_and_other_fields_are_named_once():
    rows = [{"id": 1, "word": "a a", "count": 1.5}, {"id": 2, "word": "b"}]
    with pytest.warns(sc.SemichartWarning, match="data:1: .*`id`") as caught:
        model = train(UNIGRAM, written("data", rows), unseen=0)
    assert len(caught) == 1
    assert model.weights["emit"] == pytest.approx([0.75, 0.25])


def test_a_given_table_fixes_a_domain():
    rules = "given weight[Class]\nparam prior[-> Class]\ngoal += prior[c] * weight[c]"
    model = train(rules, [{"weight": [1, 0, 0]}, {"weight": [0, 0, 1]}])
    assert model.weights["prior"] == pytest.approx([0.5, 0, 0.5])


def test_pieces_of_tokens_and_unseen_letters():
    text = sc.bundled("tokeniser.rules").read_text()
    phrases = text.replace("text[n]", "text[n]: Word").replace("{text[j:k]} ", "[{text[j:k]}]")
    phrases += "param letters[-> Word]"
    model = train(phrases, ["in new york", "new york is big", "new york"])
    assert model.predict(["big new york zoo"]) == ["[big][new york][zoo]"]
    assert train(text, ["ab ab", "ab"]).predict(["ab 字ab"]) == ["ab ▁ 字 ab"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (ARCS, "lacks `score`"),
        ({"scor": 1}, "no input or item `scor`"),
        (ARCS | {"score": [0, 0, 0], "count": 0}, "above zero"),
        (ARCS | {"score": [0, 0]}, "score"),
        (ARCS | {"score": [0, 0, "x"]}, "takes numbers"),
        (ARCS | {"score": [0, 0, 0], "source": [0, 0.5, 1]}, "whole numbers"),
        (ARCS | {"score": [0, 0, 0], "label": [["a"], "b", "c"]}, "no symbol"),
        (ARCS | {"score": [0, 0, 0], "n": [3]}, "one value"),
        (ARCS | {"score": [0, 0, 0], "at": ["a", "b", "c"]}, "mask of zeros and ones"),
    ],
)
def test_a_faulty_example_is_located(line, message):
    with pytest.raises(sc.InputError, match=f"^data.jsonl:2: .*{message}"):
        train(LATTICE, written("data.jsonl", [ARCS | {"score": [0, 0, 0]}, line]))


def test_text_is_refused_where_it_cannot_hold_an_example():
    with pytest.raises(sc.InputError, match=r'data:1: .*in JSON, as \{"n": '):
        train(LATTICE, written("data", ["a b c"]))
    with pytest.raises(sc.InputError, match=r"data:2: found 1 parts; give doc \|\|\| word"):
        train(TOPICS, written("data", ["d1 cat", "d1"]))
