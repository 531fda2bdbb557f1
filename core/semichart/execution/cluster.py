"""Work on a dask.distributed cluster: data stays on the workers, and results come back in order."""

import contextlib
import logging
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, TypeVar

from semichart.errors import SemichartError, warn

Result = TypeVar("Result")

_ATTEMPTS = 4
_PATIENCE = 60  # seconds to wait for a first worker

current_cluster: ContextVar["Cluster | None"] = ContextVar("cluster", default=None)


class Resident:
    """A value that is sent to a worker once, and again only if that worker is lost."""

    def __init__(self, fetch: Callable[[], Any]) -> None:
        self.fetch = fetch
        self.future: Any = None


class Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client

    @property
    def slots(self) -> int:
        """How many tasks can run at once."""
        return max(sum(self._client.nthreads().values()), 1)

    def _placed(self, value: Resident, worker: str) -> Any:
        future = value.future
        if future is None or future.status != "finished" or future.client is not self._client:
            # A box stops dask from treating a list or a mapping as many values.
            (value.future,) = self._client.scatter(
                [_Box(value.fetch())], workers=[worker], hash=False
            )
        return value.future

    def map(
        self,
        function: Callable[..., Result],
        shared: Resident,
        jobs: Sequence[tuple[Resident, Any]],
    ) -> Iterator[Result]:
        """Yield `function(shared, data, argument)` for each job, redoing any that is lost."""
        from distributed import KilledWorker
        from distributed.client import FutureCancelledError
        from distributed.comm import CommClosedError

        def submit(number: int) -> Any:
            self._client.wait_for_workers(1, _PATIENCE)
            workers = sorted(self._client.nthreads())
            worker = workers[number % len(workers)]
            data = self._placed(jobs[number][0], worker)
            holders = self._client.who_has([data]).get(data.key) or [worker]
            arguments = function, self._placed(shared, worker), data, _Box(jobs[number][1])
            # The task goes to its data, although the weights may be the larger of the two.
            return self._client.submit(
                _call, *arguments, pure=False, workers=holders, allow_other_workers=True
            )

        losses = (
            KilledWorker,
            FutureCancelledError,
            CommClosedError,
            TimeoutError,
            ConnectionError,
        )
        running: dict[int, Any] = {}
        ahead = 2 * self.slots
        for number in range(len(jobs)):
            for attempt in range(1, _ATTEMPTS + 1):
                try:
                    for waiting in range(number, min(number + ahead, len(jobs))):
                        if waiting not in running or running[waiting].status == "cancelled":
                            running[waiting] = submit(waiting)
                    result = running.pop(number).result()
                    break
                except losses as error:
                    if attempt == _ATTEMPTS:
                        raise SemichartError(f"the cluster keeps failing: {error}") from None
                    warn("a worker was lost; its share is being redone")
                    shared.future = jobs[number][0].future = None
            yield result


class _Box:
    def __init__(self, value: Any) -> None:
        self.value = value


def _call(function: Callable[..., Result], *boxes: _Box) -> Result:
    return function(*(box.value for box in boxes))


@contextlib.contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Within the block, run every engine's queries through the dask scheduler at `address`.

    The workers need semichart and the same plugins. With None, all stays local.
    """
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise SemichartError("a scheduler needs dask; pip install 'semichart[cluster]'") from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SemichartError(f"cannot reach a scheduler at {address}: {error}") from None
    if not client.nthreads():
        logging.getLogger("semichart").info("the scheduler has no workers yet; waiting for one")
    token = current_cluster.set(Cluster(client))
    try:
        yield
    finally:
        current_cluster.reset(token)
        client.close()
