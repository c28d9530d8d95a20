"""Real runs whose errors are mostly smooth: a cell, Bluetooth beacons, a small drone and a double pendulum."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from benchmarks.corpus.models import kinematic
from benchmarks.corpus.real import corpus_folder, read_csv
from benchmarks.corpus.run import Run
from mcuf_nb import Model, Sensor
from mcuf_nb.events import Array

CYCLES = (("25C", "US06"), ("25C", "LA92"), ("10C", "HWFET"), ("0C", "UDDS"))
WALKS = ("rectangular_with_rotation", "straight_01", "straight_05", "zigzagging_with_rotation")
MISTUNINGS = {"R / 10": {"R_scale": 0.1}, "R x 10": {"R_scale": 10}, "Q / 100": {"Q_scale": 0.01}}


@cache
def cell(folder: Path, temperature: str) -> Model:
    """Charge in percent, from a guess of 80. The two RC branches and R are fitted on a cycle that is not scored."""
    grid, open_circuit = read_csv(folder / "open_circuit.csv").T
    _, charge, amps, volts = read_csv(folder / f"{temperature}_fit.csv").T
    time_constants, coulombs_per_percent = np.array([15, 200]), 104.4
    currents = np.c_[amps, *(lfilter([1 - decay], [1, -decay], amps) for decay in np.exp(-1 / time_constants))]
    ohms, squares, *_ = np.linalg.lstsq(currents, volts - np.interp(charge, grid, open_circuit))

    def drain(x: Array, dt: float, u: Array) -> tuple[float, ...]:
        return x[0] + dt * u[0] / coulombs_per_percent, *(u[0] + (x[1:] - u[0]) * np.exp(-dt / time_constants))

    def terminals(x: Array, u: Array, p: Array) -> float:
        return np.interp(x[0], grid, open_circuit) + p.r0 * u[0] + p.r1 * x[1] + p.r2 * x[2]

    return Model(
        ("charge", "fast", "slow"),
        drain,
        inputs=("amps",),
        parameters=dict(zip(("r0", "r1", "r2"), ohms, strict=True)),
        x0=[80, 0, 0],
        P0=[400, 0.01, 0.01],
        Q_per_second=[1e-4, 1e-3, 1e-3],
        sensors={"cell": Sensor(terminals, ("volts",), R=squares[0] / len(volts))},
    )


def battery(folder: Path, temperature: str, cycle: str) -> Run:
    """The truth is the tester's count of charge, scored after the first minute."""
    t, charge, amps, volts = read_csv(folder / f"{temperature}_{cycle}.csv").T
    truth = np.where(t > t[0] + 60, charge, np.nan)
    return Run(cell(folder, temperature), t, volts, truth[:, None], {"u": amps[:, None]})


@cache
def walker(folder: Path) -> tuple[Model, Array]:
    """The model, and each receiver's place and gain. The log-distance law is fitted on a walk that is not scored."""
    receivers, rows = read_csv(folder / "receivers.csv"), read_csv(folder / "zigzagging_without_rotation.csv")
    heard_by, height = rows[:, 4].astype(int), 1.8
    distances = np.linalg.norm(np.c_[rows[:, 2:4], np.full(len(rows), height)] - receivers[heard_by], axis=1)
    (*gains, slope), squares, *_ = np.linalg.lstsq(
        np.c_[np.eye(len(receivers))[heard_by], np.log(distances)], rows[:, 1]
    )

    def strength(x: Array, aux: Array) -> float:
        return aux[3] + slope / 2 * np.log((x[0] - aux[0]) ** 2 + (x[1] - aux[1]) ** 2 + (height - aux[2]) ** 2)

    sensor = Sensor(strength, ("rssi",), R=squares[0] / len(rows), aux=("ax", "ay", "az", "gain"))
    model = kinematic(("x", "y", "vx", "vy"), 2, 0.03, sensor, x0=[10, 9, 0, 0], P0=[25, 25, 0.25, 0.25])
    return model, np.c_[receivers, gains]


def beacon(folder: Path, walk: str) -> Run:
    """Signal strength at 12 receivers. The truth is a camera's."""
    (model, receivers), rows = walker(folder), read_csv(folder / f"{walk}.csv")
    return Run(model, rows[:, 0], rows[:, 1], rows[:, 2:4], {"aux": receivers[rows[:, 4].astype(int)]})


