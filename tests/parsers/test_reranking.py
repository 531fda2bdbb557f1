"""The reranker on given lists: their formats, its features, and its objectives."""

import math

import numpy as np
import pytest
from scipy import optimize, sparse

import semichart as sc
from semichart_parsers.reranking.nbest import read_lists
from semichart_parsers.reranking.training import Ranking
from tests.parsers.conftest import TREEBANK
from tests.parsers.test_training import attachment

# The base parser always prefers low attachment, and is wrong about "with".
GOLD = [attachment("ate", "with", True), attachment("ate", "of", False)] * 6
LISTS = [
    [(attachment("ate", word, False), -10.0), (attachment("ate", word, True), -11.0)]
    for word in ["with", "of"] * 6
]
WRITERS = {
    "semichart": lambda found: "\t".join(f"{score}\t{tree}" for tree, score in found) + "\n",
    "bllip": lambda found: (
        f"{len(found)}\tid\n" + "".join(f"{score}\n(S1 {tree})\n" for tree, score in found) + "\n"
    ),
    "berkeley": lambda found: "".join(f"{score}\t( {tree} )\n" for tree, score in found) + "\n",
    "unscored": lambda found: "".join(f"(ROOT {tree})\n" for tree, _ in found) + "\n",
}


def written(path, lists, style="bllip"):
    path.write_text("".join(map(WRITERS[style], lists)))
    return path


@pytest.fixture
def train(tmp_path):
    return lambda **options: sc.train(
        "reranker", GOLD, nbest=written(tmp_path / "n", LISTS), **options
    )


def classes_of(model):
    used = np.flatnonzero(model.weights["features"])
    return {name.split()[0] for name in model.vocabularies["Feature"].decode(used)}


@pytest.mark.parametrize("style", WRITERS)
def test_another_parsers_lists_are_trained_on_and_reranked(style, cli, tmp_path):
    (tmp_path / "gold").write_text("".join(f"{tree}\n" for tree in GOLD))
    lists, model = written(tmp_path / "lists", LISTS, style), tmp_path / "model"
    heldout = "--heldout", tmp_path / "gold", "--heldout-nbest", lists
    cli("train", "reranker", tmp_path / "gold", "--nbest", lists, "-o", model, *heldout)
    assert sc.load(model).history[-1]["heldout"]
    flags = ["--layout", "nbest"] if style == "unscored" else []
    written(lists, [LISTS[0], LISTS[1]], style)
    first, second = cli("predict", model, lists, *flags).out.splitlines()
    assert str(GOLD[0]) in first
    assert str(GOLD[1]) in second
    assert str(LISTS[0][0][0]) in cli("predict", model, lists, "--candidates", 1, *flags).out
    assert "no parser of its own" in cli("predict", model, stdin="people ate", status=1).err


@pytest.mark.parametrize(
    "text",
    [
        "-1\t(S (A a))\t-2\t(S (B a))\n\n-3\t(S (A b))\n",
        "2\t1\n-2\n(S (B a))\n-1\n(S (A a))\n\n0\t2\n\n1\t3\n-3\n(S (A b))\n",
        "-1\t(S (A a))\n-2e0\t(S (B a))\n\n-Infinity\t(())\n\n-3\t(S (A b))\n\n",
    ],
)
def test_a_failed_parse_keeps_its_place(text):
    lists = [each for each, _ in read_lists(sc.Source.of_text(text))]
    assert [[score for _, score in each] for each in lists] == [[-1, -2], [], [-3]]
    assert str(lists[0][0][0]) == "(S (A a))"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2\tid\n-1\n(S (A a))\n", ":1: this list announces 2 parses"),
        ("(S (A a))\n(S (A b))\n", ":2: this parse has other words"),
        ("(S (A a))\n-1 (S (B a))\n", ":2: this is not a parse like"),
        ("(S (A a))\n(S (A a)\n", ":2: "),
        ("nan\t(S (A a))\n", ":1: this parse has the score nan"),
    ],
)
def test_a_bad_list_is_named(text, message):
    with pytest.raises(sc.InputError, match=message):
        list(read_lists(sc.Source.of_text(text)))


