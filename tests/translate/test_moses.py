"""Phrase tables in text, in and out."""

import pytest

import semichart as sc
from tests.translate.support import trained, translated

TABLE = [
    "das ||| the ||| 0.5 0.5 0.7 0.7 ||| 0-0 ||| 14 10 7 ||| |||",
    "das ||| that ||| 0.5 0.5 3e-1 0 2.718",
    "",
    "große haus|||big house|||1 1 1 1",
]


def test_exported_tables_give_the_same_model(model, file):
    phrases, turns = (list(model.export(format)) for format in ("phrases", "reordering"))
    assert "chat noir ||| black cat ||| 1 1 1 1 ||| ||| 1 1 1" in phrases
    again = trained(phrase_table=file("p", *phrases[::-1]), reordering_table=file("r", *turns))
    assert list(again.export("phrases")) == phrases
    sentences = ["un chat blanc ne mange pas", "le pain noir dort"]
    assert again.predict(sentences) == model.predict(sentences)
    assert again.score(sentences, "viterbi") == pytest.approx(
        model.score(sentences, "viterbi"), abs=1e-4
    )


def test_a_table_translates_by_itself(cli, file):
    path = file("german.phrases", *TABLE, encoding="latin-1")
    model = sc.load(path, encoding="latin-1")
    assert translated(model, "das große haus .") == ["the big house ."]
    assert cli("predict", file("a.phrases", *TABLE), "--decoder", "word", stdin="das x").out == (
        "the x\n"
    )
    with pytest.raises(sc.InputError, match="no reordering table"):
        model.export("reordering")


def test_a_table_named_by_an_option_has_the_encoding_of_the_data(file):
    data = file("data", "süß ||| sweet ||| 0-0", encoding="latin-1")
    model = trained(data, phrase_table=file("p", *TABLE, encoding="latin-1"), encoding="latin-1")
    assert translated(model, "große haus", "süß") == ["big house", "sweet"]


def test_pairs_without_orientations_are_counted(file):
    turns = file("r", "das ||| the ||| .8 .1 .1 .8 .1 .1")
    with pytest.warns(sc.SemichartWarning, match="lacks 2 phrase pairs"):
        trained(phrase_table=file("p", *TABLE), reordering_table=turns)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a ||| b", ":2: this is not a phrase pair"),
        ("||| b ||| 1 1 1 1", ":2: this is not a phrase pair"),
        ("a ||| b ||| 1 1", ":2: found 2 scores"),
        ("a ||| b ||| -1.5 -2 -1 -1", ":2: .*not their logarithms"),
        ("a ||| b ||| 0,5 1 1 1", ":2: cannot use the numbers"),
        ("a ||| b ||| nan 1 1 1", ":2: cannot use the numbers"),
        (TABLE[0], "'das ... the' is listed twice"),
    ],
)
def test_a_bad_line_is_named(file, line, message):
    with pytest.raises(sc.InputError, match=message):
        sc.load(file("bad.phrases", TABLE[0], line))


def test_an_empty_table_is_refused(file):
    with pytest.raises(sc.InputError, match="empty"):
        sc.load(file("empty.phrases"))


def test_the_separator_as_a_word_is_translated_and_exported():
    model = trained([(["|||"], ["bars"], [(0, 0)])])
    with pytest.warns(sc.SemichartWarning, match="only the source side"):
        assert translated(model, "|||") == ["bars"]
    assert next(model.export("phrases")).startswith("&#124;&#124;&#124; ||| bars ||| ")


@pytest.mark.filterwarnings("ignore:the text is too small")
def test_what_moses_reserves_is_escaped_in_every_table(tmp_path):
    model = sc.train("translate", ["a|b [c] l' &amp; ||| x|y <z> & q ||| 0-0 1-1 2-2 3-3"] * 3)
    for format in ("phrases", "reordering"):
        pairs = {tuple(line.split(" ||| ")[:2]) for line in model.export(format)}
        assert {("a&#124;b", "x&#124;y"), ("&#91;c&#93;", "&lt;z&gt;")} < pairs
        assert {("l&apos;", "&amp;"), ("&amp;", "q")} < pairs
    assert {"<s>", "</s>", "x&#124;y", "&lt;z&gt;"} < set(" ".join(model.export("arpa")).split())
    (tmp_path / "table.phrases").write_text("\n".join(model.export("phrases")))
    assert sc.load(tmp_path / "table.phrases").predict(["a|b", "a&#124;b"]) == [["x&#124;y"]] * 2


@pytest.mark.filterwarnings("ignore:the text is too small")
def test_a_table_with_nothing_reserved_keeps_its_spelling():
    model = sc.train("translate", ["l' ||| & ||| 0-0"] * 3)
    assert next(model.export("phrases")).startswith("l' ||| & ||| ")
