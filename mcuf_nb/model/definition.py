"""A model: its states, their motion, and the sensors."""

import keyword
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcuf_nb.errors import InputError, suggest
from mcuf_nb.events import Array
from mcuf_nb.model.record import ReadOnlyDict, Record, changed
from mcuf_nb.model.sensor import MAX_NAMES, Sensor, checked_noise
from mcuf_nb.model.space import Quaternions, Space, checked_bounds, checked_rotations
from mcuf_nb.model.traces import Programs, Tracer, constant
from mcuf_nb.settings import LINEARISATIONS
from mcuf_nb.tracing.composition import Composition
from mcuf_nb.tracing.graph import Program
from mcuf_nb.validation import checks
from mcuf_nb.validation.tables import within

MAX_STATES = 64
MAX_SUBSTEPS = 100_000
MAX_STARTERS = 30  # sensors that may have a start; each has a bit in a 32-bit word
_NONE = ReadOnlyDict()
Function = Callable[..., Any]


class Model(Record):
    """What moves and what is measured. It is traced and checked when it is built, and never changes.

    A covariance is a scalar, a diagonal or a matrix. Those of the state have a row for each of `error_states`.

    Args:
        states: Their names.
        f: The state after a step. It takes `x`, and by name any of `dt`, `u`, `p`, and `t`: the seconds from the
            filter's start to that of the step.
        x0: The first estimate.
        P0: Its covariance, which may be singular.
        sensors: A `Sensor` for each name. Each may have its own rate.
        Q: Process noise, added once per predict: a covariance, or a function that takes by name any of `dt`, `x`, `u`
            and `p`. A lone argument is `dt`, unless it is `p` in a model with parameters.
        Q_per_second: In its place, a covariance that is scaled by `dt`.
        inputs: The names in `u`.
        input_noise: The covariance of the inputs' white noise, as a density: unit² per Hz. It may be a function of `p`.
            Its effect through `f` is added to `Q`, which may then be left out.
        angles: States and derived outputs that wrap at ±π, in radians.
        rotations: States that are unit quaternions, as four names each, scalar first. Each has three rows in a
            covariance: a rotation vector in the world's frame, in radians.
        bounds: The least and the most of some states, by name. Either may be None.
        parameters: Numbers by name, which functions read as `p.name`. A filter can change them without compiling.
        derived: Functions of `x` and `p` by name, each giving one number, for outputs, plots, truth and budgets.
        constraints: A `Sensor` for each name, whose `h` should stay near zero. Each is applied within every predict,
            and its `R` is a density: unit² per Hz.
        start: Gives the state from the first inputs that are not all zero. It takes `x`, and by name `u` and `p`.
        linearise: How `guarded` linearises this model unless told otherwise: "jacobian" or "sigma".
        substep: `f` is applied in equal steps no longer than this, in seconds.
        max_substeps: Bounds a predict's time. A longer gap is crossed in longer sub-steps, with the status `COARSE`.
        start_span: Seconds of samples that each start takes, the model's and the sensors'. The state is the mean of
            what the start gives for each of them, carried on by `f`.

    Raises:
        InputError: An argument cannot be used, or a function cannot be traced. The message names it.
    """

    states: tuple[str, ...]
    f: Function
    inputs: tuple[str, ...]
    angles: tuple[str, ...]
    substep: float | None
    max_substeps: int
    x0: Array
    P0: Array
    sensors: Mapping[str, Sensor]
    _programs: Programs
    # The first release's pickles lack these.
    rotations: Quaternions = ()
    bounds: Mapping[str, tuple[float, float]] = _NONE
    parameters: Mapping[str, float] = _NONE
    derived: tuple[str, ...] = ()
    constraints: Mapping[str, Sensor] = _NONE
    linearise: str | None = None
    start_span: float = 0.0
    starts_itself: bool = False  # whether the first samples will set x

    def __init__(
        self,
        states: Sequence[str],
        f: Function,
        *,
        x0: ArrayLike,
        P0: ArrayLike,
        sensors: Mapping[str, Sensor],
        Q: ArrayLike | Function | None = None,
        Q_per_second: ArrayLike | None = None,
        inputs: Sequence[str] = (),
        input_noise: ArrayLike | Function | None = None,
        angles: Sequence[str] = (),
        rotations: Sequence[Sequence[str]] = (),
        bounds: Mapping[str, tuple[float | None, float | None]] = _NONE,
        parameters: Mapping[str, float] = _NONE,
        derived: Mapping[str, Function] = _NONE,
        constraints: Mapping[str, Sensor] = _NONE,
        start: Function | None = None,
        linearise: str | None = None,
        substep: float | None = None,
        max_substeps: int = MAX_SUBSTEPS,
        start_span: float = 0.0,
    ) -> None:
        own = vars(self)
        own["f"], own["states"] = f, checks.names("states", states, MAX_STATES, least=1)
        own["inputs"] = checks.names("inputs", inputs, MAX_NAMES)
        own["derived"] = _derived_names(derived, self.states)
        own["angles"] = checks.subset("angles", angles, self.states + self.derived)
        own["rotations"] = checked_rotations(rotations, self.states, self.angles)
        own["bounds"] = ReadOnlyDict(checked_bounds(bounds, state_space(self)))
        own["parameters"] = _checked_parameters(parameters)
        own["sensors"], own["constraints"] = _checked_sensors(sensors, constraints)
        own["linearise"] = None if linearise is None else checks.choice("linearise", linearise, LINEARISATIONS)
        own["substep"] = None if substep is None else checks.number("substep", substep, 1e-12, 1e12)
        own["max_substeps"] = checks.whole_number("max_substeps", max_substeps, 1, MAX_SUBSTEPS)
        own["x0"] = checks.frozen(state_space(self).checked("x0", x0))
        own["P0"] = checks.frozen(checked_covariance(self, "P0", P0))
        own["_programs"] = self._trace(Q, Q_per_second, input_noise, start, derived)
        own["starts_itself"] = start is not None or any(sensor.start for sensor in sensors.values())
        own["start_span"] = checks.number("start_span", start_span, 0.0, 1e9)
        if start_span and not self.starts_itself:
            raise InputError("start_span needs a start, of the model or of a sensor")
        own.update(noise_at(self, self.parameters))

    def _trace(self, Q: Any, per_second: Any, input_noise: Any, start: Any, derived: Mapping[str, Any]) -> Programs:
        spread = np.zeros(len(self.states))
        spread[state_space(self).row_places] = np.sqrt(self.P0.diagonal())
        tracer = Tracer(self.x0, spread, len(self.inputs), self.parameters)
        motion = tracer.state("f", self.f, dt=None, t=None)
        if self.substep is not None and not motion.takes("dt"):
            raise InputError("substep needs an f that uses dt")
        if not self.inputs and (start is not None or input_noise is not None):
            raise InputError("input_noise and a model's start need inputs=(...). A sensor may have a start of its own")
        if callable(input_noise):
            input_noise = tracer.covariance("input_noise", input_noise, len(self.inputs))
        elif input_noise is not None:
            input_noise = constant(checks.covariance("input_noise", input_noise, len(self.inputs)))
        sensors = {**self.sensors, **self.constraints}.items()
        sensing = tuple(tracer.sensing(*pair) for pair in sensors)
        if any(program.takes("y") for program in sensing[len(self.sensors) :]):
            raise InputError("a constraint has no sample, so its h cannot take y")
        made = Composition()
        outputs = [made.call(tracer.vector(f"derived {n!r}", derived[n], 1, "to give")) for n in self.derived]
        return Programs(
            motion,
            tracer.process_noise(Q, per_second, len(self.error_states), input_noise is not None),
            sensing,
            tuple(tracer.sensor_noise(*pair) for pair in sensors),
            tuple(
                tracer.state(f"start of {name!r}", s.start, y=len(s.outputs), aux=len(s.aux)) if s.start else None
                for name, s in sensors
            ),
            input_noise,
            None if start is None else tracer.state("start", start),
            made.program(*outputs),
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "format" not in state:
            none = (None,) * len(state["sensors"])
            traced = state.pop("_motion"), state.pop("_process_noise"), state.pop("_sensing")
            state["_programs"] = Programs(*traced, none, none)
        super().__setstate__(state)

    @property
    def error_states(self) -> tuple[str, ...]:
        """The rows of `P` and `Q`: the states, less the scalar of each rotation."""
        return state_space(self).rows

    @property
    def max_outputs(self) -> int:
        """The number of outputs of the widest sensor."""
        return max(len(sensor.outputs) for sensor in self.sensors.values())

    @property
    def max_aux(self) -> int:
        """The number of aux values of the sensor that takes most."""
        return max(len(sensor.aux) for sensor in self.sensors.values())

    def __repr__(self) -> str:
        inputs = f", inputs={self.inputs}" if self.inputs else ""
        return f"Model(states={self.states}{inputs}, sensors={self.sensors})"


def programs(model: Model) -> Programs:
    return model._programs


def state_space(model: Model) -> Space:
    bounds = tuple((name, *ends) for name, ends in model.bounds.items())
    return Space(model.states, model.angles, model.rotations, bounds)


def output_space(sensor: Sensor) -> Space:
    return Space(sensor.outputs, sensor.angles, sensor.rotations)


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


def checked_covariance(model: Model, label: str, given: Any) -> Array:
    """A covariance of the state."""
    if model.rotations and checks.numbers(label, given).shape[:1] == (len(model.states),):
        raise InputError(f"{label} needs three rows for each rotation, not four: {', '.join(model.error_states)}")
    return checks.covariance(label, given, len(model.error_states))


def noise_at(model: Model, parameters: Mapping[str, float]) -> dict[str, Any]:
    """The model's sensors and constraints with their R at these parameters, once every noise has been checked there."""
    traced, aux = programs(model), np.ones(model.max_aux)
    arguments = {"x": model.x0, "u": np.ones(len(model.inputs)), "p": [*parameters.values()], "aux": aux}

    def matrix(program: Program, dt: float = 1.0) -> Array:
        values = np.array(program.evaluate({**arguments, "dt": [dt]}), float)
        return values.reshape(round(len(values) ** 0.5), -1)

    # Inputs and aux values are not known yet, so a noise that depends on them may be undefined at those tried here.
    for dt in (0.01, 0.1, 1.0):
        Q = matrix(traced.process_noise, dt)
        if np.isfinite(Q).all() or not traced.process_noise.takes("u"):
            checks.covariance(f"Q(dt) at dt = {dt}", Q, len(Q))
    if traced.input_noise is not None:
        checks.covariance("input_noise", matrix(traced.input_noise), len(model.inputs))
    sensors = {**model.sensors, **model.constraints}
    for (name, sensor), program in zip(list(sensors.items()), traced.sensor_noise, strict=True):
        if program is None and sensor.computes_R:
            sensors[name] = changed(sensor, computes_R=False)
        elif program is not None and sensor.computes_R:
            R = matrix(program)
            if program.takes("aux") and not (np.isfinite(R).all() and np.linalg.eigvalsh(R).min() > 0):
                R = np.eye(len(R))
            with within(f"sensor {name!r}"):
                share = None if sensor.outlier_R is None else sensor.outlier_share
                noise = checked_noise(len(R), R, sensor.outlier_R, share, sensor.R_scale, sensor.robust)
            sensors[name] = changed(sensor, **noise)
    return {group: {name: sensors[name] for name in getattr(model, group)} for group in ("sensors", "constraints")}


def _derived_names(derived: Any, states: tuple[str, ...]) -> tuple[str, ...]:
    if not isinstance(derived, Mapping):
        raise InputError("derived must map names to functions of x, as in {'tilt': tilt}")
    return checks.names("the states with the derived outputs", [*states, *derived], 2 * MAX_STATES)[len(states) :]


def _checked_parameters(given: Any) -> Mapping[str, float]:
    if not isinstance(given, Mapping):
        raise InputError("parameters must map names to numbers, as in {'drag': 0.3}")
    for name in checks.names("parameters", list(given), MAX_NAMES):
        if not name.isidentifier() or keyword.iskeyword(name) or name.startswith("_"):
            raise InputError(f"the parameter {name!r} could not be read as p.{name}. Use letters, digits and _")
    return ReadOnlyDict({name: checks.number(f"the parameter {name}", value) for name, value in given.items()})


def _checked_sensors(sensors: Any, constraints: Any) -> tuple[dict[str, Sensor], dict[str, Sensor]]:
    for label, given in (("sensors", sensors), ("constraints", constraints)):
        if not isinstance(given, Mapping) or not all(isinstance(sensor, Sensor) for sensor in given.values()):
            raise InputError(f"{label} must map names to sensors, as in {{'radar': Sensor(...)}}")
    checks.names("sensors", list(sensors), MAX_NAMES, least=1)
    checks.names("the sensors with the constraints", [*sensors, *constraints], MAX_NAMES)
    if any(sensor.start for sensor in list(sensors.values())[MAX_STARTERS:]):
        raise InputError(f"only the first {MAX_STARTERS} sensors can have a start")
    for name, each in constraints.items():
        if each.aux or each.rotations or each.start or each.outlier_R is not None:
            raise InputError(f"the constraint {name!r} has no samples, so no aux, rotations, start or outliers")
    return dict(sensors), {name: changed(each, robust=False) for name, each in constraints.items()}
