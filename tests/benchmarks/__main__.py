"""`python -m tests.benchmarks [NAME...]` prints each figure beside its peer's, as a table.

A benchmark is a generator of rows, named `bench_JOB` in a module `bench_FAMILY.py`. NAME selects
those whose `FAMILY.JOB` starts with it. Jobs named `bench_long_...` run only when asked for.
"""

import importlib
import os
import sys
from pathlib import Path

from tests.benchmarks.harness import ONE_THREAD, MissingPeerError, Row


def rows(wanted):
    for path in sorted(Path(__file__).parent.glob("bench_*.py")):
        family = path.stem.removeprefix("bench_")
        if wanted and not any(name.split(".")[0] == family for name in wanted):
            continue
        module = importlib.import_module(f"tests.benchmarks.{path.stem}")
        for job in [
            name.removeprefix("bench_") for name in vars(module) if name.startswith("bench_")
        ]:
            name = f"{family}.{job}"
            prefixes = [
                each for each in wanted or [""] if ".long" in each or not job.startswith("long")
            ]
            if name.startswith(tuple(prefixes)):
                try:
                    yield from getattr(module, f"bench_{job}")()
                except (MissingPeerError, ModuleNotFoundError) as missing:
                    yield Row(name, "not run", str(missing))


if __name__ == "__main__":
    os.environ.update(ONE_THREAD)
    print("| Job | semichart | Peer | Comparison |\n|---|---|---|---|")
    for row in rows(sys.argv[1:]):
        print("| " + " | ".join(row) + " |", flush=True)
