"""Rotations, bounds, noisy inputs and constraints, against a filter on SciPy's rotations and finite differences."""

import itertools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mcuf_nb import Filter, InputError, Model, Sensor, Status
from mcuf_nb.model import derive, with_parameters
from mcuf_nb.runtime.arrays import events_from_arrays
from mcuf_nb.settings import Settings
from mcuf_nb.simulation.simulator import Simulation, Simulator
from tests.core.problems import TUMBLER
from tests.export.building import SANITIZERS, export, selftest, unused_names


def plus(x, e):
    return np.r_[(Rotation.from_rotvec(e[:3]) * Rotation.from_quat(x[:4])).as_quat(), x[4:] + e[3:]]


def minus(x, origin):
    return np.r_[(Rotation.from_quat(x[:4]) * Rotation.from_quat(origin[:4]).inv()).as_rotvec(), x[4:] - origin[4:]]


def slope(function, size):
    return np.array([(function(1e-5 * unit) - function(-1e-5 * unit)) / 2e-5 for unit in np.eye(size)]).T


def move(x, dt, u, drag):
    turn = Rotation.from_quat(x[:4])
    speed = x[5] + dt * (turn.apply([0, 0, u[3]])[0] - drag * x[5])
    turn = turn * Rotation.from_rotvec((u[:3] - x[4]) * dt)
    return np.r_[turn.as_quat(), x[4], speed, x[6] - dt * 0.01 * u[3] * np.sqrt(x[6])]


def moments(offset, P, kind):
    """The mean and covariance of offset(e), and its covariance with e, where e has the covariance P."""
    if kind == "ekf":
        J = slope(offset, 6)
        return np.zeros(len(J)), J @ P @ J.T, P @ J.T
    root = np.linalg.cholesky(3 * P).T
    points = np.vstack([np.zeros(6), root, -root])
    values = np.array([offset(point) for point in points])
    mean = values.sum(axis=0) / 6
    weighted = (values - mean) * np.r_[1, [1 / 6] * 12][:, None]  # -1 for the mean, and beta more for the covariance
    return mean, (values - mean).T @ weighted, points.T @ weighted


def correct(x, P, residual, R, kind):
    """`residual(a, b)` is h(a) less h(b), or with no a the sample less h(b)."""
    mean, S, cross = moments(lambda e: residual(plus(x, e), x), P, kind)
    K = cross @ np.linalg.inv(S + R)
    return plus(x, K @ (residual(None, x) - mean)), P - K @ (S + R) @ K.T


def predict(x, P, dt, u, kind, drag, density):
    """Also gives the covariance of the error before with the error after."""
    centre = move(x, dt, u, drag)
    G = slope(lambda du: minus(move(x, dt, u + du, drag), centre), 4)
    Q = G @ np.diag([density, density, 2 * density, 0.01]) @ G.T / dt
    Q += dt * np.diag([0, 0, 0, 1e-4, 0.01 + (0.1 * x[5]) ** 2, 1e-4 * u[3] ** 2])
    mean, P, cross = moments(lambda e: minus(move(plus(x, e), dt, u, drag), centre), P, kind)
    return plus(centre, mean), P + Q, cross


def textbook(log, kind, drag, density):
    x, P, rows = TUMBLER.x0.copy(), TUMBLER.P0.copy(), []
    for dt, name, y, u, aux in zip(
        np.diff(log["t"], prepend=0), *(log[k] for k in ("sensor", "y", "u", "aux")), strict=True
    ):
        x, P, _ = predict(x, P, dt, u, kind, drag, density)
        x, P = correct(x, P, residuals("slow", y, u, aux), np.array([[4 / dt]]), kind)
        R = np.diag([0.1, 1e-3, 2e-3, 3e-3] if name == "mocap" else [0.01, 0.04 * (1 + aux[0] ** 2)])
        x, P = correct(x, P, residuals(name, y, u, aux), R, kind)
        rows.append((x, P))
    return map(np.array, zip(*rows, strict=True))


