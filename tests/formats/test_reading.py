import bz2
import gzip
import lzma
import unicodedata

import pytest

import semichart as sc
from semichart.formats import text

CLEAN = "café au lait\n\nnaïve 猫\n"
SAVED = {
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "tabs": CLEAN.replace(" ", "\t").encode(),
    "trailing spaces": CLEAN.replace("\n", "  \n").encode(),
    "no final newline": CLEAN[:-1].encode(),
    "decomposed": unicodedata.normalize("NFD", CLEAN).encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "bz2": bz2.compress(CLEAN.encode("utf-16")),
    "xz": lzma.compress(CLEAN.encode()),
}


def read(tmp_path, content, **options):
    (tmp_path / "file").write_bytes(content)
    return [sc.tokens(line) for _, line in sc.Source(tmp_path / "file", **options).lines()]


@pytest.mark.parametrize("name", SAVED)
@pytest.mark.parametrize("block", [16, 2**20])
def test_every_way_of_saving_reads_alike(name, block, tmp_path, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK", block)
    assert read(tmp_path, SAVED[name]) == [["café", "au", "lait"], [], ["naïve", "猫"]]


def test_a_legacy_encoding_is_named_or_asked_for(tmp_path):
    content = "a\ncafé\n".encode("latin-1")
    assert read(tmp_path, content, encoding="latin-1") == [["a"], ["café"]]
    with pytest.raises(sc.InputError, match=r"file:2: .*--encoding"):
        read(tmp_path, content)


@pytest.mark.parametrize("name", ["gzip", "bz2", "xz"])
def test_a_cut_archive_is_refused(name, tmp_path):
    with pytest.raises(sc.InputError, match="cut short"):
        read(tmp_path, SAVED[name][:-6])


def test_an_endless_line_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_LINE", 100)
    with pytest.raises(sc.InputError, match=r"file:2: the line is longer"):
        read(tmp_path, b"a\n" + b"b" * 200)


def test_only_ascii_white_space_separates(tmp_path):
    assert read(tmp_path, "10\xa0000 a\u2028b\n".encode()) == [["10\xa0000", "a\u2028b"]]


def sentences(content):
    return [sentence for sentence, _ in sc.read_sentences(sc.Source.of_text(content))]


def test_conllu_is_written_back_intact():
    rows = [("1-2", "du"), ("1", "de"), ("2", "le"), ("2.1", "_"), ("3", "10 000")]
    content = "# text = du 10 000\n" + "".join("\t".join([*row, *"_" * 8]) + "\n" for row in rows)
    (sentence,) = sentences(content + "\n")
    assert sentence.words == ["de", "le", "10 000"]
    assert sentence.labelled(["@", "@", "@"]).replace("@", "_") == content


def test_columns_lose_no_sentence():
    content = "-DOCSTART- O\n# O\na B-X\n\nb O\n-DOCSTART- O\nc O"
    assert [each.words for each in sentences(content)] == [["#", "a"], ["b"], ["c"]]


def test_a_ragged_column_file_is_refused():
    with pytest.raises(sc.InputError, match=r":5: expected 2 columns"):
        sentences("a X\nb Y\nc X\n\nd e Y\nf X\n")


def test_a_slash_in_a_tagged_word():
    assert sentences("1/2/NUM cup/NOUN\n")[0].rows == [("1/2", "NUM"), ("cup", "NOUN")]


def test_a_deep_tree():
    written = "(S " * 2000 + "x" + ")" * 2000
    tree = sc.Tree.parse(written)
    assert (str(tree), tree.leaves(), len(list(tree.spans()))) == (written, ["x"], 2000)
    assert tree == sc.Tree.parse(written)


@pytest.mark.parametrize(
    "content", ["(A a)\n(B\n(C c)\n", "(A a)\n((B\n(C c))\n((D d))", "(A a)\n(B\nb))"]
)
def test_unbalanced_brackets_name_the_line_where_the_tree_began(content):
    with pytest.raises(sc.InputError, match="<text>:2: "):
        list(sc.read_trees(sc.Source.of_text(content)))
