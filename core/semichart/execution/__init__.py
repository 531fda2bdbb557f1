"""Map over chunks of work and merge the results in a fixed order."""

from semichart.execution.compiling import jit
from semichart.execution.spool import batched
from semichart.execution.threads import cut, interrupted, ordered_map

__all__ = ["batched", "cut", "interrupted", "jit", "ordered_map"]
