"""Samples and what came of each, as the statistics and the outputs see them."""

from dataclasses import dataclass, replace

import numpy as np

from hil.replay.gaps import with_probes
from hil.replay.samples import Samples, carry_forward
from hil.replay.sources import Source
from hil.replay.twin import Twin
from hil.scenario import Scenario
from mcuf_nb import Model, Status
from mcuf_nb.internal import NO_SENSOR, PROBE, Array, Engine, Events, Rows, derive, is_estimate, scoring, state_space
from targets.base import Measured


@dataclass(frozen=True)
class Batch(Rows):
    """A row for each sample. One that never reached the filter is DROPPED, with the estimate as it stood."""

    samples: Samples
    events: Events  # what the filter was given, in the rows that were served
    measured: Measured
    response_us: Array  # from its release to the end of its step
    jitter_us: Array  # in real time: how late its release was
    time: Array  # int64 nanoseconds at which the estimate holds: after the stamp, for a late sample that was used
    is_output: Array  # see `outputs`
    derived: Array  # (K, D)
    truth: Array | None  # (K, N + D): the states and the derived outputs at `time`; NaN where not known
    errors: Array | None  # the estimate less the truth, by `scoring.error_names`; NaN in a row that is not scored

    @property
    def dt(self) -> Array:
        return self.events.dt

    @property
    def served(self) -> Array:
        """Whether each row reached the filter."""
        served: Array = self.measured.steps.status != Status.DROPPED
        return served

    def measurements(self) -> "Batch":
        """The rows that count as steps: not inputs, and not lost on the way."""
        return self._only(self.is_output & (self.samples.sensor != NO_SENSOR))

    def outputs(self) -> "Batch":
        """The measurements, and each input that moved the filter to a time which has no measurement."""
        return self._only(self.is_output)

    def _only(self, rows: Array) -> "Batch":
        return self if rows.all() else self[rows]


def is_output(samples: Samples, events: Events) -> Array:
    """Whether each sample's estimate is written and scored. See `Batch.outputs`."""
    instant = np.cumsum(events.dt != 0)
    is_measured = np.bincount(instant, events.sensor >= 0)[instant] > 0
    rows: Array = (samples.sensor != NO_SENSOR) | ((events.dt > 0) & ~is_measured)
    return rows if samples.lost is None else rows & ~samples.lost


class Present:
    """The filter's time, and what belongs to it. A late sample corrects the present, so it is judged by these."""

    def __init__(self, start: int) -> None:
        self._last: dict[str, Array] = {"stamp": np.array(start)}

    @property
    def time(self) -> int:
        return int(self._last["stamp"])

    def follow(self, samples: Samples, on_time: Array, used_late: Array) -> Samples:
        """`samples`, in which each that was used late has the stamp, truth and clean estimate of the last on time."""
        moved = {}
        for name in ("stamp", "truth", "clean"):
            if (own := getattr(samples, name)) is not None:
                present = carry_forward(own, on_time, self._last.get(name, np.full(own.shape[1:], np.nan)))
                self._last[name], moved[name] = present[-1], own.copy()
                moved[name][used_late] = present[used_late]
        return replace(samples, **moved)


class Scorer:
    """Makes the batches of one run, in order."""

    def __init__(self, scenario: Scenario, source: Source, has_innovations: bool) -> None:
        self._model, self._present = scenario.model, Present(source.start)
        self._probes, self._inputs = source.needs_probes, source.delivery.inputs
        self._twin = Twin(Engine(scenario.model, scenario.settings)) if self._probes or not has_innovations else None

    def batch(self, samples: Samples, events: Events, measured: Measured, response: Array, jitter: Array) -> Batch:
        model, steps = self._model, measured.steps
        x, asked, current = steps.x, events, is_estimate(steps.status)
        if self._probes:
            asked = with_probes(events, samples, steps.status != Status.DROPPED, self._present.time, self._inputs)
        if self._twin:
            steps, x = self._twin.complete(asked, steps)
        present = self._present.follow(samples, current & (events.dt >= 0), current & (events.dt < 0))
        outputs, truth, errors = is_output(samples, events), None, None
        if present.truth is not None:
            truth, errors = _facing(model, x, present.truth), scoring.errors(model, x, present.truth)
            errors[~(outputs & current) & (asked.sensor != PROBE)] = np.nan
        samples, measured = replace(samples, clean=present.clean), replace(measured, steps=steps)
        derived = derive(model, steps.x)
        return Batch(samples, events, measured, response, jitter, present.stamp, outputs, derived, truth, errors)


def _facing(model: Model, x: Array, truth: Array) -> Array:
    """Of each true q and -q, the one that is nearer the estimate."""
    for places, _ in state_space(model).turns:
        truth[np.ix_((x[:, places] * truth[:, places]).sum(axis=1) < 0, places)] *= -1
    return truth
