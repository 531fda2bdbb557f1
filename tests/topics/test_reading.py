import gzip

import numpy as np
import pytest
from scipy import sparse

import semichart as sc
from semichart_topics import PLSA

WORDS = ["rain", "wind", "oven", "flour"]
COUNTS = np.array([[2, 1, 0, 0], [0, 0, 1, 3], [1, 0, 1, 0]])
FILES = {
    "lines.txt": "rain wind rain\nflour oven flour flour\noven rain\n",
    "wrapped.txt": "3\nrain wind\nrain\n\n4\nflour oven flour flour\n2\noven rain\n",
    "inline.txt": "3 rain wind rain\n4 flour oven\nflour flour\n2 oven rain\n",
    "ids.dat": "2 0:2 1:1\n3 3:1 2:1 3:2\n3 2:1 0:1 1:0\n",
    "news.sgml": "<DOC>\n<DOCNO> 1 </DOCNO>\n<TEXT>\n<P>rain wind\nrain</P>\n</TEXT>\n</DOC>\n"
    "<DOC><TEXT>flour oven flour flour</TEXT></DOC>\n<DOC>\n<TEXT>oven rain</TEXT>\n</DOC>\n",
}


def topics_from(data, **options):
    return list(sc.train("plsa", data, topics=2, iterations=3, **options).export("topics"))


def documents(text, name="text", **options):
    return [each for each, _ in PLSA(**options).records(sc.Source.of_text(text, name))]


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_model_of_the_matrix(name, tmp_path):
    (tmp_path / "vocab.txt").write_text("\n".join(WORDS) + "\n\n")
    (tmp_path / name).write_text(FILES[name])
    assert topics_from(tmp_path / name) == topics_from(sparse.csr_array(COUNTS), vocabulary=WORDS)


@pytest.mark.parametrize("kind", [sparse.csc_matrix, sparse.coo_array, sparse.dok_array, np.array])
def test_matrices_of_any_kind_name_their_columns_by_number(kind):
    assert topics_from(kind(COUNTS)) == topics_from(["0 1 0", "3 2 3 3", "2 0"], layout="lines")


def test_a_model_keeps_the_words_of_its_ids(tmp_path, cli):
    names, data, model = (tmp_path / name for name in ("names", "ids.dat.gz", "model"))
    names.write_text("\n".join(WORDS))
    data.write_bytes(gzip.compress(FILES["ids.dat"].encode()))
    cli("train", "plsa", data, "--vocabulary", names, "--topics", 2, "-o", model)
    names.unlink()
    by_id, by_word = (cli("predict", model, stdin=FILES[n]).out for n in ("ids.dat", "lines.txt"))
    assert by_id == by_word
    np.testing.assert_allclose(sc.load(model).predict(COUNTS), np.loadtxt(by_id.splitlines()), 1e-5)


def test_prose_that_starts_with_a_number_is_not_counted():
    assert documents("3 men in a boat\nand a dog\n")[0] == ["3", "men", "in", "a", "boat"]
    assert len(documents("2 men rowed\nall day\n")) == 2
    assert documents("1984\nwar\n", layout="lines") == [["1984"], ["war"]]


def test_empty_documents_keep_their_places():
    assert documents("0\n\n1 4:2\n") == [{}, {}, {"4": 2}]
    assert documents("0\n1\nrain\n0\n") == [[], ["rain"], []]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 0:1\n2 0:1\n", "bad.dat:2: the line promises 2 pairs but has 1"),
        ("1 0:1\n1 0:1.5\n", "bad.dat:2: '0:1.5' is not LDA-C"),
        ("1 0:-1\n", "bad.dat:1: '0:-1' is not LDA-C"),
        ("2\nrain wind\n3\nrain wind\n", "bad.dat:3: the count is 3, but .* 2 words"),
        ("1\nrain\nwind\n", "bad.dat:3: expected a word count, not 'wind'"),
        ("<DOC>\n<TEXT>rain</TEXT>\n<DOC>\n</DOC>\n", "bad.dat:1: put each document between"),
        ("<DOC>\n<TEXT>rain\n</DOC>\n", "bad.dat:1: a <TEXT> of this document is not closed"),
    ],
)
def test_bad_files_are_refused_with_their_line(text, message):
    with pytest.raises(sc.InputError, match=message):
        documents(text, "bad.dat")


def test_ids_and_vocabulary_must_match(tmp_path):
    with pytest.raises(sc.InputError, match="text:1: the vocabulary has 4 words, so none has"):
        documents("1 4:1\n", vocabulary=WORDS)
    with pytest.raises(sc.InputError, match="4 columns, and the vocabulary 3 words"):
        topics_from(COUNTS, vocabulary=WORDS[:3])
    with pytest.raises(sc.InputError, match="--vocabulary names the ids"):
        topics_from(["rain wind"], vocabulary=WORDS)
    (tmp_path / "gappy").write_text("rain\n\nwind\n")
    with pytest.raises(sc.InputError, match="gappy:2: a blank line"):
        documents("1 0:1\n", vocabulary=str(tmp_path / "gappy"))


def test_gensims_pairs_of_id_and_count_are_bags():
    bags = [[(at, n) for at, n in enumerate(row) if n] for row in COUNTS.tolist()]
    assert topics_from(bags, vocabulary=WORDS) == topics_from(COUNTS, vocabulary=WORDS)


@pytest.mark.parametrize("value", [0.5, -1, np.nan, np.inf])
def test_a_matrix_must_hold_counts(value):
    with pytest.raises(sc.InputError, match="row 1: a count"):
        topics_from(sparse.csr_array([[1, 2], [value, 1]]))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "(rain), <s> Rain The f(x) rain the wind «wind»"),
        ({"lowercase": True, "min_count": 2}, "rain the"),
        ({"strip_punctuation": True, "stop_words": "english"}, "<s> Rain The f(x rain wind"),
        ({"lowercase": True, "strip_punctuation": True, "max_share": 0.5}, "<s> f(x"),
    ],
)
def test_words_change_only_as_asked(options, words):
    text = ["The Rain (rain), wind f(x)", "the rain «wind» <s>"]
    model = sc.train("plsa", text, iterations=1, **options)
    assert list(model.vocabularies["Word"]) == words.split()


def test_stop_words_are_normalised_like_the_text(tmp_path):
    (tmp_path / "stop").write_text("DER\ndie Das\n")
    options = {"stop_words": tmp_path / "stop", "lowercase": True, "iterations": 1}
    assert list(sc.train("plsa", ["Der Hund das Haus"], **options).vocabularies["Word"]) == [
        "haus",
        "hund",
    ]
    with pytest.raises(sc.InputError, match="no word is left"):
        sc.train("plsa", ["der die"], **options)
