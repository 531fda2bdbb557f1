"""Programs that the engine has never met, each beside a hand-written kernel and a target.

`programs` runs them all, and `programs.itg` one. Each case has a process of its own, and
an empty cache, so that its first call includes planning and compiling.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import semichart as sc
from tests.benchmarks.harness import Row, is_short
from tests.benchmarks.programs.case import cases_in, measure

SECONDS_A_CASE = 150
RUN_WHEN_SHORT = "arc_list"  # The others are then only checked against their data.

_results = []  # of every case so far: whether it holds, and its ratio if it ran


def _measured_apart(module, number):
    command = [sys.executable, "-m", "tests.benchmarks.programs.case", module, str(number)]
    run = partial(subprocess.run, capture_output=True, text=True, timeout=SECONDS_A_CASE)
    try:
        with tempfile.TemporaryDirectory() as empty:
            done = run(command, env=os.environ | {"SEMICHART_CACHE": empty})
    except subprocess.TimeoutExpired:
        return {"fault": f"no answer in {SECONDS_A_CASE} s"}
    if done.returncode:
        return {"fault": (done.stderr.strip() or f"exit {done.returncode}").splitlines()[-1]}
    return json.loads(done.stdout.splitlines()[-1])


def _row(case, result):
    job = f"{case.name}: {case.query}"
    if "fault" in result:
        _results.append((False, None))
        return Row(job, "failed", "", result["fault"])
    holds = result["right"] and result["ratio"] <= case.target
    ours = f"{result['ours']:.3g} s (at first {result['first']:.1f} s)"
    if case.megabytes:
        holds = holds and result["megabytes"] <= case.megabytes
        ours += f", {result['megabytes']:.1f} MB (target {case.megabytes})"
    _results.append((holds, result["ratio"]))
    verdict = "WRONG RESULT" if not result["right"] else "met" if holds else "short"
    comparison = f"{result['ratio']:.2f} times its time (target {case.target}); {verdict}"
    return Row(job, ours, f"by hand {result['theirs']:.3g} s", comparison)


def _rows(module):
    for number, case in enumerate(cases_in(module)):
        if not is_short():
            yield _row(case, _measured_apart(module, number))
        elif case.name == RUN_WHEN_SHORT:
            result = measure(case)
            assert result["right"]
            yield _row(case, result)
        else:
            program = sc.Program(case.rules)
            corpus = sc.Corpus(program, case.examples[:2])
            yield Row(case.name, f"{corpus} with {program.domains(case.weights)}")


for _path in sorted(Path(__file__).with_name("programs").glob("*/*.py")):
    _module = f"tests.benchmarks.programs.{_path.parent.name}.{_path.stem}"
    globals()[f"bench_{_path.stem}"] = partial(_rows, _module)


def bench_summary():
    ratios = [ratio for _, ratio in _results if ratio]
    met = f"{sum(holds for holds, _ in _results)} of {len(_results)} meet their targets"
    mean = f"{statistics.geometric_mean(ratios):.2f} times their time" if ratios else "none ran"
    yield Row("The programs above", met, "by hand", f"{mean} (geometric mean)")
