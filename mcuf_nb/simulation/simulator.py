"""Simulated runs: a true track that follows the model, and noisy samples of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mcuf_nb.compiler.memory import allocate
from mcuf_nb.diagnostics.numerics import check_substeps
from mcuf_nb.errors import InputError
from mcuf_nb.events import Array, Events
from mcuf_nb.model import Model, output_space, process_noise, programs, sensor_index, sensor_noise, state_space
from mcuf_nb.runtime.engine import write_fields
from mcuf_nb.runtime.modules import truth_module
from mcuf_nb.runtime.records import host_record_dtype, pack
from mcuf_nb.simulation.noise import Noise, NoiseSource, root
from mcuf_nb.validation import checks
from mcuf_nb.validation.checks import number, whole_number
from mcuf_nb.validation.tables import within

MAX_SAMPLES = 5_000_000
MAX_SEED = 2**63 - 1


@dataclass(frozen=True)
class Simulation:
    """Each sensor in `rates` samples at that many hertz, first one period after the start."""

    duration: float
    rates: Mapping[str, float]
    x0: Any = None  # the true start; by default the model's x0
    random_start: bool = False  # draw each run's true start about that, with the model's P0
    noise: Mapping[str, Noise] = field(default_factory=dict)  # by sensor; by default as the sensor states it
    process_noise: Noise = field(default_factory=Noise)
    inputs: Any = None  # u, held throughout
    aux: Mapping[str, Any] = field(default_factory=dict)  # by sensor: rows that are taken in turn
    seed: int = 0


def random_numbers(seed: int, *purpose: int) -> np.random.Generator:
    """A stream of its own for each run and purpose, so that no result depends on what else is drawn, or where."""
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=purpose)))


class Simulator:
    """Called with a run's number, gives that run's events and the true state at each."""

    def __init__(self, model: Model, simulation: Simulation) -> None:
        self.model, self.simulation = model, simulation
        whole_number("seed", simulation.seed, 0, MAX_SEED)
        self._space = state_space(model)
        self._x0 = model.x0 if simulation.x0 is None else self._space.checked("x0", simulation.x0)
        self.times_ns, sensor = self._schedule()
        count, dt = len(sensor), np.diff(self.times_ns, prepend=0) / 1e9
        check_substeps(model, dt)
        if model.inputs and simulation.inputs is None:
            raise InputError(f"the model has inputs, so give inputs = [{', '.join(model.inputs)}]")
        self.inputs = checks.vector("inputs", () if simulation.inputs is None else simulation.inputs, model.inputs)
        y, aux = np.zeros((count, model.max_outputs)), np.zeros((count, model.max_aux))
        self._noises: dict[int, tuple[Array, NoiseSource]] = {}
        for name in simulation.rates:
            index = sensor_index(model, name)
            rows = np.flatnonzero(sensor == index)
            if programs(model).sensing[index].takes("y"):
                raise InputError(f"{name!r} cannot be simulated, as its h reads the sample itself")
            aux[rows, : len(model.sensors[name].aux)] = self._aux(name, len(rows))
            y[rows, len(model.sensors[name].outputs) :] = np.nan
            with within(f"noise of {name!r}"):
                R = sensor_noise(model, name, aux[rows])
                self._noises[index] = rows, NoiseSource(self._noise(name), R, len(rows))
        self._blank = Events(self.times_ns / 1e9, dt, sensor, np.tile(self.inputs, (count, 1)), y, aux)
        steps, which = np.unique(dt, return_inverse=True)
        with within("process_noise"):
            # A Q that depends on the track is applied as the track is made, to noise of unit variance.
            self._follows_track = (
                truth_module(model).recipe.constants["VARYING_NOISE"] and simulation.process_noise.variance is None
            )
            Q = process_noise(model, steps, u=self.inputs)
            Q[steps == 0] = 0.0
            if self._follows_track:
                Q[...] = np.eye(len(model.P0))
            self._process = NoiseSource(simulation.process_noise, Q[which] if len(steps) > 1 else Q[0], count)
        self._only_track: tuple[Array, Array] | None = None
        if self._process.is_silent and not simulation.random_start:
            self._only_track = self._track(self._x0, np.zeros((count, len(model.P0))))

    def __reduce__(self) -> tuple[Any, ...]:
        return Simulator, (self.model, self.simulation)

    def __call__(self, run: int) -> tuple[Events, Array]:
        if self._only_track is not None:
            truth, exact = self._only_track
        else:
            random = random_numbers(self.simulation.seed, run, 0)
            offset = root(self.model.P0) @ random.standard_normal(len(self.model.P0))
            is_random = self.simulation.random_start
            with within(f"run {run + 1}, with random_start" if is_random else f"run {run + 1}"):
                start = self._space.clip(self._space.move(self._x0, offset)) if is_random else self._x0
                truth, exact = self._track(start, self._process.draw(random))
        y = exact.copy()
        for index, (rows, noise) in self._noises.items():
            values = noise.draw(random_numbers(self.simulation.seed, run, 1, index))
            space = output_space(list(self.model.sensors.values())[index])
            y[rows, : len(space.names)] = space.move(y[rows, : len(space.names)], values)
        return replace(self._blank, y=y), truth

    def _schedule(self) -> tuple[Array, Array]:
        duration = number("duration", self.simulation.duration, 1e-9, 1e9)
        rates = {
            sensor_index(self.model, n): number("rate", rate, 1e-9, 1e9) for n, rate in self.simulation.rates.items()
        }
        counts = {index: int(duration * rate + 1e-6) for index, rate in sorted(rates.items())}
        if not 1 <= sum(counts.values()) <= MAX_SAMPLES:
            raise InputError(
                f"duration and rate give {sum(counts.values()):,} samples, but must give 1 to {MAX_SAMPLES:,}"
            )
        times = np.concatenate([np.rint(np.arange(1, count + 1) * (1e9 / rates[i])) for i, count in counts.items()])
        order = np.argsort(times, kind="stable")
        return times[order].astype(np.int64), np.repeat(list(counts), list(counts.values()))[order]

    def _noise(self, name: str) -> Noise:
        sensor = self.model.sensors[name]
        stated = Noise() if sensor.outlier_R is None else Noise("mixture", None, sensor.outlier_R, sensor.outlier_share)
        return self.simulation.noise.get(name, stated)

    def _aux(self, name: str, count: int) -> Array:
        names = self.model.sensors[name].aux
        rows = np.atleast_2d(checks.numbers("aux", self.simulation.aux.get(name, ())))
        if rows.shape[1:] != (len(names),) or not np.isfinite(rows).all():
            raise InputError(f"{name!r} needs aux = [[{', '.join(names)}], ...]: finite rows, which are taken in turn")
        return rows[np.arange(count) % len(rows)]

    def _track(self, start: Array, disturbances: Array) -> tuple[Array, Array]:
        """The true states, and the samples without their noise."""
        module = truth_module(self.model)
        memory = allocate(module.layout("Memory"))
        parameters = np.array([*self.model.parameters.values()])
        write_fields(memory, {"estimate": {"x": start}, "settings": {"parameters": parameters}})
        rows = pack(self._blank, self.model, "float64")
        records = np.zeros(len(rows), host_record_dtype(self.model, "float64"))
        records["x"][:, : disturbances.shape[1]] = disturbances
        module.entry.call(memory.ctypes.data, rows.ctypes.data, records.ctypes.data, len(rows), self._follows_track)
        truth = records["x"].copy()
        if not np.isfinite(truth).all():
            when = self._blank.t[np.argmin(np.isfinite(truth).all(axis=1))]
            origin = ", ".join(f"{name} = {value:.4g}" for name, value in zip(self.model.states, start, strict=True))
            raise InputError(
                f"the simulated track is not finite from t = {when:g} s, having started at {origin}. "
                "Check f, the true start and the rate"
            )
        return truth, rows["y"].copy()
