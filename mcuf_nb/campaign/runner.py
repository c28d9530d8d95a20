"""A campaign in chunks, which are kept as they finish so that it can resume."""

import contextlib
import hashlib
import os
import pickle
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mcuf_nb.campaign.batch import batch_size
from mcuf_nb.campaign.experiment import Experiment, score_runs
from mcuf_nb.campaign.workers import ClusterLost, Workers
from mcuf_nb.compiler.cache import kernels_digest
from mcuf_nb.events import Array
from mcuf_nb.version import VERSION

MAX_RUNS = 10**9
_CHUNK_NUMBERS = 2**18  # in the covariances of one chunk
_AHEAD = 3  # chunks under way for each worker


class Checkpoints:
    """Finished chunks in a folder, each under a hash of all that it depends on, and with a checksum."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.reused = 0  # runs

    def path(self, experiment_key: str, first: int, stop: int) -> Path:
        return self._folder / f"{experiment_key}-{first}-{stop}.chunk"

    def load(self, path: Path, dtype: np.dtype[Any]) -> Array | None:
        try:
            content = path.read_bytes()
        except OSError:
            return None
        if hashlib.sha256(content[32:]).digest() != content[:32]:
            return None
        rows = np.frombuffer(content, dtype, offset=32)
        self.reused += len(rows)
        return rows

    def save(self, path: Path, rows: Array) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        path.write_bytes(hashlib.sha256(rows.tobytes()).digest() + rows.tobytes())

    def clear(self) -> None:
        with contextlib.suppress(OSError):  # no folder, or one that holds the user's files too
            with os.scandir(self._folder) as entries:
                for entry in entries:
                    if entry.name.endswith(".chunk"):
                        os.unlink(entry.path)
            self._folder.rmdir()


def chunk_size(experiment: Experiment) -> int:
    steps = len(experiment.source(0)[0])
    runs = max(_CHUNK_NUMBERS // (max(steps, 100) * (len(experiment.model.states) + 1) ** 2), 1)
    batch = batch_size(experiment.model, experiment.settings)
    return runs // batch * batch or runs


def run_campaign(
    experiment: Experiment,
    runs: int,
    workers: Workers,
    checkpoints: Checkpoints | None = None,
    chunk: int | None = None,
) -> Iterator[Array]:
    """The rows of runs 0 to `runs`, chunk by chunk and in order. Only a few chunks are held at a time."""
    chunk = chunk or chunk_size(experiment)
    key = hashlib.sha256(pickle.dumps((VERSION, kernels_digest(), np.__version__, experiment))).hexdigest()[:16]
    under_way: deque[tuple[Path | None, Any]] = deque()

    def collect() -> Array:
        path, work = under_way.popleft()
        if isinstance(work, np.ndarray):
            return work
        rows: Array = work.result()
        if checkpoints and path:
            checkpoints.save(path, rows)
        return rows

    try:
        for first in range(0, runs, chunk):
            stop = min(first + chunk, runs)
            path = checkpoints.path(key, first, stop) if checkpoints else None
            kept = checkpoints.load(path, experiment.row_dtype()) if checkpoints and path else None
            under_way.append((path, workers.submit(score_runs, experiment, first, stop) if kept is None else kept))
            if len(under_way) > _AHEAD * workers.count:
                yield collect()
        while under_way:
            yield collect()
    except ClusterLost as error:
        outcome = "The finished chunks are kept, and the same command resumes from them"
        raise ClusterLost(f"{error}. {outcome if checkpoints else 'With --out, finished chunks are kept'}") from None
