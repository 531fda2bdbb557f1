"""One kernel, bound to its arguments and to memory of its own. It serves one thread at a time."""

import ctypes
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from semichart.arrays import Array
from semichart.compiler.emit.llvm import STOP
from semichart.compiler.emit.plain import Checked
from semichart.compiler.loops.lowering import part_names
from semichart.compiler.nests.memory import SLACK, WORKSPACES
from semichart.compiler.passes.driver import FINISHED, SHORT_OF_MEMORY
from semichart.compiler.passes.kernel import Kernel
from semichart.compiler.runtime import externals
from semichart.compiler.runtime.machine import machine_for
from semichart.errors import UnsupportedError
from semichart.execution.memory import chart_limit

DTYPES: dict[str, DTypeLike] = {
    "int": np.int64,
    "int32": np.int32,
    "double": np.float64,
    "single": np.float32,
}

_ALIGNMENT = 64


class ChartTooLargeError(UnsupportedError):
    """One example needs more memory than the limit allows."""

    def __init__(self, example: int, size: float) -> None:
        self.cause = (
            f"its chart needs {size / 2**30:.3g} GB, "
            f"over the limit of {chart_limit() / 2**30:g} GB; split it, or raise SEMICHART_CHART_GB"
        )
        super().__init__(f"example {example}: {self.cause}")
        self.example, self.size = example, size

    def __reduce__(self) -> tuple[type, tuple[int, float]]:
        return type(self), (self.example, self.size)


def _address(array: Array) -> int:
    """Return where the numbers of a contiguous array are."""
    try:  # This takes a quarter of the time of NumPy's way, which a short query would feel.
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    except (TypeError, ValueError):  # It is read-only, empty or not contiguous.
        assert array.flags.c_contiguous
        return array.ctypes.data


def padded(size: int, dtype: DTypeLike) -> Array:
    """Return aligned zeros, with room on either side for a vector to run over."""
    whole = np.zeros(size + 3 * SLACK, dtype)
    start = SLACK + -_address(whole) % _ALIGNMENT // whole.itemsize
    return whole[start : start + size]


@lru_cache(maxsize=128)
def _python_kernel(kernel: Kernel) -> Callable[..., dict[str, Callable[..., int]]]:
    names: dict[str, Any] = {}
    exec(compile(kernel.python, "<generated>", "exec"), names)
    return names["kernel"]  # type: ignore[no-any-return]


@lru_cache(maxsize=512)
def _array_types(kernel: Kernel) -> dict[str, np.dtype[Any]]:
    arrays = {name: type[:-2] for name, type in kernel.arguments.items() if type.endswith("[]")}
    return {name: np.dtype(DTYPES[type]) for name, type in arrays.items()}


class Call:
    """`values` holds each argument by name. Those that the kernel does not take are only kept.

    Args:
        compiled: whether to run machine code, or else the Python source.
        objects: whether the weights are Python objects.
    """

    def __init__(self, kernel: Kernel, *, compiled: bool, objects: bool = False) -> None:
        self.kernel, self._objects = kernel, objects
        self.machine = machine_for(kernel) if compiled else None
        self.values: dict[str, Any] = {}
        self._slots = kernel.slot_of
        self.block = np.zeros(len(self._slots), np.int64)
        self._address, self._doubles = _address(self.block), self.block.view(np.float64)
        self._arrays = _array_types(kernel) if compiled else {}
        self._limit = 0
        lanes = kernel.recipe.lanes
        integers = np.zeros(16 + len(kernel.plan.storage), np.int64)
        numbers = np.zeros(9 * lanes + 1, object if objects else np.float64)
        self.update(
            {
                STOP: integers[:1],
                "progress": integers[1:3],
                "state": integers[3:5],
                "needs": integers[5:9],
                "cell_counts": integers[9:],
                "goals": numbers[: 8 * lanes],
                "multiplicities": numbers[8 * lanes : 9 * lanes],
                "log_chance": numbers[9 * lanes :],
                "only_measuring": 0,
                "underflow": externals.underflow_flag(),
            }
        )
        find = externals.address_of if compiled else externals.python_function
        self.update(
            {name: find(name) for name in kernel.externals if name not in ("plus", "times")}
        )

    def update(self, values: Mapping[str, Any]) -> None:
        self.values.update(values)
        if self.machine is None:
            return
        for name, value in values.items():
            if (slot := self._slots.get(name)) is None:
                continue
            if name in self._arrays:
                # Machine code would read anything, so this is checked here.
                assert value.dtype == self._arrays[name], name
                self.block[slot] = _address(value)
            elif self.kernel.arguments[name] == "double":
                self._doubles[slot] = value
            else:
                self.block[slot] = value

    def release(self, names: Iterable[str]) -> None:
        """Let go of some arguments. They must be given again before the next launch."""
        for name in names:
            del self.values[name]

    def __call__(self, function: str, *integers: int) -> int:
        if self.machine:
            return self.machine.call(function, self._address, *integers)
        given = (self.values[name] for name in self.kernel.arguments)
        arguments = [Checked(each) if isinstance(each, np.ndarray) else each for each in given]
        with np.errstate(all="ignore", under="call", call=externals.note_underflow):
            return _python_kernel(self.kernel)(*arguments)[function](*integers)

    def launch(self, begin: int, end: int) -> int:
        """Run on `examples[begin:end]`, making room as it is needed. Return the outcome.

        Raises:
            ChartTooLargeError: before anything is allocated for an example over the limit.
        """
        if self._limit != (limit := chart_limit()):
            self._limit = limit
            self._make_room(dict.fromkeys(WORKSPACES, 0))
            missing = self.kernel.arguments.keys() - self.values.keys()
            assert not missing, missing
        while (outcome := self("launch", begin, end)) == SHORT_OF_MEMORY:
            begin = int(self.values["progress"][0])
            needs = dict(zip(WORKSPACES, self.values["needs"].tolist(), strict=True))
            if (size := self._bytes(needs)) > limit:
                raise ChartTooLargeError(int(self.values["examples"][begin]), size)
            short = {
                name: need for name, need in needs.items() if need > self.values[f"{name}_room"]
            }
            # A little to spare saves growing again for each longer example.
            ample = {name: need + need // 4 for name, need in short.items()}
            is_alone = end - begin <= self.kernel.recipe.lanes
            self._make_room(short if is_alone or 2 * size > limit else ample)
        return outcome

    def reserve(self, count: int) -> None:
        """Make room for any of the first examples, and answer none."""
        self.update({"only_measuring": 1})
        outcome = self.launch(0, count)
        assert outcome == FINISHED
        self.update({"only_measuring": 0})

    def _types(self, workspace: str) -> list[DTypeLike]:
        if workspace != "chart":
            return [np.float64 if workspace == "scales" else np.int64]
        return [
            object if self._objects else DTYPES[each]
            for each in self.kernel.recipe.arithmetic.types
        ]

    def _bytes(self, sizes: Mapping[Any, int]) -> int:
        return sum(
            size * np.dtype(each).itemsize
            for name, size in sizes.items()
            for each in self._types(name)
        )

    def _make_room(self, sizes: Mapping[Any, int]) -> None:
        for name, size in sizes.items():
            types = self._types(name)
            for part, dtype in zip(part_names(name, len(types)), types, strict=True):
                self.values.pop(part, None)  # The old one goes first.
                array = padded(size, dtype)
                if self.machine is None:
                    array[:] = -(2**40) if array.dtype.kind == "i" else np.nan  # Stray reads show.
                self.update({part: array})
            self.update({f"{name}_room": size})
