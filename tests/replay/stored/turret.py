"""A turret with a gyro, a tracker that sees its attitude, and a gauge whose reading sags with the motor's current."""

from mcuf_nb import Model, Sensor, rotations

QUATERNION = ("w", "x", "y", "z")


def move(x, dt, u, p):
    turn = rotations.from_rotation_vector([0, 0, p.gain * u[0] * dt])
    return *rotations.compose(x[:4], turn), x[4]


model = Model(
    states=("qw", "qx", "qy", "qz", "charge"),
    f=move,
    inputs=("rate", "current"),
    parameters={"gain": 1.0, "sag": 0.5},
    rotations=[("qw", "qx", "qy", "qz")],
    angles=("yaw",),
    derived={"yaw": lambda x: rotations.to_euler(x[:4])[2], "percent": lambda x: 100 * x[4]},
    Q_per_second=[1e-4, 1e-4, 1e-4, 0.1],
    x0=[1, 0, 0, 0, 0],
    P0=[0.01, 0.01, 0.01, 1],
    sensors={
        "tracker": Sensor(lambda x: x[:4], QUATERNION, R=1e-4, rotations=[QUATERNION]),
        "gauge": Sensor(lambda x, u, p, aux: aux[0] * x[4] - p.sag * u[1], ("volts",), aux=("cells",), R=1),
    },
)
