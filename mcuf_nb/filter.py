"""The filter as an object, for notebooks and programs."""

from __future__ import annotations

import struct
import warnings
from collections.abc import Mapping, MutableMapping, Sequence
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcuf_nb.diagnostics.finding import HealthWarning
from mcuf_nb.diagnostics.health import Monitor
from mcuf_nb.diagnostics.numerics import STATUS_WARNINGS, Numerics, check_substeps, first_step_warnings
from mcuf_nb.diagnostics.states import start_in_degrees
from mcuf_nb.diagnostics.stretches import FEWEST
from mcuf_nb.errors import InputError, suggest
from mcuf_nb.events import NO_SENSOR, Array, Events, Steps
from mcuf_nb.model import Model, sensor_index, state_space, with_noise, with_parameters
from mcuf_nb.model.definition import checked_covariance
from mcuf_nb.model.record import PICKLE_FORMAT, check_pickle_format
from mcuf_nb.runtime.arrays import events_from_arrays, fill
from mcuf_nb.runtime.engine import Engine, write_fields
from mcuf_nb.runtime.kernels import Kernels
from mcuf_nb.runtime.live import LiveNumbers
from mcuf_nb.runtime.pickles import restore_first_format, saved_state, upgrade_second_format
from mcuf_nb.settings import Settings
from mcuf_nb.smoothing.smoother import smooth
from mcuf_nb.status import Health, Status
from mcuf_nb.validation import checks

_STATUSES = tuple(Status)
_NUMBERS = (float, np.float64, int)


