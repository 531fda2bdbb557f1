"""Threads may share a corpus, and Ctrl-C stops a kernel within one long example."""

import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import semichart as sc
from semichart.compiler.passes.driver import STOPPED
from semichart.compiler.runtime.calls import Call
from tests.programs import PROGRAMS


def test_engines_with_different_supports_share_a_corpus():
    rng, program = np.random.default_rng(0), PROGRAMS["ibm1"]
    pairs = [{"e": rng.integers(30, size=8), "f": rng.integers(30, size=8)} for _ in range(3)]
    corpus = sc.Corpus(program, pairs)
    tables = [rng.random((30, 30)) * (rng.random((30, 30)) < kept) for kept in (0.9, 0.6)]
    engines = [sc.Engine(program, {"translate": sc.Sparse.from_dense(each)}) for each in tables]
    expected = [engine.log_z(corpus).tolist() for engine in engines]

    def wrong(thread):
        found = (engines[thread % 2].log_z(corpus).tolist() for _ in range(1000))
        return sum(each != expected[thread % 2] for each in found)

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(wrong, range(4))) == [0, 0, 0, 0]
    finally:
        sys.setswitchinterval(interval)


@pytest.mark.skipif(sys.platform == "win32", reason="a process cannot send itself Ctrl-C there")
def test_an_interrupt_stops_a_kernel_within_one_example(monkeypatch):
    launch, outcomes = Call.launch, []

    def interrupted_launch(call, begin, end):
        threading.Timer(0.05, os.kill, [os.getpid(), signal.SIGINT]).start()
        outcomes.append(launch(call, begin, end))
        return outcomes[-1]

    weights = {"swap": np.full((2, 2), 0.1), "drop": np.full(2, 0.1), "add": np.full(2, 0.1)}
    engine = sc.Engine(PROGRAMS["edit distance"], weights | {"end": np.array(0.2)})
    endless = {"x": np.zeros(10**6, int), "y": np.zeros(10**6, int)}
    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(Call, "launch", interrupted_launch)
        engine.total([endless], sc.Viterbi)
    assert outcomes == [STOPPED]
    assert engine.total([{"x": [0], "y": [1]}], sc.Viterbi) == pytest.approx([np.log(0.02)])
