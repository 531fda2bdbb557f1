import pytest

import semichart as sc


def conllu(*sentences):
    """Turn sentences of word/head/relation into CoNLL-U, with `!` as punctuation."""
    text = ""
    for sentence in sentences:
        for number, token in enumerate(sentence.split(), 1):
            word, head, relation = token.split("/")
            tag = "PUNCT" if word == "!" else "X"
            text += f"{number}\t{word}\t_\t{tag}\t_\t_\t{head}\t{relation}\t_\t_\n"
        text += "\n"
    return sc.Source.of_text(text, f"{len(sentences)}.conllu")


GOLD = conllu("a/2/nmod:poss b/3/obj c/0/root !/3/punct", "d/0/root e/1/obj f/_/_")
PREDICTED = conllu("a/2/nmod b/3/nsubj c/0/root !/2/punct", "d/2/obj e/1/obj f/_/_")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, {"uas": 400 / 6, "root": 50, "exact": 0, "words": 6, "sentences": 2}),
        ({"labelled": True}, {"las": 50}),
        ({"punctuation": False}, {"uas": 80, "exact": 50, "words": 5}),
        ({"max_length": 3}, {"uas": 50, "sentences": 1}),
    ],
)
def test_figures(options, expected):
    figures = sc.evaluate("attachment", GOLD, PREDICTED, **options)
    assert {name: figures[name] for name in expected} == pytest.approx(expected)
    assert ("las" in figures) == ("labelled" in options)


def test_an_unparsed_sentence_is_wrong():
    assert sc.evaluate("attachment", conllu("a/0/_"), conllu("a/_/_"))["uas"] == 0


@pytest.mark.parametrize(
    ("gold", "predicted", "message"),
    [
        (GOLD, conllu("a/0/_"), "1.conllu: this has 1 sentences, but 2.conllu has 2"),
        (conllu("a/0/_"), conllu("b/0/_"), "1.conllu:1: the words differ"),
        (conllu("a/_/_"), conllu("a/0/_"), "no word with a gold head"),
    ],
)
def test_files_that_do_not_match_are_refused(gold, predicted, message):
    with pytest.raises(sc.InputError, match=message):
        sc.evaluate("attachment", gold, predicted)
