"""Plan tiny examples as if they were large, with a chosen set of rewrites."""

from contextlib import contextmanager

from semichart.compiler.runtime.profiles import Overrides, overrides
from semichart.planner import REWRITES


@contextmanager
def forced(rewrites=REWRITES, sizes=0):
    token = overrides.set(Overrides(rewrites=frozenset(rewrites), large=True, sizes=sizes))
    try:
        yield
    finally:
        overrides.reset(token)
