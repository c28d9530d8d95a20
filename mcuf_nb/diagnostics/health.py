"""The health checks: whether a run can be trusted, judged piece by piece in bounded memory."""

from collections.abc import Iterator, Sequence

import numpy as np

from mcuf_nb.diagnostics.finding import Finding
from mcuf_nb.diagnostics.frozen import frozen
from mcuf_nb.diagnostics.inputs import InputChecks
from mcuf_nb.diagnostics.precision import Float64Twin, time_digits
from mcuf_nb.diagnostics.probes import Thinned
from mcuf_nb.diagnostics.sensors import Outcomes, SensorChecks
from mcuf_nb.diagnostics.states import ErrorChecks, runaway, start_in_degrees
from mcuf_nb.diagnostics.stretches import Run
from mcuf_nb.diagnostics.tracks import TrackChecks
from mcuf_nb.events import NO_SENSOR, Array, Events, Steps
from mcuf_nb.runtime.engine import Engine


class Monitor:
    """Watches one run of a filter.

    Args:
        engine: The filter before its first event. It is only read, so the run itself may be on any target.
        start: The time of its estimate, in seconds on the clock of the events.
        ids: The labels of the sources that `add` is told of. The list may grow meanwhile.
    """

    def __init__(self, engine: Engine, start: float, ids: Sequence[str] = ()) -> None:
        self._model = model = engine.model
        self._settings, self._ids = engine.settings, ids
        self._start = self._now = start
        self._origin = start - float(engine.memory["context"]["t"])
        self._first_x, self._first_variance = engine.x.copy(), engine.P.diagonal().copy()
        self._sensors: dict[int, SensorChecks] = {}
        self._heard: dict[int, Thinned] = {}
        self._inputs, self._errors, self._all = InputChecks(), ErrorChecks(model), Thinned()
        self._track = TrackChecks(int(engine.memory["report"]["resets"]), bool(model.inputs))
        self._twin = Float64Twin(engine) if engine.settings.precision == "float32" else None

    @np.errstate(all="ignore")
    def add(self, events: Events, steps: Steps, ids: Array | None = None, errors: Array | None = None) -> None:
        """The next K events, and what the filter made of them.

        Args:
            events: Each one that reached the filter.
            steps: With innovations.
            ids: (K,) Each sample's position among the labels, or -1. Without one, its aux values name its source.
            errors: (K, E or more) The estimate less the truth, by row of P. NaN where that is not known.
        """
        if not len(events):
            return
        assert steps.innovation is not None
        assert steps.innovation_variance is not None
        assert steps.noise_scale is not None
        t = np.maximum.accumulate(events.t.clip(self._now)) if events.dt.min() < 0 else events.t
        self._now = float(t[-1])
        results = steps.status, steps.rejected, steps.innovation, steps.innovation_variance, steps.noise_scale
        outcomes = Outcomes(t, events.dt, events.y, events.aux, *results, ids)
        lowest, highest = int(events.sensor.min()), int(events.sensor.max())
        for index in range(lowest, highest + 1):
            rows = None if lowest == highest else np.flatnonzero(events.sensor == index)
            own = slice(None) if rows is None else rows
            if index == NO_SENSOR:
                self._inputs.add(t[own], events.dt[own])
            elif rows is None or rows.size:
                self._checks_of(index).add(outcomes[own])
                self._heard[index].add(t, events, steps, rows)
        self._all.add(t, events, steps)
        self._track.add(t, steps)
        if errors is not None:
            self._errors.add(t, errors, steps.variance)
        if self._twin:
            self._twin.add(t, events, steps)

    def _checks_of(self, index: int) -> SensorChecks:
        if index not in self._sensors:
            name, sensor = list(self._model.sensors.items())[index]
            self._sensors[index], self._heard[index] = SensorChecks(name, sensor, self._ids), Thinned()
        return self._sensors[index]

    def has_samples(self, index: int) -> bool:
        """Whether that sensor gave anything that could be used, or could have been if it had come in time."""
        return index in self._sensors and self._sensors[index].has_samples

    @np.errstate(all="ignore")
    def findings(self, end: float = -np.inf) -> list[Finding]:
        """Of the run so far, which went on until `end` if that is after the last event. Likely causes come first."""
        return list(self._findings(Run(self._start, max(self._now, end)))) if self._all.probes else []

    def _findings(self, run: Run) -> Iterator[Finding]:
        model = self._model
        sensors = dict(sorted(self._sensors.items()))
        heard = {
            index: probes for index in sensors if sensors[index].has_samples and (probes := self._heard[index].probes)
        }
        yield from start_in_degrees(model, self._first_x)
        if self._twin:
            for index, probes in heard.items():
                yield from time_digits(model, index, probes, probes.t - self._origin, run)
            yield from self._twin.findings(run)
        if self._settings.linearisation(model.linearise) == "jacobian":
            yield from frozen(model, heard, self._origin, run)
        yield from self._inputs.findings(run)
        yield from self._track.unsettled(run)
        by_sensor = [finding for checks in sensors.values() for finding in checks.findings(run)]
        yield from by_sensor
        # A sensor's own finding says more.
        if not any(finding.kind in ("locked_out", "innovations", "failed") for finding in by_sensor):
            yield from self._track.lost(run)
        if heard:  # a forecast's covariance is meant to grow
            yield from runaway(model, self._first_variance, self._all, run)
        yield from self._errors.findings(run)
