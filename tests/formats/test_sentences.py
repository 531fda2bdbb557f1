"""Labelled sentences read alike in every layout."""

import json

import pandas
import pytest

import semichart as sc

SENTENCES = [
    [("Mira", "B-PER"), ("visits", "O"), ("Oslo", "B-LOC"), (",", "O"), ("too", "O")],
    [("We", "O"), ("like", "O"), ('"', "O"), ("New", "B-LOC"), ("York", "I-LOC")],
    [("#", "O"), ("1", "O"), ("#tag", "O"), ("Café", "B-ORG")],
]
ROWS = [
    {"id": str(n), "tokens": [word for word, _ in each], "ner_tags": [tag for _, tag in each]}
    for n, each in enumerate(SENTENCES)
]
WORDS = pandas.DataFrame(
    [(n, word, tag) for n, each in enumerate(SENTENCES, 1) for word, tag in each],
    columns=["sentence_id", "word", "tag"],
)


def blocks(row, before="", between="\n"):
    """Write a word a line, where `row` may use the numbers of the sentence and of the word."""
    return between.join(
        before.format(s=s)
        + "".join(row.format(w=w, t=t, s=s, i=i) + "\n" for i, (w, t) in enumerate(each, 1))
        for s, each in enumerate(SENTENCES, 1)
    )


def lines(token):
    return "".join(" ".join(token.format(*pair) for pair in each) + "\n" for each in SENTENCES)


def kaggle():
    frame = WORDS.assign(pos="X")[["sentence_id", "word", "pos", "tag"]]
    first = frame.sentence_id != frame.sentence_id.shift()
    frame["sentence_id"] = ("Sentence: " + frame.sentence_id.astype(str)).where(first, "")
    return frame.to_csv(index=False, header=["Sentence #", "Word", "POS", "Tag"])


