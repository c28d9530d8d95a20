"""The series that the report draws, thinned as they come so that memory is bounded and no peak is lost."""

from collections import defaultdict

import numpy as np

from hil.replay.feeder import Batch
from hil.replay.sources import Source
from mcuf_nb.diagnostics.scoring import difference
from mcuf_nb.events import Array
from mcuf_nb.model import Model
from mcuf_nb.status import is_estimate

COLUMNS = 1000  # about one for each pixel across a plot
_DOTS = ("used", "rejected", "nis")  # drawn point by point, where thinning shows; so it starts later
BAND = 3.0  # standard deviations


class Series:
    """Keeps the lowest and the highest point in each column of time, once there are more than `most`."""

    def __init__(self) -> None:
        self.t, self.values = np.empty(0), np.empty(0)

    def add(self, t: Array, values: Array, width: float, most: int) -> None:
        known = np.isfinite(values)
        t, values = np.append(self.t, t[known]), np.append(self.values, values[known])
        order = np.argsort(t, kind="stable")
        t, values = t[order], values[order]
        if len(t) > most:
            starts = np.flatnonzero(np.diff(np.floor(t / width), prepend=-np.inf))
            sizes, keep = np.diff(starts, append=len(t)), np.zeros(len(t), bool)
            for extreme in (np.minimum, np.maximum):
                rows = np.flatnonzero(values == np.repeat(extreme.reduceat(values, starts), sizes))
                keep[rows[np.searchsorted(rows, starts)]] = True
            t, values = t[keep], values[keep]
        self.t, self.values = t, values


class Traces:
    """Series by key, against seconds from the start."""

    def __init__(self, model: Model, source: Source) -> None:
        self.model, self._start = model, source.start
        self._width = max(source.end - source.start, 1) / 1e9 / COLUMNS
        self.series: dict[tuple[str, ...], Series] = defaultdict(Series)

    def add(self, batch: Batch) -> None:
        samples, steps = batch.samples, batch.measured.steps
        t = (samples.stamp - self._start) / 1e9

        def keep(key: tuple[str, ...], values: Array, rows: Array | slice = slice(None)) -> None:
            self.series[key].add(t[rows], values[rows], self._width, (12 if key[0] in _DOTS else 2) * COLUMNS)

        current, band = is_estimate(steps.status), BAND * np.sqrt(steps.variance)
        columns = {"x": steps.x, "low": steps.x - band, "high": steps.x + band}
        if samples.truth is not None:
            columns |= {"truth": samples.truth, "error": difference(self.model, steps.x, samples.truth), "band": band}
        for kind, values in columns.items():
            for place, state in enumerate(self.model.states):
                keep((kind, state), values[:, place], current)
        for index, (name, sensor) in enumerate(self.model.sensors.items()):
            for place, output in enumerate(sensor.outputs):
                own, rejected = samples.sensor == index, (steps.rejected >> place) & 1 == 1
                keep(("used", name, output), samples.values[:, place], own & ~rejected)
                keep(("rejected", name, output), samples.values[:, place], own & rejected)
        keep(("nis",), steps.nis)
        keep(("iterations",), steps.iterations)
        keep(("latency",), batch.measured.latency_us)
        keep(("response",), batch.response_us)
