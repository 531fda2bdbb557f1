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
        try:
            compiled = numba.njit(cache=True, **settings)(function)
        except RuntimeError:  # Numba found no directory to cache in.
            compiled = numba.njit(**settings)(function)
        if hasattr(compiled, "_cache"):
            _forgive_damage(compiled._cache)
            if signature is not None:
                for each in signature if isinstance(signature, list) else [signature]:
                    compiled.compile(each)
                compiled.disable_compile()
        return cast(Function, compiled)

    return decorate(first, None) if hasattr(first, "__code__") else decorate


def _forgive_damage(cache: Any) -> None:
    """Compile again when a cached file cannot be read, where Numba would raise."""
    load = cache.load_overload

    def load_or_forget(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:  # Unpickling damaged bytes can raise anything.
            cache.flush()
            return None

    cache.load_overload = load_or_forget
