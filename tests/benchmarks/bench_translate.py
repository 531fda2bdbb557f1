"""French to English on Multi30k: BLEU, speed and memory of whole commands."""

import json
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.benchmarks.harness import SEMICHART, Row, cost, data, process

DECODERS = "word", "noisy-channel", "ibm2-stack", "ibm2-astar", "monotone", "beam"


def run(*arguments):
    return process(*SEMICHART, *arguments, "--threads", 1)


@contextmanager
def workspace():
    """Yield a folder, after filling the compile cache."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pairs = sides(folder, "val", 20)
        run("train", "translate", *pairs, "--heldout", *pairs, "-o", folder / "model")
        yield folder


def sides(folder, split, count=None):
    """Return files that hold the first lines of the French and of the English."""
    paths = [folder / f"{split}.{count}.{side}" for side in ("fr", "en")]
    for path in paths:
        lines = (data() / "multi30k" / f"{split}{path.suffix}").read_bytes().splitlines(True)
        path.write_bytes(b"".join(lines[:count]))
    return paths


def train_and_tune(folder):
    pairs, heldout = sides(folder, "train"), sides(folder, "val")
    return run("train", "translate", *pairs, "--heldout", *heldout, "-o", folder / "model")


def decode(folder, decoder):
    source, reference = sides(folder, "test2016")
    run("predict", folder / "model", sides(folder, "val", 1)[0], "--decoder", decoder)
    usage = run("predict", folder / "model", source, "--decoder", decoder)
    (folder / "found").write_text(usage.output, encoding="utf-8")
    files = reference, folder / "found", "--json"
    bleu = json.loads(run("eval", "bleu", *files, "--tokenize", "none").output)["bleu"]
    f = json.loads(run("eval", "word-f", *files).output)["f"]
    speed = usage.output.count("\n") / usage.cpu
    return Row(
        f"Translating test2016, {decoder}",
        f"BLEU {bleu:.2f}, word F {f:.2f}, {speed:.0f} sentences/s, {usage.megabytes:.0f} MB",
    )


def bench_multi30k():
    with workspace() as folder:
        yield Row("Training translate on multi30k, tuned on val", cost(train_and_tune(folder)))
        yield decode(folder, "beam")


def bench_scale():
    with workspace() as folder:
        for count in (2_000, 20_000):
            usage = run(
                "train", "translate", *sides(folder, "train", count), "-o", folder / "model"
            )
            yield Row(f"Training translate on {count:,} pairs, untuned", cost(usage))


def bench_long_decoders():
    with workspace() as folder:
        train_and_tune(folder)
        yield from (decode(folder, decoder) for decoder in DECODERS)
