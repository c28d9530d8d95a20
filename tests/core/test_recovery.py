"""`guarded` never stays lost, and it does not care in which order it is told things."""

import itertools
import warnings

import numpy as np
import pytest

from mcuf_nb import Filter, Health, HealthWarning, Model, Sensor, builtin_model
from mcuf_nb.model import with_noise, with_start
from mcuf_nb.settings import PRECISIONS
from tests.core.problems import ROVER, TANK

T = np.arange(1, 801) / 10
CORNERS = np.resize([[-15, -15, 2], [15, -15, 0.5], [15, 15, 2], [-15, 15, 0.5]], (len(T), 3))
PLACED = with_start(TANK, x0=[0, 0])


# Each subject gives a model, clean samples, the truth of its leading states, the other arguments of a run, and an
# error that is about three times that of a healthy run.


def rover(random):
    place = random.normal(0, 100, 2) + np.outer(T, random.normal(0, 3, 2))
    return ROVER, random.normal(place, 0.5), place, {"sensor": ["gps", "camera"] * 400, "u": [0, 0]}, 1


def altimeter(random):
    height = np.full((len(T), 1), random.normal(0, 1000))
    return builtin_model("altimeter"), random.normal(height, 3), height, {}, 5


def tag(random):
    place = 5 * np.sin(T[:, None] / [7, 9] + random.uniform(0, 7, 2))
    ranges = np.linalg.norm(np.c_[place, np.ones(len(T))] - CORNERS, axis=1, keepdims=True)
    return builtin_model("range_2d"), random.normal(ranges, 0.15), place, {"aux": CORNERS}, 0.6


def robot(random):
    heading = random.uniform(-3, 3) + 0.15 * T
    place = 1 + np.cumsum(0.04 * np.c_[np.cos(heading), np.sin(heading)], axis=0)
    ranges = np.linalg.norm(place - CORNERS[:, :2], axis=1, keepdims=True)
    given = {"aux": CORNERS[:, :2], "u": [0.37, 0.43, 0.2]}
    return builtin_model("wheeled_robot"), random.normal(ranges, 0.1), place, given, 0.3


def tank(random):
    level = random.normal(0, 100) + np.cumsum(random.normal(0, 2, (len(T), 1)), axis=0)
    return PLACED, random.normal(level), level, {"sensor": np.resize(list("abc"), len(T)), "u": [0, 0]}, 3


def assert_comes_back(subject, precision, seed):
    random = np.random.default_rng(seed)
    model, y, truth, given, limit = subject(random)
    decades, n = random.choice([3, 12, np.log10(np.finfo(precision).max) - 1]), len(model.states)
    kf = Filter(model, precision=precision)
    kf.x = random.uniform(-3, 3, n) * 10 ** random.uniform(0, decades, n)
    kf.P = 10 ** random.uniform(-decades, decades, n)
    garbage = y[: random.choice([0, 100])]
    garbage[...] = random.uniform(-3, 3, garbage.shape) * 10 ** random.uniform(0, decades, garbage.shape)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        steps = kf.run(T, y, check=False, **given)
    errors = (steps.x[:, : truth.shape[1]] - truth)[T > 60]
    assert np.sqrt(np.mean(errors**2)) < limit, seed
    assert kf.health == Health.TRACKING, seed


BACK_TOO_LATE = robot, "float32", 116


@pytest.mark.parametrize(
    ("subject", "precision"), [*itertools.product([rover, altimeter, tag, robot], PRECISIONS), (tank, "float64")]
)
def test_from_any_finite_state_and_after_any_garbage_clean_samples_bring_the_filter_back(subject, precision):
    for seed in range(150):
        if (subject, precision, seed) != BACK_TOO_LATE:
            assert_comes_back(subject, precision, seed)


@pytest.mark.xfail(strict=True, reason="a fresh start that is as wrong as the estimate holds up the next one for 45 s")
def test_a_wrong_fresh_start_soon_gives_way_to_the_next():
    assert_comes_back(*BACK_TOO_LATE)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_a_robot_whose_first_ranges_are_zero_finds_its_track(precision):
    model, y, truth, given, limit = robot(np.random.default_rng(0))
    y[:30] = 0
    steps = Filter(model, precision=precision).run(T, y, check=False, **given)
    assert abs(steps.x[200:, :2] - truth[200:]).max() < 2 * limit
    assert steps.x[-1, 3] == pytest.approx(1, abs=0.01)


def findings(kf, *arguments, **given):
    with warnings.catch_warnings(record=True, action="always") as caught:
        steps = kf.run(*arguments, **given)
    return steps, [each.message.finding for each in caught if each.category is HealthWarning]


@pytest.mark.parametrize(("kind", "is_back"), [("guarded", True), ("ekf", False)])
def test_a_lasting_conflict_with_a_constraint_counts_as_one_with_a_sensor_does(kind, is_back):
    """The filter is sure of a leak that is not there. Nothing is measured but by the constraint."""
    kf = Filter(PLACED, kind, parameters={"hold": 1}, Q_scale=1e-5)
    kf.x, kf.P = [0, 5], [1e-4, 0]
    steps, found = findings(kf, T, np.full(len(T), np.nan), sensor="a", u=[0, 0])
    assert steps.health[30] == Health.LOST
    assert "lost" in {each.kind for each in found}
    assert (abs(kf.x[1]) < 0.01, kf.health == Health.TRACKING) == (is_back, is_back)


