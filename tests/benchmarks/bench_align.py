"""Word alignment of the Hansards. FAST_ALIGN, ATOOLS and EFLOMAL name the peers' programs."""

import tempfile
import warnings
from contextlib import contextmanager
from pathlib import Path

import semichart as sc
from tests.benchmarks.harness import SEMICHART, Row, binary, cost, data, process, speed_row


@contextmanager
def corpus(name="hansards", pairs=None):
    """Yield a lowercased file with `|||`, in a folder of its own."""
    sides = [
        [line.lower() for _, line in sc.Source(data() / name / f"corpus.{end}").lines()][:pairs]
        for end in ("en", "fr")
    ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "corpus")
        path.write_text("".join(f"{e} ||| {f}\n" for e, f in zip(*sides, strict=True)), "utf-8")
        yield path


def aer(links):
    with warnings.catch_warnings(action="ignore"):
        figures = sc.evaluate("aer", data() / "hansards/test.gold", sc.Source.of_text(links))
    return f"{figures['aer']:.2f}"


def train(name, path, *options):
    """Time a whole process, after one on a few pairs that fills the compile cache."""
    rest = "-o", path.with_name("model"), "--threads", 1, *options
    process(*SEMICHART, "train", name, "bundled:parallel.txt", *rest)
    return process(*SEMICHART, "train", name, path, *rest)


def align(path, *options, name="align"):
    links = path.with_name("links")
    return train(name, path, "--predictions", links, *options)._replace(output=links.read_text())


def symmetrised(path, method):
    files = "-i", path.with_name("forward"), "-j", path.with_name("reverse")
    return process(binary("ATOOLS"), *files, "-c", method).output


def bench_fast_align():
    command, _ = (binary("FAST_ALIGN"), "-d", "-o", "-v"), binary("ATOOLS")
    with corpus() as path:
        forward = process(*command, "-i", path)
        ours = align(path)
        reverse = process(*command, "-r", "-i", path)
        path.with_name("forward").write_text(forward.output)
        path.with_name("reverse").write_text(reverse.output)
        theirs = aer(symmetrised(path, "intersect"))
    job = "align, hansards, both directions"
    yield speed_row(f"{job}, whole process", ours.cpu, "fast_align", forward.cpu + reverse.cpu)
    yield Row(f"{job}, memory", f"{ours.megabytes:.0f} MB")
    yield Row(f"{job}, AER", aer(ours.output), f"fast_align, intersected, {theirs}")


def bench_ibm1():
    """Without -d, fast_align is IBM model 1. Of its five passes, the last only aligns."""
    command = binary("FAST_ALIGN"), "-I", 5
    with corpus() as path:
        ours, theirs = align(path, "--iterations", 4, name="ibm1"), process(*command, "-i", path)
    job = "ibm1, hansards, 4 iterations and the links"
    yield speed_row(f"{job}, whole process", ours.cpu, "fast_align", theirs.cpu)
    yield Row(f"{job}, AER", aer(ours.output), f"fast_align {aer(theirs.output)}")


def bench_growth():
    for pairs in (1000, 10000):
        with corpus(pairs=pairs) as path:
            usage = align(path)
        yield Row(f"align, {pairs:,} pairs", f"{cost(usage)}, AER {aer(usage.output)}")


def bench_long_options():
    methods = "forward", "intersection", "grow-diag-final-and", "union"
    for job, pairs in (
        ("ibm1 --iterations 5", None),
        ("hmm-align --iterations 5", None),
        ("ibm2 --iterations 5", None),
        ("ibm2 --iterations 5 --positions diagonal", None),
        *((f"align --symmetrise {method}", None) for method in methods),
        ("align --prefixes 0", 1000),
    ):
        name, *options = job.split()
        with corpus(pairs=pairs) as path:
            links = align(path, *options, name=name).output
        yield Row(f"{job}, {pairs or 'all'} pairs, AER", aer(links))


def bench_long_100k():
    for name in ("hansards", "hansards-100k"):
        with corpus(name) as path:
            usage = align(path)
        yield Row(f"align, {name}", f"{cost(usage)}, AER {aer(usage.output)}")


def bench_long_eflomal():
    """By default eflomal averages three samplers. One is its fastest way to the same job."""
    command, _ = binary("EFLOMAL"), binary("ATOOLS")
    with corpus() as path:
        ours = align(path)
        outputs = "-f", path.with_name("forward"), "-r", path.with_name("reverse"), "--overwrite"
        for samplers in (1, 3):
            theirs = process(command, "-i", path, *outputs, "--n-samplers", samplers)
            peer, errors = f"eflomal with {samplers}", aer(symmetrised(path, "intersect"))
            yield speed_row("align, hansards, whole process", ours.cpu, f"{peer}:", theirs.cpu)
            yield Row("align, hansards, AER", aer(ours.output), f"{peer}, intersected, {errors}")
