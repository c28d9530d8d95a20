"""Tracing each of a model's functions, with the arguments that it may take."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcuf_nb.errors import InputError
from mcuf_nb.events import Array
from mcuf_nb.model.sensor import Sensor
from mcuf_nb.model.space import Space
from mcuf_nb.tracing.arguments import Size
from mcuf_nb.tracing.composition import Composition
from mcuf_nb.tracing.derivative import with_tangent
from mcuf_nb.tracing.graph import Program
from mcuf_nb.tracing.rebind import Rebinder
from mcuf_nb.tracing.trace import trace
from mcuf_nb.validation import checks

NOTHING = Program((), ())


@dataclass(frozen=True, eq=False)
class Programs:
    """A model's functions, as traced. Models that share this object share their compiled code.

    A covariance comes row after row. The tuples have an item for each sensor, and then for each constraint.
    """

    motion: Program
    process_noise: Program
    sensing: tuple[Program, ...]
    sensor_noise: tuple[Program | None, ...]
    sensor_starts: tuple[Program | None, ...]
    input_noise: Program | None = None
    start: Program | None = None
    derived: Program = NOTHING

    def add_process_noise(self, made: Composition, space: Space, inputs: int) -> Any:
        """The whole Q, as a matrix in a composition: the stated one, and the inputs' noise through f."""
        size = len(space.rows)
        total = made.call(self.process_noise).reshape(size, size)
        if self.input_noise is None:
            return total
        tangent, n = with_tangent(self.motion, "u"), len(space.names)
        moved = [made.call(tangent, dx=made.constants(unit)) for unit in np.eye(inputs)]
        gains = np.column_stack([space.project(each[:n], each[n:]) for each in moved])
        # White noise of a density, averaged over dt, has the variance density / dt.
        variance = made.call(self.input_noise).reshape(inputs, inputs) * (1 / made.argument("dt", 1)[0])
        return total + (gains @ variance) @ gains.T


class Tracer:
    """Traces one model's functions, and checks each about the model's start."""

    def __init__(self, x0: Array, spread: Array, inputs: int, parameters: Mapping[str, float]) -> None:
        self._rebinder, self._n = Rebinder(), len(x0)
        self._inputs, self._parameters = inputs, tuple(parameters)
        self._near = {"x": (x0, spread), "p": (np.array([*parameters.values()]), np.zeros(len(parameters)))}

    def _trace(self, label: str, function: Any, sizes: Mapping[str, Size]) -> tuple[Program, tuple[int, ...]]:
        return trace(label, function, sizes, self._rebinder, self._near)

    def vector(self, label: str, function: Any, count: int, noun: str, **sizes: Size) -> Program:
        """A function of x and p, and of `sizes`, that gives `count` values."""
        program, _ = self._trace(label, function, {"x": self._n, **sizes, "p": self._parameters})
        if len(program.outputs) != count:
            raise InputError(f"{label} returns {len(program.outputs)} values, but there are {count} {noun}")
        return program

    def state(self, label: str, function: Any, **sizes: Size) -> Program:
        return self.vector(label, function, self._n, "states", u=self._inputs, **sizes)

    def sensing(self, name: str, sensor: Sensor) -> Program:
        sizes = {
            "t": None,
            "aux": len(sensor.aux),
            **_unless_defaulted(sensor.h, u=self._inputs, y=len(sensor.outputs)),
        }
        return self.vector(f"h of {name!r}", sensor.h, len(sensor.outputs), "outputs", **sizes)

    def sensor_noise(self, name: str, sensor: Sensor) -> Program | None:
        """None if R is numbers. A sensor from a model whose parameters this one lacks keeps the numbers that it had."""
        if not (sensor.computes_R and sensor.R_function):
            return None
        try:
            return self.covariance(f"R of {name!r}", sensor.R_function, len(sensor.error_outputs), aux=len(sensor.aux))
        except InputError:
            if sensor.R is None or (sensor.aux and "aux" in _arguments(sensor.R_function)):
                raise
            return None

    def covariance(self, label: str, function: Any, size: int, **sizes: Size) -> Program:
        """A function that takes any of p and `sizes` by name, and gives a scalar, a diagonal or a matrix."""
        offered = {**sizes, "p": self._parameters}
        first = next(iter(_arguments(function)), None)
        if first not in offered:
            raise InputError(f"{label} must take by name one or more of {', '.join(offered)}")
        return self._matrix(label, function, size, {first: offered[first], **offered})

    def _matrix(self, label: str, function: Any, size: int, sizes: Mapping[str, Size]) -> Program:
        program, shape = self._trace(label, function, sizes)
        # Position 0 stands for the zeros off a diagonal.
        call = f"{label}({next(iter(sizes))})"
        places = checks.square(call, np.arange(1, len(program.outputs) + 1).reshape(shape), size)
        outputs = (len(program.nodes), *program.outputs)
        return Program((*program.nodes, ("const", 0.0)), tuple(outputs[place] for place in places.flat))

    def process_noise(self, Q: Any, per_second: Any, size: int, has_input_noise: bool) -> Program:
        if Q is None and per_second is None and has_input_noise:
            Q = 0.0
        if (Q is None) == (per_second is None):
            raise InputError("give one of Q and Q_per_second; Q=0 is a motion without noise")
        if callable(per_second):
            raise InputError("Q_per_second is a constant: give a function of dt as Q")
        if per_second is not None:
            density = checks.covariance("Q_per_second", per_second, size)
            return trace("Q", lambda dt: dt * density, {"dt": None})[0]
        if not callable(Q):
            return constant(checks.covariance("Q", Q, size))
        offered = {"dt": None, **_unless_defaulted(Q, x=self._n, u=self._inputs), "p": self._parameters}
        arguments = _arguments(Q)
        first = next(iter(arguments), "dt")
        is_lone = not any(name in offered for name in list(arguments)[1:])
        if is_lone and first in ("x", "u"):
            warnings.warn(
                f"Q's lone argument {first!r} is given dt. For noise that depends on {first}, write Q({first}, dt)",
                stacklevel=4,
            )
        if first not in offered or (is_lone and not (first == "p" and self._parameters)):
            first = "dt"
        return self._matrix("Q", Q, size, {first: offered[first], **offered})


def constant(values: Array) -> Program:
    return trace("a constant", lambda dt: values, {"dt": None})[0]


def _arguments(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(getattr(function, "py_func", function)).parameters
    except (TypeError, ValueError):
        return {}


def _unless_defaulted(function: Callable[..., Any], **sizes: Size) -> dict[str, Size]:
    """An argument of one of these names that has a default keeps it, as it did before they could be asked for."""
    defaulted = [name for name, each in _arguments(function).items() if each.default is not each.empty]
    return {name: size for name, size in sizes.items() if name not in defaulted}