FILES = {
    "columns": blocks("{w}\t{t}"),
    "columns with spaces": blocks("{w} {t}"),
    "header": "word\ttag\n" + blocks("{w}\t{t}"),
    "header with spaces": "token label\n" + blocks("{w} {t}"),
    "header and a blank line": "TOKEN\tNER\n\n" + blocks("{w}\t{t}"),
    "labels first": "tag\tword\n" + blocks("{t}\t{w}"),
    "labels first with no header": blocks("{t}\t{w}"),
    "header in another language": "Wort\tKlasse\n" + blocks("{w}\t{t}"),
    "names of sentences": blocks("s{s}\t{w}\t{t}"),
    "index with a title": "Entities\t\t\n" + blocks("{i}.0\t{w}\t{t}"),
    "indented": "".join(f"\t{line}\n" for line in lines("{}/{}").splitlines()),
    "colons": lines("{}:{}"),
    "CSV with an empty row": WORDS.to_csv(index=False).replace("1,Oslo", ",,\n1,Oslo"),
    "CSV with two headers": "Place,Item,Result\n" + WORDS.to_csv(index=False),
    "JSON Lines of word objects": "".join(
        json.dumps({"text": "a b", "tokens": [{"text": w, "tag": t} for w, t in each]}) + "\n"
        for each in SENTENCES
    ),
    "comments": blocks("{w}\t{t}", "# sent_id = s{s}\n"),
    "comments as wide as the rows": blocks("{w} _ _ {t}", "# sent_id = s{s}\n"),
    "free comments": blocks("{w}\t{t}", "# the sentence number {s}\n"),
    "MultiCoNER": blocks("{w} _ _ {t}", "# id 5a{s}\tdomain=en\n"),
    "index": blocks("{i}\t{w}\t{t}"),
    "index with spaces": blocks("{i} {w} {t}"),
    "index and no blank lines": blocks("{i}\t{w}\t{t}", between=""),
    "sentence numbers": blocks("{s}\t{w}\t{t}", between=""),
    "both numbers": blocks("{s}\t{i}\t{w}\t{t}"),
    "document names": blocks("news/a\t0\t{i}\t{w}\t{t}"),
    "GermEval": blocks("{i}\t{w}\t{t}\tO", "#\tpage{s}\t[2009-10-17]\n"),
    "Universal NER": blocks("{i}\t{w}\t{t}\t-\t-", "# text = a b\n"),
    "quoted": blocks("\x01{w}\x01\t\x01{t}\x01").replace('"', '""').replace("\x01", '"'),
    "quoted by R": '"word" "tag"\n'
    + blocks("\x01{w}\x01 \x01{t}\x01").replace('"', '\\"').replace("\x01", '"'),
    "CSV": WORDS.to_csv(index=False),
    "CSV with an index": WORDS.to_csv(),
    "CSV with no header": WORDS.to_csv(index=False, header=False),
    "CSV with semicolons and a title": "Entities;;\n;;\n" + WORDS.to_csv(index=False, sep=";"),
    "CSV with comments": "# made today\n" + WORDS.to_csv(index=False),
    "TSV of a data frame": WORDS.to_csv(sep="\t"),
    "Kaggle": kaggle(),
    "lists in cells": pandas.DataFrame(ROWS).to_csv(),
    "texts in cells": pandas.DataFrame(
        {"text": " ".join(row["tokens"]), "labels": " ".join(row["ner_tags"])} for row in ROWS
    ).to_csv(index=False),
    "JSON Lines": "".join(json.dumps(row) + "\n" for row in ROWS),
    "JSON Lines with more labels": "".join(
        json.dumps(row | {"pos_tags": [0] * len(row["tokens"]), "text": "a b"}) + "\n"
        for row in ROWS
    ),
    "JSON Lines of pairs": "".join(json.dumps(each) + "\n" for each in SENTENCES),
    "JSON Lines of words": WORDS.to_json(orient="records", lines=True),
    "JSON": json.dumps(ROWS, indent=1),
    "JSON in an object": json.dumps({"version": 1, "data": ROWS}),
    **{
        f"JSON by {orient}": pandas.DataFrame(ROWS).to_json(orient=orient)
        for orient in ("columns", "split", "index", "table")
    },
    "slashes": lines("{}/{}"),
    "underscores": lines("{}_{}"),
    "bars": lines("{}|{}"),
    "factors": lines("{0}|{0}|{1}"),
    "backslashes": lines("{}\\{}"),
    "CoNLL-U": blocks("{i}\t{w}\t_\t{t}" + "\t_" * 6),
    "CoNLL-X with eight fields": blocks("{i}\t{w}\t_\t{t}\t_\t_\t0\t_"),
    "CoNLL-X with spaces": blocks("{i}  {w}  _  {t}" + "  _" * 6),
    "CoNLL-2009": blocks("{i}\t{w}\t_\t_\t{t}\t_\t_\t_\t0\t0\tROOT\tROOT\t_\t_"),
    "CoNLL-U Plus": "# global.columns = ID UPOS FORM\n" + blocks("{i}\t{t}\t{w}"),
    "PARSEME": "# global.columns = ID FORM LEMMA UPOS XPOS FEATS HEAD DEPREL DEPS MISC MWE\n"
    + blocks("{i}\t{w}\t_\t{t}" + "\t_" * 6 + "\t*"),
    "trees": "".join(f"(S {line})\n" for line in lines("({1} {0})").splitlines()),
}


def labelled(records):
    return [
        list(zip(each.words, each.column(each.label_column), strict=True))
        for each, _ in records
        if each
    ]


def source(text, name="file", **options):
    found = sc.Source.of_text(text, name)
    vars(found).update(options)
    return found


@pytest.mark.parametrize("name", FILES)
def test_every_layout_gives_the_same_words_and_labels(name):
    assert labelled(sc.read_sentences(source(FILES[name]))) == SENTENCES


@pytest.mark.parametrize("name", FILES)
def test_a_model_of_plain_text_gets_the_words(name):
    found = [words for words, _ in sc.TokenFormat().read([source(FILES[name])])]
    assert found == [row["tokens"] for row in ROWS]


@pytest.mark.parametrize("name", FILES)
def test_what_a_tagger_writes_can_be_scored_against_its_input(name):
    tagger, gold = sc.train("hmm", source(FILES[name])), source(FILES[name])
    answers = [
        tagger.write(each, [*each.column(each.label_column)[:-1], "B-MISC"])
        for each, _ in tagger.records(gold)
    ]
    figures = sc.evaluate("accuracy", gold, source("\n".join(answers) + "\n"))
    assert (figures["correct"], figures["tokens"]) == (11, 14)


