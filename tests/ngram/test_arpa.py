import gzip
import math

import numpy as np
import pytest

import semichart as sc
from semichart_ngram import END, advance

ARPA = """\\data\\
ngram 1=5
ngram 2=3
ngram 3=1

\\1-grams:
-1\t<unk>
-99\t<s>\t-0.5
-0.7\t</s>
-0.4\ta\t-0.25
-0.6\tb\t-1e-1

\\2-grams:
-0.2\t<s> a\t-0.125
-0.3\ta b
-0.1\tb </s>

\\3-grams:
-0.05\t<s> a b

\\end\\
"""


@pytest.fixture
def load(tmp_path):
    def load(content, name="model.arpa"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return sc.load(path)

    return load


def log10s(model, *lines):
    return pytest.approx(np.array(model.score(lines)) / math.log(10), abs=1e-6)


@pytest.mark.parametrize(
    "content",
    [
        ARPA,
        "Made by hand; it starts at \\data\\\n\\1-grams:\n" + ARPA,
        ARPA.replace("\t", "  ").replace("\n", " \r\n"),
        ARPA.replace("\n\n", "\n").rstrip(),
        ARPA.replace("<unk>", "<UNK>").replace("1=5", "  1 =   5"),
        ARPA.encode("utf-16"),
        gzip.compress(ARPA.encode(), mtime=0),
    ],
    ids=["plain", "preamble", "spaces", "tight", "capitals", "utf-16", "gzip"],
)
def test_scores(load, content):
    expected = [-0.35, -0.2 - 0.125 - 0.25 - 0.4 - 0.25 - 0.7, -0.5 - 1 - 0.7]
    assert log10s(load(content), "a b", "a a", "new") == expected


def test_order_one_without_unk(load):
    model = load("\\data\\\nngram 1=3\n\\1-grams:\n-99 <s>\n-0.5 </s>\n-0.25 a\n\\end\\\n")
    assert log10s(model, "a a") == [-1]
    with pytest.warns(sc.SemichartWarning, match="example 2: the model has no <unk>"):
        assert log10s(model, "a", "new") == [-0.75, -100.5]


@pytest.mark.parametrize(
    ("trigram", "line", "expected"),
    [
        ("b a b", "b a b", -1.1 - (0.1 + 0.4) - 0.05 - 0.1),
        ("<s> a a", "a a", -0.2 - 0.05 - (0.25 + 0.7)),
    ],
    ids=["history", "suffix"],
)
def test_a_pruned_file_may_lack_part_of_an_ngram(load, trigram, line, expected):
    model = load(ARPA.replace("<s> a b", trigram))
    assert log10s(model, line) == [expected]
    total, state = 0, model.start_state
    for word in [*model.ids(line.split()).tolist(), END]:
        score, state = advance(model.trie, state, word)
        total += score
    assert total / math.log(10) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ngram 2=3", "ngram 2=4", ":18: line 3 declares 4 2-grams.* after 3"),
        ("ngram 2=3", "ngram 2=2", ":18: line 3 declares 2 2-grams.* after 3"),
        ("ngram 2=3", "ngram two", ":3: expected `ngram 2=COUNT`"),
        ("ngram 3=1\n", "", r"found \\3-grams: in place of \\end"),
        ("\\2-grams:", "\\3-grams:", r":13: found \\3-grams: in place of \\2-grams:"),
        ("-0.3\ta b", "-0.3\ta", ":15: this is not a 2-gram"),
        ("-0.3\ta b", "-0,3\ta b", ":15: the log probability is not a number"),
        ("-0.3\ta b", "nan\ta b", ":15: the log probability is not a number"),
        ("-0.3\ta b", "0.3\ta b", ":15: the log probability is above 0"),
        ("-0.3\ta b", "-0.3\ta b a", ":15: the back-off weight is not"),
        ("-0.3\ta b", "-0.3\ta c", ":15: the word 'c' is not among the 1-grams"),
        ("-0.1\tb </s>", "-0.4\ta b", ":16: 'a b' is listed twice"),
        ("\\end\\\n", "", r":20: the file stops before \\end"),
        ("\\end\\\n", "\\end\\\nmore\n", ":22: there is text after"),
        (ARPA, "", r"there is no \\data"),
    ],
)
def test_a_fault_is_named_with_its_line(load, old, new, message):
    with pytest.raises(sc.InputError, match=message):
        load(ARPA.replace(old, new))


def test_two_encodings_of_an_accent_are_one_word(load):
    content = ARPA.replace("1=5", "1=7").replace("-1\t<unk>", "-1 <unk>\n-3 e\u0301\n-2 \xe9")
    with pytest.warns(sc.SemichartWarning, match=":8: 1 n-grams repeat"):
        assert log10s(load(content), "e\u0301") == [-0.5 - 2 - 0.7]


def test_a_model_of_characters_stays_one(load):
    model = sc.train("ngram", ["ab ba", "é"], units="characters", smoothing="witten-bell")
    copy = load("\n".join(model.export("arpa")))
    assert copy.score(["b aé"]) == model.score(["b aé"])
