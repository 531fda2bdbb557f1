import json
import math

import numpy as np
import pytest

import semichart as sc


@pytest.mark.parametrize(("order", "expected"), [(3, 46.915), (5, 43.570)])
def test_modified_kneser_ney_has_kenlms_perplexity(data, cli, tmp_path, order, expected):
    folder, model = data / "hansards-lm", tmp_path / "model"
    cli("train", "ngram", folder / "train.txt", "--order", order, "-o", model)
    summary = json.loads(cli("score", model, folder / "test.txt", "--json").out)
    assert summary["perplexity"] == pytest.approx(expected, rel=5e-5)


def test_better_smoothers_have_lower_perplexity(data):
    lines = (data / "hansards-lm" / "train.txt").read_text().splitlines()[:4400]
    test = lines[::11]
    del lines[::11]

    def total(smoothing, figure="log probability", **options):
        model = sc.train("ngram", lines, smoothing=smoothing, **options)
        return model.summarise(test, model.score(test))[figure]

    assert total("add-alpha") < total("dirichlet") < total("absolute-discounting")
    assert total("interpolation") < total("bucketed-interpolation")
    assert total("witten-bell") < total("kneser-ney") < total("modified-kneser-ney")
    assert total("kneser-ney") < total("pitman-yor", iterations=10)
    assert total("kneser-ney") < total("tuned-kneser-ney")
    # Back-off gives <unk> all that the unigrams give up, so only known words can be compared.
    known = {
        name: total(name, "known log probability")
        for name in ("dirichlet", "katz", "good-turing", "kneser-ney")
    }
    assert (min(known, key=known.get), max(known, key=known.get)) == ("dirichlet", "kneser-ney")


# Base-10 scores that the kenlm module gives.
@pytest.mark.filterwarnings("ignore:.*has no <unk>:semichart.SemichartWarning")
@pytest.mark.parametrize(
    ("name", "line", "expected"),
    [
        ("kenlm_test.arpa", "looking on a little more loin", -1.56798),
        ("kenlm_test.arpa", "also would consider higher to look a", -30.11242),
        ("kenlm_test.arpa", "x however y foo bar baz", -58.11759),
        ("kenlm_test_nounk.arpa", "x however y foo bar baz", -216.11086),
        ("hansards2k.o3.lmplz.arpa", "the house met at noon , unbelievably .", -16.06069),
        ("sphinx_100.lm.gz", "a never-seen absolute", -10.13920),
        ("sphinx_turtle.lm", "GO FORWARD TEN METERS", -3.49630),
        ("sphinx_turtle.lm", "ARE YOU TURN", -6.14700),
    ],
)
def test_arpa_files_score_as_in_kenlm(data, name, line, expected):
    model = sc.load(data / "arpa" / name)
    assert model.score([line])[0] / math.log(10) == pytest.approx(expected, abs=1e-4)


def test_a_file_from_lmplz_is_normalised(data):
    model = sc.load(data / "arpa" / "hansards2k.o3.lmplz.arpa")
    totals = np.sum(model.distributions(["", "the", "of the", "never-seen the"]), axis=1)
    assert totals == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("sphinx_not-enough-ngrams.arpa", ":4: the header gives no n-gram counts"),
        ("sphinx_too-many-ngrams.arpa", ":12: line 3 declares 91 1-grams.* after 1"),
    ],
)
def test_broken_arpa_files_are_refused(data, name, message):
    with pytest.raises(sc.InputError, match=message):
        sc.load(data / "arpa" / name)
