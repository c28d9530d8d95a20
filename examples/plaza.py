"""A mower with odometry, and radio ranges to beacons. The ranges have an unknown scale."""

import math

from mcuf_nb import Model, Sensor


def drive(x, dt, u):
    east, north, heading, scale = x
    speed, turn = u
    midway = heading + dt * turn / 2
    return east + dt * speed * math.cos(midway), north + dt * speed * math.sin(midway), heading + dt * turn, scale


def distance(x, aux):
    return x[3] * math.dist(x[:2], aux)


model = Model(
    states=("x", "y", "heading", "scale"),
    f=drive,
    inputs=("speed", "turn"),
    angles=("heading",),
    Q_per_second=[0.05**2, 0.05**2, 0.01**2, 0],
    x0=[0, 0, -2.0608, 1],
    P0=[1, 1, 0.01, 0.01],
    sensors={"radio": Sensor(distance, outputs=("range",), aux=("beacon_x", "beacon_y"), R=0.5**2)},
)
