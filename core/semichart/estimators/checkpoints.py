"""The saved progress of a training run: one file for each loop that has been running a while."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypedDict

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


class Checkpoints:
    """Loops are deterministic, so one that has no file is simply run again."""

    def __init__(self, folder: Path, fingerprint: Callable[[], str], interval: float) -> None:
        self._folder, self._fingerprint, self._interval = folder, fingerprint, interval
        self._last = time.monotonic()

    def _path(self, loop: int) -> Path:
        return self._folder / f"loop{loop}.checkpoint"

    @property
    def exist(self) -> bool:
        return any(self._folder.glob("loop*.checkpoint"))

    def read(self, loop: int) -> tuple[Curve, Weights] | None:
        if not self._path(loop).exists():
            return None
        content, state = read_archive(self._path(loop), "checkpoint")
        if content["fingerprint"] != self._fingerprint():
            message = (
                "this is from a run with other data or options; repeat those, or drop --resume"
            )
            raise InputError(message, str(self._folder))
        for name, axes in content["layouts"].items():
            state[name] = values_of(state[name]).transpose(np.argsort(axes))
        return content["progress"], state

    def offer(self, loop: int, progress: Curve, state: Weights) -> None:
        """Save, if the last save was long enough ago. A failure must not end the training."""
        if time.monotonic() - self._last < self._interval:
            return
        try:
            self._folder.mkdir(exist_ok=True)
            layouts = _layouts(state)
            content = {"fingerprint": self._fingerprint(), "progress": progress, "layouts": layouts}
            stored = {n: values_of(state[n]).transpose(axes) for n, axes in layouts.items()}
            write_archive(self._path(loop), "checkpoint", content, state | stored)
        except (OSError, InputError) as error:
            warn(f"training goes on without a new checkpoint: {error}")
        self._last = time.monotonic()

    def clear(self) -> None:
        for path in [*self._folder.glob("loop*.checkpoint"), *self._folder.glob(".loop*.tmp")]:
            path.unlink()
        with contextlib.suppress(OSError):
            self._folder.rmdir()
