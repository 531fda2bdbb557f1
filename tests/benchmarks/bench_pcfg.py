"""CKY beside llncky (set LLNCKY to its program), and what a treebank grammar costs."""

import re
import statistics
import tempfile
from pathlib import Path

import numpy as np

from semichart import Source, read_trees
from tests.benchmarks.harness import SEMICHART, Row, binary, data, process, speed_row


def bench_cky(rounds=2):
    grammar, sentences = (data() / f"grammars/treebank.{end}" for end in ("lt", "sentences"))
    theirs = binary("LLNCKY"), "-", grammar
    process(*SEMICHART, "predict", "english", "bundled:english-sentences.txt")  # Warm the cache.
    ours = *SEMICHART, "predict", grammar, sentences, "--threads", 1
    with tempfile.TemporaryDirectory() as folder:
        bare = Path(folder, "words")  # llncky puts the underscores round each word itself.
        bare.write_text(re.sub(r"_(\S+)_", r"\1", sentences.read_text()))
        runs = [(process(*ours), process(*theirs, stdin=bare)) for _ in range(rounds)]
    our_run, their_run = runs[-1]
    their_scores = [float(line.split("\t")[0]) for line in their_run.output.splitlines()]
    assert np.allclose(their_scores, np.loadtxt(grammar.with_suffix(".viterbi")), atol=1e-4)
    assert our_run.output.count("(TOP ") == len(their_scores)
    our_time, their_time = (statistics.median(run[at].cpu for run in runs) for at in (0, 1))
    yield speed_row("Exhaustive CKY, 245 sentences, whole process", our_time, "llncky", their_time)
    yield Row(
        "Its peak memory", f"{our_run.megabytes:.0f} MB", f"llncky {their_run.megabytes:.0f} MB"
    )


def bench_long_cky():
    yield from bench_cky(rounds=5)


def _cost(job, *arguments):
    used = process(*SEMICHART, *arguments, "--threads", 1)
    return Row(job, f"{used.cpu:.3g} s, {used.megabytes:.0f} MB")


def bench_scale():
    trees = [str(tree) for tree, _ in read_trees(Source(data() / "ptb-sample/train.mrg"))]
    sentences = (data() / "grammars/treebank.sentences").read_text().splitlines()
    short = [line for line in sentences if line.count(" ") < 20][:20]
    with tempfile.TemporaryDirectory() as folder:
        text, model = Path(folder, "text"), Path(folder, "model")
        for times in (1, 10):
            text.write_text("\n".join(trees[: 330 * times]))
            yield _cost(f"pcfg from {330 * times:,} trees", "train", "pcfg", text, "-o", model)
        warm_up = "bundled:english-sentences.txt", "--init", "english", "--iterations", 1
        process(*SEMICHART, "train", "pcfg", *warm_up, "-o", model)
        start = "--init", data() / "grammars/treebank.lt", "--iterations", 1
        for times in (1, 10):
            text.write_text("\n".join(short * times))
            job = f"Inside-outside iteration, {len(short) * times} sentences, whole process"
            yield _cost(job, "train", "pcfg", text, "-o", model, *start)
