"""A car with odometry and satellite pseudoranges, in earth-centred metres. These need float64."""

import math

import numpy as np

from mcuf_nb import Model, Sensor

LATITUDE, LONGITUDE = math.radians(52.5046), math.radians(13.3737)
EAST = np.array([-math.sin(LONGITUDE), math.cos(LONGITUDE), 0])
UP = np.array([math.cos(LATITUDE) * math.cos(LONGITUDE), math.cos(LATITUDE) * math.sin(LONGITUDE), math.sin(LATITUDE)])
NORTH = np.cross(UP, EAST)
SAGNAC = 7.2921151467e-5 / 299792458  # the earth's rate of turn over the speed of light


def drive(x, dt, u):
    heading, clock, drift = x[3:]
    speed, turn = u
    midway = heading + dt * turn / 2
    position = x[:3] + dt * speed * (math.cos(midway) * EAST + math.sin(midway) * NORTH)
    return *position, heading + dt * turn, clock + dt * drift, drift


def pseudorange(x, aux):
    return math.dist(x[:3], aux) + SAGNAC * (aux[0] * x[1] - aux[1] * x[0]) + x[4]


model = Model(
    states=("x", "y", "z", "heading", "clock", "drift"),
    f=drive,
    inputs=("speed", "turn"),
    angles=("heading",),
    Q_per_second=np.array([0.05, 0.05, 0.05, 0.002, 0.05, 0.01]) ** 2,
    x0=[3785100, 899900, 5037240, 1.27, 0, 0],
    P0=np.array([30, 30, 30, 0.2, 3e5, 100]) ** 2,
    sensors={"gnss": Sensor(pseudorange, outputs=("pseudorange",), aux=("sx", "sy", "sz"), R=100)},
)
