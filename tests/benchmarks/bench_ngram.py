"""n-gram models beside KenLM: the `kenlm` module, and the `lmplz` program that LMPLZ names."""

import json
import statistics
import tempfile
from pathlib import Path

import numpy as np

import semichart as sc
from tests.benchmarks.harness import (
    SEMICHART,
    Row,
    alternate,
    binary,
    data,
    process,
    sized,
    speed_row,
)


def corpus(split):
    return data() / "hansards-lm" / f"{split}.txt"


def train(text, order, model):
    return process(*SEMICHART, "train", "ngram", text, "--order", order, "-o", model)


def lmplz(order, arpa):
    # Its default, 80% of the machine's memory, takes it longer to set up.
    settings = "-o", order, "-S", "200M", "-T", arpa.parent
    return process(binary("LMPLZ"), *settings, "--text", corpus("train"), "--arpa", arpa)


def bench_building():
    """lmplz's result is an ARPA file, so the same work includes writing one."""
    with tempfile.TemporaryDirectory() as folder:
        model, arpa = Path(folder, "model"), Path(folder, "model.arpa")
        export = *SEMICHART, "export", model, "--format", "arpa"
        train(corpus("valid"), 5, model)
        runs = [
            (lmplz(5, arpa), train(corpus("train"), 5, model), process(*export))
            for _ in range(sized(3, 1))
        ]
    theirs, ours, exporting = (
        statistics.median(run.cpu for run in each) for each in zip(*runs, strict=True)
    )
    job = "Building a 5-gram model"
    yield speed_row(f"{job} as an ARPA file, whole processes", ours + exporting, "lmplz", theirs)
    yield speed_row(f"{job}, each in its own format", ours, "lmplz", theirs)
    yield Row("Its peak memory", *(f"{run.megabytes:.0f} MB" for run in runs[-1][1::-1]))


def write_variations(lines, copies, path):
    """Write the lines, then copies in which a fifth of the words are replaced at random."""
    rng = np.random.default_rng(0)
    words = np.array(" \n ".join([*lines, ""]).split(" "), object)
    real = np.flatnonzero(words != "\n")[:-1]
    with path.open("w") as stream:
        for copy in range(copies):
            varied, changed = words.copy(), real[rng.random(len(real)) < 0.2 * bool(copy)]
            varied[changed] = words[rng.choice(real, len(changed))]
            stream.write(" ".join(varied))


def scaling(sentences):
    lines, figures = corpus("train").read_text().splitlines()[:sentences], []
    with tempfile.TemporaryDirectory() as folder:
        text, model = Path(folder, "text"), Path(folder, "model")
        for copies in (1, 10):
            write_variations(lines, copies, text)
            run = train(text, 5, model)
            shown = process(*SEMICHART, "show", model).output.splitlines()
            sizes = (line.split()[0] for line in shown if line.endswith("-grams"))
            figures.append([sum(int(n.replace(",", "")) for n in sizes), run.cpu, run.megabytes])
            growth = "{:.1f}, {:.1f} and {:.1f} times".format(*np.divide(figures[-1], figures[0]))
            yield Row(
                f"Building a 5-gram model of {copies * len(lines):,} sentences",
                "{:,} n-grams, {:.3g} s, {:.0f} MB".format(*figures[-1]),
                comparison=growth * (copies > 1),
            )


def bench_scaling():
    return scaling(40_000)


def bench_long_scaling():
    return scaling(None)


def bench_scoring():
    import kenlm

    settings = kenlm.Config()
    settings.show_progress, settings.arpa_complain = False, kenlm.ARPALoadComplain.NONE
    test = corpus("test").read_text().splitlines()
    tokens = sum(len(line.split()) + 1 for line in test)
    with tempfile.TemporaryDirectory() as folder:
        model, arpa, large = (Path(folder, name) for name in ("model", "model.arpa", "large"))
        for order in (3, 5):
            train(corpus("train"), order, model)
            lmplz(order, arpa)
            peer = kenlm.Model(str(arpa), settings)
            summary = process(*SEMICHART, "score", model, corpus("test"), "--json").output
            ours, theirs = (
                json.loads(summary)["perplexity"],
                10 ** -(sum(map(peer.score, test)) / tokens),
            )
            job = f"Modified Kneser-Ney perplexity, order {order}"
            yield Row(job, f"{ours:.4f}", f"KenLM {theirs:.4f}", f"{ours / theirs - 1:+.4%}")
        large.write_text((corpus("test").read_text() + corpus("valid").read_text()) * 10)
        loaded = sc.load(model)

        def score_with_peer(path):
            with path.open() as lines:
                return list(map(peer.score, lines))

        for job, path in (("3.7M held-out", large), ("2.6M training", corpus("train"))):
            ours, theirs = alternate(
                lambda path=path: loaded.score(path), lambda path=path: score_with_peer(path)
            )
            yield speed_row(f"Scoring {job} tokens from Python, order 5", ours, "kenlm", theirs)


def bench_long_smoothers():
    test = corpus("test").read_text().splitlines()
    for name, origin in sc.installed().origins("smoothers").items():
        if "ngram" in origin and name != "maximum-likelihood":
            model = sc.train("ngram", corpus("train"), smoothing=name, heldout=corpus("valid"))
            sums = model.summarise(test, model.score(test))
            every, known = (
                np.exp(-sums[f"{kind}log probability"] / sums[f"{kind}tokens"])
                for kind in ("", "known ")
            )
            yield Row(f"Trigram perplexity, {name}", f"{every:.2f}; known words {known:.2f}")
