"""Models and runs that tests share, since each distinct model costs a compile."""

import dataclasses
import functools
from types import SimpleNamespace

import numpy as np

from mcuf_nb import Model, Sensor, rotations
from mcuf_nb.events import Events
from mcuf_nb.model import with_noise
from tests.core.textbook import call

PENDULUM = Model(
    states=("angle", "rate"),
    f=lambda x, dt: (x[0] + dt * x[1], x[1] - dt * 9.81 * np.sin(x[0])),
    Q=[[1e-4, 5e-5], [5e-5, 1e-3]],
    x0=[0.6, 0.0],
    P0=0.05,
    sensors={
        "bob": Sensor(lambda x: (np.sin(x[0]), x[1] * np.cos(x[0])), ("y1", "y2"), [[0.01, 0.006], [0.006, 0.04]])
    },
)

# Linear, so all six kinds share one compile.
ROVER = Model(
    states=("east", "north", "v_east", "v_north"),
    f=lambda x, dt, u: np.concatenate([x[:2] + dt * x[2:], x[2:] + dt * u]),
    inputs=("a_east", "a_north"),
    Q_per_second=[0, 0, 0.05, 0.05],
    x0=[0, 0, 1, -1],
    P0=1.0,
    sensors={
        "gps": Sensor(lambda x: x[:2], ("east", "north"), 1.0),
        "camera": Sensor(lambda x: x[:2], ("east", "north"), 0.25),
        "wall": Sensor(lambda x, aux: x[0] - aux[0], "distance", 1.0, aux="place"),
    },
)

SIZES = {"mixed": (4, (3, 1, 2)), "large": (15, (6,))}  # states, and the outputs of each sensor


def random_covariance(rng, size, deviation):
    root = np.eye(size) + rng.normal(size=(size, size)) * 0.6 / np.sqrt(size)
    return deviation**2 * root @ root.T


def _random_sensor(rng, n, m, is_linear):
    a, b = rng.integers(1, n, (2, m))
    gain = rng.uniform(0.5, 1.5, m)

    def h(x, t, aux):
        bend = 0.3 * x[b] * aux[0] if is_linear else 0.4 * np.sin(x[b] + aux[0]) + 0.1 * np.sqrt(1 + x[a] ** 2)
        return np.concatenate([[x[0] + 0.1 * bend[0]], (gain * x[a] + bend + 0.05 * t)[1:]])

    outputs = [f"y{k}" for k in range(m)]
    return Sensor(h, outputs, random_covariance(rng, m, 0.2), aux=["site"], angles=["y0"])


@functools.cache
def random_problem(name):
    """A nonlinear model and its Q(dt). The first state is an angle that keeps turning, and each sensor sees it.

    Every other use of that state is periodic, so that wrapping it changes nothing.
    """
    n, widths = SIZES[name]
    rng = np.random.default_rng(n)
    a, b, c = rng.integers(1, n, (3, n))
    gains, density = rng.normal(size=(3, n)), random_covariance(rng, n, 0.3)

    def f(x, dt, t, u):
        pull = gains[0] * np.sin(x[a] + x[0]) + 0.3 * gains[1] * x[b] * np.exp(-(x[c] ** 2)) + gains[2] * u[0]
        return x + dt * np.concatenate([[4 + 0.2 * pull[0]], (pull - 0.5 * x + u[1] * np.cos(t))[1:]])

    sensors = {f"s{k}": _random_sensor(rng, n, m, is_linear=k == 1) for k, m in enumerate(widths)}
    model = Model(
        [f"x{i}" for i in range(n)],
        f,
        inputs=("push", "shake"),
        angles=("x0",),
        substep=0.04 if name == "mixed" else None,
        Q_per_second=density,
        x0=rng.normal(size=n),
        P0=random_covariance(rng, n, 0.3),
        sensors=sensors,
    )
    return model, lambda dt: dt * density


def with_outliers(model):
    """The same compiled model, with sensors that state a second, wider noise."""
    rng = np.random.default_rng(0)
    for name, sensor in model.sensors.items():
        wide = 4 * sensor.R + random_covariance(rng, len(sensor.R), 3 * np.sqrt(sensor.R[0, 0]))
        model = with_noise(model, name, outlier_R=wide, outlier_share=rng.uniform(0.05, 0.3))
    return model


def random_events(model, seed, count, own_noise=True):
    """Samples of a track without process noise: uneven and repeated times, missing outputs, some with their own R."""
    rng, sensors, m = np.random.default_rng(seed), list(model.sensors.values()), model.max_outputs
    dt = rng.uniform(0.02, 0.15, count) * (rng.random(count) > 0.1)
    t, which = dt.cumsum(), rng.integers(0, len(sensors), count)
    u, aux = rng.uniform(0.2, 1, (count, len(model.inputs))), rng.normal(size=(count, model.max_aux))
    y, R, x = np.full((count, m), np.nan), np.full((count, m, m), np.nan), model.x0.copy()
    p = SimpleNamespace(**model.parameters)
    for k, sensor in enumerate(sensors[index] for index in which):
        size = len(sensor.outputs)
        x = call(model.f, x, dt=dt[k], t=t[k] - dt[k], u=u[k], p=p) if dt[k] else x
        noise = np.linalg.cholesky(sensor.R) @ rng.normal(size=size)
        y[k, :size] = call(sensor.h, x, t=t[k], aux=aux[k, : len(sensor.aux)], u=u[k], p=p, y=np.ones(size)) + noise
        if own_noise and rng.random() < 0.2:
            R[k, :size, :size] = 2 * sensor.R + np.diag(sensor.R.diagonal())
    y[rng.random(y.shape) < 0.15] = np.nan
    return Events(t, dt, which, u, y, aux, R)


