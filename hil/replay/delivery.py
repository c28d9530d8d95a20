"""From samples in order of time to what a filter is given: when each reaches it, and with which inputs."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hil.replay.faults import Faults
from hil.replay.inputs import Lookahead
from hil.replay.samples import Samples, carry_forward, seconds
from hil.scenario.faults import Fault
from mcuf_nb import Model
from mcuf_nb.internal import Array, Engine, Events, elapsed, programs, sensor_noise


@dataclass(frozen=True)
class Delivery:
    """How one source's samples reach a filter. It holds no file, so that it can travel to a cluster."""

    model: Model
    start: int  # nanoseconds
    inputs: Array  # held until the first sample of each; NaN if there is none
    before: tuple[int, ...] = ()  # the places of the inputs that hold before their time
    increments: tuple[int, ...] = ()  # and of those among them that were increments, and are now rates
    states_noise: bool = False  # whether any sample may state its own variance

    @property
    def inputs_first(self) -> bool:
        """Whether, at one time, inputs go before measurements: they must if they hold from then and are read then."""
        traced = programs(self.model)
        is_read = _starts_from_inputs(self.model) or any(program.takes("u") for program in traced.sensing)
        return is_read and len(self.before) < len(self.model.inputs)

    def deliver(
        self, blocks: Iterable[Samples], faults: Sequence[Fault] = (), run: int = 0, clean: Engine | None = None
    ) -> Iterator[Samples]:
        """With the faults, in the order of use. The engine `clean` is run on them as they were, for `Samples.clean`."""
        if clean is not None:
            blocks = self._with_clean_run(blocks, clean)
        arriving = _by_arrival(blocks, Faults(faults, self.start, run) if faults else None)
        return (replace(block, arrival=usable) for block, usable in self._covered(arriving))

    def _covered(self, blocks: Iterable[Samples]) -> Iterator[tuple[Samples, Array]]:
        if self.before:
            return Lookahead(self.before, self.increments).release(blocks)
        return ((block, block.arrival) for block in blocks)

    def _with_clean_run(self, blocks: Iterable[Samples], engine: Engine) -> Iterator[Samples]:
        sequencer = Sequencer(self)
        for block, _ in self._covered(blocks):
            steps = engine.run(sequencer.events(block.kept()))
            clean = np.full((len(block), len(self.model.states) + len(self.model.P0)), np.nan)
            clean[slice(None) if block.lost is None else ~block.lost] = np.hstack([steps.x, steps.variance])
            yield replace(block, clean=clean, covering=None)


def _starts_from_inputs(model: Model) -> bool:
    return model.starts_itself and programs(model).start is not None


def _by_arrival(blocks: Iterable[Samples], faults: Faults | None) -> Iterator[Samples]:
    waiting: list[Samples] = []
    for clean in blocks:
        block = faults.inject(clean) if faults else clean
        if waiting or (np.diff(block.arrival) < 0).any():
            block = Samples.join([*waiting, block])
            block = block[np.argsort(block.arrival, kind="stable")]
        # Nothing arrives before its own time, so no later block can overtake these.
        due = int(np.searchsorted(block.arrival, clean.stamp[-1], "right"))
        waiting = [block[due:]] if due < len(block) else []
        if due:
            yield block[:due]
    yield from waiting


class Sequencer:
    """Turns delivered samples into events. It keeps the filter's time, and the inputs that are being held."""

    def __init__(self, delivery: Delivery) -> None:
        self._delivery, self._model = delivery, delivery.model
        self._now, self._held = delivery.start, delivery.inputs.copy()  # NaN for an input that has not come yet
        # An f with dt takes a rate. One without takes the part of the increment that falls in the predict.
        self._parted = [] if programs(self._model).motion.takes("dt") else list(delivery.increments)

    def events(self, samples: Samples) -> Events:
        dt = elapsed(samples.stamp, self._now) / 1e9
        self._now = int(samples.stamp.max(initial=self._now))
        y, R = samples.values[:, : self._model.max_outputs], None
        if self._delivery.states_noise:
            R = self._noise(samples)
        return Events(seconds(samples.stamp), dt, samples.sensor, self._inputs(samples, dt), y, samples.aux, R)

    def _inputs(self, samples: Samples, dt: Array) -> Array:
        """A predict takes the inputs that were held before its event. A late input is never used."""
        u = np.empty((len(samples), len(self._model.inputs)))
        for place, before in enumerate(self._held):
            held = np.append(before, carry_forward(samples.values[:, place], samples.gives(place) & (dt >= 0), before))
            u[:, place], self._held[place] = np.where(dt > 0, held[:-1], held[1:]), held[-1]
        if samples.covering is not None:
            u[:, self._delivery.before] = samples.covering
            with np.errstate(all="ignore"):
                u[:, self._parted] *= dt.clip(0)[:, None]
        absent = np.isnan(u)
        # A model that starts from its inputs waits while all are zero, so it never starts from some of them.
        u[absent.any(axis=1) if _starts_from_inputs(self._model) else absent] = 0.0
        return u

    def _noise(self, samples: Samples) -> Array:
        """Each sample's R: the sensor's correlations, with the variances that the sample states."""
        noise = np.full((len(samples), *2 * [self._model.max_outputs]), np.nan)
        for index, (name, sensor) in enumerate(self._model.sensors.items()):
            rows = (samples.sensor == index) & ~np.isnan(samples.variance).all(axis=1)
            m, R = len(sensor.R), sensor_noise(self._model, name, samples.aux[rows])
            own = np.diagonal(R, axis1=-2, axis2=-1)
            stated = np.where(np.isnan(samples.variance[rows, :m]), own, samples.variance[rows, :m])
            with np.errstate(all="ignore"):
                ratio = np.sqrt(np.where((stated > 0) & np.isfinite(stated), stated, 0) / own)
                scaled = np.where(R == 0, 0.0, R * ratio[:, :, None] * ratio[:, None, :])
            scaled[:, range(m), range(m)] = stated
            noise[rows, :m, :m] = scaled
        return noise
