"""A radio tag at a fixed height, and its ranges to anchors whose place comes with each sample. Metres, seconds."""

import math
from types import SimpleNamespace

from mcuf_nb import Model, Sensor
from mcuf_nb.models.kinematics import transition, white_noise

DEFAULTS = SimpleNamespace(tag_height=1.0, acceleration_density=0.3, range_variance=0.15**2)

model = Model(
    states=("x", "y", "vx", "vy"),
    f=lambda x, dt: transition(dt, order=2, axes=2) @ x,
    Q=lambda dt, p: white_noise(dt, density=p.acceleration_density, order=2, axes=2),
    parameters=vars(DEFAULTS),
    x0=[0, -4, 0, 0],
    P0=[4, 4, 1, 1],
    sensors={
        "uwb": Sensor(
            h=lambda x, aux, p=DEFAULTS: math.dist((x[0], x[1], p.tag_height), aux),
            outputs=("range",),
            aux=("anchor_x", "anchor_y", "anchor_z"),
            R=lambda p: p.range_variance,
        )
    },
)
