"""What the benchmarks share: CPU timing in alternating runs, peers' binaries, and result rows."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
SEMICHART = (sys.executable, "-m", "semichart")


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


def data():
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
    launched = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    with open(stdin or os.devnull, "rb") as feed:
        done = subprocess.run(launched, stdin=feed, capture_output=True)
    if done.returncode:
        raise subprocess.CalledProcessError(done.returncode, command)
    return Usage(*map(float, done.stderr.split()), done.stdout.decode(errors="replace"))


def alternate(*jobs, rounds=3, warm=True, clock=time.process_time):
    """Call the jobs in turn, and return each one's median time, after one untimed call of each."""
    for job in jobs if warm else ():
        job()
    times = [[] for _ in jobs]
    for _ in range(rounds):
        for job, taken in zip(jobs, times, strict=True):
            start = clock()
            job()
            taken.append(clock() - start)
    return [statistics.median(taken) for taken in times]


def speed_row(job, ours, name, theirs):
    """Compare two times in seconds."""
    return Row(job, f"{ours:.3g} s", f"{name} {theirs:.3g} s", f"{theirs / ours:.2f} times as fast")
