"""What goes wrong with a cluster is named truly, with a remedy."""

import json
import os
import subprocess
import sys
import threading
import time
import types
from contextlib import contextmanager

import pytest

import semichart as sc
from semichart.execution import cluster, installation

pytest.importorskip("distributed")


class Dask:
    """A scheduler of our own on this machine, and workers for it."""

    def __init__(self, folder):
        self._folder, self._card = folder, folder / "scheduler.json"

    @contextmanager
    def process(self, *arguments, **environment):
        local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        started = subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, *local, "--scheduler-file", self._card],
            cwd=self._folder,
            env=os.environ | {"DASK_TEMPORARY_DIRECTORY": str(self._folder)} | environment,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        try:
            yield started
        finally:
            started.kill()
            started.wait()

    def worker(self, **environment):
        return self.process("worker", "--nthreads", "1", "--no-nanny", **environment)

    def connected(self):
        while not (self._card.exists() and self._card.stat().st_size):
            assert self.scheduler.poll() is None
            time.sleep(0.05)
        return sc.cluster(json.loads(self._card.read_text())["address"])


@pytest.fixture
def dask(tmp_path):
    started = Dask(tmp_path)
    with started.process("scheduler", "--port", "0") as started.scheduler:
        yield started


def work(jobs=(-1, -2)):
    return sc.Training().map(abs, jobs)


def test_no_worker_and_then_a_worker_without_semichart(dask, tmp_path, monkeypatch):
    with dask.connected():
        with monkeypatch.context() as impatient:
            impatient.setattr(cluster, "_PATIENCE", 0.2)
            with pytest.raises(sc.SemichartError, match=r"no worker arrived.*dask worker tcp"):
                work()
        (tmp_path / "lacking").mkdir()
        (tmp_path / "lacking/semichart.py").write_text("raise ModuleNotFoundError('semichart')")
        with (
            dask.worker(PYTHONPATH=str(tmp_path / "lacking")),
            pytest.raises(
                sc.SemichartError, match=r"worker tcp.* cannot import semichart.*install"
            ),
        ):
            work()


def test_a_worker_with_another_version(dask, tmp_path):
    record = tmp_path / "other/semichart-9.9.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text("Name: semichart\nVersion: 9.9\n")
    with (
        dask.worker(PYTHONPATH=str(record.parent)),
        dask.connected(),
        pytest.raises(sc.SemichartError, match=r"worker tcp.* has semichart 9\.9, but this is"),
    ):
        work()


def test_other_source_under_the_same_version_number():
    theirs = installation.installation_probe()() | {"source": "other"}
    with pytest.raises(sc.SemichartError, match="another build"):
        installation.require_same_installation(theirs, "the worker")


def test_a_worker_without_a_plugin_and_then_a_lost_scheduler(dask, monkeypatch):
    plugin = types.ModuleType("local_plugin")
    plugin.Job = type("Job", (), {"__module__": "local_plugin"})
    monkeypatch.setitem(sys.modules, "local_plugin", plugin)
    # A client that has lost its scheduler tries to reach it again for this long.
    impatient = pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "5s"})
    with impatient, dask.worker(), dask.connected():
        assert work() == [1, 2]
        with pytest.raises(sc.SemichartError, match=r"cannot be sent.*lock.*make it picklable"):
            work([threading.Lock()])
        with pytest.raises(sc.SemichartError, match=r"its result cannot be sent.*lock"):
            sc.Training().map(lambda _: threading.Lock(), [1])
        with pytest.raises(ZeroDivisionError):
            sc.Training().map(lambda job: 1 / job, [1, 0])
        with pytest.raises(sc.SemichartError, match=r"cannot load its job.*same plugins"):
            work([plugin.Job()])
        dask.scheduler.kill()
        dask.scheduler.wait()
        with pytest.raises(sc.SemichartError, match=r"scheduler at tcp.* was lost; start it"):
            work()
