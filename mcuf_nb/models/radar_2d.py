"""A target on a plane, and its range and bearing from a radar at the origin. Metres, radians from the x axis."""

import math

from mcuf_nb import Model, Sensor
from mcuf_nb.models.kinematics import transition, white_noise

model = Model(
    states=("x", "y", "vx", "vy"),
    f=lambda x, dt: transition(dt, order=2, axes=2) @ x,
    Q=lambda dt, p: white_noise(dt, density=p.acceleration_density, order=2, axes=2),
    parameters={"acceleration_density": 1.0, "range_variance": 5.0**2, "bearing_variance": 0.01**2},
    x0=[1000, 0, 0, 0],
    P0=[100**2, 100**2, 30**2, 30**2],
    sensors={
        "radar": Sensor(
            h=lambda x: (math.hypot(x[0], x[1]), math.atan2(x[1], x[0])),
            outputs=("range", "bearing"),
            angles=("bearing",),
            R=lambda p: (p.range_variance, p.bearing_variance),
        )
    },
)