class Filter:
    """A compiled filter for a model. It can be copied and pickled. N counts its states, and E the rows of P.

    Args:
        model: What moves and what is measured.
        kind: "guarded", or one of the paper's "ekf", "hekf", "ukf", "hukf" and "mcuf".
        parameters: Other values for some of the model's, by name.
        **settings: `precision`, `linearise`, `gate`, `Q_scale`, `R_scale`, `max_delay`, `history`, `sigma`, `epsilon`,
            `max_iterations`, `huber`, `alpha`, `beta` and `kappa`. `R_scale` may be given by sensor.

    Raises:
        InputError: A setting is unknown or out of range, or the precision cannot hold the model.
    """

    def __init__(
        self, model: Model, kind: str = "guarded", *, parameters: Mapping[str, float] | None = None, **settings: Any
    ) -> None:
        if not isinstance(model, Model):
            raise InputError(f"the first argument of Filter must be a Model, not {model!r:.200}")
        known = [field.name for field in fields(Settings)]
        for name in settings.keys() - known:
            raise InputError(f"unknown setting {name!r}. {suggest(name, known)}")
        if parameters is not None:
            model = with_parameters(model, parameters)
        if isinstance(settings.get("R_scale"), Mapping):
            for name, scale in settings.pop("R_scale").items():
                model = with_noise(model, name, R_scale=scale)
        self._engine = engine = Engine(model, Settings(kind, **settings))
        self._sensors = list(model.sensors.values())
        event, self._record = engine.block["event"], engine.block["record"]
        self._call = (engine.address, event.ctypes.data, self._record.ctypes.data, 1, 0)
        # Views and a packer made once: a step takes less time than NumPy does to look up a field.
        self._u, self._y, self._aux, self._R = (event[name] for name in ("u", "y", "aux", "R"))
        self._x, self._P, self._report = engine.x, engine.P, engine.memory["report"]
        self._head = struct.Struct("=iif" if engine.settings.precision == "float32" else "=iid").pack_into
        self._bytes = event.reshape(1).view(np.uint8).data
        self._elapsed = engine.block["elapsed"].reshape(1).view(np.uint8).data.cast("d")
        self._largest = float(np.finfo(engine.settings.precision).max)
        self._first = engine.raw.copy()
        self._clocks = 0.0, 0.0  # one moment, on the clock that `run` was last given and on the filter's own
        for finding in start_in_degrees(model, model.x0):
            warnings.warn(HealthWarning(finding), stacklevel=2)

    def reset(self) -> None:
        """Go back to the model's `x0` and `P0`, at time zero. Parameters and scales stay as they are."""
        self._engine.raw[...] = self._first
        self._engine.retune(self.model, self._engine.settings)
        self._clocks = 0.0, 0.0

    @property
    def model(self) -> Model:
        """The model, with this filter's parameters."""
        return self._engine.model

    @property
    def x(self) -> Array:
        """A copy of the estimate, (N,). Assigning a whole vector changes it, and cancels a start from the samples."""
        return self._x.copy()

    @x.setter
    def x(self, value: ArrayLike) -> None:
        self._x[...] = self._in_range("x", state_space(self.model).checked("x", value))
        write_fields(self._engine.memory, {"context": {"starting": 0}, "history": {"count": 0}})

    @property
    def P(self) -> Array:
        """A copy of the covariance, (E, E). To change it, assign a scalar, a diagonal or a matrix."""
        return self._P.copy()

    @P.setter
    def P(self, value: ArrayLike) -> None:
        self._P[...] = self._in_range("P", checked_covariance(self.model, "P", value))
        write_fields(self._engine.memory, {"history": {"count": 0}})

    @property
    def parameters(self) -> MutableMapping[str, float]:
        """The model's parameters by name. Setting one takes effect at the next step, with no compile."""
        return LiveNumbers(lambda: self.model.parameters, lambda name, value: self._set_parameters({name: value}))

    @parameters.setter
    def parameters(self, values: Mapping[str, float]) -> None:
        self._set_parameters(values)

    def _set_parameters(self, values: Mapping[str, float]) -> None:
        self._engine.retune(with_parameters(self.model, values), self._engine.settings)

    @property
    def Q_scale(self) -> float:
        """Multiplies the process noise. It can be set."""
        return self._engine.settings.Q_scale

    @Q_scale.setter
    def Q_scale(self, value: float) -> None:
        self._engine.retune(self.model, replace(self._engine.settings, Q_scale=value))

    @property
    def R_scale(self) -> MutableMapping[str, float]:
        """What multiplies each sensor's noise, by name. Set an item, or assign one number for all."""
        return LiveNumbers(self._scales, lambda name, value: setattr(self, "R_scale", {name: value}))

    @R_scale.setter
    def R_scale(self, value: float | Mapping[str, float]) -> None:
        model = self.model
        scales = value if isinstance(value, Mapping) else dict.fromkeys(model.sensors, value)
        for name, scale in {**self._scales(), **scales}.items():
            model = with_noise(model, name, R_scale=scale)
        self._engine.retune(model, replace(self._engine.settings, R_scale=1.0))

    def _scales(self) -> dict[str, float]:
        return {name: self._engine.settings.R_scale * each.R_scale for name, each in self.model.sensors.items()}

    @property
    def t(self) -> float:
        """Seconds since the start."""
        return self._elapsed[0]

    @property
    def status(self) -> Status:
        """What became of the last predict or update."""
        return _STATUSES[self._record["status"]]

    @property
    def iterations(self) -> int:
        """Taken by the last call: 0 after a predict."""
        return int(self._report["iterations"])

    @property
    def nis(self) -> float:
        """The last call's normalised innovation squared, or NaN if it measured nothing."""
        nis = float(self._report["nis"])
        return nis if nis >= 0 else np.nan

    @property
    def rejected(self) -> int:
        """Bit k is set if the last call rejected output k."""
        return int(self._report["rejected"])

    @property
    def health(self) -> Health:
        """Whether the samples bear the estimate out."""
        return Health(int(self._report["health"]))

    @property
    def resets(self) -> int:
        """How often the estimate has been replaced, modulo 32,768. When it changes, `x` may have jumped."""
        return int(self._report["resets"])

    @property
    def kernels(self) -> Kernels:
        """This filter's predict and update as Numba functions, for a compiled loop of your own."""
        return Kernels(self._engine)

    @property
    def memory(self) -> Array:
        """The filter's whole state as bytes, which `kernels` work on. It is no copy, and its layout is not public."""
        return self._engine.raw

    def predict(self, dt: float, u: ArrayLike | None = None) -> Status:
        """Move the estimate on.

        Args:
            dt: Seconds. Zero moves nothing.
            u: The control inputs over that time, if the model has any.

        Raises:
            InputError: `dt` is negative or not finite, or `u` has the wrong length.
        """
        if type(dt) not in _NUMBERS or not 0 <= dt <= self._largest:
            dt = checks.number("dt", dt, 0, self._largest)
        names = self._engine.model.inputs
        if names or u is not None:
            fill(self._u, "u", u, names)
        self._head(self._bytes, 0, NO_SENSOR, 0, dt)
        self._elapsed[0] += dt
        return self._step()

    def update(
        self,
        y: ArrayLike,
        sensor: str | None = None,
        aux: ArrayLike | None = None,
        R: ArrayLike | None = None,
        age: float = 0.0,
    ) -> Status:
        """Take in one sample.

        Args:
            y: A value for each of the sensor's outputs. One that is NaN or None is left out.
            sensor: Its name, unless the model has just one.
            aux: The sensor's aux values, if it has any.
            R: Replaces the sensor's noise for this sample.
            age: Seconds before the filter's time at which the sample was taken. Beyond `max_delay`, it is `LATE`.

        Raises:
            InputError: The sensor is unknown, an argument has the wrong length, or `R` is no covariance.
        """
        index = 0 if sensor is None and len(self._sensors) == 1 else sensor_index(self.model, sensor)
        chosen = self._sensors[index]
        fill(self._y, "y", y, chosen.outputs)
        if chosen.aux or aux is not None:
            fill(self._aux, "aux", aux, chosen.aux)
        if R is not None:
            noise = checks.covariance("R", R, len(chosen.R), definite=True)
            self._R[: noise.size] = self._in_range("R", noise).ravel()
        self._head(self._bytes, 0, index, R is not None, -checks.number("age", age, 0, self._largest) if age else 0.0)
        return self._step()

    def run(
        self,
        t: ArrayLike,
        y: ArrayLike,
        *,
        sensor: str | Sequence[str] | None = None,
        u: ArrayLike | None = None,
        aux: ArrayLike | None = None,
        R: ArrayLike | None = None,
        start: float | None = None,
        check: bool = True,
    ) -> Steps:
        """Predict to each time and update with that row, in compiled code.

        A sample older than one before it is late. It is used within `max_delay`, and is otherwise `LATE`.

        Args:
            t: (K,) Seconds.
            y: (K, outputs) The samples, with NaN where a value is missing.
            sensor: One name, or one for each row.
            u: (K, inputs), or one row for all. Row k drives the predict that ends at `t[k]`.
            aux: (K, aux values), or one row for all.
            R: A covariance for each sample, or one for all, in place of the sensor's.
            start: The time at which the estimate holds. By default a run carries on from the last, on the same clock,
                and the first starts at the filter's own `t`. For Unix times, give `t[0]`.
            check: Whether to make the health checks, each finding of which is a `HealthWarning`. In float32 they run
                the filter in float64 too.

        Returns:
            The filter after each row.

        Raises:
            InputError: An array has the wrong shape, a time is not finite, or the usual step needs too many sub-steps.
        """
        now = self._now(start)
        return self._run(events_from_arrays(self.model, now, t, y, sensor, u, aux, R), now, check)

    def smooth(
        self,
        t: ArrayLike,
        y: ArrayLike,
        *,
        sensor: str | Sequence[str] | None = None,
        u: ArrayLike | None = None,
        aux: ArrayLike | None = None,
        R: ArrayLike | None = None,
        start: float | None = None,
        check: bool = True,
    ) -> Steps:
        """As `run`, but each row's `x` and `P` rest on all the samples, later ones too (Rauch, Tung and Striebel).

        The other fields are the filter's, and a sample that it rejected stays rejected. The filter ends as after `run`.
        """
        now = self._now(start)
        events = events_from_arrays(self.model, now, t, y, sensor, u, aux, R)
        before = Engine(self.model, self._engine.settings)
        before.raw[...] = self._engine.raw
        steps = self._run(events, now, check)
        x, P = smooth(before, events)
        return replace(steps, x=x, P=P)

    def _now(self, start: float | None) -> float:
        return self._clocks[0] + (self.t - self._clocks[1]) if start is None else start

    def _run(self, events: Events, now: float, check: bool) -> Steps:
        check_substeps(self.model, events.dt)
        monitor = Monitor(self._engine, float(now)) if check and len(events) >= FEWEST else None
        steps = self._engine.run(events)
        self._passed(events.t, events.dt, events.u, now, steps)
        numerics = Numerics(self.model)
        numerics.add(events.dt, steps)
        for warning in [*first_step_warnings(events.dt), *numerics.warnings()]:
            warnings.warn(warning, RuntimeWarning, stacklevel=3)
        if monitor:
            monitor.add(events, steps)
            for finding in monitor.findings():
                warnings.warn(HealthWarning(finding), stacklevel=3)
        return steps

    def _passed(self, t: Array, dt: Array, u: Array, start: float, steps: Steps) -> None:
        """Note where a run has left the filter."""
        end = float(t.max(initial=start))
        self._elapsed[0] += end - float(start)
        self._clocks = end, self.t
        if len(steps):
            self._record["status"] = steps.status[-1]
        if (dt >= 0).any():
            self._u[: u.shape[1]] = u[dt >= 0][-1].clip(-self._largest, self._largest)

    def _step(self) -> Status:
        status = self._engine.entry(*self._call)
        if status in STATUS_WARNINGS:
            warnings.warn(STATUS_WARNINGS[status], RuntimeWarning, stacklevel=3)
        return _STATUSES[status]

    def _in_range(self, label: str, values: Array) -> Array:
        if np.abs(values).max() > self._largest:
            raise InputError(f"{label} is outside the range of {self._engine.settings.precision}")
        return values

    def __reduce__(self) -> tuple[Any, ...]:
        # A plain copy would keep the addresses of this filter's memory.
        state = saved_state(self._engine) | {"elapsed": self.t, "record": {"status": int(self.status)}}
        return _unpickle, (PICKLE_FORMAT, self.model, asdict(self._engine.settings), state, self._clocks)

    def __repr__(self) -> str:
        settings = self._engine.settings
        deviations = dict(zip(self.model.error_states, np.sqrt(self._P.diagonal()), strict=True))
        rows = [
            f"{name} = {x:.6g} ± {deviations[name]:.3g}" if name in deviations else f"{name} = {x:.6g}"
            for name, x in zip(self.model.states, self._x, strict=True)
        ]
        return f"<Filter {settings.kind}, {settings.precision}, t = {self.t:g} s, {self.status}: {', '.join(rows)}>"


# Pickles name these two functions, so they stay here.


def _unpickle(version: int, model: Model, settings: dict[str, Any], state: dict[str, Any], clocks: Any) -> Filter:
    check_pickle_format(version)
    if version == 2:
        upgrade_second_format(state)
    kf = Filter(model, **settings)
    write_fields(kf._engine.block, state)
    kf._clocks = clocks
    return kf


def _restore(model: Model, settings: dict[str, Any], memory: bytes, status: int, t: float) -> Filter:
    if settings["kind"] == "guarded" and settings["sigma"] == 2:
        settings = settings | {"sigma": None}  # it was the default, and was stored as if it had been asked for
    kf = Filter(model, **settings)
    restore_first_format(kf._engine, memory, t)
    write_fields(kf._engine.block, {"elapsed": t, "record": {"status": status}})
    return kf
