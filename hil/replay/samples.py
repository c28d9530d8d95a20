"""Timed samples."""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mcuf_nb import Model
from mcuf_nb.internal import NO_SENSOR, Array, Rows

BLOCK = 8192
EARLIEST = np.int64(-(2**63))  # a time before all others


@dataclass(frozen=True)
class Samples(Rows):
    """A sample's stamp is the time that it states. It may arrive later, by its log, a fault, or a wait for inputs."""

    arrival: Array  # int64 nanoseconds, on the log's clock
    stamp: Array
    stream: Array  # position among the scenario's streams
    sensor: Array  # NO_SENSOR for inputs
    file: Array  # position in Source.files; -1 in a simulation
    line: Array  # in that file, from 1; 0 in a simulation
    id: Array  # position in Source.ids; -1 if it has none
    values: Array  # the outputs or the inputs; NaN where there is none
    aux: Array
    variance: Array  # for each row of the sensor's R; NaN keeps the sensor's own
    truth: Array | None = None  # at the sample's own time. Batch.truth is at the estimate's
    hit: Array | None = None  # for each fault, whether it touched the sample
    lost: Array | None = None  # whether a dropout took it, or it only marks a time in a gap
    covering: Array | None = None  # the inputs that hold before their time, as they are at this sample's
    clean: Array | None = None  # (K, N + E): the estimate and then its variances, in the run without faults

    @classmethod
    def blank(cls, model: Model, times: Array, stream: int | Array, sensor: int | Array) -> "Samples":
        widths = max(model.max_outputs, len(model.inputs)), model.max_aux, model.max_outputs
        labels = (np.full(len(times), label) for label in (stream, sensor, -1, 0, -1))
        return cls(times, times.copy(), *labels, *(np.full((len(times), width), np.nan) for width in widths))

    def gives(self, place: int) -> Array:
        """Whether each sample brings a value for the input at `place`."""
        rows: Array = (self.sensor == NO_SENSOR) & np.isfinite(self.values[:, place])
        return rows if self.lost is None else rows & ~self.lost

    def pieces(self, size: int) -> Iterator["Samples"]:
        return (self[begin : begin + size] for begin in range(0, len(self), size))

    def kept(self) -> "Samples":
        """Those that are not lost."""
        return self if self.lost is None else self[~self.lost]


def seconds(nanoseconds: Array) -> Array:
    """Whole seconds and the rest apart, as a Unix time in nanoseconds has more digits than a float."""
    whole, rest = np.divmod(nanoseconds, 10**9)
    result: Array = np.where(np.abs(nanoseconds) < 2**53, nanoseconds / 1e9, whole + rest / 1e9)
    return result


def carry_forward(values: Array, present: Array, before: ArrayLike) -> Array:
    """For each row, the last row of `values` that was present, or else `before`."""
    return np.concatenate([np.asarray(before)[None], values[present]])[np.cumsum(present)]  # type: ignore[no-any-return]


def whole_instants(blocks: Iterable[Samples]) -> Iterator[Samples]:
    """The same samples, cut so that neighbours with one stamp are in one block."""
    rest: list[Samples] = []
    for block in blocks:
        joined = Samples.join([*rest, block])
        cut = int(np.flatnonzero(np.diff(joined.stamp)).max(initial=-1)) + 1
        rest = [joined[cut:]]
        if cut:
            yield joined[:cut]
    yield from rest


def merge(sources: Iterable[Iterator[Samples]]) -> Iterator[Samples]:
    """Blocks in order of stamp, from sources that each are. At one time, an earlier source comes first."""
    sources = list(sources)
    if len(sources) == 1:
        yield from sources[0]
        return
    read_to = [(int(EARLIEST), rank) for rank in range(len(sources))]  # a heap of those that may have more
    parts: list[Samples] = []
    ranks: list[Array] = []
    held = kept = 0
    while read_to:
        _, rank = heapq.heappop(read_to)
        if (block := next(sources[rank], None)) is not None:
            heapq.heappush(read_to, (int(block.stamp[-1]), rank))
            parts.append(block)
            ranks.append(np.full(len(block), rank))
            held += len(block)
        # Rows are sorted only once they have doubled, so that the work is linear however many sources there are.
        if held > (2 * kept if read_to else 0):
            pool, owners = Samples.join(parts), np.concatenate(ranks)
            order = np.lexsort((owners, pool.stamp))
            time, last = read_to[0] if read_to else (int(pool.stamp.max()), len(sources))
            due = np.count_nonzero((pool.stamp < time) | ((pool.stamp == time) & (owners <= last)))
            parts, ranks = [pool[order[due:]]], [owners[order[due:]]]
            held = kept = held - int(due)
            if due:
                yield pool[order[:due]]