def reading(name, x, u, aux):
    if name == "meter":
        return np.array([3 + np.sqrt(x[6]) - 0.05 * u[3], Rotation.from_quat(x[:4]).apply([aux[0], 1, 0])[1]])
    return np.r_[x[5], x[3], x[:3]] if name == "mocap" else np.array([x[5] - 0.1 * u[3]])


def residuals(name, y, u, aux):
    def residual(a, b):
        first, second = y if a is None else reading(name, a, u, aux), reading(name, b, u, aux)
        if name == "mocap":
            one, other = (Rotation.from_quat(each[1:], scalar_first=True) for each in (first, second))
            return np.r_[first[0] - second[0], (one * other.inv()).as_rotvec()]
        return -second if name == "slow" and a is None else first[: len(second)] - second

    return residual


def flight(count=20):
    random, x, ys = np.random.default_rng(1), TUMBLER.x0, []
    log = {"t": random.uniform(0.05, 0.2, count).cumsum(), "sensor": random.choice(["mocap", "meter"], count)}
    log |= {"u": random.normal(1, 2, (count, 4)), "aux": random.normal(size=(count, 1))}
    for dt, name, u, aux in zip(np.diff(log["t"], prepend=0), log["sensor"], log["u"], log["aux"], strict=True):
        x = move(x, dt, u, 0.3)
        y = reading(name, plus(x, random.normal(0, 0.03, 6)), u, aux)
        ys.append(np.r_[y, [np.nan] * (5 - len(y))])
    return log | {"y": np.array(ys)}


@pytest.mark.parametrize("parameters", [{}, {"drag": 1.5, "gyro_density": 0.01}], ids=str)
@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_the_filter_on_a_manifold_is_the_textbooks(kind, parameters):
    log, values = flight(), TUMBLER.parameters | parameters
    x, P = textbook(log, kind, values["drag"], values["gyro_density"])
    steps = Filter(TUMBLER, kind, parameters=parameters).run(**log)
    assert max(abs(minus(*pair)).max() for pair in zip(steps.x, x, strict=True)) < 1e-7
    np.testing.assert_allclose(steps.P, P, atol=1e-8)
    np.testing.assert_allclose(np.linalg.norm(steps.x[:, :4], axis=1), 1, atol=1e-15)


@pytest.mark.parametrize("kind", ["ekf", "hekf", "ukf", "hukf", "mcuf", "guarded"])
def test_a_reading_of_q_or_minus_q_is_the_same(kind):
    log = flight()
    flipped = log["y"] * np.where(log["sensor"][:, None] == "mocap", [1, -1, -1, -1, -1], 1)
    first, second = (Filter(TUMBLER, kind).run(**log | {"y": y}) for y in (log["y"], flipped))
    np.testing.assert_allclose(first.x, second.x, atol=1e-12)
    assert max(first.status) <= Status.PARTIAL


@pytest.mark.parametrize("q", [(np.nan, 0.5, 0.5, 0.5), (0, 0, 0, 0)])
def test_a_rotation_that_is_incomplete_or_all_zeros_is_left_out_whole(q):
    kf, plain = Filter(TUMBLER, "ekf"), Filter(TUMBLER, "ekf")
    assert kf.update((1.2, *q), "mocap") == plain.update((1.2, *[np.nan] * 4), "mocap") == Status.OK
    np.testing.assert_array_equal(kf.P, plain.P)
    assert kf.P[0, 0] == TUMBLER.P0[0, 0]


def test_a_rejected_rotation_marks_its_four_outputs():
    kf = Filter(TUMBLER, "ekf", gate=3)
    assert kf.update((1.0, 0.5, -0.5, 0.5, 0.5), "mocap") == Status.PARTIAL
    assert kf.rejected == 0b11110


@pytest.mark.parametrize("kind", ["ekf", "ukf", "mcuf"])
@pytest.mark.parametrize(("volts", "start", "end"), [(4.3, 0.99, 1), (2.8, 0.01, 0)])
def test_a_state_stays_within_its_bounds_and_the_model_never_sees_it_outside(kind, volts, start, end):
    kf = Filter(TUMBLER, kind)
    kf.x = [*TUMBLER.x0[:6], start]
    steps = kf.run(np.arange(1, 31) / 10, [[volts, np.nan]] * 30, sensor="meter", u=(0, 0, 0, 0), aux=0)
    assert Status.FAILED not in steps.status
    assert np.all((steps.x[:, 6] >= 0) & (steps.x[:, 6] <= 1))
    assert steps.x[-1, 6] == pytest.approx(end, abs=0.005)


