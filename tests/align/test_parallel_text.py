import pytest

import semichart as sc
from semichart_align import Alignment, Pair, read_parallel


def read(*texts):
    sources = [sc.Source.of_text(text, f"file{n}") for n, text in enumerate(texts, 1)]
    return [pair for pair, _ in read_parallel(sources)]


def test_both_layouts_give_the_same_pairs_and_keep_blank_lines():
    expected = [Pair(["a", "b"], ["x"]), Pair([], []), Pair([], ["y"]), Pair(["c\xa0d"], [])]
    assert read("a  b\t||| x\n\n||| y\nc\xa0d |||") == expected
    assert read("a b\n\n\nc\xa0d\n", "x\r\n\r\ny\r\n\r\n") == expected


def test_known_links_are_a_third_field_or_file():
    expected = [Pair(["a", "b"], ["x"], [(1, 0)])]
    assert read("a b ||| x ||| 1-0 0?0") == read("a b", "x", "1-0 0?0") == expected


def test_the_separator_is_a_word_in_two_files():
    assert read("a ||| b", "<s> f(x)") == [Pair(["a", "|||", "b"], ["<s>", "f(x)"])]
    assert read("a ||| x", "b ||| y") == [Pair(["a"], ["x"]), Pair(["b"], ["y"])]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["a\nb\nc\nd\n", "x\ny\n"], "file1 has 4, file2 has 2"),
        (["a\n", "x\ny\n\n"], "file1 has 1, file2 has 3"),
        (["a ||| x\nb y\n"], "file1:2: the line has no"),
        (["a ||| b ||| x"], "file1:1: only known links"),
        (["a ||| x ||| 0-1"], "file1:1: the link 0-1 lies outside"),
        (["a", "x", "0=0"], "file3:1: '0=0' is not a link"),
        (["a"] * 4, "4 files"),
    ],
)
def test_bad_text_is_named(texts, message):
    with pytest.raises(sc.InputError, match=message):
        read(*texts)


def test_an_alignment_prints_and_draws_itself():
    alignment = Alignment(["black", "cat"], ["chat", "noir"], ((0, 1), (1, 0)))
    assert str(alignment) == "0-1 1-0"
    assert "<svg" in alignment._repr_svg_()
    assert "noir" in alignment._repr_svg_()
