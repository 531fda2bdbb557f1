"""Sentences, documents and parallel text read alike in every layout, and prose stays prose."""

import csv
import json

import numpy as np
import pandas
import pytest

import semichart as sc
from semichart_align import read_parallel
from semichart_topics import PLSA

TEXTS = ['the comet , "a rock" , orbits the sun', "the oven bakes bread ; it rises", "# of loaves"]
FRENCH = ["la comète tourne autour du soleil", "le four , lui , cuit le pain", "nombre de pains"]
FRAME = pandas.DataFrame({"id": [7, 8, 9], "text": TEXTS, "label": ["sky", "food", "food"]})
UNNAMED = FRAME.rename(columns={"id": "nummer", "text": "inhalt", "label": "thema"})
TABLES = {
    "CSV": FRAME.to_csv(index=False),
    "CSV with an index": FRAME.to_csv(),
    "all quoted": FRAME.to_csv(index=False, quoting=csv.QUOTE_ALL),
    "semicolons": FRAME.to_csv(index=False, sep=";"),
    "declared": "sep=;\n" + FRAME.to_csv(index=False, sep=";"),
    "title rows": "Survey of 2024,,\n,,\n" + FRAME.to_csv(index=False) + ",,\n",
    "comments": "# exported\n# by hand\n" + FRAME.to_csv(index=False),
    "cells of several lines": FRAME.assign(text=[x.replace(" ", "\n", 2) for x in TEXTS]).to_csv(),
    "joined files": FRAME[:2].to_csv(index=False) + FRAME[2:].to_csv(index=False),
    "other names": UNNAMED.to_csv(index=False),
    "no header": FRAME.to_csv(index=False, header=False),
    "unnamed columns": FRAME.set_axis(range(3), axis=1).to_csv(),
    "TSV": FRAME.to_csv(index=False, sep="\t"),
    "TSV of several lines": FRAME.assign(text=[x.replace(" ", "\n") for x in TEXTS]).to_csv(
        sep="\t"
    ),
    "unquoted TSV": "".join(f"{n}\t{text}\n" for n, text in enumerate(TEXTS)),
    "labels first": "".join(f"{row.label}\t{row.text}\n" for row in FRAME.itertuples()),
    "JSON Lines": FRAME.to_json(orient="records", lines=True),
    "JSON Lines with other names": UNNAMED.to_json(orient="records", lines=True),
    "nested": "".join(json.dumps({"meta": {"n": 1}, "doc": {"body": x}}) + "\n" for x in TEXTS),
    "JSON": FRAME.to_json(orient="records", indent=2),
    "JSON of strings": json.dumps(TEXTS),
    "JSON of columns": json.dumps({"text": TEXTS}),
    "indented": "".join(f"\t{text}\n" for text in TEXTS),
    "fastText": "".join(f"__label__a {text}\n" for text in TEXTS),
    "TREC": "".join(f"<DOC>\n<TEXT>\n{text}\n</TEXT>\n</DOC>\n" for text in TEXTS),
}


def source(text, name="file", **options):
    found = sc.Source.of_text(text, name)
    vars(found).update(options)
    return found


def values(records):
    return [value for value, _ in records]


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("format", [sc.TokenFormat(), PLSA().format_for()], ids=["lines", "topics"])
def test_every_table_gives_its_text(name, format):
    assert values(format.read([source(TABLES[name])])) == list(map(sc.tokens, TEXTS))


PROSE = [
    "Well, it rained.\nYes, all day.\nNo, not at night.\n",
    "1,000 men came\n2,500 left\n10,000 stayed\n",
    "hello,world\nwhat now\nand then , this\n",
    "3 men in a boat\n2 dogs\n1984\n",
    "1 hello world\n2 good day\n3 so long\n",
    "(laughter) well\n((unclear words)) so\nyes\nno\n",
    "[music] hello\n[applause]\n",
    "{ a , b }\n{ c }\n",
    '"Hello," he said.\n"Goodbye."\n',
    '"a" "b"\nand more words\n',
    "<s> a b </s>\n<s> c </s>\n",
    "and/or\n",
    "new_york san_diego\nlos_angeles is_big\n",
    "a\tb c\nd e\tf\tg\nh\n",
    "H T T\nT H H\n\nH H T\nT T T\n",
    "A B\nC D\nE F\n",
    "walk\nwalked\n\ntalk\ntalked\n",
    "text\nword\nlabel\n",
    "source text\nsome words\nmore words\n",
    "0 1 1 0\n1 0 2 2\n2 2 0 1\n",
    "10:30 11:45\n",
    "# a heading\nwith words under it\n",
    "a -> b\nc -> d\n",
    "chapter 1\nit was dark\nchapter 2\n",
    "我们,今天\n很好\n",
]


@pytest.mark.parametrize("text", PROSE)
def test_prose_stays_prose(text):
    assert values(sc.TokenFormat().read([source(text)])) == list(map(sc.tokens, text.splitlines()))


