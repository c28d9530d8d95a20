"""Timed samples, and the events that a filter makes of them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from mcuf_nb.events import NO_SENSOR, Array, Events, Rows
from mcuf_nb.model import Model
from mcuf_nb.runtime.arrays import elapsed

BLOCK = 8192


@dataclass(frozen=True)
class Samples(Rows):
    """In order of arrival. A fault may part a sample's arrival from its stamp."""

    arrival: Array  # int64 nanoseconds, on the log's clock
    stamp: Array
    stream: Array  # position among the scenario's streams
    sensor: Array  # NO_SENSOR for inputs
    file: Array  # position in Source.files; -1 in a simulation
    line: Array  # in that file, from 1; 0 in a simulation
    id: Array  # position in Source.ids; -1 if it has none
    values: Array  # the outputs or the inputs; NaN where there is none
    aux: Array
    variance: Array  # of each output; NaN keeps the sensor's own
    truth: Array | None = None  # at the sample's own time. Batch.truth is at the estimate's
    hit: Array | None = None  # for each fault, whether it touched the sample
    lost: Array | None = None  # whether a dropout took it
    clean: Array | None = None  # (K, 2, n): the estimate and its variance in the run without faults

    @classmethod
    def blank(cls, model: Model, times: Array, stream: int | Array, sensor: int | Array) -> "Samples":
        widths = max(model.max_outputs, len(model.inputs)), model.max_aux, model.max_outputs
        labels = (np.full(len(times), label) for label in (stream, sensor, -1, 0, -1))
        return cls(times, times.copy(), *labels, *(np.full((len(times), width), np.nan) for width in widths))


def seconds(nanoseconds: Array) -> Array:
    """Whole seconds and the rest apart, as a Unix time in nanoseconds has more digits than a float."""
    whole, rest = np.divmod(nanoseconds, 10**9)
    result: Array = np.where(np.abs(nanoseconds) < 2**53, nanoseconds / 1e9, whole + rest / 1e9)
    return result


def carry_forward(values: Array, present: Array, before: ArrayLike) -> Array:
    """For each row, the last row of `values` that was present, or else `before`."""
    return np.concatenate([np.asarray(before)[None], values[present]])[np.cumsum(present)]  # type: ignore[no-any-return]


def merge(sources: Iterable[Iterator[Samples]]) -> Iterator[Samples]:
    """Blocks in order of time, from sources that each are. At one time, an earlier source comes first."""
    heads = [(source, head) for source in sources if (head := next(source, None)) is not None]
    while heads:
        # Rows up to the earliest end of a block are all here. At that very time, its source may have more.
        first = min(range(len(heads)), key=lambda index: heads[index][1].arrival[-1])
        horizon = heads[first][1].arrival[-1]
        parts, rest = [], []
        for index, (source, head) in enumerate(heads):
            count = int(np.searchsorted(head.arrival, horizon, "right" if index <= first else "left"))
            parts.append(head[:count])
            if (following := head[count:] if count < len(head) else next(source, None)) is not None:
                rest.append((source, following))
        heads, block = rest, Samples.join(parts)
        yield block[np.argsort(block.arrival, kind="stable")] if len(parts) > 1 else block


class Sequencer:
    """Turns samples into events. It keeps the filter's time, and the inputs that are being held."""

    def __init__(self, model: Model, start: int, inputs: Array, states_noise: bool) -> None:
        self._model, self._now, self._held, self._states_noise = model, start, inputs, states_noise

    def events(self, samples: Samples) -> Events:
        model = self._model
        steps = elapsed(samples.stamp, self._now)
        self._now = int(samples.stamp.max(initial=self._now))
        # An input acts from its own time on, so an event's predict takes those from before it.
        u = np.empty((len(samples), len(model.inputs)))
        for place in range(len(model.inputs)):
            column = samples.values[:, place]
            fresh = (samples.sensor == NO_SENSOR) & np.isfinite(column) & (steps >= 0)
            held = np.append(self._held[place], carry_forward(column, fresh, self._held[place]))
            u[:, place], self._held[place] = held[:-1], held[-1]
        y = samples.values[:, : model.max_outputs]
        events = Events(seconds(samples.stamp), steps / 1e9, samples.sensor, u, y, samples.aux)
        return replace(events, R=self._noise(samples)) if self._states_noise else events

    def _noise(self, samples: Samples) -> Array:
        """Each sample's R: the sensor's correlations, with the variances that the sample states."""
        noise = np.full((len(samples), *2 * [self._model.max_outputs]), np.nan)
        for index, sensor in enumerate(self._model.sensors.values()):
            m, own = len(sensor.outputs), sensor.R.diagonal()
            rows = (samples.sensor == index) & ~np.isnan(samples.variance).all(axis=1)
            stated = np.where(np.isnan(samples.variance[rows, :m]), own, samples.variance[rows, :m])
            ratio = np.sqrt(np.where((stated > 0) & np.isfinite(stated), stated, 0) / own)
            scaled = sensor.R * ratio[:, :, None] * ratio[:, None, :]
            scaled[:, range(m), range(m)] = stated
            noise[rows, :m, :m] = scaled
        return noise
