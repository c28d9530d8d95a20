"""A strapdown IMU corrected by fixes of position and velocity, over a flat earth. See docs/gnss_ins.md.

Position and velocity are north, east and down, in metres and seconds. The quaternion turns the sensor's frame (forward,
right, down) into that one. Rates are in rad/s and forces in m/s^2: a level sensor at rest reads az = -9.8.
"""

import math
from typing import Any

import numpy as np

from mcuf_nb import Model, Sensor, where
from mcuf_nb.rotations import compose, from_euler, from_rotation_vector, rotate, to_euler

PARAMETERS = {
    "gyro_noise": 4e-3,  # rad/s/sqrt(Hz), with a vehicle's vibration
    "accel_noise": 0.02,  # m/s^2/sqrt(Hz)
    "gyro_bias_walk": 2e-4,  # rad/s/sqrt(s)
    "accel_bias_walk": 1e-3,  # m/s^2/sqrt(s)
    "gyro_bias_limit": 0.015,  # rad/s: a larger bias about z is taken as the sign of a wrong heading
    "position_noise": 0.05,  # m
    "velocity_noise": 0.2,  # m/s
    "gravity": 9.80665,  # m/s^2
    "heading": 0.0,  # rad, east of north: the first guess, for a vehicle that starts at rest
}
LOST_HEADING_NOISE, LOST_BIAS_WALK = 0.1, 3e-3  # in place of gyro_noise and gyro_bias_walk, about the vertical
COURSE_SPEED = 2.0  # m/s: above it, the first fix's course is the first heading


def move(x: Any, dt: float, u: Any, p: Any) -> tuple[float, ...]:
    position, velocity, q, gyro_bias, accel_bias = x[:3], x[3:6], x[6:10], x[10:13], x[13:]
    rate, force = u[:3], u[3:]
    midway = force + np.cross(dt / 2 * rate, force)  # the sensor turns while it is sampled
    turned = compose(q, from_rotation_vector(dt * rate))  # the bias is a small turn of its own, with a cheap Jacobian
    gain = dt * (rotate(q, midway - accel_bias) + np.array([0.0, 0.0, p.gravity]))
    return (
        *(position + dt * (velocity + gain / 2)),
        *(velocity + gain),
        *compose(turned, (1.0, *(-dt / 2 * gyro_bias))),
        *gyro_bias,
        *accel_bias,
    )


def noise(x: Any, dt: float, p: Any) -> Any:
    # A heading that starts far wrong is soon believed, as the filter is linear in its error, and the gyro's bias then
    # takes the blame. While it does, keep both open.
    is_lost = abs(x[12]) > p.gyro_bias_limit
    turning = [p.gyro_noise, p.gyro_noise, where(is_lost, LOST_HEADING_NOISE, p.gyro_noise)]
    walking = [p.gyro_bias_walk, p.gyro_bias_walk, where(is_lost, LOST_BIAS_WALK, p.gyro_bias_walk)]
    return dt * np.square([0.0] * 3 + [p.accel_noise] * 3 + turning + walking + [p.accel_bias_walk] * 3)


def level(x: Any, u: Any, p: Any) -> tuple[float, ...]:
    ax, ay, az = u[3:]
    return *x[:6], *from_euler((math.atan2(-ay, -az), math.atan2(ax, math.hypot(ay, az)), p.heading)), *x[10:]


def place(x: Any, y: Any) -> tuple[float, ...]:
    fix = *y[:2], *where(np.isnan(y[2:]), x[2:6], y[2:])  # a receiver may give no height or no velocity
    north, east, _ = rotate(x[6:10], (1.0, 0.0, 0.0))
    to_course = math.atan2(north * y[4] - east * y[3], north * y[3] + east * y[4])
    turn = where(y[3:5] @ y[3:5] > COURSE_SPEED**2, to_course, 0.0)
    return *fix, *compose(from_euler((0.0, 0.0, turn)), x[6:10]), *x[10:]


model = Model(
    states=("n", "e", "d", "vn", "ve", "vd", "qw", "qx", "qy", "qz", "bgx", "bgy", "bgz", "bax", "bay", "baz"),
    rotations=[("qw", "qx", "qy", "qz")],
    inputs=("gx", "gy", "gz", "ax", "ay", "az"),
    parameters=PARAMETERS,
    f=move,
    Q=noise,
    start=level,
    x0=[0] * 6 + [1] + [0] * 9,
    P0=np.square([1000.0] * 3 + [10.0] * 3 + [0.1, 0.1, 1.8] + [0.005] * 3 + [0.1] * 3),
    sensors={
        "gnss": Sensor(
            lambda x: x[:6],
            ("n", "e", "d", "vn", "ve", "vd"),
            R=lambda p: [p.position_noise**2] * 3 + [p.velocity_noise**2] * 3,
            start=place,
        )
    },
    derived={
        "roll": lambda x: to_euler(x[6:10])[0],
        "pitch": lambda x: to_euler(x[6:10])[1],
        "yaw": lambda x: to_euler(x[6:10])[2],
        "speed": lambda x: math.hypot(x[3], x[4]),
    },
    angles=("roll", "pitch", "yaw"),
    linearise="jacobian",
)