def test_parquet(tmp_path):
    pandas.DataFrame(ROWS).to_parquet(tmp_path / "data")
    assert labelled(sc.read_sentences(sc.Source(tmp_path / "data"))) == SENTENCES
    (tmp_path / "cut").write_bytes((tmp_path / "data").read_bytes()[:-20])
    with pytest.raises(sc.InputError, match="cut: the file is damaged"):
        list(sc.read_sentences(sc.Source(tmp_path / "cut")))


def test_fields_and_label_columns_are_chosen_by_name_or_by_their_number_in_the_file():
    def labels(text, **options):
        return sorted(sc.train("hmm", source(text), **options).labels)

    assert labels(FILES["Kaggle"], label_column="POS") == ["X"]
    assert labels(FILES["Kaggle"], label_column=3) == ["X"]
    assert labels(FILES["GermEval"], label_column=4) == ["O"]
    assert labels(FILES["PARSEME"], label_column="mwe") == ["*"]
    assert sorted(sc.train("hmm", FILES["Kaggle"].split("\n"), fields="word,3").labels) == ["X"]
    with pytest.raises(sc.InputError, match="no field 'form'; choose among Sentence #, Word"):
        sc.train("hmm", FILES["Kaggle"].split("\n"), fields="form")


@pytest.mark.parametrize("first", [("Tag", "NE"), ("text", "NN"), ("word", "O")])
def test_a_first_word_that_could_be_a_heading_is_kept(first):
    text = "\t".join(first) + "\nist\tVAFIN\n\nBonn\tNE\nStadt\tNN\n.\tO\n"
    assert labelled(sc.read_sentences(source(text)))[0][0] == first


def test_a_space_may_be_a_word():
    assert labelled(sc.read_sentences(source("a\tX\n \tO\nb\tO\n\nc\tX\n")))[0][1] == (" ", "O")


@pytest.mark.parametrize("row", ["{w}\t{t}\t{h}", "{w} {t} {h} dep", "{i}\t{w}\t{t}\t{h}\tdep"])
def test_malt_gives_its_heads(row):
    tree = [("the", "DT", 2), ("gull", "NN", 3), ("waits", "VBZ", 0)]
    text = "".join(row.format(i=i, w=w, t=t, h=h) + "\n" for i, (w, t, h) in enumerate(tree, 1))
    parser = sc.installed().get("models", "dmv")()
    for sentence, _ in parser.records(source(f"{text}\n{text}")):
        assert (sentence.column(3), sentence.column(6)) == (["DT", "NN", "VBZ"], ["2", "3", "0"])
    wrong = source(text + "\n" + text.replace("DT 2", "DT 3").replace("DT\t2", "DT\t3"))
    assert sc.evaluate("attachment", source(f"{text}\n{text}"), wrong)["uas"] == pytest.approx(
        500 / 6
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"tokens": ["a", "b"], "tags": ["X"]}\n' * 2, ":1: tokens has 2 words, but tags has 1"),
        ('{"tokens": ["a"]}\n{"tokens": ["a"\n', ":2: this is not valid JSON"),
        ('{"tokens": ["a"]}\n{"tokens": [null]}\n', ":2: a word or label is missing"),
        ('{"tokens": ["a"]}\n{"text": "a"}\n', ":2: this row has no field 'tokens'"),
        ("word,tag\n" + "a,X\n" * 20 + ",,O\n", ":22: expected 2 fields, but found 3"),
        ("a_X b_Y c_Z\n" * 9 + "d_X e\n", ":10: 'e' has no tag; write each token as word_TAG"),
    ],
)
def test_a_faulty_row_is_named(text, message):
    with pytest.raises(sc.InputError, match=message):
        list(sc.read_sentences(source(text)))


def test_supervision_needs_heads():
    with pytest.raises(sc.InputError, match="no heads; give CoNLL-U with heads, or drop"):
        sc.train("dmv", source(FILES["columns"]), supervised=True)
