"""The stronger parsers. BERKELEY_JAR is the path of the Berkeley parser's jar, version 1.7."""

import tempfile
from collections import Counter
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

import semichart as sc
from semichart_pcfg import BracketScorer, clean
from tests.benchmarks.harness import (
    SEMICHART,
    Row,
    Usage,
    binary,
    cost,
    data,
    process,
    sized,
    speed_row,
)

RESAMPLES = 10_000
EXTRA_COPIES = 3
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


class Trained(NamedTuple):
    training: Usage
    command: tuple  # parses standard input


def ours_trained(folder, cycles, grammars):
    model, treebank = folder / f"{cycles}.{grammars}.model", data() / "ptb-sample/train.mrg"
    options = "--cycles", cycles, "--grammars", grammars, *ALONE
    usage = process(*SEMICHART, "train", "latent-pcfg", treebank, "-o", model, *options)
    return Trained(usage, (*SEMICHART, "predict", model, *ALONE))


def berkeley_trained(folder, cycles):
    jar, java = binary("BERKELEY_JAR"), ("java", "-XX:+UseSerialGC")
    grammar, treebank = folder / f"{cycles}.gr", data() / "ptb-sample/train.mrg"
    trainer = "edu.berkeley.nlp.PCFGLA.GrammarTrainer", "-treebank", "SINGLEFILE"
    options = "-path", treebank, "-out", grammar, "-SMcycles", cycles
    usage = process(*java, "-cp", jar, *trainer, *options)
    return Trained(usage, (*java, "-jar", jar, "-gr", grammar))


def beside_berkeley(job, ours, theirs, folder):
    corpus, sides = data() / "ptb-sample", (ours, theirs)
    text, longer = corpus / "test.txt", folder / "longer.txt"
    rounds = [[process(*each.command, stdin=text) for each in sides] for _ in range(sized(3, 1))]
    parsed = [sorted(runs)[len(runs) // 2] for runs in zip(*rounds, strict=True)]
    gold = trees_of(corpus / "test.mrg")
    mine, peers = (f1(brackets(gold, each.output.splitlines())) for each in parsed)
    yield Row(f"{job}, ptb-sample F1", f"{mine:.2f}", f"Berkeley {peers:.2f}")
    for name, (own, peer) in (("training", (ours.training, theirs.training)), ("parsing", parsed)):
        yield speed_row(f"  {name}, whole process", own.cpu, "Berkeley", peer.cpu)
        yield Row("  its peak memory", f"{own.megabytes:.0f} MB", f"{peer.megabytes:.0f} MB")
    # Java compiles as it goes, so a short run understates its speed. Further sentences do not.
    further = [tree for tree in map(clean, trees_of(corpus / "dev.mrg")) if tree]
    lines = "".join(" ".join(tree.leaves()) + "\n" for tree in further)
    longer.write_text(text.read_text() + lines * EXTRA_COPIES)
    own, peer = (
        process(*each.command, stdin=longer).cpu - short.cpu
        for each, short in zip(sides, parsed, strict=True)
    )
    count = EXTRA_COPIES * len(further)
    yield speed_row(f"  parsing {count} more sentences, once started", own, "Berkeley", peer)


def bench_long_berkeley():
    """One grammar against one, at equal cycles; then our default, a product of three."""
    with workspace() as folder:
        for cycles in sized((3, 4), (1,)):
            theirs = berkeley_trained(folder, cycles)
            job = f"One grammar each, {cycles} cycles"
            yield from beside_berkeley(job, ours_trained(folder, cycles, 1), theirs, folder)
        job = f"A product of three grammars against one, {cycles} cycles"
        yield from beside_berkeley(job, ours_trained(folder, cycles, 3), theirs, folder)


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
            *sized((), ("--folds", 2, "--cycles", 1, "--grammars", 1)),
            "--iterations",
            sized(40, 2),
        )
        yield Row("reranker, training", cost(training))
        yield from reranking_rows(folder / "m", corpus)


def bench_long_objectives():
    """Rerank the lists of a grammar that was trained on other trees, in each way of training."""
    corpus = data() / "ptb-sample"
    trees, gold = trees_of(corpus / "train.mrg"), trees_of(corpus / "test.mrg")
    cut = len(trees) * 3 // 5
    parser = sc.train("latent-pcfg", trees[:cut], grammars=1, cycles=sized(3, 1), pruning=2e-4)
    test_lists = parser.kbest(gold, 30)

    def row(job, parses):
        lines = [str(each or "") for each in parses]
        return Row(f"Reranking given lists, F1: {job}", f"{f1(brackets(gold, lines)):.2f}")

    yield row("the first parse", [each[0][0] if each else None for each in test_lists])
    with tempfile.TemporaryDirectory() as folder:
        lists = Path(folder, "lists")
        found = parser.kbest(trees[cut:], 30)
        lines = ("\t".join(f"{score}\t{tree}" for tree, score in each) for each in found)
        lists.write_text("".join(f"{line}\n" for line in lines))
        for options in ({"l2": 10}, {"l1": 1}, {"objective": "expected-f"}):
            model = sc.train("reranker", trees[cut:], nbest=lists, iterations=40, **options)
            used = np.count_nonzero(model.weights["features"])
            yield row(f"{options}, {used:,} weights", model.predict(test_lists))


def bench_long_craft():
    files = data() / "craft" / "train.mrg", data() / "craft" / "test.mrg"
    with workspace() as folder:
        runs = train_and_parse("latent-pcfg", *files, folder, "--grammars", 1)
    lines = runs[1].output.splitlines()
    found = f1(brackets(trees_of(files[1]), lines))
    yield Row("latent-pcfg, craft F1", f"{found:.2f}, {lines.count('')} sentences unparsed")
    yield Row("latent-pcfg, craft, training; parsing", "; ".join(map(cost, runs)))
