"""Hook specifications and plugin discovery."""

from semichart.registry.discovery import Registry, installed
from semichart.registry.hooks import hookimpl

__all__ = ["Registry", "hookimpl", "installed"]
