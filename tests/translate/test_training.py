"""Training, tuning and the saved model."""

import sys

import numpy as np
import pytest

import semichart as sc
from semichart.testing import checks_for
from semichart_translate import Translator, tuning
from tests.translate.support import LINKED, SMALL_TEXT, trained, translated

pytestmark = pytest.mark.filterwarnings(f"ignore:{SMALL_TEXT}")

# The references keep the French order, which the training data argues against.
UNSWAPPED = [
    "un chat blanc mange du pain ||| a cat white eats bread",
    "le oiseau noir mange le pain ||| the bird black eats the bread",
] * 20


@pytest.mark.parametrize("check", checks_for("translate"), ids=str)
def test_conformance(check):
    check()


def test_one_command_goes_from_parallel_text_to_translations(cli, tmp_path):
    cli("train", "translate", "bundled:parallel.txt", "-o", tmp_path / "m")
    printed = cli("predict", tmp_path / "m", stdin="the dog eats the fish .\n")
    assert printed.out == "le chien mange le poisson .\n"
    shown = cli("show", tmp_path / "m").out
    assert "  language=0.7\n" in shown
    assert "  the -> " in shown


def test_files_of_unequal_length_give_both_counts(cli, file, tmp_path):
    sides = file("a", "x", "y", "z"), file("b", "x", "y")
    message = cli("train", "translate", *sides, "-o", tmp_path / "m", status=1).err
    assert "a has 3" in message
    assert "b has 2" in message


def test_empty_sides_and_long_pairs_shift_no_line(cli, file, tmp_path):
    data = file("data", "||| nothing", "", "le " * 1001 + "||| the ||| 0-0", "un chat |||", *LINKED)
    output = tmp_path / "predicted"
    printed = cli("train", "translate", data, "-o", tmp_path / "m", "--predictions", output)
    assert "data:3: the pair is skipped" in printed.err
    assert output.read_text().split("\n")[:5] == ["", "", "", "a cat", "the cat sleeps"]


def test_a_pair_of_the_greatest_length_is_learnt():
    words = [f"w{number}" for number in range(1000)]
    model = trained([(words, [w.upper() for w in words], [(i, i) for i in range(1000)])])
    assert translated(model, "w998 w999") == ["W998 W999"]


def test_a_corpus_that_gives_no_phrases_still_translates(tmp_path):
    trained(["a b ||| x ||| 0-0 1-0"], phrase_length=1, output=tmp_path / "m")
    model = sc.load(tmp_path / "m")
    assert list(model.export("phrases")) == []
    assert translated(model, "b q") == ["x q"]


def test_links_for_only_some_pairs_are_reported():
    with pytest.warns(sc.SemichartWarning, match=":8: 1 of the pairs"):
        trained([*LINKED, "merci ||| thanks"])


def test_tuning_learns_from_held_out_pairs_without_sacrebleu(model, monkeypatch):
    monkeypatch.setitem(sys.modules, "sacrebleu", None)
    tuned = trained(heldout=UNSWAPPED, iterations=3)
    assert translated(model, "un chat blanc mange") == ["a white cat eats"]
    assert translated(tuned, "un chat blanc mange") == ["a cat white eats"]
    assert len(tuned.history[-1]["objective"]) == 3
    assert max(tuned.history[-1]["objective"]) == pytest.approx(100)
    assert trained(init=tuned).feature_weights() == tuned.feature_weights()


def test_tuning_keeps_the_first_weights_if_none_do_better(model, monkeypatch):
    monkeypatch.setattr(tuning, "_fitted", lambda start, *pool: -start)
    assert trained(heldout=LINKED, iterations=1).feature_weights() == model.feature_weights()


def test_tuning_resumes_where_it_stopped_on_any_number_of_threads(tmp_path, monkeypatch):
    options = {"heldout": UNSWAPPED * 3, "iterations": 3, "output": tmp_path / "m"}
    whole, fitted, calls = trained(**options), tuning._fitted, []

    def interrupted(*arguments):
        calls.append(None)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return fitted(*arguments)

    monkeypatch.setattr(tuning, "_fitted", interrupted)
    with pytest.raises(KeyboardInterrupt):
        trained(**options, checkpoint_every=0)
    assert trained(**options, resume=True, threads=2).feature_weights() == whole.feature_weights()
    assert len(calls) == 4


def test_settings_that_cannot_apply_are_reported(file):
    with pytest.warns(sc.SemichartWarning, match="no effect without --heldout"):
        trained(iterations=2)
    with pytest.raises(sc.InputError, match="no held-out pair"):
        trained(heldout=["le chat |||"])
    with pytest.raises(sc.InputError, match="--init is not a translation model"):
        trained(init=sc.Model())
    with pytest.raises(sc.InputError, match="needs the --phrase-table"):
        trained(reordering_table=file("turns"))


def test_a_given_language_model_is_used_and_saved_with_the_model(file, saved, tmp_path):
    text = ["a cat white eats"] * 50 + ["a white dog"]
    language = sc.train("ngram", text, smoothing="witten-bell")
    arpa = file("words.arpa", *language.export("arpa"))
    trained(lm=arpa, output=tmp_path / "m")
    swapped_in = translated(sc.load(saved, lm=arpa), "un chat blanc mange")
    arpa.unlink()
    model = sc.load(tmp_path / "m")
    assert translated(model, "un chat blanc mange") == swapped_in == ["a cat white eats"]
    assert list(model.export("arpa")) == list(language.export("arpa"))
    assert translated(trained(init=model), "un chat blanc mange") == swapped_in
    with pytest.raises(sc.InputError, match="not an n-gram model of words"):
        trained(lm=saved)


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("features", lambda array: array[:-1]),
        ("features", lambda array: array * np.inf),
        ("phrases.target", lambda array: array + 10**6),
        ("phrases.source", lambda array: array[::-1]),
        ("phrases.target_trie", lambda array: array + 2**40),
        ("phrases.source_trie", lambda array: array + 10**6),
        ("phrases.scores", lambda array: array + np.nan),
        ("phrases.reordering", lambda array: array[:, :3]),
        ("lexicon.shifts", lambda array: array * 0),
        ("lexicon.direct", lambda table: table.to_dense()),
        ("lexicon.rates", lambda array: -array),
    ],
)
def test_a_damaged_model_is_refused(model, tmp_path, name, damage):
    model.weights[name] = damage(model.weights[name])
    model.save(tmp_path / "m")
    with pytest.raises(sc.InputError, match=r"damaged|inconsistent"):
        sc.load(tmp_path / "m")


def test_an_untrained_model_says_so():
    with pytest.raises(sc.InputError, match="not been trained"):
        Translator().predict(["le chat"])
