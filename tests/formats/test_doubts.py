"""A figure that cannot be right gets a warning."""

import pytest

import semichart as sc


def source(text):
    return sc.Source.of_text(text, "file")


def conllu(upos, xpos, heads="20"):
    rows = zip(("gulls", "waited"), upos.split(), xpos.split(), heads, strict=True)
    lines = (f"{n}\t{w}\t_\t{u}\t{x}\t_\t{h}\t_\t_\t_\n" for n, (w, u, x, h) in enumerate(rows, 1))
    return source("".join(lines))


GOLD = conllu("NOUN VERB", "NNS VBD")


def test_a_copied_column():
    predicted = conllu("NOUN VERB", "DT NN")
    with pytest.warns(sc.SemichartWarning, match=r"upos is identical .* add --label-column xpos"):
        sc.evaluate("accuracy", GOLD, predicted)
    with pytest.warns(sc.SemichartWarning, match="the heads are identical"):
        sc.evaluate("attachment", GOLD, predicted)
    assert sc.evaluate("accuracy", GOLD, predicted, label_column="xpos")["accuracy"] == 0
    assert sc.evaluate("accuracy", GOLD, conllu("NOUN VERB", "_ _"))["accuracy"] == 100


def test_an_underscore_that_means_outside():
    text = "Mira\tB-PER\nvisits\t_\nOslo\tB-LOC\n\nOslo\tB-LOC\n"
    with pytest.warns(
        sc.SemichartWarning, match="_ is read as an unknown label, and no word has O"
    ):
        sc.train("hmm", source(text), iterations=1)
    with pytest.warns(sc.SemichartWarning, match="1 of 4 tokens were not scored"):
        sc.evaluate("accuracy", source(text), source(text))


def test_most_tokens_unscored():
    with pytest.warns(sc.SemichartWarning, match="2 of 3 tokens were not scored"):
        sc.evaluate("accuracy", source("a/X b/_ c/_\n"), source("a/X b/Y c/Y\n"))


@pytest.mark.parametrize(
    "labels", ["B-X M-X E-X S-Y O", "X X X Y O", "X-B X-I X-I Y-B O", "B_X I_X I_X B_Y O"]
)
def test_chunk_schemes(labels):
    def columns(text):
        return source("".join(f"w\t{label}\n" for label in text.split()))

    figures = sc.evaluate("chunks", columns(labels), columns("B-X I-X I-X B-Y B-Y"))
    assert (figures["recall"], figures["gold chunks"], figures["predicted chunks"]) == (100, 2, 3)


def test_links_from_one():
    ones, zeros = source("1-1 2-2 3-3\n1-2 2-1\n"), source("0-0 1-1 2-2\n0-1 1-0\n")
    with pytest.warns(sc.SemichartWarning, match="count from 1; with --gold-from 1 the AER is 0.0"):
        assert sc.evaluate("aer", ones, zeros)["aer"] == 60
    with pytest.warns(sc.SemichartWarning, match="with --predicted-from 1"):
        sc.evaluate("aer", zeros, ones)
    assert sc.evaluate("aer", ones, zeros, gold_from=0)["aer"] == 60
    with pytest.raises(sc.InputError, match="file:1: a link has position 0"):
        sc.evaluate("aer", zeros, zeros, gold_from=1)


def test_links_with_their_sides_swapped():
    gold, predicted = source("0-1 1-2 2-3\n" * 4), source("1-0 2-1 3-2\n" * 4)
    with pytest.warns(sc.SemichartWarning, match="with --swap the AER is 0.0"):
        sc.evaluate("aer", gold, predicted)
    assert sc.evaluate("aer", gold, predicted, swap=True)["aer"] == 0


@pytest.mark.parametrize(
    ("name", "data", "options"),
    [
        ("hmm", "tagged.txt", {}),
        ("crf", "tagged.txt", {"iterations": 1}),
        ("ngram", "tagged.txt", {"smoothing": "witten-bell"}),
        ("pcfg", "tiny-treebank.mrg", {}),
        ("plsa", "tagged.txt", {"iterations": 1}),
    ],
)
def test_input_that_does_not_suit_the_model(name, data, options):
    model = sc.train(name, f"bundled:{data}", **options)
    model.records(f"bundled:{data}")
    with pytest.warns(sc.SemichartWarning, match=r":1: the text looks untokenised.*'cat,'"):
        model.records(['The dog sees a cat, "really". The cat sleeps.'])
    with pytest.warns(sc.SemichartWarning, match=r"lm-french.txt:1: the model does not know \d+"):
        model.records("bundled:lm-french.txt")


def test_a_model_of_raw_text_expects_it():
    lines = ["The dog sleeps.", "The cat, too, sleeps.", "The dog sees the cat."]
    model = sc.train("ngram", lines, smoothing="witten-bell")
    model.score([*lines, "The cat sees the dog."])
    with pytest.warns(sc.SemichartWarning, match="untokenised"):
        model.score(["The dog, the dog! The dog."])