def test_a_filter_that_keeps_changing_track_gets_a_finding():
    """The rover's accelerometer is reversed."""
    push = 5 * np.sin(T[:, None] * [1, 0.7])
    speed = [1, -1] + np.cumsum(push, axis=0) / 10
    y = np.random.default_rng(0).normal(np.cumsum(speed, axis=0) / 10 - speed / 10)
    assert findings(Filter(ROVER), T, y, sensor="gps", u=push)[1] == []
    assert findings(Filter(ROVER), T, y, sensor="gps", u=-push)[1][0].kind == "unsettled"


def three_readings(bad, fault):
    """The level, and readings whose noise goes with their role: that in column `bad` is always the same."""
    random = np.random.default_rng(0)
    level = np.cumsum(random.normal(0, 2, len(T)))
    errors = random.normal(size=(len(T), 3))
    errors[:, 0] += fault
    return level, level[:, None] + np.roll(errors, bad, axis=1)


FAULTS = {"drift": 5 * np.minimum(T / 20, 1), "step": 30.0 * (T > 20)}
# The mean of two good readings is 0.71 off, and that of all three at least 1.7.
OUTVOTED = 0.8


@pytest.mark.parametrize("fault", FAULTS)
def test_two_good_outputs_outvote_a_bad_one_in_any_order(fault):
    sensor = Sensor(lambda x: (x[0], x[0], x[0]), ("a", "b", "c"), 1.0)
    model = Model("level", lambda x: x, Q_per_second=40, x0=0, P0=10, sensors={"gauges": sensor})
    estimates = []
    for bad, name in enumerate("abc"):
        level, y = three_readings(bad, FAULTS[fault])
        steps, (finding,) = findings(Filter(model), T, y)
        assert f"in {name}," in finding.message
        assert np.sqrt(np.mean((steps.x[:, 0] - level) ** 2)) < OUTVOTED
        estimates.append(steps.x)
    np.testing.assert_allclose(estimates[1:], estimates[:2], atol=1e-9)


@pytest.mark.parametrize("stagger", [0, 1e-3])
@pytest.mark.parametrize(("fault", "bad"), list(itertools.product(FAULTS, range(3))))
def test_two_good_sensors_outvote_a_bad_one_in_any_order(fault, bad, stagger):
    level, y = three_readings(bad, FAULTS[fault])
    t = np.add.outer(T, stagger * np.arange(3)).ravel()
    steps, found = findings(Filter(PLACED), t, y.ravel(), sensor=list("abc") * len(T), u=[0, 0])
    assert np.sqrt(np.mean((steps.x[2::3, 0] - level) ** 2)) < OUTVOTED
    assert [each.sensor for each in found] == ["abc"[bad]]
    assert set(steps.health[30:]) == {Health.TRACKING}


@pytest.mark.parametrize("bad", "abc")
def test_a_bad_sensor_does_not_win_by_being_faster(bad):
    """It reads five times as often as the good ones, and is 20 deviations off."""
    rows = [(k / 50, name) for k in range(1, 2001) for name in "abc" if name == bad or k % 5 == 0]
    t, names = map(np.array, zip(*rows, strict=True))
    y = np.random.default_rng(0).normal(20 * (names == bad))
    steps, found = findings(Filter(PLACED, Q_scale=0.01), t, y, sensor=names, u=[0, 0])
    assert np.sqrt(np.mean(steps.x[t > 10, 0] ** 2)) < OUTVOTED
    assert [each.sensor for each in found] == [bad]


@pytest.mark.slow
def test_a_compass_that_is_mounted_backwards_is_outvoted():
    sensors = {name: Sensor(lambda x: x[0], name, 0.05**2, angles=name) for name in "abc"}
    states = {"states": ("heading", "rate"), "angles": "heading", "x0": [0, 0], "P0": [3, 1], "Q_per_second": [0, 0.1]}
    model = Model(f=lambda x, dt: (x[0] + dt * x[1], x[1]), sensors=sensors, **states)
    for seed in range(20):
        random = np.random.default_rng(seed)
        heading = random.uniform(-3, 3) + np.sin(T / 3)
        y = np.angle(np.exp(1j * random.normal(np.add.outer(heading, [np.pi, 0, 0]), 0.05)))
        steps = Filter(model).run(T.repeat(3), y.ravel(), sensor=list("abc") * len(T), check=False)
        assert abs(np.angle(np.exp(1j * (steps.x[2::3, 0] - heading))))[T > 20].max() < 0.2, seed


@pytest.mark.parametrize("spikes", [0, 0.05])
def test_the_vote_costs_good_sensors_little(spikes):
    level, y = three_readings(0, 0)
    is_spike = np.random.default_rng(1).random(y.shape) < spikes
    y[is_spike] += 1e4
    steps = Filter(PLACED).run(T.repeat(3), y.ravel(), sensor=list("abc") * len(T), u=[0, 0], check=False)
    # Kalman's variance p solves 1 / p = 3 + 1 / (p + 4).
    assert np.sqrt(np.mean((steps.x[2::3, 0] - level) ** 2)) < (1.25 if spikes else 1.06) * 0.556


def test_the_order_of_outputs_with_correlated_noise_does_not_matter():
    """East and north change places."""
    random = np.random.default_rng(0)
    y = (
        random.normal(size=(len(T), 2))
        + np.where(random.random((len(T), 2)) < 0.1, 8, 0)
        + 100 * (T[:, None] > [30, 50])
    )
    runs = []
    for order in ([0, 1], [1, 0]):
        model = with_noise(
            with_start(ROVER, np.zeros(4)), "gps", R=np.array([[1, 0.7], [0.7, 2]])[np.ix_(order, order)]
        )
        runs.append(Filter(model).run(T, y[:, order], sensor="gps", u=[0, 0], check=False).x[:, order])
    np.testing.assert_allclose(*runs, atol=1e-6)
