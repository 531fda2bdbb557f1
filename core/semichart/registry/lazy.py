"""Public names of a plugin that cost nothing until they are wanted."""

import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any


def on_first_use(package: str, *modules: str) -> Callable[[str], Any]:
    """Return a package's `__getattr__`, which seeks the names of `__all__` in these modules.

    Every command imports every plugin's package. List the modules that load quickly first.

    Args:
        package: The package's `__name__`.
        *modules: The names of its modules, relative to it.
    """

    def find(name: str) -> Any:
        if name in sys.modules[package].__all__:
            for module in (import_module(f"{package}.{each}") for each in modules):
                if hasattr(module, name):
                    setattr(sys.modules[package], name, getattr(module, name))
                    return getattr(module, name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
