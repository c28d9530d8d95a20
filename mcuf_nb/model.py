"""What moves and what is measured. A model is traced and checked when it is built, and never changes."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from mcuf_nb.errors import InputError, suggest
from mcuf_nb.events import Array
from mcuf_nb.tracing.graph import Program
from mcuf_nb.tracing.rebind import Rebinder
from mcuf_nb.tracing.trace import trace
from mcuf_nb.validation import checks
from mcuf_nb.validation.checks import number, whole_number

MAX_STATES = 64
MAX_OUTPUTS = 30  # of one sensor; each has a bit in a 32-bit word
MAX_NAMES = 64  # inputs, aux values or sensors
MAX_SUBSTEPS = 100_000


class _Record:
    """Read-only once built, since compiled code would not follow a change."""

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a {type(self).__name__} cannot be changed: build a new one")

    def _with(self, **changes: Any) -> Self:
        duplicate = copy.copy(self)
        vars(duplicate).update(changes)
        return duplicate

    def __getstate__(self) -> dict[str, Any]:
        # The traced programs are all that another process needs, and the user's functions may not pickle.
        return {name: None if callable(value) else value for name, value in vars(self).items()}

    def __copy__(self) -> Self:
        duplicate = object.__new__(type(self))
        vars(duplicate).update(vars(self))
        return duplicate

    def __deepcopy__(self, memo: object) -> Self:
        return self


class Sensor(_Record):
    """A measurement `h(x)`, with noise covariance `R`. `h` may also take `t` and `aux`, by those names.

    With `outlier_R` and `outlier_share`, `R` is the noise of the good samples alone, and `guarded` uses all three.
    """

    h: Callable[..., Any]
    outputs: tuple[str, ...]
    angles: tuple[str, ...]
    aux: tuple[str, ...]
    R: Array
    outlier_R: Array | None
    outlier_share: float

    def __init__(
        self,
        h: Callable[..., Any],
        outputs: Sequence[str],
        R: ArrayLike,
        *,
        angles: Sequence[str] = (),
        aux: Sequence[str] = (),
        outlier_R: ArrayLike | None = None,
        outlier_share: float | None = None,
    ) -> None:
        outputs = checks.names("outputs", outputs, MAX_OUTPUTS, least=1)
        noise = checks.covariance("R", R, len(outputs), definite=True)
        if (outlier_R is None) != (outlier_share is None):
            raise InputError("outlier_R and outlier_share go together: give both or neither")
        wide, share = None, 0.0
        if outlier_R is not None:
            wide = checks.frozen(checks.covariance("outlier_R", outlier_R, len(outputs), definite=True))
            if np.linalg.eigvals(np.linalg.solve(noise, wide)).real.min() < 1 - 1e-9:
                raise InputError("outlier_R must be at least as wide as R, in every direction")
            share = number("outlier_share", outlier_share, 0.0, 0.999)
        vars(self).update(h=h, outputs=outputs, R=checks.frozen(noise), outlier_R=wide, outlier_share=share)
        vars(self).update(angles=checks.subset("angles", angles, outputs), aux=checks.names("aux", aux, MAX_NAMES))

    def __repr__(self) -> str:
        return f"Sensor(outputs={self.outputs}, R={self.R.tolist()})"


class Model(_Record):
    """Motion `f(x)`, sensors, and the estimate to start from. `f` may also take `dt`, `t` and `u`, by those names.

    A covariance is a scalar, a diagonal or a matrix. `Q` is added once per predict, and may be a function of dt;
    `Q_per_second` is scaled by dt. With `substep`, `f` is applied in equal steps no longer than that.
    """

    states: tuple[str, ...]
    f: Callable[..., Any]
    inputs: tuple[str, ...]
    angles: tuple[str, ...]
    substep: float | None
    max_substeps: int
    x0: Array
    P0: Array
    sensors: Mapping[str, Sensor]
    _motion: Program
    _process_noise: Program  # Q, row after row, from dt
    _sensing: tuple[Program, ...]

    def __init__(
        self,
        states: Sequence[str],
        f: Callable[..., Any],
        *,
        x0: ArrayLike,
        P0: ArrayLike,
        sensors: Mapping[str, Sensor],
        Q: ArrayLike | Callable[..., Any] | None = None,
        Q_per_second: ArrayLike | None = None,
        inputs: Sequence[str] = (),
        angles: Sequence[str] = (),
        substep: float | None = None,
        max_substeps: int = MAX_SUBSTEPS,
    ) -> None:
        states = checks.names("states", states, MAX_STATES, least=1)
        inputs = checks.names("inputs", inputs, MAX_NAMES)
        if not isinstance(sensors, Mapping) or not all(isinstance(sensor, Sensor) for sensor in sensors.values()):
            raise InputError("sensors must map names to sensors, as in {'radar': Sensor(...)}")
        checks.names("sensors", list(sensors), MAX_NAMES, least=1)
        n, rebinder = len(states), Rebinder()

        def vector(label: str, function: Any, count: int, noun: str, **sizes: int | None) -> Program:
            program, _ = trace(label, function, {"x": n, **sizes}, rebinder)
            if len(program.outputs) != count:
                raise InputError(f"{label} returns {len(program.outputs)} values, but there are {count} {noun}")
            return program

        motion = vector("f", f, n, "states", dt=None, t=None, u=len(inputs))
        if substep is not None:
            substep = number("substep", substep, 1e-12, 1e12)
            if not motion.takes("dt"):
                raise InputError("substep needs an f that uses dt")
        sensing = tuple(
            vector(f"h of {name!r}", s.h, len(s.outputs), "outputs", t=None, aux=len(s.aux))
            for name, s in sensors.items()
        )
        vars(self).update(
            states=states,
            f=f,
            inputs=inputs,
            angles=checks.subset("angles", angles, states),
            substep=substep,
            max_substeps=whole_number("max_substeps", max_substeps, 1, MAX_SUBSTEPS),
            x0=checks.frozen(checks.vector("x0", x0, states)),
            P0=checks.frozen(checks.covariance("P0", P0, n)),
            sensors=dict(sensors),
            _motion=motion,
            _process_noise=_trace_process_noise(Q, Q_per_second, n),
            _sensing=sensing,
        )

    @property
    def max_outputs(self) -> int:
        return max(len(sensor.outputs) for sensor in self.sensors.values())

    @property
    def max_aux(self) -> int:
        return max(len(sensor.aux) for sensor in self.sensors.values())

    def __repr__(self) -> str:
        inputs = f", inputs={self.inputs}" if self.inputs else ""
        return f"Model(states={self.states}{inputs}, sensors={self.sensors})"


def _trace_process_noise(Q: Any, per_second: Any, n: int) -> Program:
    if (Q is None) == (per_second is None):
        raise InputError("give one of Q and Q_per_second; Q=0 is a motion without noise")
    if not callable(Q):
        if callable(per_second):
            raise InputError("Q_per_second is a constant: give a function of dt as Q")
        matrix = checks.covariance(
            "Q" if per_second is None else "Q_per_second", Q if per_second is None else per_second, n
        )
        return trace("Q", lambda dt: matrix if per_second is None else dt * matrix, {"dt": None})[0]
    program, shape = trace("Q", Q, {"dt": None})
    # Lay the outputs out as a matrix. Position 0 stands for the zeros off a diagonal.
    places = checks.square("Q(dt)", np.arange(1, len(program.outputs) + 1).reshape(shape), n)
    outputs = (len(program.nodes), *program.outputs)
    program = Program((*program.nodes, ("const", 0.0)), tuple(outputs[place] for place in places.flat))
    for dt in (0.01, 0.1, 1.0):
        checks.covariance(f"Q(dt) at dt = {dt}", np.reshape(program.evaluate({"dt": [dt]}), (n, n)), n)
    return program


class Programs(NamedTuple):
    motion: Program
    process_noise: Program
    sensing: tuple[Program, ...]


def programs(model: Model) -> Programs:
    """The model's functions, as traced."""
    return Programs(model._motion, model._process_noise, model._sensing)