def test_an_unclear_table_is_refused_and_fields_choose():
    text = pandas.DataFrame({"question": TEXTS, "answer": FRENCH}).to_csv(index=False)
    with pytest.raises(
        sc.InputError, match=r"CSV, which has the fields question, answer; .* --fields"
    ):
        sc.train("ngram", source(text))
    for fields, expected in ((("answer",), FRENCH), (("1",), TEXTS)):
        found = values(sc.TokenFormat().read([source(text, fields=fields)]))
        assert found == list(map(sc.tokens, expected))
    assert values(sc.TokenFormat().read([source(text, layout="plain")]))[0] == ["question,answer"]
    with pytest.raises(sc.InputError, match="plain text, which has no fields"):
        list(sc.TokenFormat().read([source("a b\n", fields=("1",))]))


@pytest.mark.parametrize(
    "text",
    [
        "2 walk\n1 ran\n3 go\n",
        "walk\t2\nran\t1\ngo\t3\n",
        "word,freq\nwalk,2\nran,1\ngo,3\n",
        "walk,2\nran,1\ngo,3\n",
        "word count\nwalk 2\nran 1\ngo 3\n",
    ],
)
def test_counts_weigh_words_in_training(text):
    assert values(sc.TokenFormat().read([source(text)])) == [["walk"], ["ran"], ["go"]]
    weighted, repeated = (
        list(sc.train("ngram", data, units="characters", smoothing="witten-bell").export("arpa"))
        for data in (source(text), ["walk", "walk", "ran", "go", "go", "go"])
    )
    assert weighted == repeated


@pytest.mark.parametrize("text", ["2 walk\n1 ran\n3 go\n", "word,freq\nwalk,2\nran,1\n"])
def test_a_list_with_counts_is_no_collection_of_documents(text):
    with pytest.raises(sc.InputError, match="this is a list of words with counts"):
        PLSA().records(source(text))


def test_counts_that_no_memory_could_hold_are_refused():
    with pytest.raises(sc.InputError, match="file:2: the counts add up to over"):
        sc.train("ngram", source("1 a\n999999999999 b\n1 c\n"))


PAIRS = list(zip(TEXTS, FRENCH, strict=True))
PARALLEL = {
    "bars": ["".join(f"{a} ||| {b}\n" for a, b in PAIRS)],
    "tabs": ["".join(f"{a}\t{b}\n" for a, b in PAIRS)],
    "Tatoeba": ["".join(f"{a}\t{b}\tCC-BY 2.0 Attribution #{len(a)}\n" for a, b in PAIRS)],
    "with ids": ["".join(f"{len(a)}\t{a}\t{len(b)}\t{b}\n" for a, b in PAIRS)],
    "XL-WA": ["".join(f"{a}\t{b}\t0-{n} 1-1\n" for n, (a, b) in enumerate(PAIRS))],
    "languages": [pandas.DataFrame(PAIRS, columns=["en", "fr"]).to_csv()],
    "roles": [pandas.DataFrame({"target": FRENCH, "source": TEXTS}).to_csv(sep="\t")],
    "WMT": ["".join(json.dumps({"translation": {"en": a, "xx": b}}) + "\n" for a, b in PAIRS)],
    "two tables": ["".join(f"{a}\t{b}\n" for a, b in part) for part in (PAIRS[:2], PAIRS[2:])],
    "a table a side": [FRAME.to_csv(), FRAME.assign(text=FRENCH).to_csv()],
    "stray carriage returns": [
        "\n".join(TEXTS).replace(" orbits ", " orbits\r") + "\n",
        "\n".join(FRENCH).replace(" de ", "\rde ") + "\n",
    ],
}


@pytest.mark.parametrize("name", PARALLEL)
def test_every_parallel_text_gives_its_pairs(name):
    found = values(read_parallel([source(text) for text in PARALLEL[name]]))
    assert found == [(sc.tokens(a), sc.tokens(b), ()) for a, b in PAIRS]


@pytest.mark.parametrize("row", ["{0}\tyes\n", "yes\t{0}\n"])
def test_labelled_texts_are_no_pairs(row):
    with pytest.raises(sc.InputError, match="say where to find the source and the target"):
        list(read_parallel([source("".join(map(row.format, TEXTS)))]))


def test_a_dictionary_is_parallel_text():
    found = values(sc.PairFormat(characters=True).read([source("ab\tX\ncd\tY\n")]))
    assert found == [(["a", "b"], ["X"]), (["c", "d"], ["Y"])]


