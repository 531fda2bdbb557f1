import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import semichart as sc
from semichart_ngram import END, START, advance
from tests.programs import PROGRAMS

pytestmark = pytest.mark.filterwarnings("ignore:.*(too small|too few):semichart.SemichartWarning")

SMOOTHERS = [name for name, by in sc.installed().origins("estimators").items() if "ngram" in by]


def texts(letters, shortest=1):
    sentence = st.lists(st.sampled_from(letters), min_size=shortest, max_size=7)
    return st.lists(sentence, min_size=1, max_size=12)


@st.composite
def models(draw, smoothers):
    order, smoothing = draw(st.integers(1, 5)), draw(st.sampled_from(smoothers))
    cutoffs = sorted(draw(st.lists(st.integers(0, 2), max_size=order)))
    options = {"iterations": 2} if smoothing == "pitman-yor" else {}
    text = draw(texts("abcd"))
    return sc.train("ngram", text, order=order, smoothing=smoothing, cutoffs=cutoffs, **options)


@pytest.mark.parametrize("smoothing", SMOOTHERS)
@given(data=st.data(), histories=texts("abcdz", 0))
def test_every_history_has_a_distribution(smoothing, data, histories):
    model = data.draw(models([smoothing]))
    prefixes = [each[:end] for each in histories for end in range(len(each) + 1)]
    for distribution in model.distributions(prefixes):
        assert distribution.sum() == pytest.approx(1, abs=2e-6)
        assert smoothing == "maximum-likelihood" or np.delete(distribution, START).min() > 0


@pytest.mark.filterwarnings("ignore:.*probability 0:semichart.SemichartWarning")
@given(model=models(SMOOTHERS), text=texts("abcdz"))
def test_the_arpa_round_trip_keeps_every_score(tmp_path_factory, model, text):
    path = tmp_path_factory.mktemp("arpa") / "model.arpa"
    path.write_text("\n".join(model.export("arpa")))
    copy = sc.load(path)
    assert copy.score(text) == model.score(text)
    assert list(copy.export("arpa")) == list(model.export("arpa"))


@given(model=models(["katz", "add-alpha", "modified-kneser-ney"]), text=texts("abcdz", 0))
def test_all_ways_to_score_agree(model, text):
    for sentence, bits in zip(text, model.surprisals(text), strict=True):
        state = model.start_state
        for at, word in enumerate([*model.ids(sentence).tolist(), END]):
            score, state = advance(model.trie, state, word)
            assert score == pytest.approx(-bits[at] * math.log(2))
            assert score == pytest.approx(math.log(model.distributions([sentence[:at]])[0][word]))


@given(text=texts("abcd"), order=st.integers(1, 6))
def test_maximum_likelihood_is_counting(text, order):
    def events(sentence):
        padded = ("<s>", *sentence, "</s>")
        return [padded[max(end - order, 0) : end] for end in range(2, len(padded) + 1)]

    ngrams = Counter(each for sentence in text for each in events(sentence))
    histories = Counter(each[:-1] for each in ngrams.elements())
    expected = [sum(math.log(ngrams[e] / histories[e[:-1]]) for e in events(s)) for s in text]
    model = sc.train("ngram", text, order=order, smoothing="maximum-likelihood")
    assert model.score(text) == pytest.approx(expected, abs=1e-5)


@given(training=texts("abcd"), text=texts("abcdz"), smoothing=st.sampled_from(SMOOTHERS[:3]))
def test_a_bigram_model_is_the_hmm_whose_states_are_its_words(training, text, smoothing):
    model = sc.train("ngram", training, order=2, smoothing=smoothing)
    histories = [[] if word in ("<s>", "</s>") else [word] for word in model.words]
    rows = np.array(model.distributions(histories))
    move = rows * (np.arange(len(rows)) != END)
    weights = {"start": move[START], "move": move, "stop": rows[:, END], "emit": np.eye(len(rows))}
    engine = sc.Engine(PROGRAMS["hmm"], weights, backend="python")
    totals = engine.log_z([{"word": model.ids(sentence)} for sentence in text])
    assert model.score(text) == pytest.approx(totals)
