"""The filter as an object, for notebooks and programs."""

from __future__ import annotations

import struct
import warnings
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcuf_nb.diagnostics.numerics import STATUS_CAUTIONS, Digits, Pace, check_substeps, first_step_cautions
from mcuf_nb.errors import InputError, suggest
from mcuf_nb.events import NO_SENSOR, Array, Steps
from mcuf_nb.model import Model, sensor_index
from mcuf_nb.runtime.arrays import events_from_arrays
from mcuf_nb.runtime.engine import Engine
from mcuf_nb.settings import Settings
from mcuf_nb.status import Status
from mcuf_nb.validation import checks
from mcuf_nb.validation.checks import number

_STATUSES = tuple(Status)
_NUMBERS = (float, np.float64, int)


class Filter:
    """A compiled filter for a model.

    `kind` is ekf, hekf, ukf, hukf, mcuf or guarded. The settings are `sigma`, `epsilon`, `max_iterations`, `huber`,
    `alpha`, `beta`, `kappa` and `precision`.
    """

    def __init__(self, model: Model, kind: str = "guarded", **settings: Any) -> None:
        if not isinstance(model, Model):
            raise InputError(f"the first argument of Filter must be a Model, not {model!r:.200}")
        known = [field.name for field in fields(Settings)]
        for name in settings.keys() - known:
            raise InputError(f"unknown setting {name!r}. {suggest(name, known)}")
        self._engine = engine = Engine(model, Settings(kind, **settings))
        self._sensors = list(model.sensors.values())
        self._event, self._record = np.zeros(1, engine.event_dtype), np.zeros(1, engine.record_dtype)
        self._call = (engine.address, self._event.ctypes.data, self._record.ctypes.data, 1, 0)
        # Views and a packer made once: a step takes less time than NumPy does to look up a field.
        self._u, self._y, self._aux, self._R = (self._event[name][0] for name in ("u", "y", "aux", "R"))
        self._x, self._P = engine.x, engine.P
        self._head = struct.Struct("=iif" if engine.settings.precision == "float32" else "=iid").pack_into
        self._bytes = self._event.view(np.uint8).data
        self._largest = float(np.finfo(engine.settings.precision).max)
        self._first = engine.raw.copy()
        self.reset()

    def reset(self) -> None:
        """Go back to the model's `x0` and `P0`, at time zero."""
        self._engine.raw[...] = self._first
        self._status, self._t = 0, 0.0

    @property
    def model(self) -> Model:
        return self._engine.model

    @property
    def x(self) -> Array:
        """A copy of the estimate. To change it, assign a whole vector."""
        return self._x.copy()

    @x.setter
    def x(self, value: ArrayLike) -> None:
        self._x[...] = self._in_range("x", checks.vector("x", value, self.model.states))

    @property
    def P(self) -> Array:
        """A copy of the covariance. To change it, assign a scalar, a diagonal or a matrix."""
        return self._P.copy()

    @P.setter
    def P(self, value: ArrayLike) -> None:
        self._P[...] = self._in_range("P", checks.covariance("P", value, len(self.model.states)))

    @property
    def t(self) -> float:
        """Seconds since the start."""
        return self._t

    @property
    def status(self) -> Status:
        """What became of the last predict or update."""
        return _STATUSES[self._status]

    @property
    def iterations(self) -> int:
        """Taken by the last call: 0 after a predict."""
        return int(self._engine.memory["iterations"])

    @property
    def nis(self) -> float:
        """The last call's normalised innovation squared, or NaN if it measured nothing."""
        nis = float(self._engine.memory["nis"])
        return nis if nis >= 0 else np.nan

    @property
    def rejected(self) -> int:
        """Bit k is set if the last call rejected output k."""
        return int(self._engine.memory["rejected"])

    def predict(self, dt: float, u: ArrayLike | None = None) -> Status:
        """Move the estimate on by `dt` seconds, with the control inputs `u`. A `dt` of zero does nothing."""
        if type(dt) not in _NUMBERS or not 0 <= dt <= self._largest:
            dt = number("dt", dt, 0, self._largest)
        names = self._engine.model.inputs
        if names or u is not None:
            _fill(self._u, "u", u, names)
        self._head(self._bytes, 0, NO_SENSOR, 0, dt)
        self._t += dt
        return self._step()

    def update(
        self, y: ArrayLike, sensor: str | None = None, aux: ArrayLike | None = None, R: ArrayLike | None = None
    ) -> Status:
        """Take in one sample. An output that is NaN or None is left out. `R` replaces the sensor's for this sample."""
        index = 0 if sensor is None and len(self._sensors) == 1 else sensor_index(self.model, sensor)
        chosen = self._sensors[index]
        _fill(self._y, "y", y, chosen.outputs)
        if chosen.aux or aux is not None:
            _fill(self._aux, "aux", aux, chosen.aux)
        if R is not None:
            noise = checks.covariance("R", R, len(chosen.outputs), definite=True)
            self._R[: noise.size] = self._in_range("R", noise).ravel()
        self._head(self._bytes, 0, index, R is not None, 0.0)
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
    ) -> Steps:
        """Predict to each time in `t` and update with that row of `y`. Returns the filter after each row.

        `t` is in seconds, and the estimate holds at `start`: by default the filter's own `t`. `sensor` is one name,
        or one for each row. Row k of `u` drives the predict that ends at `t[k]`. `aux` has a row for each sample, and
        `R` a covariance for each, or one for all. A sample older than one before it is not used, and is `LATE`.
        """
        events = events_from_arrays(self.model, self._t if start is None else start, t, y, sensor, u, aux, R)
        pace, digits = Pace(), Digits(self.model)
        pace.add(events.dt)
        check_substeps(self.model, events.dt)
        steps = self._engine.run(events)
        self._t += float(events.dt.clip(0).sum())
        self._status = int(steps.status[-1]) if len(steps) else self._status
        digits.add(steps)
        cautions = [*first_step_cautions(events.dt), *pace.cautions(self.model), *digits.cautions()]
        for caution in cautions + [STATUS_CAUTIONS[s] for s in np.unique(steps.status) if s in STATUS_CAUTIONS]:
            warnings.warn(caution, RuntimeWarning, stacklevel=2)
        return steps

    def _step(self) -> Status:
        self._status = status = self._engine.entry(*self._call)
        if status in STATUS_CAUTIONS:
            warnings.warn(STATUS_CAUTIONS[status], RuntimeWarning, stacklevel=3)
        return _STATUSES[status]

    def _in_range(self, label: str, values: Array) -> Array:
        if np.abs(values).max() > self._largest:
            raise InputError(f"{label} is outside the range of {self._engine.settings.precision}")
        return values

    def __reduce__(self) -> tuple[Any, ...]:
        # A plain copy would keep the addresses of this filter's memory.
        return _restore, (self.model, vars(self._engine.settings), self._engine.raw.tobytes(), self._status, self._t)

    def __repr__(self) -> str:
        settings = self._engine.settings
        deviations = np.sqrt(self._P.diagonal())
        rows = [
            f"{name} = {x:.6g} ± {s:.3g}" for name, x, s in zip(self.model.states, self._x, deviations, strict=True)
        ]
        return f"<Filter {settings.kind}, {settings.precision}, t = {self._t:g} s, {self.status}: {', '.join(rows)}>"


def _fill(target: Array, label: str, given: Any, names: tuple[str, ...]) -> None:
    # The usual arguments take a short way, as the checks below cost many times what a step does.
    items = given.tolist() if type(given) is np.ndarray else given
    items = items if type(items) in (tuple, list) else (items,)
    if len(items) == len(names):
        for place, item in enumerate(items):
            if type(item) not in _NUMBERS or abs(item) > 1e38:
                break
            target[place] = item
        else:
            return
    if given is None and label != "y":
        raise InputError(f"the model needs {label}=({', '.join(names)})")
    values = np.full(len(names), np.nan) if given is None else checks.vector(label, given, names, finite=False)
    with np.errstate(over="ignore"):
        target[: len(names)] = values


def _restore(model: Model, settings: dict[str, Any], memory: bytes, status: int, t: float) -> Filter:
    kf = Filter(model, **settings)
    kf._engine.raw[...] = np.frombuffer(memory, np.uint8)
    kf._status, kf._t = status, t
    return kf
