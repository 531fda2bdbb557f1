"""The CRF beside CRFsuite, as whole processes that read a file, make features, train and save.

The two have different features and stopping rules, so their default runs are not the same work.
They are compared at equal iterations, and by the time that each takes to reach one accuracy.
"""

import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import semichart as sc
from tests.benchmarks import crfsuite_peer
from tests.benchmarks.harness import SEMICHART, Row, Usage, cost, data, process, sized, speed_row

CRFSUITE = sys.executable, crfsuite_peer.__file__
LADDER = 5, 7, 10, 14, 20, 28, 40, 56, 80, 113, 160, 226  # numbers of iterations to try in turn
ALLOWANCE = 0.1  # points below its final figure at which the peer counts as having reached it


class Run(NamedTuple):
    iterations: int
    usage: Usage
    figure: float

    def __str__(self):
        return f"{self.figure:.2f} after {self.iterations} iterations, {cost(self.usage)}"


class Task(NamedTuple):
    job: str  # one of `crfsuite_peer.JOBS`
    train: Path
    test: Path
    metric: str
    figure: str
    model: Path

    def _scored(self, predictions):
        return sc.evaluate(self.metric, self.test, sc.Source.of_text(predictions))[self.figure]

    def ours(self, iterations=None, features=(), options=()):
        exactly = ("--iterations", iterations) if iterations else ()
        command = "train", "crf", self.train, "-o", self.model, "--threads", 1
        usage = process(*SEMICHART, *command, *exactly, *options, *features)
        predictions = process(*SEMICHART, "predict", self.model, self.test, *features).output
        done = len(sc.load(self.model).history[-1]["objective"])
        return Run(done, usage, self._scored(predictions))

    def ours_as_the_peer(self, iterations):
        """Train with the peer's features, which are Python functions on both sides."""
        function, settings = crfsuite_peer.JOBS[self.job]
        features = "--features", f"{crfsuite_peer.__file__}:{function.__name__}"
        options = "--no-default-features", "--no-bio", "--min-count", 1, "--l2", settings["c2"]
        return self.ours(iterations, features, options)

    def theirs(self, *iterations):
        usage = process(*CRFSUITE, "train", self.job, self.train, self.model, *iterations)
        predictions = process(*CRFSUITE, "tag", self.job, self.test, self.model).output
        return Run(int(usage.output), usage, self._scored(predictions))


def first_to_reach(target, train, most):
    runs = (train(iterations) for iterations in sized(LADDER, LADDER[:1]) if iterations < most)
    return next((run for run in runs if run.figure >= target), None)


def compared(job, ours, theirs):
    yield speed_row(job, ours.usage.cpu, "CRFsuite", theirs.usage.cpu)
    yield Row("  those runs", str(ours), f"CRFsuite {theirs}")


def beside_crfsuite(job, train, test, metric, figure):
    import pycrfsuite  # noqa: F401

    name = f"CRF, {Path(train).parent}"
    with tempfile.TemporaryDirectory() as folder:
        task = Task(job, data() / train, data() / test, metric, figure, Path(folder, "model"))
        process(*SEMICHART, "train", "crf", "bundled:tagged.txt", "-o", task.model)  # to compile
        peer = task.theirs(*sized((), (6,)))
        yield Row(f"{name}, {figure} by default", str(task.ours()), f"CRFsuite {peer}")
        same = task.ours_as_the_peer(peer.iterations)
        yield from compared(f"{name}, equal features, penalty and iterations", same, peer)
        yield from compared(f"{name}, equal iterations", task.ours(peer.iterations), peer)
        job = f"{name}, time to reach the peer's {peer.figure:.2f}"
        if ours := first_to_reach(peer.figure, task.ours, float("inf")):
            theirs = first_to_reach(peer.figure - ALLOWANCE, task.theirs, peer.iterations)
            yield from compared(job, ours, theirs or peer)
        else:
            yield Row(job, "not reached")


def bench_tags():
    files = "ud-ewt/train.conllu", "ud-ewt/test.conllu"
    return beside_crfsuite("tags", *files, "accuracy", "accuracy")


def bench_long_chunks():
    return beside_crfsuite("chunks", "conll2000/train.txt", "conll2000/test.txt", "chunks", "f1")


def bench_long_names():
    return beside_crfsuite("names", "conll2002/esp.train", "conll2002/esp.testb", "chunks", "f1")
