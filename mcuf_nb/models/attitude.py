"""The attitude of an IMU, with or without a magnetometer. See docs/attitude.md.

The quaternion turns the sensor's frame into east, north and up. Rates are in rad/s, and forces in m/s^2, upwards at
rest. The accelerometer is not read as gravity. It drives a velocity that is told to stay small, so accelerations that
average to zero do no harm, and a tilt error shows as a velocity that grows.
"""

import math
from typing import Any

import numpy as np

from mcuf_nb import Model, Sensor, where
from mcuf_nb.rotations import compose, from_euler, rotate, to_euler

PARAMETERS = {
    "gyro_noise": 1e-3,  # rad/s/sqrt(Hz)
    "gyro_scale_noise": 5e-4,  # sqrt(s): more noise for each rad/s, for errors of scale and alignment
    "gyro_bias_walk": 3e-5,  # rad/s/sqrt(s)
    "accel_noise": 0.01,  # m/s^2/sqrt(Hz)
    "velocity_noise": 0.12,  # m/s/sqrt(Hz): how loosely the velocity is held at zero
    "rest_rate": 0.035,  # rad/s: a slower turn is taken for the gyro's bias
    "rest_noise": 2e-4,  # rad/s/sqrt(Hz)
    "heading_noise": 0.4,  # rad, of one magnetometer sample
    "disturbance": 0.06,  # rad: the usual error of the field's direction,
    "disturbance_time": 1.0,  # s: and how long it lasts
    "declination": 0.0,  # rad, of magnetic north to the east
}
# A field that is off now is likely to be unsteady too. Below 1, or the disturbance would have no steady state.
UNREST = 0.5


def move(x: Any, dt: float, u: Any, p: Any) -> tuple[float, ...]:
    q, velocity, disturbance, bias = x[:4], x[4:6], x[6], x[7:]
    half, force = dt / 2 * u[:3], u[3:]
    midway = force + np.cross(half, force)  # the sensor turns while it is sampled
    # from_rotation_vector(dt * (rate - bias)) for less: tan a = a (15 - a^2) / (15 - 6 a^2), and the filter normalises.
    square = half @ half
    turn = 15 - 6 * square, *((15 - square) * (half - dt / 2 * bias))
    return (
        *compose(q, turn),
        *(velocity + rotate(q, dt * midway)[:2]),
        disturbance * fading(dt, p),
        *bias,
    )


def fading(dt: float, p: Any) -> Any:
    return p.disturbance_time / (p.disturbance_time + dt)


def noise(x: Any, dt: float, u: Any, p: Any) -> list[float]:
    turning = p.gyro_noise**2 + p.gyro_scale_noise**2 * (u[:3] @ u[:3])
    field = (p.disturbance**2 + (UNREST * x[6]) ** 2) * (1 - fading(dt, p) ** 2)
    return [dt * turning] * 3 + [dt * p.accel_noise**2] * 2 + [field] + [dt * p.gyro_bias_walk**2] * 3


def still(x: Any, u: Any, p: Any) -> tuple[float, ...]:
    """The velocity, and at rest the rate about the vertical, whose bias the accelerometer cannot show."""
    rate, force = u[:3], u[3:]
    resting = rate @ rate < p.rest_rate**2
    return x[4], x[5], where(resting, (rate - x[7:]) @ force / 9.8, 0.0)


def heading_error(q: Any, field: Any, p: Any) -> Any:
    """The turn about the vertical that would point the field north."""
    east, north, _ = rotate(q, field)
    return math.atan2(east, north) - p.declination


def compass(x: Any, y: Any, p: Any) -> tuple[float, ...]:
    """Only the field's direction is used, so its unit is free. The first innovation is the heading's, in radians."""
    return y[0] - (heading_error(x[:4], y, p) - x[6]), y[1], y[2]


def level(x: Any, u: Any) -> tuple[float, ...]:
    ax, ay, az = u[3:]
    return *from_euler((math.atan2(ay, az), math.atan2(-ax, math.hypot(ay, az)), 0.0)), *x[4:]


def face_north(x: Any, y: Any, p: Any) -> tuple[float, ...]:
    return *compose(from_euler((0.0, 0.0, heading_error(x[:4], y, p))), x[:4]), *x[4:]


def tilt(x: Any) -> float:
    """The angle between the sensor's z axis and the vertical."""
    return 2 * math.atan2(math.hypot(x[1], x[2]), math.hypot(x[0], x[3]))


model = Model(
    states=("qw", "qx", "qy", "qz", "ve", "vn", "disturbance", "bgx", "bgy", "bgz"),
    rotations=[("qw", "qx", "qy", "qz")],
    inputs=("gx", "gy", "gz", "ax", "ay", "az"),
    parameters=PARAMETERS,
    f=move,
    Q=noise,
    start=level,
    x0=[1] + [0] * 9,
    # With no magnetometer, a wide variance of the heading would let noise turn it.
    P0=np.square([0.3, 0.3, 0.1] + [1.0] * 2 + [0.06] + [0.01] * 3),
    constraints={
        "still": Sensor(
            still, ("ve", "vn", "rate"), R=lambda p: np.square([p.velocity_noise, p.velocity_noise, p.rest_noise])
        )
    },
    sensors={
        "magnetometer": Sensor(
            compass, ("mx", "my", "mz"), R=lambda p: p.heading_noise**2, start=face_north, robust=False
        )
    },
    derived={
        "roll": lambda x: to_euler(x[:4])[0],
        "pitch": lambda x: to_euler(x[:4])[1],
        "yaw": lambda x: to_euler(x[:4])[2],
        "tilt": tilt,
    },
    angles=("roll", "pitch", "yaw", "tilt"),
    linearise="jacobian",
)
