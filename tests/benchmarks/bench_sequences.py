"""The HMM beside hmmlearn and TnT."""

import tempfile
from pathlib import Path

import numpy as np

import semichart as sc
from semichart_hmm import HMM
from tests.benchmarks.harness import SEMICHART, Row, alternate, data, process, speed_row


def sentences(name):
    return [sentence for sentence, _ in sc.read_sentences(sc.Source(data() / name)) if sentence]


def bench_hmmlearn():
    from hmmlearn.hmm import CategoricalHMM

    text, rng = sentences("conll2000/train.txt"), np.random.default_rng(0)
    words = sc.Vocabulary(word for sentence in text for word in sentence.words)
    start, move = rng.dirichlet(np.ones(45)), rng.dirichlet(np.ones(45), 45)
    emit = rng.dirichlet(np.ones(len(words)), 45)
    model = HMM.from_tables(start, move, emit, words=list(words))
    corpus = model.corpus(text)
    problem = sc.Problem(model.engine, corpus)
    ids, lengths = np.concatenate(corpus.unpack("word"))[:, None], list(map(len, text))

    def peer():
        hmm = CategoricalHMM(45, n_iter=1, init_params="", implementation="scaling")
        hmm.startprob_, hmm.transmat_, hmm.emissionprob_ = start, move, emit
        return hmm

    jobs = {
        "Baum-Welch iteration, 45 states, conll2000 words": (
            lambda: sc.EM().fit(problem, sc.Training(iterations=1)),
            lambda: peer().fit(ids, lengths),
        ),
        "Viterbi, 45 states, conll2000 words": (
            lambda: model.engine.best(corpus).uses("state"),
            lambda: peer().decode(ids, lengths),
        ),
    }
    for name, (ours, theirs) in jobs.items():
        ours()
        mine, peers = alternate(ours, theirs, rounds=7, warm=False)
        yield speed_row(name, mine, "hmmlearn", peers)


def bench_tnt():
    from nltk.tag.tnt import TnT

    train, test = (
        [list(zip(each.words, each.column(3), strict=True)) for each in sentences(name)]
        for name in ("ud-ewt/train.conllu", "ud-ewt/test.conllu")
    )
    words = [[word for word, _ in sentence] for sentence in test]
    model, peer = sc.train("hmm", train), TnT()
    peer.train(train)
    ours, theirs = alternate(lambda: model.predict(words), lambda: peer.tagdata(words), rounds=15)
    yield speed_row("HMM tagging, ud-ewt test", ours, "NLTK TnT", theirs)
    gold = np.array([tag for sentence in test for _, tag in sentence])
    mine = np.concatenate(model.predict(words)) == gold
    peers = [tag for sentence in peer.tagdata(words) for _, tag in sentence] == gold
    yield Row("HMM accuracy, ud-ewt test", f"{mine.mean():.2%}", f"NLTK TnT {peers.mean():.2%}")


def bench_scale():
    lines = [" ".join(sentence.words) + "\n" for sentence in sentences("conll2000/test.txt")]
    options = "--states", 45, "--start", "random", "--iterations", 5, "--threads", 1
    with tempfile.TemporaryDirectory() as folder:
        text, model = Path(folder, "text"), Path(folder, "model")
        for copies in (0, 1, 10):  # The first run only compiles.
            text.write_text("".join(lines * copies or lines[:5]), encoding="utf-8")
            usage = process(*SEMICHART, "train", "hmm", text, "-o", model, *options)
            if copies:
                job = f"5 Baum-Welch iterations, whole process, {copies} x conll2000 test words"
                yield Row(job, f"{usage.cpu:.3g} s, {usage.megabytes:.0f} MB")


def bench_long_induction():
    gold = data() / "conll2000/train.txt"
    for options in ("", "--start random", "--start random --restarts 4"):
        with tempfile.TemporaryDirectory() as folder:
            model, states = Path(folder, "model"), Path(folder, "states")
            command = "train", "hmm", gold, "--states", 45, "-o", model, "--predictions", states
            used = process(*SEMICHART, *command, "--threads", 1, *options.split())
            figures = [
                f"{name} {sc.evaluate(name, gold, states, label_column=2)[name]:.2f}"
                for name in ("many-to-one", "one-to-one", "v-measure")
            ]
        yield Row(f"EM to convergence {options}", ", ".join(figures), "", f"{used.cpu:.0f} s")
