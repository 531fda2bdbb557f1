"""PLSA beside scikit-learn's NMF, and LDA beside tomotopy, with 50 topics on the AP articles."""

import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

import semichart as sc
from semichart_topics import LDA, sampler
from semichart_topics.corpus.bags import PROGRAM, Bags
from tests.benchmarks.harness import SEMICHART, Row, alternate, data, process, speed_row

TOPICS = 50


def articles():
    records = LDA().records(data() / "ap/ap.dat")
    return records, Bags.count(records)[0]


def matrix_of(bags):
    return csr_array((bags.counts.astype(float), (bags.docs, bags.words)), shape=bags.shape)


def timed(job):
    start = time.process_time()
    return job(), time.process_time() - start


def nmf(matrix, iterations, **options):
    from sklearn.decomposition import NMF

    settings = {"solver": "mu", "beta_loss": "kullback-leibler", "tol": 0, "random_state": 0}
    model = NMF(TOPICS, max_iter=iterations, **settings, **options)
    with warnings.catch_warnings(action="ignore"):  # that it has not converged
        return model.fit_transform(matrix), model.components_


def tomotopy_model(documents):
    import tomotopy

    model = tomotopy.LDAModel(k=TOPICS, alpha=0.1, eta=0.01, seed=1)
    model.optim_interval = 0
    for document, _ in documents:
        model.add_doc([word for word, count in document.items() for _ in range(count)])
    return model


def bench_plsa():
    records, bags = articles()
    matrix, start = matrix_of(bags), sc.train("plsa", records, topics=TOPICS, iterations=1)
    # The same tables and corpus as in training, but without the time that it takes to make them.
    weights = start.weights | {"topic": np.asfortranarray(start.weights["topic"])}
    problem = sc.Problem(sc.Engine(PROGRAM, weights), start._encode(records).corpus())
    jobs = (
        lambda iterations: sc.EM().fit(problem, sc.Training(iterations=iterations)),
        lambda iterations: nmf(matrix, iterations, init="random"),
    )
    # The difference between a long run and a short one leaves out each side's fixed costs.
    times = alternate(*(partial(job, iterations) for job in jobs for iterations in (21, 1)))
    ours, theirs = np.subtract(times[::2], times[1::2]) / 20
    yield speed_row("plsa: an iteration", ours, "scikit-learn", theirs)
    model, ours = timed(lambda: sc.train("plsa", records, topics=TOPICS, iterations=100))
    (left, right), theirs = timed(lambda: nmf(matrix, 100))
    yield speed_row("plsa: start and 100 iterations", ours, "scikit-learn", theirs)
    fitted = np.einsum("ck,kc->c", left[bags.docs], right[:, bags.words])
    fitted /= (left @ right.sum(axis=1))[bags.docs]
    totals = model.history[0]["objective"][-1], np.log(fitted) @ bags.counts
    ours, theirs = np.divide(totals, bags.counts.sum())
    yield Row("plsa: log p(word given document)", f"{ours:.3f}", f"scikit-learn {theirs:.3f}")


def bench_lda():
    records, bags = articles()
    peer, tokens = tomotopy_model(records), bags.counts.sum()
    sc.train("lda", records[:9], iterations=1)
    _, first = timed(lambda: peer.train(250, workers=1))
    model, ours = timed(lambda: sc.train("lda", records, topics=TOPICS, iterations=500))
    _, second = timed(lambda: peer.train(250, workers=1))
    yield speed_row("lda: a sweep, over 500", ours / 500, "tomotopy", (first + second) / 500)
    words, topics = (
        np.concatenate([getattr(each, part) for each in peer.docs]) for part in ("words", "topics")
    )
    docs = np.repeat(np.arange(len(peer.docs)), [len(each) for each in peer.docs])
    order = np.lexsort([words, docs])
    layout = sampler.lay_out(Bags.of(bags.shape, docs, words, np.ones(tokens)), TOPICS)
    state = sampler.assign(layout, topics[order].astype(int), TOPICS)
    yield Row(
        "lda: log p(words, topics) a token",
        f"{model.history[0]['objective'][-1] / tokens:.3f}",
        f"tomotopy {peer.ll_per_word:.3f}",
        f"our formula gives its sample {sampler.log_joint(layout, state, 0.1, 0.01) / tokens:.3f}",
    )


def bench_scale():
    lines = (data() / "ap/ap.dat").read_text()
    with tempfile.TemporaryDirectory() as folder:
        for copies in 1, 10:
            Path(folder, "ap.dat").write_text(lines * copies)
            for name in "plsa", "lda":
                files = Path(folder, "ap.dat"), "-o", Path(folder, "model")
                options = "--topics", TOPICS, "--iterations", 10, "--threads", 1
                used = process(*SEMICHART, "train", name, *files, *options)
                job = f"train {name}, 10 iterations, ap x {copies}"
                yield Row(job, f"{used.cpu:.1f} s, {used.megabytes:.0f} MB")


def bench_long_completion():
    """Every tenth article is the test set, and the one after it the development set."""
    from sklearn.decomposition import LatentDirichletAllocation

    records, _ = articles()
    test, heldout = [each for each, _ in records[9::10]], records[::10]
    training = [each for number, each in enumerate(records) if number % 10 not in (0, 9)]

    def row(job, model, seconds):
        totals = model.summarise(test, model.score(test))
        perplexity = np.exp(-totals["completion log probability"] / totals["completion tokens"])
        return Row(f"completion perplexity: {job}", f"{perplexity:.0f}", "", f"{seconds:.1f} s")

    for job, name, options in (
        ("plsa", "plsa", {"iterations": 100}),
        ("plsa, temper tuned", "plsa", {"heldout": heldout}),
        ("lda, variational Bayes", "lda", {"estimator": "vb", "iterations": 50}),
        ("lda, Gibbs", "lda", {}),
    ):
        model, seconds = timed(lambda n=name, o=options: sc.train(n, training, topics=TOPICS, **o))
        yield row(job, model, seconds)

    # The peers' topics go through the same fold-in.
    peer, words = tomotopy_model(training), model.vocabularies["Word"]
    _, seconds = timed(lambda: peer.train(500, workers=1))
    rows = [peer.get_topic_word_dist(topic) for topic in range(TOPICS)]
    model.weights["topic"][:, words.encode(peer.used_vocabs)] = rows
    yield row("tomotopy's topics", model, seconds)
    priors = {"doc_topic_prior": 0.1, "topic_word_prior": 0.01}
    peer = LatentDirichletAllocation(TOPICS, max_iter=20, random_state=0, **priors)
    _, seconds = timed(lambda: peer.fit(matrix_of(model._encode(training))))
    model.weights["topic"] = peer.components_ / peer.components_.sum(axis=1, keepdims=True)
    yield row("scikit-learn's variational topics", model, seconds)
