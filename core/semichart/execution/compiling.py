"""Numba for hand-written loops."""

import contextlib
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])


@overload
def jit(function: Function, /) -> Function: ...
@overload
def jit(
    signature: str | list[Any] | None = None, /, **options: Any
) -> Callable[[Function], Function]: ...
def jit(first: Any = None, /, **options: Any) -> Any:
    """Like `numba.njit`, but free of the GIL, and cached wherever a cache can be written.

    This imports Numba, so keep the functions that it decorates in a module imported on first use.
    Under `NUMBA_DISABLE_JIT=1` they run as plain Python.

    Args:
        first: the function, or else a signature or a list of them, to compile for at once.
        **options: passed on to `numba.njit`.

    Returns:
        The compiled function, or without a function, a decorator.
    """
    import numba

    def decorate(function: Function, signature: Any = first) -> Function:
        if numba.config.DISABLE_JIT:
            return _interpreted(function)
        settings = {"nogil": True, "error_model": "numpy", **options}
        try:
            compiled = numba.njit(cache=True, **settings)(function)
        except RuntimeError:  # Numba found no directory to cache in.
            compiled = numba.njit(**settings)(function)
        else:
            _survive_cache_faults(compiled._cache)
        if signature is not None:
            for each in signature if isinstance(signature, list) else [signature]:
                compiled.compile(each)
            compiled.disable_compile()
        return cast(Function, compiled)

    return decorate(first, None) if hasattr(first, "__code__") else decorate


def _interpreted(function: Function) -> Function:
    """As in compiled code, numbers overflow in silence, and a record's fields are attributes."""

    @functools.wraps(function)
    def run(*arguments: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*map(_with_records, arguments), **keywords)

    vars(run).update(py_func=function, overloads={})  # as of a function that is not yet compiled
    return cast(Function, run)


class _Record(np.void):  # type: ignore[misc]
    """Unlike in `np.record`, a field such as `size` hides NumPy's attribute of that name."""

    def __getattribute__(self, name: str) -> Any:
        is_field = name in super().__getattribute__("dtype").names
        return self[name] if is_field else super().__getattribute__(name)

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def _with_records(value: Any) -> Any:
    if isinstance(value, tuple):
        members = map(_with_records, value)
        return value._make(members) if hasattr(value, "_make") else tuple(members)
    if type(value) is np.ndarray and value.dtype.names:
        return value.view(np.dtype((_Record, value.dtype)))
    return value


def _survive_cache_faults(cache: Any) -> None:
    """Do without a cached file that cannot be read or written, where Numba would raise."""
    load, save = cache.load_overload, cache.save_overload
    index = Path(cache._cache_file._index_path)

    def forget() -> None:
        with contextlib.suppress(OSError):
            # After a failed write, the index may point to the code of an older source.
            index.unlink(missing_ok=True)

    def load_or_forget(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:  # Unpickling damaged bytes can raise anything.
            forget()
            return None

    def save_or_forget(*arguments: Any) -> None:
        try:
            save(*arguments)
        except OSError:
            forget()

    cache.load_overload, cache.save_overload = load_or_forget, save_or_forget
