"""Where work is computed: threads here, or a Dask cluster."""

import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

from mcuf_nb.errors import InputError, import_extra
from mcuf_nb.validation.checks import whole_number

_PATIENCE = 10  # seconds to reach a scheduler, and then to see its first worker
_GRACE = 30  # seconds for which a working cluster may have no worker, or a silent scheduler
_POLL = 1  # seconds between looks at the cluster, while a result is awaited


class ClusterLost(InputError):
    """The cluster can no longer finish the work."""


class Pending(Protocol):
    def result(self) -> Any:
        """Wait for what the function returns. Raises what it raised, or `ClusterLost`."""


@dataclass(frozen=True)
class Workers:
    count: int
    submit: Callable[..., Pending]  # takes a function and its arguments
    share: Callable[[Any], Any] = lambda value: value  # a stand-in for a large argument, so that it travels once


@contextmanager
def open_workers(count: int | None = None, scheduler: str | None = None) -> Iterator[Workers]:
    """By default a thread for each core. Threads suffice, as the kernels run without the interpreter's lock."""
    if scheduler is not None:
        with _cluster(scheduler) as workers:
            yield workers
        return
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    count = cores if count is None else whole_number("workers", count, 1, 4096)
    pool = ThreadPoolExecutor(count)
    try:
        yield Workers(count, pool.submit)
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    """An experiment travels whole, with its model as traced programs, so the workers need no user's file."""
    distributed = import_extra("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error}). Start one with: dask scheduler") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError:
            raise InputError(f"the scheduler has no workers. Start some with: dask worker {address}") from None
        cluster = _Cluster(client, address, distributed.KilledWorker)
        yield Workers(sum(client.nthreads().values()), cluster.submit, cluster.share)


@dataclass(frozen=True)
class _Cluster:
    client: Any
    address: str
    killed_worker: type[Exception]

    def share(self, value: Any) -> Any:
        # As a task, which the scheduler can run again: scattered data would be lost with the worker that holds it.
        return self.submit(_Constant(value)).future

    def submit(self, function: Callable[..., Any], *arguments: Any) -> "_Task":
        with self._watching():
            return _Task(self, self.client.submit(function, *arguments, pure=False))

    def wait(self, future: Any) -> Any:
        with self._watching():
            while True:
                try:
                    return future.result(timeout=_POLL)
                except TimeoutError:
                    if future.status == "error":  # the function's own
                        raise
                    self._await_a_worker()

    def _await_a_worker(self) -> None:
        try:
            if self.client.nthreads(callback_timeout=_GRACE):
                return
        except OSError:  # a timeout is one too
            raise self._no_scheduler() from None
        print(f"Warning: the Dask cluster has lost its last worker. Waiting {_GRACE} s for another.", file=sys.stderr)
        try:
            self.client.wait_for_workers(1, timeout=_GRACE)
        except TimeoutError:
            remedy = f"Start some with: dask worker {self.address}"
            raise ClusterLost(f"the Dask cluster has lost all its workers. {remedy}") from None

    @contextmanager
    def _watching(self) -> Iterator[None]:
        try:
            yield
        except self.killed_worker:
            raise ClusterLost("every Dask worker that took this work died. Check their memory and logs") from None
        except Exception as error:  # a client without its scheduler raises errors of many types
            if isinstance(error, CancelledError) or self.client.status != "running":
                raise self._no_scheduler() from None
            raise

    def _no_scheduler(self) -> ClusterLost:
        return ClusterLost(f"the Dask scheduler at {self.address} was lost. Start it and its workers again")


@dataclass(frozen=True)
class _Task:
    cluster: _Cluster
    future: Any

    def result(self) -> Any:
        return self.cluster.wait(self.future)


@dataclass(frozen=True, eq=False, repr=False)
class _Constant:
    """Keeps Dask from searching the value for tasks."""

    value: Any

    def __call__(self) -> Any:
        return self.value
