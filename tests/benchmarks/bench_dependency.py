"""Whole commands on the English Web Treebank, with gold UPOS."""

import tempfile
from pathlib import Path

import semichart as sc
from tests.benchmarks.harness import SEMICHART, Row, cost, data, process


def trained(name, path, *options, decoders=("viterbi",)):
    test, job = data() / "ud-ewt/test.conllu", " ".join([name, path.name, *map(str, options)])
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "model")
        used = process(*SEMICHART, "train", name, path, "-o", model, "--threads", 1, *options)
        yield Row(f"train {job}", cost(used))
        for decoder in decoders:
            used = process(*SEMICHART, "predict", model, test, "--decode", decoder, "--threads", 1)
            found = sc.evaluate("attachment", test, sc.Source.of_text(used.output), labelled=True)
            scores = ("uas", "las") if name == "dependency" else ("uas",)
            figures = [f"{each.upper()} {found[each]:.2f}" for each in scores]
            yield Row(f"  and parse the test set, {decoder}", ", ".join([*figures, cost(used)]))


def bench_supervised():
    whole = data() / "ud-ewt/train.conllu"
    with tempfile.TemporaryDirectory() as folder:
        tenth = Path(folder, "tenth.conllu")
        sentences = whole.read_text(encoding="utf-8").split("\n\n")
        tenth.write_text("\n\n".join(sentences[::10]), encoding="utf-8")
        yield from trained("dependency", tenth)
    yield from trained("dependency", whole, decoders=("viterbi", "mbr"))


def bench_valence():
    yield from trained("dmv", data() / "ud-ewt/train.conllu", "--train-length", 15)


def bench_long_valence():
    options = "--train-length", 15, "--leaves", "none", "--roots", "none"
    yield from trained("dmv", data() / "ud-ewt/train.conllu", *options)
