"""A thread pool whose results do not depend on the number of threads."""

import contextvars
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from semichart.arrays import Floats, Ints

Chunk = TypeVar("Chunk")
Result = TypeVar("Result")

_worker = threading.local()


def interrupted() -> bool:
    """Whether the caller of `ordered_map` has given up. Long tasks should ask now and then."""
    return hasattr(_worker, "stop") and bool(_worker.stop.is_set())


def ordered_map(
    function: Callable[[Chunk], Result], chunks: Iterable[Chunk], threads: int
) -> Iterator[Result]:
    """Yield `function(chunk)` in order, with few results waiting in memory at a time.

    Args:
        function: What to call on each chunk.
        chunks: The argument of each call.
        threads: How many calls may run at once.
    """
    if threads <= 1 or (isinstance(chunks, Sized) and len(chunks) <= 1):
        yield from map(function, chunks)
        return
    stop = threading.Event()
    pool = ThreadPoolExecutor(threads, initializer=setattr, initargs=(_worker, "stop", stop))
    running: deque[Future[Result]] = deque()
    try:
        for chunk in chunks:
            # The context says which cluster is in use.
            running.append(pool.submit(contextvars.copy_context().run, function, chunk))
            if len(running) > threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def cut(ids: Ints, work: Floats, parts: int) -> list[Ints]:
    """Split `ids` into at most `parts` runs of about equal total `work[id]`."""
    if parts <= 1 or len(ids) <= 1:
        return [ids] if len(ids) else []
    done = np.cumsum(work[ids])
    ends = np.searchsorted(done, np.linspace(0, done[-1], min(parts, len(ids)) + 1)[1:-1]) + 1
    return [run for run in np.split(ids, ends) if len(run)]
