"""Samples and what came of each, as the statistics and the outputs see them."""

from dataclasses import dataclass, replace

import numpy as np

from hil.replay.samples import Samples, carry_forward
from mcuf_nb.diagnostics.scoring import difference
from mcuf_nb.events import NO_SENSOR, Array, Events, Rows
from mcuf_nb.model import Model
from mcuf_nb.status import Status, is_estimate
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


def is_output(samples: Samples, dt: Array) -> Array:
    """Whether each sample's estimate is written and scored. See `Batch.outputs`."""
    rows: Array = (samples.sensor != NO_SENSOR) | (dt > 0)
    return rows if samples.lost is None else rows & ~samples.lost


class Present:
    """The filter's time, and what belongs to it. A late sample corrects the present, so it is judged by these."""

    def __init__(self, start: int) -> None:
        self._last: dict[str, Array] = {"stamp": np.array(start)}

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

    def __init__(self, model: Model, start: int) -> None:
        self._model, self._present = model, Present(start)

    def batch(self, samples: Samples, events: Events, measured: Measured, response: Array, jitter: Array) -> Batch:
        x, current = measured.steps.x, is_estimate(measured.steps.status)
        present = self._present.follow(samples, current & (events.dt >= 0), current & (events.dt < 0))
        outputs, errors = is_output(samples, events.dt), None
        if present.truth is not None:
            errors = difference(self._model, x, present.truth)
            errors[~(outputs & current)] = np.nan
        samples, derived = replace(samples, clean=present.clean), np.empty((len(x), 0))
        return Batch(
            samples, events, measured, response, jitter, present.stamp, outputs, derived, present.truth, errors
        )
