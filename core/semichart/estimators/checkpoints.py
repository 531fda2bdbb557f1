"""The saved progress of a training run: one file for each loop that has been running a while."""

import contextlib
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Protocol, TypedDict

import numpy as np

from semichart.errors import InputError, warn
from semichart.tables import Weights, values_of
from semichart.tables.archive import read_archive, write_archive


class Curve(TypedDict):
    """The record of one training loop, with a figure for each iteration."""

    label: str
    objective: list[float]
    heldout: list[float]


def _layouts(state: Weights) -> dict[str, list[int]]:
    """Return how transposed arrays lie in memory, since that decides how their sums round."""
    return {
        name: np.argsort(-np.array(table.strides), kind="stable").tolist()
        for name, table in state.items()
        if isinstance(table, np.ndarray) and not table.flags.c_contiguous
    }


class RunIdentity(Protocol):
    """Digests of a run's data and options."""

    @property
    def current(self) -> str:
        """What a new checkpoint records."""

    @property
    def first(self) -> str:
        """What a checkpoint of version 0.1 records."""


class Checkpoints:
    """Loops are deterministic, so one that has no file is simply run again.

    Unless the run is to `resume`, a stopped run's files stay until this one has something to
    save, so that a run that is refused loses nothing.
    """

    def __init__(self, folder: Path, run: RunIdentity, interval: float, *, resume: bool) -> None:
        self._folder, self._run, self._interval = folder, run, interval
        self._last = time.monotonic()
        self._are_stale = self._must_warn = not resume and self.exist
        if resume and not self.exist:
            warn("there is no checkpoint, so training starts from the beginning", str(folder))
        if resume:
            for path in self._folder.glob("loop*.checkpoint"):
                self._check(read_archive(path, "checkpoint")[0])

    def _check(self, content: Mapping[str, object]) -> None:
        if "run" in content:
            is_ours = content["run"] == self._run.current
        else:
            is_ours = content["fingerprint"] == self._run.first
        if not is_ours:
            message = (
                "this is from a run with other data or options; repeat those, or drop --resume"
            )
            raise InputError(message, str(self._folder))

    def _warn_of_stale_files(self) -> None:
        if self._must_warn:
            self._must_warn = False
            message = "this run discards the checkpoint of a stopped one when it first saves"
            warn(f"{message}; to go on from there, use --resume", str(self._folder))

    def _path(self, loop: int) -> Path:
        return self._folder / f"loop{loop}.checkpoint"

    @property
    def exist(self) -> bool:
        return any(self._folder.glob("loop*.checkpoint"))

    def read(self, loop: int) -> tuple[Curve, Weights] | None:
        """Return a loop's curve and state, if it is to be resumed."""
        self._warn_of_stale_files()
        if self._are_stale or not self._path(loop).exists():
            return None
        content, state = read_archive(self._path(loop), "checkpoint")
        for name, axes in content["layouts"].items():
            state[name] = values_of(state[name]).transpose(np.argsort(axes))
        return content["progress"], state

    def offer(self, loop: int, progress: Curve, state: Weights) -> None:
        """Save, if the last save was long enough ago. A failure must not end the training."""
        if time.monotonic() - self._last < self._interval:
            return
        try:
            if self._are_stale:
                self.clear()
            self._folder.mkdir(exist_ok=True)
            layouts = _layouts(state)
            content = {"run": self._run.current, "progress": progress, "layouts": layouts}
            stored = {n: values_of(state[n]).transpose(axes) for n, axes in layouts.items()}
            write_archive(self._path(loop), "checkpoint", content, state | stored)
        except (OSError, InputError) as error:
            warn(f"training goes on without a new checkpoint: {error}")
        self._last = time.monotonic()

    def clear(self) -> None:
        """Remove every file, and the folder."""
        self._warn_of_stale_files()
        self._are_stale = False
        for path in [*self._folder.glob("loop*.checkpoint"), *self._folder.glob(".loop*.tmp")]:
            path.unlink()
        with contextlib.suppress(OSError):
            self._folder.rmdir()
