"""Numba for hand-written loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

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
    """
    import numba

    def decorate(function: Function, signature: Any = first) -> Function:
        settings = {"nogil": True, "error_model": "numpy", **options}
        signatures = () if signature is None else (signature,)
        try:
            return cast(Function, numba.njit(*signatures, cache=True, **settings)(function))
        except RuntimeError:  # Numba found no directory to cache in.
            return cast(Function, numba.njit(*signatures, **settings)(function))

    return decorate(first, None) if hasattr(first, "__code__") else decorate
