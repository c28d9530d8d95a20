"""The benchmarks' models and data. Each is written once, for any library of functions: math, or jax.numpy."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mcuf_nb import Model, Sensor, builtin_model
from mcuf_nb.model import process_noise
from mcuf_nb.simulation.noise import Noise
from mcuf_nb.simulation.simulator import Simulation, Simulator

STEPS = 500
DT = 0.1


@dataclass(frozen=True)
class Problem:
    name: str
    macro: str  # of the model in textbook_ukf.c
    model: Model
    f: Callable[..., Any]  # (functions, x, dt): one sub-step, for the peers
    h: Callable[..., Any]  # (functions, x, aux)
    substeps: int = 1
    simulated: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def runs(self) -> Simulator:
        return Simulator(
            self.model, Simulation(STEPS * DT, dict.fromkeys(self.model.sensors, 1 / DT), **self.simulated)
        )

    @property
    def Q(self) -> np.ndarray:
        return process_noise(self.model, np.array([DT]))[0]

    @property
    def R(self) -> np.ndarray:
        return next(iter(self.model.sensors.values())).R


def falling_body() -> Problem:
    def f(lib: Any, x: Any, dt: float) -> Any:
        altitude, velocity, ballistic = x
        drag = 2 * lib.exp(-altitude / 20_000) * velocity**2 * ballistic / 2
        return altitude + dt * velocity, velocity + dt * (drag - 32.2), ballistic

    def h(lib: Any, x: Any, aux: Any) -> Any:
        return [lib.sqrt(1e10 + (x[0] - 1e5) ** 2)]

    simulated = {"x0": [300_000, -20_000, 0.001], "noise": {"radar": Noise("mixture", 1e3, 1e5, 0.3)}}
    return Problem("falling body", "FALLING_BODY", builtin_model("falling_body"), f, h, 100, simulated)


def range_2d() -> Problem:
    def f(lib: Any, x: Any, dt: float) -> Any:
        return x[0] + dt * x[2], x[1] + dt * x[3], x[2], x[3]

    def h(lib: Any, x: Any, aux: Any) -> Any:
        return [lib.sqrt((x[0] - aux[0]) ** 2 + (x[1] - aux[1]) ** 2 + (1 - aux[2]) ** 2)]

    anchors = [[150, 150, 2], [-150, 150, 2], [-150, -150, 2], [150, -150, 2]]
    return Problem("range_2d", "RANGE_2D", builtin_model("range_2d"), f, h, simulated={"aux": {"uwb": anchors}})


def _own(name: str, macro: str, f: Any, h: Any, x0: Any, P0: Any, Q: Any, R: Any) -> Problem:
    sensor = Sensor(lambda x: h(math, x, None), [f"y{k}" for k in range(len(R))], R)
    states = [f"x{i}" for i in range(len(x0))]
    model = Model(states, lambda x, dt: f(math, x, dt), x0=x0, P0=P0, Q=Q, sensors={"sensor": sensor})
    return Problem(name, macro, model, f, h)


def strapdown() -> Problem:
    """Position, velocity, attitude and two sensor biases, measured by position and by velocity in the body's frame."""

    def rotation(lib: Any, x: Any) -> Any:
        (sr, sp, sy), (cr, cp, cy) = ([function(x[i]) for i in (6, 7, 8)] for function in (lib.sin, lib.cos))
        return (
            (cp * cy, sr * sp * cy - cr * sy, cr * sp * cy + sr * sy),
            (cp * sy, sr * sp * sy + cr * cy, cr * sp * sy - sr * cy),
            (-sp, sr * cp, cr * cp),
        )

    def f(lib: Any, x: Any, dt: float) -> Any:
        r, force, rate = rotation(lib, x), (0.5 - x[9], -x[10], 9.81 - x[11]), (-x[12], -x[13], 0.2 - x[14])
        acceleration = [
            r[i][0] * force[0] + r[i][1] * force[1] + r[i][2] * force[2] - 9.81 * (i == 2) for i in range(3)
        ]
        change = [x[3], x[4], x[5], *acceleration, *rate]
        return [x[i] + dt * change[i] if i < 9 else x[i] for i in range(15)]

    def h(lib: Any, x: Any, aux: Any) -> Any:
        r = rotation(lib, x)
        return [x[0], x[1], x[2], *(r[0][i] * x[3] + r[1][i] * x[4] + r[2][i] * x[5] for i in range(3))]

    P0, Q = np.repeat([1, 0.25, 1e-3, 1e-3, 1e-5], 3), np.repeat([1e-3, 1e-3, 1e-6, 1e-6, 1e-9], 3)
    return _own("15 states", "STRAPDOWN", f, h, np.zeros(15), P0, Q, np.repeat([1, 0.04], 3))


def chain(states: int) -> Problem:
    """A ring of damped pendulums, each pulled by the next."""
    count = states // 2

    def f(lib: Any, x: Any, dt: float) -> Any:
        pulls = [x[(i + 1) % count] - x[i] - 4 * lib.sin(x[i]) - x[count + i] for i in range(count)]
        rates = [x[count + i] + dt * pulls[i] for i in range(count)]
        return [x[i] + dt * rates[i] for i in range(count)] + rates

    def h(lib: Any, x: Any, aux: Any) -> Any:
        return [lib.sin(x[0]), x[states - 1] * lib.cos(x[count - 1])]

    return _own(f"{states} states", "CHAIN", f, h, np.full(states, 0.3), 0.01, 1e-3, [0.01, 0.01])
