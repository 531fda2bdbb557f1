"""Rule text to checked declarations and rules."""

from semichart.rules.parsing.statements import Parsed, parse

__all__ = ["Parsed", "parse"]