def rough_events(model, seed, count=16):
    """The same with a late sample, a bare predict, and outliers from mild to absurd."""
    events = random_events(model, seed, count)
    y, dt, sensor = events.y.copy(), events.dt.copy(), events.sensor.copy()
    y[3] += 4 * np.sqrt(max(each.R.max() for each in model.sensors.values()))
    y[5], y[7], y[-2], y[-1, -1] = np.nan, np.inf, 1e4, 1e30
    dt[9], sensor[10] = -0.05, -1
    return dataclasses.replace(events, y=y, dt=dt, sensor=sensor)


def _tumble(x, dt, u, p):
    q, bias, speed, charge = x[[3, 0, 1, 2]], x[4], x[5], x[6]
    w, *vector = rotations.compose(q, rotations.from_rotation_vector((u[:3] - bias) * dt))
    thrust = rotations.rotate(q, (0, 0, u[3]))[0]
    return *vector, w, bias, speed + dt * (thrust - p.drag * speed), charge - dt * 0.01 * u[3] * np.sqrt(charge)


# One of each feature. The quaternion's scalar is not the first of its states.
TUMBLER = Model(
    states=("qx", "qy", "qz", "qw", "bias", "speed", "charge"),
    f=_tumble,
    inputs=("gx", "gy", "gz", "thrust"),
    input_noise=lambda p: (p.gyro_density, p.gyro_density, 2 * p.gyro_density, 0.01),
    Q=lambda x, dt, u: dt * np.array([0, 0, 0, 1e-4, 0.01 + (0.1 * x[5]) ** 2, 1e-4 * u[3] ** 2]),
    rotations=[("qw", "qx", "qy", "qz")],
    bounds={"charge": (0, 1)},
    parameters={"drag": 0.3, "gyro_density": 1e-3, "Cd": 0.04},
    derived={"up": lambda x: rotations.rotate(x[[3, 0, 1, 2]], (0, 0, 1))[2]},
    constraints={"slow": Sensor(lambda x, u: x[5] - 0.1 * u[3], "excess", R=4.0)},
    x0=[0.1, -0.5, 0.7, 0.5, 0, 1, 0.6],
    P0=[0.01, 0.02, 0.03, 1e-3, 0.1, 0.005],
    sensors={
        "mocap": Sensor(
            lambda x: (x[5], x[3], *x[:3]),
            ("speed", "w", "x", "y", "z"),
            [0.1, 1e-3, 2e-3, 3e-3],
            rotations=[tuple("wxyz")],
        ),
        "meter": Sensor(
            lambda x, u, aux: (3 + np.sqrt(x[6]) - 0.05 * u[3], rotations.rotate(x[[3, 0, 1, 2]], (aux[0], 1, 0))[1]),
            ("volts", "field"),
            R=lambda p, aux: (0.01, p.Cd * (1 + aux[0] ** 2)),
            aux="dip",
        ),
    },
)


def eventful(seed):
    """Times, sensors and readings for the rover, which take `guarded` down each of its paths.

    There are spikes, an offset, jumps, a turn, quiet and loud spells, gaps, and a sensor that dies and falls silent.
    """
    random, k = np.random.default_rng(seed), np.arange(900)
    t = np.cumsum(np.where((k > 700) & (k % 10 < 3), 20, 0.05))
    names = np.where((k % 7 == 3) & (k < 560), "wall", "gps")
    turn = np.clip(t - t[380], 0, None) ** 2 - np.clip(t - t[440], 0, None) ** 2
    truth = np.column_stack([np.where(k > 260, 80, 0) + 4 * turn, np.where(k > 620, -40, 0)])
    y = truth + random.normal(size=(900, 2)) * np.select([k < 120, (k > 480) & (k < 520)], [0.2, 6], 1)[:, None]
    y += np.where(random.random((900, 2)) < 0.04, random.normal(0, 60, (900, 2)), 0)
    y[160:180, 1] += 100
    y[760:] += 300
    y[841] += 400
    y[(names == "wall") & (k > 520), 0] = 0
    y[::23, 1] = np.nan
    return t, names, y


# A level that wanders by two deviations of a reading in a tenth of a second, with three like sensors. Its starts take
# a span of samples. Once `hold` is 1, a constraint says that the level is zero.
TANK = Model(
    states=("level", "leak"),
    f=lambda x, dt, u: (x[0] + dt * (u[0] - x[1]), x[1]),
    inputs=("inflow", "gauge"),
    Q_per_second=[40, 0],
    x0=[0, 0],
    P0=[10, 0.01],
    parameters={"hold": 0.0},
    start=lambda x, u: (u[1], x[1]),
    start_span=0.95,
    sensors={name: Sensor(lambda x: x[0], name, 1.0) for name in "abc"}
    | {"dipstick": Sensor(lambda x, aux: aux[0] * x[0], "depth", 1.0, aux="scale", start=lambda x, y: (y[0], x[1]))},
    constraints={"empty": Sensor(lambda x, p: p.hold * x[0], "level", 1e-3)},
)
