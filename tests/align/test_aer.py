import pytest

import semichart as sc

PHARAOH = "0-0 1-1 2?1\n\n0-1 1p0\n"
NAACL = "0001 1 1 S\n0001 2 2\n0001 3 2 P 0.5\n0001 0 3 S\n0003 1 2 S\n0003 2 1 P\n"
PREDICTED = "0-0 2-1\n0-0\n0-1 1-1\n"


def aer(gold, predicted, **options):
    files = sc.Source.of_text(gold, "gold"), sc.Source.of_text(predicted, "predicted")
    return sc.evaluate("aer", *files, **options)


@pytest.mark.parametrize("gold", [PHARAOH, NAACL])
def test_worked_example(gold):
    # Of 5 links, 2 are sure and 3 possible. There are 3 sure links.
    expected = {"aer": 37.5, "precision": 60, "recall": 200 / 3, "pairs": 3, "links": 5}
    assert aer(gold, PREDICTED) == pytest.approx(expected)


def test_gold_may_cover_a_part_of_the_corpus():
    with pytest.warns(sc.SemichartWarning, match="1 to 3 of 4"):
        assert aer(PHARAOH, PREDICTED + "5-5\n")["aer"] == 37.5
    assert aer(PHARAOH, "5-5\n" + PREDICTED, skip=1)["aer"] == 37.5


def test_stray_blank_lines_after_the_gold_links_are_not_pairs():
    assert aer(PHARAOH + "\n", PREDICTED)["aer"] == 37.5
    assert aer(PHARAOH + "\n", PREDICTED + "0-0\n")["links"] == 6


def test_predictions_may_be_numbered_too():
    assert aer(PHARAOH, "1 1 1\n")["aer"] == 50


@pytest.mark.parametrize(
    ("gold", "predicted", "message"),
    [
        (PHARAOH, "0-0\n", "1 pairs, but gold has 3"),
        (PHARAOH, "0-0\nle chat\n\n", "predicted:2: 'le' is not a link"),
        ("1 1 1 S\n1 2\n", PREDICTED, "gold:2: this is not a link"),
        ("\n", PREDICTED, "holds no links"),
    ],
)
def test_bad_files_are_named(gold, predicted, message):
    with pytest.raises(sc.InputError, match=message):
        aer(gold, predicted)
