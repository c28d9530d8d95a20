"""The series that the report draws, from the batches of one run."""

from pathlib import Path

import numpy as np

from hil.output.quantities import Quantities, plane
from hil.output.recording import Key, Recording
from hil.replay.batch import Batch
from hil.replay.health import known_health
from hil.replay.smoothed import Smoothed
from hil.replay.sources import Source
from mcuf_nb.internal import NO_SENSOR, Array, is_estimate, output_space, state_space

BAND = 3.0  # standard deviations


class Traces(Recording):
    """A key is what the series is, and then of which quantity, or of which sensor and output."""

    def __init__(self, source: Source, folder: Path) -> None:
        super().__init__(folder)
        self.model, self._start = source.model, source.start
        self.states = Quantities(state_space(self.model))
        self.outputs = {name: Quantities(output_space(each)) for name, each in self.model.sensors.items()}
        self.shown = [*self.states.shown, *self.model.derived]
        self.errors = [*self.states.errors, *self.model.derived]
        self.plane = plane(self.shown)
        self._resets = 0

    def title(self, name: str) -> str | None:
        """What is shown for a state or a derived output."""
        return name if name in self.model.derived else self.states.title(name)

    def take(self, batch: Batch, smoothed: Smoothed | None) -> None:
        """`batch` has only the rows to draw."""
        current = is_estimate(batch.measured.steps.status)
        with np.errstate(all="ignore"):  # a diverged filter's values are left out, as they are not finite
            self._add_estimates(batch[current], None if smoothed is None else smoothed[current])
            for index, name in enumerate(self.model.sensors):
                self._add_readings(name, batch[batch.samples.sensor == index])
        steps = batch.measured.steps
        costs: dict[Key, Array] = {
            ("nis",): steps.nis,
            ("iterations",): np.where(batch.samples.sensor == NO_SENSOR, np.nan, steps.iterations),
            ("latency",): batch.measured.latency_us,
            ("response",): batch.response_us,
        }
        self.add(self._seconds(batch.samples.stamp), costs)

    def _seconds(self, nanoseconds: Array) -> Array:
        seconds: Array = (nanoseconds - self._start) / 1e9
        return seconds

    def _shown(self, vectors: Array) -> Array:
        """From rows of the states and then the derived outputs."""
        count = len(self.model.states)
        return np.hstack([self.states.values(vectors[:, :count]), vectors[:, count:]])

    def _add_estimates(self, batch: Batch, smoothed: Smoothed | None) -> None:
        steps = batch.measured.steps
        x, band = self._shown(np.hstack([steps.x, batch.derived])), BAND * self.states.deviations(steps.x, steps.P)
        states = x[:, : band.shape[1]]
        tables = {"x": x, "low": states - band, "high": states + band}
        if batch.truth is not None:
            tables["truth"] = self._shown(batch.truth)
        if smoothed is not None:
            tables["smoothed"] = self._shown(smoothed.values)
        columns = _columns(tables, self.shown)
        if batch.errors is not None:
            band = BAND * self.states.in_degrees(np.sqrt(steps.variance))
            columns |= _columns({"error": self.states.in_degrees(batch.errors), "error band": band}, self.errors)
        if steps.health is not None and steps.resets is not None and len(steps):
            health, is_reset = known_health(steps.health), np.diff(steps.resets, prepend=self._resets) != 0
            columns |= {("health",): health.astype(float), ("reset",): np.where(is_reset, health, np.nan)}
            self._resets = int(steps.resets[-1])
        self.add(self._seconds(batch.time), columns)

    def _add_readings(self, sensor: str, batch: Batch) -> None:
        outputs, steps = self.outputs[sensor], batch.measured.steps
        assert steps.innovation is not None
        assert steps.innovation_variance is not None
        assert steps.noise_scale is not None
        count = len(outputs.shown)
        y, innovation = batch.samples.values[:, : len(outputs.space.names)], steps.innovation[:, :count]
        readings, rejected = outputs.values(y), (steps.rejected[:, None] >> np.array(outputs.space.row_places)) & 1 == 1
        values = {
            "used": np.where(rejected, np.nan, readings),
            "rejected": np.where(rejected, readings, np.nan),
            "predicted": outputs.less(y, innovation),
        }
        errors = {
            "innovation": outputs.in_degrees(innovation),
            "innovation band": BAND * outputs.in_degrees(np.sqrt(steps.innovation_variance[:, :count])),
            "noise scale": steps.noise_scale[:, :count],
        }
        columns = _columns(values, outputs.shown, sensor) | _columns(errors, outputs.errors, sensor)
        self.add(self._seconds(batch.samples.stamp), columns)


def _columns(tables: dict[str, Array], names: list[str], *sensor: str) -> dict[Key, Array]:
    """A table may end before `names` do."""
    return {
        (kind, *sensor, name): column
        for kind, table in tables.items()
        for name, column in zip(names, table.T, strict=False)
    }