LINKS = {
    "Pharaoh": "0-0 1-2\n\n1-0\n",
    "with kinds": "0-0-S 1-2/S\n\n1-0:0.9\n",
    "colons": "0:0 1:2\n\n1:0\n",
    "NAACL": "1 1 1 S\n1 2 3 S\n1 0 2 S\n3 2 1 S\n",
    "GIZA++": "".join(
        f"# Sentence pair ({n}) source length 2\nx y z\nNULL ({{ }}) a ({{{i} }}) b ({{{j} }})\n"
        for n, (i, j) in enumerate([(" 1", " 3"), ("", ""), ("", " 1")], 1)
    ),
    "a table": "a b\tx y z\t0-0 1-2\n\na b\tx y z\t1-0\n",
    "JSON Lines": '{"links": [[0, 0], [1, 2]]}\n{"links": []}\n{"links": [[1, 0]]}\n',
}


@pytest.mark.parametrize("name", [*LINKS, "from 1"])
def test_every_notation_gives_the_same_links(name):
    links = source(LINKS.get(name, "1-1 2-3\n\n2-1\n"))
    pairs = values(read_parallel([source("a b\n" * 3), source("x y z\n" * 3), links]))
    assert [list(pair.links) for pair in pairs] == [[(0, 0), (1, 2)], [], [(1, 0)]]
    options = {} if name in LINKS else {"gold_from": 1}
    assert sc.evaluate("aer", links, source(LINKS["Pharaoh"]), **options)["aer"] == 0


WORDS = ["comet", "sun", "oven", "bread"]
BAGS = {
    "corpus.ldac": "2 0:1 1:2\n2 2:1 3:3\n",
    "corpus.mm": "%%MatrixMarket matrix coordinate real general\n% note\n2 4 4\n"
    "1 1 1\n2 3 1.0\n1 2 2\n2 4 3\n",
    "docword.corpus.txt": "2\n4\n4\n1 1 1\n1 2 2\n2 3 1\n2 4 3\n",
    "corpus.svm": "0 1:1 2:2.0\n-1 3:1 4:3 # note\n",
    "corpus.vw": "d1 |text comet sun:2\nd2 |text oven:1 bread:3\n",
    "counts.txt": "comet:1 sun:2\noven:1 bread:3\n",
    "gibbs.txt": "2\nsun comet sun\nbread oven bread bread\n",
    "matrix.csv": ",comet,sun,oven,bread\n0,1,2,0,0\n1,0,0,1,3\n",
    "tidy.csv": "doc,word,n\na,comet,1\na,sun,2\nb,oven,1\nb,bread,3\n",
    "bags.jsonl": '{"comet": 1, "sun": 2}\n{"oven": 1, "bread": 3}\n',
    "folder/": ["sun comet\nsun\n", "bread oven\n\nbread\nbread\n"],
}


@pytest.mark.parametrize("name", BAGS)
def test_every_bag_of_words_gives_the_same_counts(name, tmp_path):
    vocabulary = "vocab.corpus.txt" if name.startswith("docword") else "corpus.vocab"
    (tmp_path / vocabulary).write_text("\n".join(WORDS))
    if name.endswith("/"):
        (tmp_path / name / "inner").mkdir(parents=True)
        for file, text in zip(("a", "inner/b", ".hidden"), [*BAGS[name], "x"], strict=True):
            (tmp_path / name / file).write_text(text)
    else:
        (tmp_path / name).write_text(BAGS[name])
    found = [
        dict(each) if isinstance(each, dict) else {word: each.count(word) for word in each}
        for each in values(PLSA().records(tmp_path / name))
    ]
    assert found == [{"comet": 1, "sun": 2}, {"oven": 1, "bread": 3}]


def test_files_that_seem_to_be_documents_get_a_hint(tmp_path):
    paths = [tmp_path / "a.txt", tmp_path / "b.txt"]
    for path in paths:
        path.write_text("The comet orbits\nthe sun once\nin an age.\n")
    with pytest.warns(sc.SemichartWarning, match="add --layout file"):
        assert len(PLSA().records(paths)) == 6
    assert len(PLSA(layout="file").records(paths)) == 2


NUMBERS = [
    "1.5 2\n3 -4e-1\n\n5 6\n",
    "x,y\n1.5,2\n3,-0.4\n\n5,6\n",
    "sequence_id;t;x;y\na;0;1,5;2\na;1;3;-0,4\nb;0;5;6\n",
    '{"id": 1, "frames": [[1.5, 2], [3, -0.4]]}\n{"id": 2, "frames": [[5, 6]]}\n',
]


@pytest.mark.parametrize("text", NUMBERS)
def test_sequences_of_numbers(text):
    found = values(sc.NumberFormat().read([source(text)]))
    assert list(map(np.ndarray.tolist, found)) == [[[1.5, 2], [3, -0.4]], [[5, 6]]]


def test_a_comma_that_may_mark_thousands_is_refused():
    with pytest.raises(sc.InputError, match="file:2: the comma in 1,200 may mark thousands"):
        list(sc.NumberFormat().read([source('x,y\n"1,200",2\n3,4\n')]))


def test_fasta():
    found = values(sc.TokenFormat().read([source(">one gene\nAC\nG\n\n>two\nTT\n")]))
    assert found == [list("ACG"), list("TT")]
