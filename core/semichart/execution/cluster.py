"""Work on a dask.distributed cluster: data stays on the workers, and results come back in order."""

import contextlib
import logging
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from semichart.arrays import Array
from semichart.errors import SemichartError, warn
from semichart.execution.installation import installation_probe, require_same_installation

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
    """The workers of one scheduler, as a way to map a function over jobs."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._checked: set[str] = set()

    @property
    def slots(self) -> int:
        """How many tasks can run at once."""
        return max(sum(self._threads().values()), 1)

    def _threads(self) -> dict[str, int]:
        """Return the number of threads of each worker, or raise if the scheduler is gone."""
        if self._client.status == "running":
            with contextlib.suppress(OSError):
                return dict(self._client.nthreads())
        remedy = "start it again, and repeat the command; `train` goes on with --resume"
        raise SemichartError(f"the scheduler at {self._address} was lost; {remedy}")

    def _workers(self) -> list[str]:
        """Wait for a worker, and return them all, once each is known to run our own code."""
        deadline = time.monotonic() + _PATIENCE
        while not (workers := sorted(self._threads())):
            if time.monotonic() > deadline:
                cause = f"no worker arrived at the scheduler within {_PATIENCE} seconds"
                raise SemichartError(f"{cause}; start one with `dask worker {self._address}`")
            time.sleep(0.1)
        if new := [each for each in workers if each not in self._checked]:
            for worker, found in self._client.run(installation_probe(), workers=new).items():
                require_same_installation(found, f"the worker {worker}")
            self._checked.update(new)
        return workers

    def _placed(self, value: Resident, worker: str) -> Any:
        future = value.future
        if future is None or future.status != "finished" or future.client is not self._client:
            parcels = [_Parcel.of(value.fetch())]
            (value.future,) = self._client.scatter(parcels, workers=[worker], hash=False)
        return value.future

    def _submit(
        self,
        function: Callable[..., Any],
        shared: Resident,
        job: tuple[Resident, Any],
        number: int,
    ) -> Any:
        workers = self._workers()
        worker = workers[number % len(workers)]
        data = self._placed(job[0], worker)
        holders = self._client.who_has([data]).get(data.key) or [worker]
        arguments = _Parcel.of(function), self._placed(shared, worker), data, _Parcel.of(job[1])
        # The task goes to its data, although the weights may be the larger of the two.
        return self._client.submit(
            _call, *arguments, pure=False, workers=holders, allow_other_workers=True
        )

    def _result(self, future: Any) -> Any:
        """Wait for a task, but not for ever if every worker has gone."""
        while not future.done():
            try:
                future.exception(timeout=1)
            except TimeoutError:
                self._workers()
        try:
            return future.result().value
        except (ImportError, pickle.UnpicklingError) as error:
            remedy = "give every worker the same plugins and modules as here"
            raise SemichartError(f"a worker cannot load its job ({error}); {remedy}") from error

    def map(
        self,
        function: Callable[..., Result],
        shared: Resident,
        jobs: Sequence[tuple[Resident, Any]],
    ) -> Iterator[Result]:
        """Yield `function(shared, data, argument)` for each job, redoing any that is lost."""
        running: dict[int, Any] = {}
        ahead = 2 * self.slots
        for number in range(len(jobs)):
            for attempt in range(1, _ATTEMPTS + 1):
                try:
                    for later in range(number, min(number + ahead, len(jobs))):
                        if later not in running or running[later].status == "cancelled":
                            running[later] = self._submit(function, shared, jobs[later], later)
                    result = self._result(running.pop(number))
                    break
                except _losses() as error:
                    self._threads()  # It may be the scheduler that was lost, and no worker.
                    if attempt == _ATTEMPTS:
                        cause = f"one job lost its worker {_ATTEMPTS} times ({error})"
                        remedy = "see the workers' logs, and whether they have enough memory"
                        raise SemichartError(f"{cause}; {remedy}") from None
                    warn("a worker was lost; its share is being redone")
                    shared.future = jobs[number][0].future = None
            yield result


def _losses() -> tuple[type[BaseException], ...]:
    """Return the errors that dask raises when a worker or the scheduler has gone."""
    from distributed import KilledWorker
    from distributed.client import FutureCancelledError
    from distributed.comm import CommClosedError

    return KilledWorker, FutureCancelledError, CommClosedError, TimeoutError, ConnectionError


class _Parcel:
    """A value that is pickled once, by its sender, and unpickled by the task that first needs it.

    So a fault in either step is an ordinary error. Left to dask, a value that a worker cannot
    pickle for another is asked for again for ever.
    """

    def __init__(self, pickled: bytes, buffers: Sequence[Array]) -> None:
        self._pickled, self._buffers = pickled, buffers

    @classmethod
    def of(cls, value: Any) -> "_Parcel":
        import cloudpickle

        buffers: list[pickle.PickleBuffer] = []
        try:
            pickled = cloudpickle.dumps(value, protocol=5, buffer_callback=buffers.append)
        except Exception as error:  # Pickling runs the value's own code, which can raise anything.
            cause = f"a job or its result cannot be sent between machines ({error})"
            raise SemichartError(f"{cause}; make it picklable, or use no scheduler") from error
        return cls(pickled, [np.frombuffer(each.raw(), np.uint8) for each in buffers])

    @cached_property
    def value(self) -> Any:
        try:
            return pickle.loads(self._pickled, buffers=self._buffers)
        except Exception as error:
            raise pickle.UnpicklingError(f"{type(error).__name__}: {error}") from error

    def __reduce__(self) -> tuple[Any, ...]:
        return _Parcel, (self._pickled, self._buffers)


def _call(function: _Parcel, *arguments: _Parcel) -> _Parcel:
    return _Parcel.of(function.value(*(each.value for each in arguments)))


@contextlib.contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Within the block, run every engine's queries through the dask scheduler at `address`.

    Args:
        address: such as `tcp://127.0.0.1:8786`. With None, all stays local. The scheduler and the
            workers need the same version of semichart as here, and the workers the same plugins.

    Returns:
        A context manager, for a `with` statement.

    Raises:
        SemichartError: if the scheduler cannot be reached or is lost, if no worker arrives within
            a minute, or if one has another version of semichart or lacks a plugin.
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
        cause = f"cannot reach a scheduler at {address} ({error})"
        raise SemichartError(f"{cause}; check the address, or start `dask scheduler`") from None
    token = current_cluster.set(Cluster(client, address))
    try:
        # The scheduler unpickles each task's function too.
        require_same_installation(client.run_on_scheduler(installation_probe()), "the scheduler")
        if not client.nthreads():
            logging.getLogger("semichart").info("the scheduler has no workers yet; waiting for one")
        yield
    finally:
        current_cluster.reset(token)
        _close(client)


def _close(client: Any) -> None:
    """Close a client. If it is reconnecting, dask would log tracebacks for giving that up."""
    logger = logging.getLogger("distributed.client")
    was_disabled = logger.disabled
    logger.disabled = was_disabled or client.status != "running"
    try:
        client.close()
    finally:
        logger.disabled = was_disabled
