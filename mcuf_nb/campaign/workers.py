"""Where chunks of runs are computed: threads here, or a Dask cluster."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from mcuf_nb.campaign.experiment import Experiment, score_runs
from mcuf_nb.errors import InputError, import_extra
from mcuf_nb.validation.checks import whole_number

_PATIENCE = 10  # seconds to reach a scheduler, and then to see its first worker


@dataclass(frozen=True)
class Workers:
    count: int
    start: Callable[[Experiment, int, int], Any]  # returns a future of `score_runs`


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
        yield Workers(count, lambda *chunk: pool.submit(score_runs, *chunk))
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
        yield Workers(sum(client.nthreads().values()), lambda *chunk: client.submit(score_runs, *chunk, pure=False))
