"""The corpus's models, with the noise that a careful user would first guess. `q` multiplies the process noise."""

import math
from functools import cache
from typing import Any

import numpy as np

from mcuf_nb import Model, Sensor
from mcuf_nb.events import Array
from mcuf_nb.models.kinematics import transition, white_noise


def kinematic(states: tuple[str, ...], axes: int, density: float, sensor: Sensor, **start: Any) -> Model:
    """A motion whose highest derivative is white noise of that density."""
    order = len(states) // axes
    return Model(
        states,
        lambda x, dt: transition(dt, order=order, axes=axes) @ x,
        Q=lambda dt: white_noise(dt, density=density, order=order, axes=axes),
        sensors={"sensor": sensor},
        **start,
    )


@cache
def cart() -> Model:
    return kinematic(("p", "v"), 1, 0.5, Sensor(lambda x: x[0], ("p",), R=1.0), x0=[0, 0], P0=[4, 4])


@cache
def radio_tag(q: float = 1) -> Model:
    sensor = Sensor(lambda x, aux: math.dist((x[0], x[1], 1.0), aux), ("range",), R=0.15**2, aux=("ax", "ay", "az"))
    return kinematic(("x", "y", "vx", "vy"), 2, 0.3 * q, sensor, x0=[0, -4, 0, 0], P0=[4, 4, 1, 1])


def roll(heading: float, dt: float, u: Array) -> tuple[float, ...]:
    """The step east and north of a wheeled vehicle, from its speed and turn rate."""
    midway = heading + dt * u[1] / 2
    return dt * u[0] * math.cos(midway), dt * u[0] * math.sin(midway)


@cache
def mower(q: float = 1) -> Model:
    """Odometry, and ranges to beacons with an unknown scale."""

    def drive(x: Array, dt: float, u: Array) -> tuple[float, ...]:
        east, north = roll(x[2], dt, u)
        return x[0] + east, x[1] + north, x[2] + dt * u[1], x[3]

    sensor = Sensor(lambda x, aux: x[3] * math.dist(x[:2], aux), ("range",), R=0.5**2, aux=("bx", "by"))
    return Model(
        ("x", "y", "heading", "scale"),
        drive,
        inputs=("speed", "turn"),
        angles=("heading",),
        x0=[0, 0, 0, 1],
        P0=[1, 1, 0.01, 0.01],
        Q_per_second=q * np.array([0.05, 0.05, 0.01, 0]) ** 2,
        sensors={"radio": sensor},
    )


@cache
def car() -> Model:
    """Odometry and satellite pseudoranges in Berlin, in earth-centred coordinates."""
    lat, lon = math.radians(52.5046), math.radians(13.3737)
    to_east = np.array([-math.sin(lon), math.cos(lon), 0])
    to_north = np.cross([math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)], to_east)
    sagnac = 7.2921151467e-5 / 299792458.0

    def drive(x: Array, dt: float, u: Array) -> tuple[float, ...]:
        east, north = roll(x[3], dt, u)
        return *(x[:3] + (east * to_east + north * to_north)), x[3] + dt * u[1], x[4] + dt * x[5], x[5]

    def pseudorange(x: Array, aux: Array) -> float:
        return math.dist(x[:3], aux) + sagnac * (aux[0] * x[1] - aux[1] * x[0]) + x[4]

    return Model(
        ("x", "y", "z", "heading", "clock", "drift"),
        drive,
        inputs=("speed", "turn"),
        angles=("heading",),
        x0=[3785100, 899900, 5037240, 1.27, 0, 0],
        P0=np.array([30, 30, 30, 0.2, 3e5, 100]) ** 2,
        Q_per_second=np.array([0.05, 0.05, 0.05, 0.002, 0.05, 0.01]) ** 2,
        sensors={"gnss": Sensor(pseudorange, ("pseudorange",), R=100, aux=("sx", "sy", "sz"))},
    )


def product(a: Any, b: Any) -> tuple[float, ...]:
    """Of two quaternions, scalar first."""
    return (
        a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3],
        a[0] * b[1] + a[1] * b[0] + a[2] * b[3] - a[3] * b[2],
        a[0] * b[2] - a[1] * b[3] + a[2] * b[0] + a[3] * b[1],
        a[0] * b[3] + a[1] * b[2] - a[2] * b[1] + a[3] * b[0],
    )


def unit(q: Any) -> Array:
    return np.array(q) / math.sqrt(sum(part * part for part in q))


def turned(q: Any, angle: Array) -> Array:
    """q after a small rotation in the body's frame. A series, since sin(a) / a is 0 / 0 at rest."""
    square = sum(part * part for part in angle)
    return unit(product(q, (1 - square / 8 + square * square / 384, *((0.5 - square / 48) * angle))))


def matrix(q: Any) -> Array:
    w, x, y, z = q
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)],
            [2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)],
            [2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)],
        ]
    )


IMU = ("gx", "gy", "gz", "ax", "ay", "az")


@cache
def attitude() -> Model:
    """The accelerometer drives a velocity, which is told to stay near zero. The magnetometer gives heading alone.

    Every reading is zero; the field comes as aux.
    """

    def move(x: Array, dt: float, u: Array) -> tuple[float, ...]:
        q = turned(x[:4], (u[:3] - x[4:7]) * dt)
        return *q, *x[4:7], *(x[7:] + dt * (matrix(q) @ u[3:])[:2])

    def still(x: Array, aux: Array) -> tuple[float, ...]:
        east, north, _ = matrix(unit(x[:4])) @ aux
        return x[7], x[8], math.atan2(east, north)

    sensor = Sensor(still, ("ve", "vn", "north"), R=[9, 9, 1], angles=("north",), aux=("mx", "my", "mz"))
    return Model(
        ("qw", "qx", "qy", "qz", "bx", "by", "bz", "ve", "vn"),
        move,
        inputs=IMU,
        x0=[1] + [0] * 8,
        P0=[1e-3] * 4 + [1e-4] * 3 + [0.01] * 2,
        Q_per_second=[1e-6] * 4 + [1e-9] * 3 + [1e-3] * 2,
        sensors={"still": sensor},
    )


@cache
def navigation() -> Model:
    """North-east-down position and velocity, a quaternion, and the biases of gyro and accelerometer."""

    def move(x: Array, dt: float, u: Array) -> tuple[float, ...]:
        q = turned(x[6:10], (u[:3] - x[10:13]) * dt)
        gain = (matrix(q) @ (u[3:] - x[13:]) + np.array([0, 0, 9.797])) * dt
        return *(x[:3] + dt * (x[3:6] + gain / 2)), *(x[3:6] + gain), *q, *x[10:]

    outputs = ("n", "e", "d", "vn", "ve", "vd")
    return Model(
        (*outputs, "qw", "qx", "qy", "qz", "bgx", "bgy", "bgz", "bax", "bay", "baz"),
        move,
        inputs=IMU,
        x0=[0] * 6 + [1] + [0] * 9,
        P0=1.0,
        Q_per_second=np.array([0] * 3 + [0.02] * 3 + [0.0015] * 4 + [2e-5] * 3 + [0.001] * 3) ** 2,
        sensors={"gnss": Sensor(lambda x: x[:6], outputs, R=[0.05**2] * 3 + [0.2**2] * 3)},
    )
