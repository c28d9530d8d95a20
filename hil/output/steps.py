"""steps.csv."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from hil.output.text import csv_line
from hil.replay.batch import Batch
from hil.replay.health import known_health
from hil.replay.smoothed import Smoothed
from hil.replay.sources import Source
from hil.scenario import Scenario
from mcuf_nb import Health, Status
from mcuf_nb.internal import Array

Column = tuple[str, list[str]]
_STATUSES = np.array([str(status) for status in Status], object)
_HEALTHS = np.array([str(health) for health in Health], object)
_COUNTS = ("instructions", "cycles")
_OWN_COLUMNS = {"t", "sensor", "iterations", "status", "nis", "latency_us", "response_us", "raw_latency_us", "link_us"}


def _reals(values: Array) -> list[str]:
    """Printing is most of a long replay's time, and counts, timer ticks and settled variances repeat."""
    bits, places = np.unique(values.view(f"u{values.itemsize}"), return_inverse=True)
    if 2 * len(bits) > len(values):
        return list(map(repr, values.tolist()))
    texts: list[str] = np.array(list(map(repr, bits.view(values.dtype).tolist())), object)[places].tolist()
    return texts


def _times(nanoseconds: Array) -> list[str]:
    """Seconds, with every digit of the log's time."""
    if np.abs(nanoseconds).max() < 10**15:
        return _reals(nanoseconds / 1e9)
    return [f"{'-' if ns < 0 else ''}{abs(ns) // 10**9}.{abs(ns) % 10**9:09}" for ns in nanoseconds.tolist()]


def _cells(texts: Iterable[object], otherwise: str = "") -> Array:
    """To look up by position, where -1 gives `otherwise`."""
    return np.array([*(csv_line([str(text)]).rstrip("\n") for text in texts), otherwise], object)


def _short_names(files: Sequence[Path]) -> list[str]:
    """The ends of the paths, as long as it takes to tell them apart."""
    for depth in range(1, max((len(file.parts) for file in files), default=0)):
        names = ["/".join(file.parts[-depth:]) for file in files]
        if len(set(names)) == len(set(files)):
            return names
    return list(map(str, files))


def _table(prefix: str, names: Iterable[str], values: Array) -> Iterator[Column]:
    return ((prefix + name, _reals(column)) for name, column in zip(names, values.T, strict=False))


def _health(batch: Batch) -> Iterator[Column]:
    steps, unknown = batch.measured.steps, [""] * len(batch)
    yield "health", unknown if steps.health is None else _HEALTHS[known_health(steps.health)].tolist()
    yield "resets", unknown if steps.resets is None else _reals(steps.resets)


class StepsFile:
    def __init__(self, path: Path, scenario: Scenario, source: Source) -> None:
        self._file = path.open("w", encoding="utf-8", newline="")
        self._scenario, self._model = scenario, scenario.model
        self._sensors, self._files = _cells(self._model.sensors, "inputs"), _cells(_short_names(source.files))
        self._ids = _cells(source.ids)
        taken = {*_OWN_COLUMNS, *_COUNTS, *(f"var_{name}" for name in self._model.error_states)}
        self._states: list[str] = []
        for state in self._model.states:
            name = state
            while name in taken or name in self._states or (name != state and name in self._model.states):
                name = f"state_{name}"
            self._states.append(name)

    def add(self, batch: Batch, smoothed: Smoothed | None) -> None:
        """`batch` has only the rows to write."""
        columns = dict(self._estimates(batch))
        later = [*_table("", self._model.derived, batch.derived), *self._readings(batch), *self._truth(batch)]
        if smoothed is not None:
            later += _table("smoothed_", [*self._model.states, *self._model.derived], smoothed.values)
            later += _table("var_smoothed_", self._model.error_states, smoothed.variance)
        for name, cells in (*later, *self._origins(batch), *_health(batch)):
            while name in columns:
                name += "_"
            columns[name] = cells
        if not self._file.tell():
            self._file.write(csv_line(columns))
        self._file.write("\n".join(map(",".join, zip(*columns.values(), strict=True))) + "\n")

    def _estimates(self, batch: Batch) -> Iterator[Column]:
        measured, steps = batch.measured, batch.measured.steps
        yield "t", _times(batch.time)
        yield "sensor", self._sensors[batch.samples.sensor].tolist()
        yield from _table("", self._states, steps.x)
        yield from _table("var_", self._model.error_states, steps.variance)
        yield "iterations", _reals(steps.iterations)
        yield "status", _STATUSES[steps.status].tolist()
        yield "nis", _reals(steps.nis)
        yield "latency_us", _reals(measured.latency_us)
        for name in _COUNTS:
            if (counts := getattr(measured, name)) is not None:
                yield name, [f"{count:.0f}" for count in counts.tolist()]
        yield "response_us", _reals(batch.response_us)
        for name in ("raw_latency_us", "link_us"):
            if (times := getattr(measured, name)) is not None:
                yield name, _reals(times)

    def _readings(self, batch: Batch) -> Iterator[Column]:
        """Each sensor has columns of its own, so that each is one curve in a plotting program."""
        steps, sensors = batch.measured.steps, self._model.sensors
        uses = Counter(output for sensor in sensors.values() for output in sensor.outputs)
        for index, (name, sensor) in enumerate(sensors.items()):
            own = (batch.samples.sensor == index)[:, None]
            owner = f"{name}_" if any(uses[output] > 1 for output in sensor.outputs) else ""
            tables = {"innovation_": steps.innovation, "var_innovation_": steps.innovation_variance}
            if self._scenario.settings.kind == "guarded":
                tables["noise_scale_"] = steps.noise_scale
            yield from _table(f"reading_{owner}", sensor.outputs, np.where(own, batch.samples.values, np.nan))
            for prefix, values in tables.items():
                assert values is not None
                yield from _table(prefix + owner, sensor.error_outputs, np.where(own, values, np.nan))

    def _truth(self, batch: Batch) -> Iterator[Column]:
        if batch.truth is not None:
            for name, column in zip([*self._model.states, *self._model.derived], batch.truth.T, strict=True):
                if name in self._scenario.known_states:
                    yield f"true_{name}", _reals(column)

    def _origins(self, batch: Batch) -> Iterator[Column]:
        samples = batch.samples
        if self._scenario.settings.max_delay:
            yield "age", _reals((batch.time - samples.stamp) / 1e9)
        if len(self._ids) > 1:
            yield "id", self._ids[samples.id].tolist()
        if len(self._files) > 1:
            yield "file", self._files[samples.file].tolist()
            yield "line", _reals(samples.line)

    def close(self) -> None:
        self._file.close()