@pytest.mark.parametrize(
    ("lists", "message"),
    [(LISTS[:-1], "has 11 lists"), (LISTS * 2, "only 12 trees"), (LISTS[::-1], "not those of")],
)
def test_lists_must_belong_to_their_trees(lists, message, tmp_path):
    with pytest.raises(sc.InputError, match=message):
        sc.train("reranker", GOLD, nbest=written(tmp_path / "lists", lists))


def test_a_reranker_with_a_parser_takes_lists_too(files, cli, tmp_path):
    model = sc.load(files["reranker"])
    own = cli("predict", files["reranker"], TREEBANK, "--best", 50, "--only", "base").out
    (tmp_path / "lists").write_text(own)
    other = cli("predict", files["latent-pcfg"], tmp_path / "lists", status=1)
    assert "only a reranker reads these" in other.err
    lists = sc.load(files["latent-pcfg"]).kbest(TREEBANK, 3)
    for found, given in zip(model.predict(lists), lists, strict=True):
        assert found in [tree for tree, _ in given]
    assert len(model.predict(tmp_path / "lists")) == len(lists)


def test_feature_classes_are_switched_off_in_training_and_afterwards(train):
    whole = train()
    assert {"rule", "heads", "base"} < classes_of(whole)
    assert classes_of(train(without=["rule", "base"])) == classes_of(whole) - {"rule", "base"}
    assert classes_of(train(only=["heads"])) == {"heads"}
    assert whole.predict(LISTS[:1]) == GOLD[:1]
    whole.only = ("base",)
    assert whole.predict(LISTS[:1]) != GOLD[:1]
    with pytest.raises(sc.InputError, match="no feature class is named 'rules'"):
        train(without=["rules"])


def width(tree):
    return {tree.leaves()[3]: len(tree.children[1].children) / 2}


def test_a_users_features_suffice_and_are_named_again_on_loading(train, tmp_path):
    model = train(features=[width], only=["width"], l2=0.5, output=tmp_path / "model")
    names = model.vocabularies["Feature"]
    # Six lists, in which the gold tree has half a unit more.
    best = optimize.minimize_scalar(lambda w: 6 * math.log1p(math.exp(-w / 2)) + 0.5 * w * w)
    assert model.weights["features"][names.get("width with")] == pytest.approx(best.x, abs=0.01)
    assert sc.load(tmp_path / "model", features=[width]).predict(LISTS) == GOLD
    with pytest.raises(sc.InputError, match="feature functions: width"):
        sc.load(tmp_path / "model").predict(LISTS)


def test_l1_keeps_few_features(train):
    dense, few = train(), train(l1=2.0)
    assert few.predict(LISTS) == GOLD
    assert (
        np.count_nonzero(few.weights["features"]) < np.count_nonzero(dense.weights["features"]) / 2
    )


def test_expected_f_rises_to_the_oracles(train):
    model = train(objective="expected-f", l2=0.001)
    assert model.predict(LISTS) == GOLD
    # The best is an F of 1, times the brackets of the gold trees and the first candidates over 2.
    assert model.history[-1]["objective"][-1] == pytest.approx(6 * (6.5 + 7), rel=1e-3)
    with pytest.raises(sc.InputError, match="only lbfgs"):
        train(objective="expected-f", estimator="perceptron")


def test_the_gradient_of_expected_f():
    rng = np.random.default_rng(0)
    counts = [np.column_stack([rng.random(n), 2 + rng.random(n)]) * 9 for n in (3, 1, 4)]
    ranking = Ranking(sparse.csr_array(rng.normal(size=(8, 3))), counts, np.array([1, 0.5, 0.2]))
    point = rng.normal(size=3)
    numerical = optimize.approx_fprime(point, lambda each: ranking.expected_f(each)[0])
    assert ranking.expected_f(point)[1] == pytest.approx(numerical, abs=1e-5)


def test_options_of_the_grammar_are_refused_with_lists(train):
    with pytest.raises(sc.InputError, match="leave out --cycles"):
        train(cycles=2)


@pytest.mark.parametrize("number", ["1", "12.3", "-12.3", "0.0"])
def test_a_treebank_with_ids_is_not_taken_for_lists(number):
    layout = sc.recognise(sc.Source.of_text(f"{number}\t{GOLD[0]}\n"))
    assert (layout.kind == "parses") == (float(number) <= 0)
