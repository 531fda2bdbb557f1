import json

import numpy as np
import pytest

import semichart as sc
from semichart.testing import checks_for
from semichart_topics import sampler

SAMPLE = "bundled:documents.txt"
CLEAN = {"lowercase": True, "strip_punctuation": True, "stop_words": "english", "topics": 3}
METHODS = [("plsa", "em"), ("lda", "gibbs"), ("lda", "vb")]


def planted(seed, count=60, length=30):
    """Documents from three topics, which use the words a0..a5, b0..b5 and c0..c5."""
    rng = np.random.default_rng(seed)
    return [
        [f"{letter}{rng.integers(6)}" for letter in rng.choice(list("abc"), length, p=mix)]
        for mix in rng.dirichlet([0.3] * 3, count)
    ]


def completion_perplexity(model, documents):
    totals = model.summarise(documents, model.score(documents))
    return np.exp(-totals["completion log probability"] / totals["completion tokens"])


@pytest.fixture(scope="module", params=["plsa", "lda"])
def saved(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("topics") / "model"
    sc.train(request.param, planted(0), topics=3, iterations=40, output=path)
    return path


@pytest.mark.parametrize("check", [*checks_for("plsa"), *checks_for("lda")], ids=str)
def test_conformance(check):
    check()


@pytest.mark.parametrize(
    ("name", "estimator"),
    [
        *METHODS,
        *(("plsa", each) for each in ("map-em", "stepwise-em", "vb", "gibbs", "collapsed-gibbs")),
        *(("lda", each) for each in ("em", sc.VariationalBayes(), sc.CollapsedGibbs(anneal=2))),
        ("lda", sc.CollapsedGibbs(discount=0.2)),
    ],
)
def test_planted_topics_are_found(name, estimator):
    model = sc.train(name, planted(0), topics=3, estimator=estimator, iterations=40, restarts=2)
    letters = ["".join(word[0] for word, _ in words) for words in model.top_words(6)]
    assert sorted(letters) == ["aaaaaa", "bbbbbb", "cccccc"]
    assert model.weights["size"].sum() == pytest.approx(60 * 30)
    assert 6 < completion_perplexity(model, planted(1)) < 13  # one topic 6, all alike 18


def test_a_tempered_step_equals_the_formula():
    options = {"topics": 3, "temper": 0.7}
    before, after = (sc.train("plsa", planted(0), iterations=n, **options) for n in (2, 3))
    words = before.vocabularies["Word"]
    counts = np.array([np.bincount(words.encode(each), minlength=18) for each in planted(0)])
    joint = (before.weights["mix"][:, :, None] * before.weights["topic"]) ** 0.7
    expected = joint / joint.sum(axis=1, keepdims=True) * counts[:, None]
    for name, mass in ("mix", expected.sum(axis=2)), ("topic", expected.sum(axis=0)):
        np.testing.assert_allclose(after.weights[name], mass / mass.sum(axis=1, keepdims=True))
    free_energy = (counts * np.log(joint.sum(axis=1))).sum() / 0.7
    assert after.history[0]["objective"][2] == pytest.approx(free_energy)


def test_heldout_documents_tune_the_temper_of_an_overfitted_model():
    training, heldout, test = (planted(seed, 30, 12) for seed in range(3))
    options = {"topics": 12, "fold_in_steps": 4}
    tuned = sc.train("plsa", training, heldout=heldout, **options)
    plain = sc.train("plsa", training, iterations=40, **options)
    assert tuned.notes["temper"] < 1
    assert completion_perplexity(tuned, test) < completion_perplexity(plain, test)


@pytest.mark.parametrize(("name", "estimator"), METHODS)
def test_the_heldout_curve_is_document_completion(name, estimator):
    model = sc.train(name, planted(0), heldout=planted(1), estimator=estimator, iterations=3)
    totals = model.summarise(planted(1), model.score(planted(1)))
    assert model.history[0]["heldout"][2] == pytest.approx(totals["completion log probability"])


def test_completion_does_not_peek():
    """With a topic for each word, only fitting the predicted words could beat chance."""
    words = [f"w{number}" for number in range(20)]
    model = sc.train("plsa", [[word] * 5 for word in words], topics=20, iterations=30)
    assert model.score([words[:4]])[0] == pytest.approx(4 * np.log(1 / 4))
    assert completion_perplexity(model, [words[:4]]) > 20


def test_scores_follow_from_the_proportions(saved):
    model, document = sc.load(saved), ["a1", "new", "b2", "a1"]
    ids = model.vocabularies["Word"].encode(["a1", "b2", "a1"])
    joint = model.predict([document])[0][:, None] * model.weights["topic"][:, ids]
    posterior = joint / joint.sum(axis=0)
    expected = {
        "log": np.log(joint.sum(axis=0)).sum(),
        "viterbi": np.log(joint.max(axis=0)).sum(),
        "entropy": -(posterior * np.log(posterior)).sum(),
        "count": 27,
    }
    for semiring, value in expected.items():
        assert model.score([document], semiring) == [pytest.approx(value, abs=1e-9)]
    assert model.predict([]) == model.score([]) == model.sample([]) == []


def test_samples_follow_the_posterior():
    model, document = sc.train("lda", planted(0), topics=3, eta=50.0, iterations=9), ["a1", "b2"]
    ids = model.vocabularies["Word"].encode(document)
    joint = model.predict([document])[0][:, None] * model.weights["topic"][:, ids]
    mean = np.mean(model.sample([document] * 2000), axis=(0, 1))
    np.testing.assert_allclose(mean, (joint / joint.sum(axis=0)).mean(axis=1), atol=0.03)


def test_generated_documents_follow_their_proportions(saved, cli):
    model = sc.load(saved)
    drawn, letters = model.generate(200), [words[0][0][0] for words in model.top_words(1)]
    shares = [
        [np.mean([w[0] == letter for w in words]) for letter in letters] for words, _ in drawn
    ]
    assert np.abs(np.subtract(shares, [mix for _, mix in drawn])).mean() < 0.06
    assert np.mean([len(words) for words, _ in drawn]) == pytest.approx(30, abs=2)
    assert len(cli("sample", saved, "--generate", 3).out.splitlines()) == 3


@pytest.mark.filterwarnings("default::semichart.SemichartWarning")
def test_empty_and_emptied_documents_keep_their_lines(saved, cli, tmp_path):
    printed = cli("predict", saved, stdin="a1 a2\n\nnew words\nb1\n")
    rows = printed.out.splitlines()
    assert rows[1:3] == ["", "0.333333 0.333333 0.333333"]
    assert rows[3] == cli("predict", saved, stdin="b1 new").out.strip()
    assert "<stdin>:3: every word here is unknown" in printed.err
    summary = json.loads(cli("score", saved, "--json", stdin="a1 a2 new a3\n\nnew\n").out)
    assert (summary["tokens"], summary["completion tokens"]) == (3, 2)
    assert summary["unknown or ignored tokens"] == 2
    assert 1 < summary["perplexity"] < 18 > summary["completion perplexity"] > 1
    outputs = "-o", tmp_path / "model", "--predictions", tmp_path / "rows"
    arguments = "lda", "-", "--stop-words", "english", "--topics", 2, *outputs
    assert "<stdin>:3" in cli("train", *arguments, stdin="rain\n\nthe\nwind\n").err
    assert (tmp_path / "rows").read_text().splitlines()[1:3] == ["", "0.5 0.5"]


@pytest.mark.parametrize("name", ["plsa", "lda"])
def test_both_rankings(name, cli, tmp_path):
    text = ["said " * 40 + "rain " * 30, "said " * 40 + "oven " * 20]
    model = sc.train(name, text, topics=1, iterations=2)
    assert model.top_words(1) == [[("said", pytest.approx(80 / 130, abs=1e-3))]]
    prior = getattr(model, "eta", 0)
    counts = np.array([[0, 30, 40], [20, 0, 40]])
    model.topics, model.weights["size"] = 2, counts.sum(axis=1)
    model.weights["topic"] = (counts + prior) / (counts + prior).sum(axis=1, keepdims=True)
    model.weights["mix"] = np.eye(2)
    model.save(tmp_path / "model")
    assert "topic 0 (53.8%)  said 0.571\n" in cli("show", tmp_path / "model", "--top", 1).out
    smoothed = cli("show", tmp_path / "model", "--top", 2, "--rank", "smoothed").out
    assert f"rain {35 / 40:.3g}  said 0.5\n" in smoothed


def test_picture_and_exports(saved, cli):
    model = sc.load(saved)
    assert all(f">{words[0][0]}<" in model.picture(2) for words in model.top_words(1))
    rows = cli("export", saved, "--format", "documents").out.splitlines()
    np.testing.assert_array_equal(np.loadtxt(rows), model.weights["mix"])
    assert "has topics, documents" in cli("export", saved, "--format", "arpa", status=1).err


@pytest.mark.parametrize(("name", "estimator"), METHODS)
def test_init_goes_on_from_another_model(name, estimator, saved):
    data = [*planted(2), ["a1", "fresh"]]
    model = sc.train(name, data, topics=3, init=saved, estimator=estimator, iterations=1)
    assert "fresh" in model.vocabularies["Word"]
    for ours, theirs in zip(model.top_words(6), sc.load(saved).top_words(6), strict=True):
        assert dict(ours).keys() == dict(theirs).keys()
    with pytest.raises(sc.InputError, match="give --topics 3"):
        sc.train(name, data, topics=4, init=saved)


@pytest.mark.parametrize(("name", "estimator"), METHODS)
def test_shards_change_nothing(name, estimator):
    options = {"estimator": estimator, "iterations": 4, **CLEAN}
    whole, sharded = (sc.train(name, SAMPLE, shard_size=n, **options) for n in (None, 7))
    for table, values in whole.weights.items():
        np.testing.assert_allclose(sharded.weights[table], values, atol=1e-12)


def test_a_stopped_chain_resumes_exactly(tmp_path, monkeypatch):
    options = {"iterations": 12, "output": tmp_path / "model", "checkpoint_every": 0, **CLEAN}
    whole, sweep, calls = sc.train("lda", SAMPLE, **options), sampler.sweep, []

    def stopping(*arguments):
        calls.append(None)
        if len(calls) == 9:
            raise KeyboardInterrupt
        sweep(*arguments)

    monkeypatch.setattr(sampler, "sweep", stopping)
    with pytest.raises(KeyboardInterrupt):
        sc.train("lda", SAMPLE, **options)
    resumed = sc.train("lda", SAMPLE, resume=True, **options)
    assert len(calls) == 13
    np.testing.assert_array_equal(resumed.weights["topic"], whole.weights["topic"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("plsa", "--topics", 10**12), "GB"),
        (("lda", "--topics", 10**12), ",000,000,000,000 parameters"),
        (("lda", "--prior", 1), "use --alpha and --eta"),
        (("lda", "--estimator", "lbfgs"), "`mix` has a Dirichlet prior"),
        (("plsa", "--estimator", "collapsed-gibbs", "--temper", 0.8), "--temper applies to"),
        (("plsa", "--temper", 2), "--temper must be at most 1"),
    ],
)
def test_impossible_requests_are_refused(arguments, message, cli, tmp_path):
    assert message in cli("train", *arguments, SAMPLE, "-o", tmp_path / "model", status=1).err


@pytest.mark.parametrize(
    "damage", [{"topic": np.ones((3, 2)) / 2}, {"size": np.full(3, np.nan)}, {"mix": np.eye(3) * 2}]
)
def test_damaged_models_are_refused(damage, saved, tmp_path):
    model = sc.load(saved)
    model.weights |= damage
    model.save(tmp_path / "damaged")
    with pytest.raises(sc.InputError, match="train again"):
        sc.load(tmp_path / "damaged")