@pytest.mark.parametrize("kind", ["ekf", "mcuf"])
def test_the_c_gives_the_hosts_bits(tmp_path, kind):
    events = events_from_arrays(TUMBLER, 0, **flight(), R=None)
    export(tmp_path, with_parameters(TUMBLER, {"drag": 0.7}), Settings(kind, Q_scale=2, R_scale=3), events)
    assert "passed" in selftest(tmp_path, *SANITIZERS)
    assert unused_names(tmp_path) == []
    header = (tmp_path / "mcuf.h").read_text()
    assert all(f"mcuf_real {name};" in header for name in ("drag", "gyro_density", "Cd", "Q_scale"))


def test_a_derived_output_is_its_function_of_each_row():
    x = Filter(TUMBLER, "ekf").run(**flight()).x
    np.testing.assert_allclose(derive(TUMBLER, x)[:, 0], Rotation.from_quat(x[:, :4]).as_matrix()[:, 2, 2], atol=1e-12)


def test_a_simulation_turns_by_its_noise_and_keeps_unit_quaternions():
    simulator = Simulator(TUMBLER, Simulation(200, {"mocap": 10}, inputs=(0, 0, 0, 0)))
    events, truth = simulator(0)
    turns = np.array([minus(b, move(a, 0.1, np.zeros(4), 0.3)) for a, b in itertools.pairwise(truth)])
    assert np.mean(np.sum(turns[:, :3] ** 2, axis=1)) == pytest.approx(0.1 * 4e-3, rel=0.1)
    # The speed's noise grows with the speed, and the thrust's adds that share of it which points along x.
    along = Rotation.from_quat(truth[:-1, :4]).as_matrix()[:, 0, 2]
    variance = 0.1 * (0.01 + (0.1 * truth[:-1, 5]) ** 2 + 0.01 * along**2)
    assert np.mean(turns[:, 4] ** 2 / variance) == pytest.approx(1, rel=0.1)
    errors = np.array([residuals("mocap", y, None, None)(None, x) for y, x in zip(events.y, truth, strict=True)])
    np.testing.assert_allclose(errors.var(axis=0), [0.1, 1e-3, 2e-3, 3e-3], rtol=0.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rotations": [("a", "b", "c")]}, "four names"),
        ({"rotations": [("a", "b", "c", "c")]}, "twice"),
        ({"rotations": [tuple("abcd")], "angles": "a"}, "no more"),
        ({"rotations": [tuple("abcd")], "P0": [1, 1, 1, 1]}, "three rows for each rotation"),
        ({"rotations": [tuple("abcd")], "x0": [0, 0, 0, 0]}, "is no rotation"),
        ({"rotations": [tuple("abcd")], "bounds": {"a": (0, 1)}}, "cannot have bounds"),
        ({"bounds": {"a": (1, 0)}}, "must rise"),
        ({"bounds": {"a": (None, 0.5)}}, "outside its bounds"),
        ({"bounds": {"e": (0, 1)}}, "unknown name"),
        ({"derived": {"a": lambda x: x[0]}}, "twice"),
        ({"derived": {"two": lambda x: x[:2]}}, "returns 2 values"),
        ({"input_noise": 1}, "need inputs"),
        ({"inputs": "u", "input_noise": -1}, "negative variance"),
        ({"constraints": {"c": Sensor(lambda x, y: x[0] - y, "c", 1)}}, "cannot take y"),
        ({"constraints": {"c": Sensor(lambda x: x[0], "c", 1, aux="at")}}, "has no samples"),
    ],
)
def test_a_model_that_makes_no_sense_is_refused_with_the_cause(arguments, message):
    usual = {"x0": [1, 0, 0, 0], "P0": 1, "Q": 0, "sensors": {"s": Sensor(lambda x: x[0], "y", 1)}}
    with pytest.raises(InputError, match=message):
        Model(tuple("abcd"), lambda x: x, **usual | arguments)
