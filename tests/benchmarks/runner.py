"""Print each figure beside its peer's, as a table.

A benchmark is a generator of rows, named `bench_JOB` in a module `bench_FAMILY.py`. NAME selects
those whose `FAMILY.JOB` starts with it. Jobs named `bench_long_...` run only when asked for.
"""

import argparse
import importlib
import multiprocessing
import os
import sys
import tempfile
import traceback
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import groupby
from pathlib import Path

from tests.benchmarks.harness import ONE_THREAD, SHORT, MissingPeerError, Row
from tests.benchmarks.slices import write_slices

OUR_PACKAGES = "semichart", "tests"


def benchmarks(wanted, *, with_long):
    """Yield the name and the function of each benchmark that is wanted."""
    for path in sorted(Path(__file__).parent.glob("bench_*.py")):
        family = path.stem.removeprefix("bench_")
        if wanted and not any(name.split(".")[0] == family for name in wanted):
            continue
        module = importlib.import_module(f"tests.benchmarks.{path.stem}")
        for attribute, function in vars(module).items():
            if not attribute.startswith("bench_"):
                continue
            name = f"{family}.{attribute.removeprefix('bench_')}"
            prefixes = wanted or [""]
            if ".long" in name and not with_long:
                prefixes = [each for each in prefixes if ".long" in each]
            if name.startswith(tuple(prefixes)):
                yield name, function


def rows(name, benchmark):
    """Yield a benchmark's rows. If it lacks a peer, the last row says so."""
    try:
        yield from benchmark()
    except MissingPeerError as missing:
        yield Row(name, "not run", str(missing))
    except ModuleNotFoundError as missing:
        if (missing.name or "").startswith(OUR_PACKAGES):
            raise
        yield Row(name, "not run", f"{missing.name} is not installed")


def measure(chosen):
    print("| Job | semichart | Peer | Comparison |\n|---|---|---|---|")
    for name, benchmark in chosen:
        for row in rows(name, benchmark):
            print("| " + " | ".join(row) + " |", flush=True)


def check(names, jobs):
    """Run each benchmark on slices of the corpora, and return the names of those that fail."""
    families = [list(each) for _, each in groupby(names, lambda name: name.split(".")[0])]
    with tempfile.TemporaryDirectory() as folder:
        if corpora := os.environ.get("SEMICHART_DATA"):
            write_slices(Path(corpora), Path(folder))
            os.environ["SEMICHART_DATA"] = folder
        # A family's benchmarks use the same kernels, so they stay in one process.
        with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
            return [name for failed in pool.map(_check_family, families) for name in failed]


def _check_family(names):
    failed, functions = [], dict(benchmarks(names, with_long=True))
    for name in names:
        start = _cpu_time()
        try:
            with warnings.catch_warnings(action="ignore"):  # that the data is too small
                outcome = _outcome(list(rows(name, functions[name])))
        except Exception:
            traceback.print_exc()
            failed.append(name)
            outcome = "FAILED"
        print(f"{name}: {outcome} ({_cpu_time() - start:.1f} s of CPU)", flush=True)
    return failed


def _cpu_time():
    return sum(os.times()[:4])  # with that of child processes


def _outcome(found):
    assert found, "the benchmark gave no rows"
    assert all(isinstance(cell, str) for row in found for cell in row), "a cell is not text"
    return f"skipped: {found[-1].peer}" if found[-1].ours == "not run" else "ok"


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument(
        "--short",
        action="store_true",
        help="only check that the benchmarks work, long ones too, on tiny slices of the data",
    )
    parser.add_argument("--jobs", type=int, default=1, help="processes to use with --short")
    arguments = parser.parse_args()
    if arguments.jobs != 1 and not arguments.short:
        parser.error("benchmarks that run side by side disturb each other; leave out --jobs")
    os.environ.update(ONE_THREAD)
    if arguments.short:
        os.environ[SHORT] = "1"
    chosen = list(benchmarks(arguments.names, with_long=arguments.short))
    if not chosen:
        parser.error(f"no benchmark is named {' or '.join(arguments.names)}")
    if not arguments.short:
        measure(chosen)
    elif failed := check([name for name, _ in chosen], arguments.jobs):
        sys.exit(f"these benchmarks failed: {' '.join(failed)}")
