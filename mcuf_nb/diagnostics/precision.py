"""Health checks of float32: what it loses that float64 keeps, and a time that has too few digits."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mcuf_nb.diagnostics.finding import Finding
from mcuf_nb.diagnostics.probes import Probes
from mcuf_nb.diagnostics.scoring import difference
from mcuf_nb.diagnostics.states import about_states
from mcuf_nb.diagnostics.stretches import Flags, Run
from mcuf_nb.events import Array, Events, Steps
from mcuf_nb.model import Model, output_space, programs, state_space
from mcuf_nb.runtime.engine import Engine, write_fields
from mcuf_nb.runtime.pickles import saved_state

LOST_SHARE = 0.1  # of the way that a state has moved
ROUNDING = 16 * float(np.finfo(np.float32).eps)  # of a value
NEGLIGIBLE = 1e-3  # deviations
BANDS_APART = 2.0  # ratio of the two deviations


class Float64Twin:
    """The same filter in float64, from the same state, on the same events."""

    def __init__(self, engine: Engine) -> None:
        self._model = engine.model
        self._twin = Engine(engine.model, replace(engine.settings, precision="float64"))
        write_fields(self._twin.block, saved_state(engine))
        self._first, self._first_variance = self._twin.x.copy(), self._twin.P.diagonal().copy()
        self._flags = [Flags() for _ in engine.P]
        self._travel, self._apart = np.zeros((2, len(engine.P)))  # the most so far: from the start, and between the two

    def add(self, t: Array, events: Events, steps: Steps) -> None:
        exact, model = self._twin.run(events), self._model
        apart, deviation = np.abs(difference(model, steps.x, exact.x)), np.sqrt(exact.variance)
        travel = np.maximum.accumulate(np.abs(difference(model, exact.x, self._first[None])).clip(self._travel))
        self._travel, self._apart = travel[-1], np.fmax(self._apart, apart.max(axis=0))
        # A state that no sensor corrects can lose its small increments well inside its band.
        noise = np.maximum(ROUNDING * np.abs(exact.x[:, state_space(model).row_places]), NEGLIGIBLE * deviation)
        uncorrected = exact.variance >= 0.5 * self._first_variance
        lost = uncorrected & (apart > LOST_SHARE * travel) & (np.minimum(apart, travel) > noise)
        ratio = np.sqrt(steps.variance) / deviation
        differs = (deviation > 0) & ((apart > deviation) | (ratio > BANDS_APART) | (ratio < 1 / BANDS_APART))
        for flags, column in zip(self._flags, (lost | differs).T, strict=True):
            flags.add(t, column)

    def findings(self, run: Run) -> Iterator[Finding]:
        found = {row: flags.overall() or flags.lasting(run) for row, flags in enumerate(self._flags)}
        stretches = {row: stretch for row, stretch in found.items() if stretch}
        most = max((self._apart[row] for row in stretches), default=0.0)
        message = (
            "float32 loses what float64 keeps: the estimate or the deviation of {states} parted from a float64 run "
            f"{{when}}, the estimate by up to {most:.3g}"
        )
        remedy = "Use float64, move the origin nearer so that the values are small, or take fewer and longer steps"
        if programs(self._model).motion.takes("t"):
            remedy += ". f reads t, which loses digits as it grows: pass a phase or a short time in u"
        return about_states("precision", self._model, stretches, run, message, remedy)


def time_digits(model: Model, index: int, probes: Probes, model_time: Array, run: Run) -> Iterator[Finding]:
    """Whether the last digit of t, in float32, moves a sensor's prediction by more than its noise."""
    (name, sensor), program = list(model.sensors.items())[index], programs(model).sensing[index]
    if not program.takes("t"):
        return
    digit = np.spacing(model_time.astype(np.float32)).astype(float)
    now, later = (probes.evaluate(model, program, model_time + shift) for shift in (0.0, digit))
    moved = np.abs(output_space(sensor).difference(later, now))
    flags = Flags()
    flags.add(probes.t, (moved**2 > sensor.R_scale * sensor.R.diagonal()).any(axis=1))
    if stretch := flags.overall() or flags.lasting(run):
        message = (
            f"t has lost its digits in float32 {run.when(stretch)}: it moves in steps of up to {digit.max():.2g} s, "
            f"and each changes the prediction of sensor {name!r} by more than its noise"
        )
        remedy = "Pass a phase or a short time in aux, in place of t, or use float64"
        yield Finding("time_digits", message, remedy, name, None, (), *stretch)
