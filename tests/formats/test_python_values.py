"""What people pass from Python is read as meant, or refused with the example and the cause."""

from types import SimpleNamespace

import numpy as np
import pandas
import pyarrow
import pytest

import semichart as sc

pytestmark = pytest.mark.filterwarnings("ignore:the text is too small")

LINES = ["the kettle sings", "the gull waits long"]
WORDS = [line.split() for line in LINES]
TAGS = [["D", "N", "V"], ["D", "N", "V", "R"]]
COLUMNS = {"id": ["a", "b"], "text": LINES, "label": [0, 1]}
FRAME = pandas.DataFrame(COLUMNS)
TAGGED = pandas.DataFrame({"tokens": WORDS, "tags": TAGS})


class Dataset:
    """Behaves as Hugging Face's does, with labels numbered and their names in `features`."""

    column_names = ("tokens", "pos_tags")
    features = {"pos_tags": SimpleNamespace(feature=SimpleNamespace(names=["D", "N", "V", "R"]))}  # noqa: RUF012

    def __getitem__(self, name):
        return WORDS if name == "tokens" else [[0, 1, 2], [0, 1, 2, 3]]


def model(name):
    return sc.installed().get("models", name)()


TEXTS = {
    "frame": FRAME,
    "column": FRAME.text,
    "array": np.array(LINES),
    "columns": COLUMNS,
    "rows": FRAME.to_dict("records"),
    "arrow": pyarrow.table(COLUMNS),
    "tokens": WORDS,
    "arrays of tokens": pandas.Series(list(map(np.array, WORDS))),
    "data set": Dataset(),
}


@pytest.mark.parametrize("name", ["ngram", "plsa", "hmm", "pcfg", "adaptor", "translate"])
@pytest.mark.parametrize("kind", TEXTS)
def test_every_model_gets_the_words(name, kind):
    reader = model(name)
    found = [reader.format_for().words(example) for example, _ in reader.records(TEXTS[kind])]
    assert found == WORDS


@pytest.mark.parametrize(
    "data",
    [
        TAGGED,
        TAGGED.to_dict("records"),
        TAGGED.explode(["tokens", "tags"]).reset_index(names="sentence"),
        list(zip(WORDS, TAGS, strict=True)),
        list(map(list, zip(WORDS, TAGS, strict=True))),
        list(zip(LINES, map(" ".join, TAGS), strict=True)),
        Dataset(),
    ],
)
def test_labelled_sentences(data):
    found = [each for each, _ in model("hmm").records(data)]
    assert [(each.words, each.column(-1)) for each in found] == list(zip(WORDS, TAGS, strict=True))


def test_two_rows_of_a_sentence_are_not_words_and_labels():
    ((sentence, _),) = model("hmm").records([[("the", "D"), ("gull", "N")]])
    assert sentence.words == ["the", "gull"]


def test_fields_choose_among_columns():
    frame = pandas.DataFrame({"a": LINES, "b": ["x y z", "x y"]})
    with pytest.raises(sc.InputError, match=r"fields a, b; .* pass only those columns"):
        sc.train("ngram", frame)
    for data in (frame, frame.to_dict("records")):
        assert list(sc.train("ngram", data, fields=["b"]).words)[3:] == ["x", "y", "z"]
    assert [pair[:2] for pair, _ in model("ibm1").records(frame)][1] == (WORDS[1], ["x", "y"])


def test_whole_numbers_are_symbols():
    arrays = [np.array([0, 1, 1]), np.array([[1], [0]])]
    assert [each.words for each, _ in model("hmm").records(arrays)] == [["0", "1", "1"], ["1", "0"]]
    assert list(sc.train("hmm", [[("the", 0), ("gull", 1)]]).labels) == ["0", "1"]
    language = sc.train("ngram", [[4, 7, 2]])
    assert language.score([[4, 7]]) == language.score(["4 7"]) != language.score(["7 4"])


@pytest.mark.parametrize("name", ["ngram", "plsa", "hmm", "pcfg", "dmv", "adaptor", "translate"])
@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (float("nan"), r"the example is missing \(nan\)"),
        (None, r"the example is missing \(None\)"),
        (pandas.NA, "the example is missing"),
        (["tea", None], "a word or label is missing"),
        ([0.5], r"0.5 \(float\) is no word"),
        (b"tea", r"the example is b'tea' \(bytes\)"),
        ({"text": "tea"}, r"the example is .* \(dict\)"),
    ],
)
def test_a_bad_example_is_named(name, value, cause):
    with pytest.raises(sc.InputError, match=f"example 2: {cause}"):
        model(name).records(["hot tea", value])


def test_a_bad_table_is_named():
    language = sc.train("ngram", LINES)
    for data in (pandas.DataFrame({"text": ["tea", None]}), ["tea", None]):
        with pytest.raises(sc.InputError, match="example 2: the example is missing"):
            language.score(data)
    with pytest.raises(sc.InputError, match=r"but 'train' holds .*; pass one column, one split"):
        language.score({"train": FRAME})
    with pytest.raises(sc.InputError, match="example 1: there are 3 words, but 1 labels"):
        sc.train("hmm", [(WORDS[0], ["D"])])


@pytest.mark.parametrize(
    "vocabulary",
    [["bread", "comet"], {"comet": 1, "bread": np.int64(0)}, {1: "comet", 0: "bread"}],
)
@pytest.mark.parametrize("data", [np.array([[1, 9]]), [[(0, 1), (1, 9)]], [{1: 9}], [[1, 0, 1]]])
def test_a_vocabulary_may_map_either_way(vocabulary, data):
    topics = sc.train("plsa", data, topics=1, iterations=1, vocabulary=vocabulary)
    assert topics.top_words(1)[0][0][0] == "comet"


def test_stop_words_may_be_listed(tmp_path):
    options = {"topics": 1, "iterations": 1, "stop_words": frozenset(["the"])}
    sc.train("plsa", ["the tea"], output=tmp_path / "model", **options)
    assert list(sc.load(tmp_path / "model").vocabularies["Word"]) == ["tea"]
    with pytest.raises(sc.InputError, match="ids are not 0, 1, 2"):
        sc.train("plsa", np.array([[1, 9]]), vocabulary={"a": 1, "b": 2})


@pytest.mark.parametrize("name", ["plsa", "hmm", "pcfg", "dmv", "adaptor", "translate"])
def test_a_list_of_tokens_gives_what_its_line_gives(name):
    reader, word = model(name), "cafe\u0301"
    for data in ([[word, "shut"]], [f"{word} shut"]):
        ((example, _),) = reader.records(data)
        assert list(reader.format_for().words(example)) == ["caf\xe9", "shut"]


def test_pairs_are_composed_too():
    ((pair, _),) = model("ibm1").records([(["the\u0301"], "the\u0301")])
    assert pair.source == pair.target == ["th\xe9"]


def test_the_encoding_holds_for_a_list_of_paths(tmp_path):
    (path := tmp_path / "latin").write_bytes("café/N noir/A\n".encode("latin-1"))
    assert "café" in sc.train("hmm", [path], encoding="latin-1").vocabularies["Word"]


def test_a_file_and_examples_are_trained_on_together():
    tagger = sc.train("hmm", "bundled:tagged.txt", [[("zorp", "NEW")]], TAGGED)
    assert {"DET", "NEW", "R"} <= set(tagger.labels)
