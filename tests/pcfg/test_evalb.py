import pytest

import semichart as sc

GOLD = "( (S (NP-SBJ (D a) (N b)) (VP (V c) (PRT (R d)) (NP (-NONE- *))) (. .)) )\n"
CROSSING = "(TOP (S (NP (D a)) (X (N b) (N c)) (ADVP (R d) (. .))))\n"


def scores(gold, predicted, **options):
    sources = sc.Source.of_text(gold, "gold"), sc.Source.of_text(predicted, "predicted")
    return sc.evaluate("brackets", *sources, **options)


def test_collins_settings():
    found = scores(GOLD, CROSSING)
    assert [found[f"{each} brackets"] for each in ("matched", "gold", "predicted")] == [2, 4, 4]
    assert (found["f1"], found["tagging accuracy"], found["average crossing"]) == (50, 75, 1)


def test_a_repeated_bracket_matches_once():
    found = scores("(S (NP (N a)) (V b))", "(S (NP (NP (N a))) (V b))")
    assert (found["precision"], found["recall"]) == (pytest.approx(200 / 3), 100)


@pytest.mark.parametrize("failure", ["\n", "()\n", "(TOP)\n"])
def test_a_failed_parse_counts_against_recall(failure):
    for predicted in (failure + GOLD, GOLD + failure):
        found = scores(GOLD * 2, predicted)
        assert (found["precision"], found["recall"], found["failed parses"]) == (100, 50, 1)


def test_blank_lines_between_trees_are_not_failures():
    assert scores(f"\n{GOLD}\n{GOLD}", f"{GOLD}\n\n{GOLD}\n")["f1"] == 100


def test_a_parameter_file(write):
    path = write("my.prm", "# Unlabelled.\nLABELED 0\nCUTOFF_LEN 3\nDELETE_LABEL -NONE-\n")
    found = scores(GOLD, CROSSING, parameters=path)
    assert (found["matched brackets"], found["gold brackets"]) == (2, 5)
    assert found["f1 up to 3 words"] == 0
    with pytest.raises(sc.InputError, match=r"bad\.prm:1: this is not an EVALB setting"):
        scores(GOLD, GOLD, parameters=write("bad.prm", "LABELED yes"))


def test_mistagged_punctuation():
    predicted = GOLD + GOLD.replace("(. .)", "(N .)")
    found = scores(GOLD * 2, predicted)
    assert (found["f1"], found["sentences"], found["punctuation mismatches"]) == (100, 2, 1)
    with pytest.warns(sc.SemichartWarning, match="predicted:2"):
        assert scores(GOLD * 2, predicted, skip_mismatched=True)["sentences"] == 1


@pytest.mark.parametrize(
    ("predicted", "message"),
    [
        (GOLD.replace(" c)", " x)"), "predicted:1: the tree has `x` where the gold tree has `c`"),
        (GOLD * 2, "2 parses for 1 gold trees"),
    ],
)
def test_files_that_do_not_correspond(predicted, message):
    with pytest.raises(sc.InputError, match=message):
        scores(GOLD, predicted)
