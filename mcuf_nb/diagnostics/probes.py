"""A few steps from all over a run, for checks that would cost too much at every step."""

from dataclasses import dataclass

import numpy as np

from mcuf_nb.events import Array, Events, Rows, Steps
from mcuf_nb.model import Model, evaluate
from mcuf_nb.tracing.graph import Program

MOST_PROBES = 256


@dataclass(frozen=True)
class Probes(Rows):
    t: Array  # the filter's time, on the clock of the samples
    dt: Array
    u: Array
    y: Array
    aux: Array
    x: Array
    variance: Array

    def evaluate(self, model: Model, program: Program, model_time: Array, **more: Array) -> Array:
        """A function of the model at each probe."""
        given = {"x": self.x, "u": self.u, "y": self.y, "aux": self.aux, "dt": self.dt[:, None].clip(0)}
        return evaluate(model, program, len(self), t=model_time[:, None], **given, **more)


class Thinned:
    """Keeps every n-th of the steps that it is shown, and doubles n to stay within MOST_PROBES."""

    def __init__(self) -> None:
        self.probes: Probes | None = None
        self.stride, self._seen = 1, 0

    def add(self, t: Array, events: Events, steps: Steps, rows: Array | None = None) -> None:
        """Of `rows`, or of all."""
        count, stride = len(t if rows is None else rows), self.stride
        while self._seen + count > MOST_PROBES * self.stride:
            self.stride *= 2
        kept = np.arange(-self._seen % self.stride, count, self.stride)
        kept = kept if rows is None else rows[kept]
        columns = t, events.dt, events.u, events.y, events.aux, steps.x, steps.variance
        fresh = Probes(*(column[kept] for column in columns))
        self.probes = fresh if self.probes is None else Probes.join([self.probes[:: self.stride // stride], fresh])
        self._seen += count
