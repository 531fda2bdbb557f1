"""The `semichart` command."""

from semichart.cli.dispatch import main

__all__ = ["main"]
