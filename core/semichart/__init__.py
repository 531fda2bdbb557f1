"""Write a model's deduction rules once; get inference and training at compiled speed.

The public API is what this module, `semichart.arrays`, `semichart.pictures`, `semichart.sampling`,
`semichart.testing` and `semichart.torch` list in `__all__`. Every other module is private.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from semichart._public import *  # noqa: F403
else:
    # Loaded on first use, so that `semichart --help` need not wait for NumPy.

    def __getattr__(name: str) -> object:
        from importlib import import_module

        public = import_module("semichart._public")
        globals().update({each: getattr(public, each) for each in ("__all__", *public.__all__)})
        if name not in globals():
            raise AttributeError(f"module 'semichart' has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*__getattr__("__all__"), *globals()})