@cache
def drone_speed() -> Model:
    return Model(
        ("speed", "pitch"),
        lambda x, dt, u: (x[0] + dt * (9.81 * x[1] - 0.044 * x[0]), x[1] + dt * u[0]),
        inputs=("gyro",),
        x0=[0, 0],
        P0=[0.1, 0.01],
        Q_per_second=[1e-4, 1e-5],
        sensors={"flow": Sensor(lambda x, u, aux: x[0] / aux[0] - u[0], ("flow",), R=0.5**2, aux=("height",))},
    )


def flow(file: Path) -> Run:
    """Speed by optic flow and a gyro. The camera saturates in quick tilts. The truth is motion capture."""
    rows = read_csv(file)
    t, seen, gyro, _, speed, height = rows[rows[:, 5] > 0.2].T
    return Run(drone_speed(), t, seen, speed[:, None], {"u": gyro[:, None], "aux": height[:, None]})


@cache
def drone_height() -> Model:
    return kinematic(("h", "v"), 1, 0.1, Sensor(lambda x: x[0], ("h",), R=0.15**2), x0=[0, 0], P0=[0.01, 0.01])


def barometer(file: Path) -> Run:
    """The same drone's height, by a barometer in its own downwash."""
    rows = read_csv(file)
    return Run(drone_height(), rows[:, 0], rows[:, 3], rows[:, 5:])


@cache
def double_pendulum() -> Model:
    """Arm 1 is the inner: masses m, centres of mass a, inertias i and frictions k, in SI units."""
    m1, m2, a1, a2, length, i1, i2 = 0.093844, 0.137596, 0.108565, 0.116779, 0.172719, 4.37529e-4, 1.268829e-3
    k1, k2, g = 2.37143e-4, 1e-5, 9.80858
    outer, inner, link = i2 + m2 * a2**2, i1 + m1 * a1**2 + m2 * length**2, m2 * length * a2

    def rates(x: Array) -> Array:
        sine, cross = link * np.sin(x[1] - x[0]), link * np.cos(x[1] - x[0])
        on_outer = m2 * a2 * g * np.sin(x[0]) + sine * x[3] ** 2 + k2 * (x[3] - x[2])
        on_inner = (m1 * a1 + m2 * length) * g * np.sin(x[1]) - sine * x[2] ** 2 - k2 * (x[3] - x[2]) - k1 * x[3]
        gains = np.array([inner * on_outer - cross * on_inner, outer * on_inner - cross * on_outer])
        return np.array([x[2], x[3], *(gains / (inner * outer - cross**2))])

    return Model(
        ("outer", "inner", "outer_rate", "inner_rate"),
        lambda x, dt: x + dt * rates(x + dt / 2 * rates(x)),
        substep=0.0025,
        x0=[0] * 4,
        P0=[0.01, 0.01, 1, 1],
        Q_per_second=[0, 0, 1e-3, 1e-3],
        sensors={"encoder": Sensor(lambda x: x[1], ("inner",), R=1e-8)},
    )


def pendulum(file: Path) -> Run:
    """A chaotic swing's outer angle, from the inner arm's encoder at 100 Hz. The truth is the outer arm's encoder."""
    rows = read_csv(file)
    t, angles = rows[:, 0], rows[:, [2, 1]]
    truth = np.where(t > 0.5, angles[:, 0], np.nan)
    x0 = np.r_[angles[0], 100 * (angles[1] - angles[0])]
    return Run(double_pendulum(), t, angles[:, 1], truth[:, None], x0=x0)


def everyday_runs(data: Path) -> dict[str, Callable[[], Run]]:
    """By name, a function that reads each of the 16 runs, tuned as a careful user would."""
    corpus = corpus_folder(data)
    return {
        **{f"battery {' '.join(cycle)}": partial(battery, corpus / "battery", *cycle) for cycle in CYCLES},
        **{f"beacon {walk}": partial(beacon, corpus / "beacon", walk) for walk in WALKS},
        **{f"flow {k}": partial(flow, corpus / f"drone/flight_{k}.csv") for k in (1, 2, 3)},
        **{f"barometer {k}": partial(barometer, corpus / f"drone/flight_{k}.csv") for k in (1, 2, 3)},
        **{f"pendulum {k}": partial(pendulum, corpus / f"pendulum/swing_{k}.csv") for k in (1, 2)},
    }


def mistuned_runs(data: Path) -> dict[str, Callable[[], Run]]:
    """The same runs with R ten times off either way, and with Q a hundred times too small."""

    def mistuned(read: Callable[[], Run], scales: dict[str, float]) -> Run:
        return replace(read(), settings=scales)

    return {
        f"{name}, {label}": partial(mistuned, read, scales)
        for name, read in everyday_runs(data).items()
        for label, scales in MISTUNINGS.items()
    }
