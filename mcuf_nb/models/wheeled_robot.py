"""A robot on two driven wheels, with their speeds as inputs, and its ranges to anchors. Metres, seconds, radians.

`half_track` is half the distance between the wheels. A faster right wheel turns it anticlockwise.
The last state is the factor by which ranges read long, as those of uncalibrated radios do.
"""

import math

from mcuf_nb import Model, Sensor
from mcuf_nb.events import Array


def drive(x: Array, dt: float, u: Array) -> tuple[float, ...]:
    east, north, heading, range_scale = x
    left, right, half_track = u
    distance = dt * (left + right) / 2
    # Before the first odometry sample every input is zero, and the robot stands.
    turn = dt * (right - left) / max(2 * half_track, 1e-6)
    midway = heading + turn / 2
    return east + distance * math.cos(midway), north + distance * math.sin(midway), heading + turn, range_scale


model = Model(
    states=("x", "y", "heading", "range_scale"),
    f=drive,
    inputs=("left", "right", "half_track"),
    angles=("heading",),
    Q=lambda dt, p: (dt * p.position_density, dt * p.position_density, dt * p.heading_density, 0.0),
    parameters={"position_density": 5e-4, "heading_density": 3e-3, "range_variance": 0.1**2},
    x0=[1, 1, 0, 1],
    P0=[1, 1, 3, 0.05**2],
    sensors={
        "uwb": Sensor(
            h=lambda x, aux: x[3] * math.dist(x[:2], aux),
            outputs=("range",),
            aux=("anchor_x", "anchor_y"),
            R=lambda p: p.range_variance,
        )
    },
)
