"""The paper's second example (Eq. 50 and 51): a body that re-enters the air, ranged by radar. Feet, seconds."""

import math
from types import SimpleNamespace

from mcuf_nb import Model, Sensor
from mcuf_nb.events import Array

DEFAULTS = SimpleNamespace(
    sea_level_density=2.0,
    scale_height=20_000.0,
    gravity=32.2,
    radar_height=100_000.0,
    radar_offset=100_000.0,
    range_variance=30_700.0,  # the total of the paper's noise, 0.7 N(0, 1000) + 0.3 N(0, 100000)
)


def descend(x: Array, dt: float, p: SimpleNamespace = DEFAULTS) -> tuple[float, ...]:
    altitude, velocity, ballistic = x
    density = p.sea_level_density * math.exp(-altitude / p.scale_height)
    acceleration = density * velocity**2 * ballistic / 2 - p.gravity
    return altitude + dt * velocity, velocity + dt * acceleration, ballistic


def radar_range(x: Array, p: SimpleNamespace = DEFAULTS) -> float:
    return math.hypot(p.radar_offset, x[0] - p.radar_height)


model = Model(
    states=("altitude", "velocity", "ballistic"),
    f=descend,
    substep=0.001,
    Q=0.0,
    parameters=vars(DEFAULTS),
    x0=[300_000, -20_000, 0.0009],
    P0=[1e6, 4e6, 1e-6],
    sensors={"radar": Sensor(h=radar_range, outputs=("range",), R=lambda p: p.range_variance)},
)