def process_noise(model: Model, dt: Array) -> Array:
    """Q for each of `dt`, with the shape (len(dt), n, n)."""
    entries = [np.broadcast_to(entry, dt.shape) for entry in model._process_noise.evaluate({"dt": [dt]})]
    return np.stack(entries, axis=-1).reshape(len(dt), len(model.states), -1)


def sensor_index(model: Model, name: object) -> int:
    """The position of a sensor. Its name may be None if it is the only one."""
    known = list(model.sensors)
    if name is None and len(known) == 1:
        return 0
    if name is None:
        raise InputError(f"the model has several sensors, so name one: {', '.join(known)}")
    if name not in known:
        raise InputError(f"the model has no sensor {name!r}. {suggest(name, known)}")
    return known.index(name)


def with_start(model: Model, x0: Any = None, P0: Any = None) -> Model:
    """The same model from another start. It shares the compiled code."""
    return model._with(
        x0=model.x0 if x0 is None else checks.frozen(checks.vector("x0", x0, model.states)),
        P0=model.P0 if P0 is None else checks.frozen(checks.covariance("P0", P0, len(model.states))),
    )


def with_noise(model: Model, name: str, **noise: Any) -> Model:
    """The same model with another `R`, `outlier_R` or `outlier_share` for a sensor. It shares the compiled code."""
    name, old = list(model.sensors.items())[sensor_index(model, name)]
    share = None if old.outlier_R is None else old.outlier_share
    kept: dict[str, Any] = {"R": old.R, "outlier_R": old.outlier_R, "outlier_share": share}
    new = Sensor(old.h, old.outputs, angles=old.angles, aux=old.aux, **(kept | noise))
    return model._with(sensors={**model.sensors, name: new})
