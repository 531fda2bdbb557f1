"""What the benchmarks share: CPU timing in alternating runs, peers' binaries, and result rows."""

import contextlib
import io
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple
from unittest import mock

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
SEMICHART = (sys.executable, "-m", "semichart")
SHORT = "SEMICHART_BENCH_SHORT"  # set by the runner's --short


class Row(NamedTuple):
    job: str
    ours: str
    peer: str = ""
    comparison: str = ""


class Usage(NamedTuple):
    cpu: float
    wall: float
    megabytes: float
    output: str


class MissingPeerError(Exception):
    """The benchmark cannot run here; the message says what it lacks."""


def is_short():
    """Whether this run only checks that the benchmarks work, so that no figure matters."""
    return bool(os.environ.get(SHORT))


def sized(full, short):
    """Return a size or a count for this kind of run: `sized(500, 2)` sweeps, say."""
    return short if is_short() else full


def data():
    """Return the folder of corpora. In a short run, its files hold only their first examples."""
    if not os.environ.get("SEMICHART_DATA"):
        raise MissingPeerError("set SEMICHART_DATA to the folder of corpora")
    return Path(os.environ["SEMICHART_DATA"])


def binary(variable):
    """Return the path of a peer's program, from an environment variable."""
    if not os.environ.get(variable):
        raise MissingPeerError(f"set {variable} to the path of the peer's program")
    return os.environ[variable]


# A child's peak memory starts at its parent's, so a small process starts and measures the job.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
quiet = [(os.POSIX_SPAWN_OPEN, 2, os.devnull, os.O_WRONLY, 0)]
child = os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ, file_actions=quiet)
_, status, used = os.wait4(child, 0)
cpu, wall = used.ru_utime + used.ru_stime, time.perf_counter() - start
print(cpu, wall, used.ru_maxrss / 1024, file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(status))
"""


def process(*command, stdin=None):
    """Run a whole process, and return its cost and standard output."""
    if is_short() and command[: len(SEMICHART)] == SEMICHART:
        return _in_this_process(command[len(SEMICHART) :], stdin)
    launched = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    with open(stdin or os.devnull, "rb") as feed:
        done = subprocess.run(launched, stdin=feed, capture_output=True)
    if done.returncode:
        raise subprocess.CalledProcessError(done.returncode, command)
    return Usage(*map(float, done.stderr.split()), done.stdout.decode(errors="replace"))


def _in_this_process(arguments, stdin):
    """Run a semichart command without the cost of starting Python and Numba."""
    from semichart.cli import main

    output, messages = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO()
    start = time.perf_counter()
    with (
        open(stdin or os.devnull, encoding="utf-8") as feed,
        mock.patch("sys.stdin", feed),
        contextlib.redirect_stdout(output),
        contextlib.redirect_stderr(messages),
    ):
        status = main(list(map(str, arguments)))
    if status:
        raise RuntimeError(f"semichart {' '.join(map(str, arguments))}: {messages.getvalue()}")
    seconds = time.perf_counter() - start
    return Usage(seconds, seconds, float("nan"), output.buffer.getvalue().decode())


def alternate(*jobs, rounds=3, warm=True, clock=time.process_time):
    """Call the jobs in turn, and return each one's median time, after one untimed call of each."""
    if warm and not is_short():
        for job in jobs:
            job()
    times = [[] for _ in jobs]
    for _ in range(sized(rounds, 1)):
        for job, taken in zip(jobs, times, strict=True):
            start = clock()
            job()
            taken.append(clock() - start)
    return [statistics.median(taken) for taken in times]


def cost(usage):
    return f"{usage.cpu:.3g} s, {usage.megabytes:.0f} MB"


def speed_row(job, ours, name, theirs):
    """Compare two times in seconds."""
    return Row(job, f"{ours:.3g} s", f"{name} {theirs:.3g} s", f"{theirs / ours:.2f} times as fast")
