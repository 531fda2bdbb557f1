import numpy as np

import semichart as sc
from semichart_topics import LDA


def test_plsa_reaches_the_likelihood_of_nmf(data):
    model = sc.train("plsa", data / "ap/ap.dat", topics=50, iterations=40)
    curve = np.array(model.history[0]["objective"]) / 435_838
    assert curve[-1] > -7.23
    assert np.all(np.diff(curve) > 0)
    assert any({"soviet", "gorbachev"} <= dict(words).keys() for words in model.top_words(10))


def test_lda_completes_news_better_than_one_topic(data):
    documents = [each for each, _ in LDA().records(data / "ap/ap.dat")]
    heldout = documents[-100:]

    def completion(**options):
        totals = sc.train("lda", documents[:800], **options).summarise(heldout, [0] * 100)
        return np.exp(-totals["completion log probability"] / totals["completion tokens"])

    baseline = completion(topics=1, iterations=1)
    assert completion(topics=20, iterations=100) < 0.8 * baseline
    assert completion(topics=20, iterations=20, estimator="vb") < 0.8 * baseline


def test_raw_news_is_read_by_the_article(data):
    options = {"lowercase": True, "strip_punctuation": True, "stop_words": "english"}
    model = sc.train("lda", data / "ap/ap.txt", min_count=5, iterations=0, **options)
    assert len(model.weights["mix"]) == 2246
    assert "president" in model.vocabularies["Word"]
    assert not {"the", "President", "said.", "<text>"} & set(model.vocabularies["Word"])
