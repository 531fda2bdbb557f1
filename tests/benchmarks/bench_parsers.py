"""The stronger parsers. BERKELEY_JAR is the path of the Berkeley parser's jar, version 1.7."""

import tempfile
from collections import Counter
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

import numpy as np

import semichart as sc
from semichart_pcfg import BracketScorer
from tests.benchmarks.harness import SEMICHART, Row, binary, data, process, speed_row

RESAMPLES = 10_000
ALONE = "--threads", 1


@contextmanager
def workspace():
    """A scratch folder, once the kernels are compiled."""
    with tempfile.TemporaryDirectory() as name:
        model, tiny = Path(name, "warm"), "bundled:tiny-treebank.mrg"
        process(*SEMICHART, "train", "latent-pcfg", tiny, "-o", model, "--cycles", 1)
        process(*SEMICHART, "predict", model, tiny)
        yield Path(name)


def trees_of(path, count=None):
    return [tree for tree, _ in islice(sc.read_trees(sc.Source(path)), count)]


def brackets(gold, lines):
    """Return each sentence's matched brackets, and its gold and predicted ones together."""
    parses = [sc.Tree.parse(line) if line.strip("() ") else None for line in lines]
    scorer = BracketScorer()
    counts = [Counter(scorer.compare(*pair)) for pair in zip(gold, parses, strict=True)]
    return np.array([[each["matched"], each["gold"] + each["predicted"]] for each in counts])


def f1(counts):
    totals = counts.sum(axis=-2)
    return 200 * totals[..., 0] / totals[..., 1]


def train_and_parse(name, train, test, folder, *options):
    training = process(*SEMICHART, "train", name, train, "-o", folder / name, *ALONE, *options)
    return training, process(*SEMICHART, "predict", folder / name, test, *ALONE)


def cost(usage):
    return f"{usage.cpu:.1f} s, {usage.megabytes:.0f} MB"


def bench_scale():
    with workspace() as folder:
        for size in (300, 3000):
            for split, count in (("train", size), ("dev", size // 12)):
                trees = trees_of(data() / "ptb-sample" / f"{split}.mrg", count)
                (folder / f"{split}.mrg").write_text("".join(f"{tree}\n" for tree in trees))
            files = folder / "train.mrg", folder / "dev.mrg"
            training, parsing = train_and_parse("latent-pcfg", *files, folder, "--grammars", 1)
            yield Row(f"latent-pcfg, one grammar, training on {size} trees", cost(training))
            yield Row(f"latent-pcfg, one grammar, parsing {size // 12} sentences", cost(parsing))


def on_the_sample(name, options=""):
    corpus, job = data() / "ptb-sample", f"{name} {options}".strip()
    files = corpus / "train.mrg", corpus / "test.txt"
    with tempfile.TemporaryDirectory() as folder:
        runs = train_and_parse(name, *files, Path(folder), *options.split())
    found = brackets(trees_of(corpus / "test.mrg"), runs[1].output.splitlines())
    yield Row(f"{job}, ptb-sample F1", f"{f1(found):.2f}")
    yield Row("Its training; parsing", "; ".join(map(cost, runs)))


def bench_plain():
    bare = "--no-tag-parents --marks none --function-words 0 --smoothing 0"
    yield from on_the_sample("pcfg", f"--binarise right --horizontal -1 --vertical 1 {bare}")
    yield from on_the_sample("pcfg")


def bench_lexical():
    yield from on_the_sample("lexical-pcfg")


def bench_long_berkeley():
    corpus, java = data() / "ptb-sample", ("java", "-XX:+UseSerialGC")
    jar, gold = binary("BERKELEY_JAR"), trees_of(corpus / "test.mrg")
    with workspace() as folder:
        model, text = folder / "ours", corpus / "test.txt"
        trainer = "edu.berkeley.nlp.PCFGLA.GrammarTrainer", "-treebank", "SINGLEFILE"
        options = "-path", corpus / "train.mrg", "-out", folder / "peer.gr", "-SMcycles", 3
        trained = (
            process(*SEMICHART, "train", "latent-pcfg", corpus / "train.mrg", "-o", model, *ALONE),
            process(*java, "-cp", jar, *trainer, *options),
        )
        parsers = (
            (*SEMICHART, "predict", model, *ALONE),
            (*java, "-jar", jar, "-gr", folder / "peer.gr"),
        )
        rounds = [[process(*each, stdin=text) for each in parsers] for _ in range(3)]
    medians = [sorted(runs)[1] for runs in zip(*rounds, strict=True)]
    ours, theirs = zip(trained, medians, strict=True)
    scores = [f1(brackets(gold, runs[1].output.splitlines())) for runs in (ours, theirs)]
    yield Row("latent-pcfg, ptb-sample F1", f"{scores[0]:.2f}", f"Berkeley {scores[1]:.2f}")
    for job, own, peer in zip(("training", "parsing"), ours, theirs, strict=True):
        yield speed_row(f"latent-pcfg, {job}", own.cpu, "Berkeley", peer.cpu)
        yield Row(
            f"latent-pcfg, {job}, peak memory", *(f"{u.megabytes:.0f} MB" for u in (own, peer))
        )


def reranking_rows(model, corpus):
    """Compare a reranker with its base parser, by a paired bootstrap over the test sentences."""
    gold, command = (
        trees_of(corpus / "test.mrg"),
        (*SEMICHART, "predict", model, corpus / "test.txt"),
    )
    base = brackets(gold, process(*command, "--candidates", 1).output.splitlines())
    lines = process(*command, "--best", 50).output.splitlines()
    parses = [line.split("\t")[1::2] or [""] for line in lines]
    lists = [brackets([tree] * len(each), each) for tree, each in zip(gold, parses, strict=True)]
    chosen = np.array([each[0] for each in lists])
    oracle = np.array([each[np.argmax(each[:, 0] / each[:, 1].clip(min=1))] for each in lists])
    drawn = np.random.default_rng(0).integers(len(gold), size=(RESAMPLES, len(gold)))
    low, high = np.percentile(f1(chosen[drawn]) - f1(base[drawn]), [2.5, 97.5])
    gain = f"{f1(chosen) - f1(base):+.2f}, 95% interval {low:+.2f} to {high:+.2f}"
    yield Row("reranker, ptb-sample F1", f"{f1(chosen):.2f}", f"its base {f1(base):.2f}", gain)
    yield Row("reranker, 50-best oracle F1", f"{f1(oracle):.2f}")


def bench_long_reranker():
    corpus = data() / "ptb-sample"
    with workspace() as folder:
        training = process(
            *SEMICHART,
            "train",
            "reranker",
            corpus / "train.mrg",
            "-o",
            folder / "m",
            "--iterations",
            40,
        )
        yield Row("reranker, training", cost(training))
        yield from reranking_rows(folder / "m", corpus)


def bench_long_craft():
    files = data() / "craft" / "train.mrg", data() / "craft" / "test.mrg"
    with workspace() as folder:
        runs = train_and_parse("latent-pcfg", *files, folder, "--grammars", 1)
    lines = runs[1].output.splitlines()
    found = f1(brackets(trees_of(files[1]), lines))
    yield Row("latent-pcfg, craft F1", f"{found:.2f}, {lines.count('')} sentences unparsed")
    yield Row("latent-pcfg, craft, training; parsing", "; ".join(map(cost, runs)))
