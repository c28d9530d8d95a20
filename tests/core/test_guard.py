"""What `guarded` does when a sensor dies, or the truth jumps or drifts."""

import itertools

import numpy as np
import pytest

from mcuf_nb import Filter, Model, Sensor, Status, builtin_model
from mcuf_nb.settings import PRECISIONS
from tests.core.problems import ROVER

SECONDS, ONSET = 120, 20


@pytest.fixture(params=PRECISIONS)
def precision(request):
    return request.param


def drive(precision, rates, spoil=None, detour=lambda t: 0, kind="guarded", seed=0):
    """The rover goes straight but for `detour`. Returns the times, the sensors' names, the steps and their errors."""
    times = [np.arange(1, SECONDS * rate) / rate + 1e-4 * k for k, rate in enumerate(rates.values())]
    t, names = np.concatenate(times), np.repeat(list(rates), [len(each) for each in times])
    t, names = np.sort(t), names[np.argsort(t)]
    truth = np.outer(t, [1, -1]) + detour(t[:, None])
    deviation = np.sqrt([ROVER.sensors[name].R[0, 0] for name in names])
    y = truth + deviation[:, None] * np.random.default_rng(seed).normal(size=truth.shape)
    if spoil:
        spoil(t, names, y)
    steps = Filter(ROVER, kind, precision=precision).run(
        t, y, sensor=names, u=[0, 0], aux=np.zeros((len(t), 1)), check=False
    )
    return t, names, steps, abs(steps.x[:, :2] - truth).max(axis=1)


@pytest.mark.parametrize("reading", [-60.0, 1e4, 1e30])
@pytest.mark.parametrize("dead", ["gps", "wall"])
@pytest.mark.parametrize(("dead_rate", "good_rate"), [(10, 10), (100, 1), (1, 100)])
def test_a_dead_sensor_never_ruins_a_track_that_another_holds(precision, dead_rate, good_rate, dead, reading):
    def stick(t, names, y):
        y[(t > ONSET) & (names == dead)] = reading if reading > 0 else [reading, -reading]

    t, names, steps, error = drive(precision, {dead: dead_rate, "camera": good_rate}, stick)
    assert error[t > ONSET].max() < 4
    assert (steps.status[(t > ONSET) & (names == dead)] == Status.REJECTED).all()
    assert steps.variance[t > ONSET].max() < 4


OUTVOTED = pytest.mark.xfail(strict=True, reason="a sensor cannot dissent from a fresh start that is young to it")


@pytest.mark.parametrize("good_rate", [0.5, pytest.param(0.1, marks=OUTVOTED)])
def test_a_fresh_start_does_not_side_with_a_false_sensor_against_a_slow_one(precision, good_rate):
    def shift(t, names, y):
        y[(t > 41) & (names == "gps"), 0] += 200

    t, _, _, error = drive(precision, {"gps": 10, "camera": good_rate}, shift)
    assert error[t > 41].max() < 50


def test_a_dead_output_leaves_the_sensors_other_output_in_use(precision):
    def stick(t, names, y):
        y[(t > ONSET) & (names == "gps"), 0] = -500

    t, names, steps, error = drive(precision, {"gps": 10, "wall": 2}, stick)
    spoilt = (t > ONSET) & (names == "gps")
    assert error[t > ONSET].max() < 4
    assert set(steps.status[spoilt]) == {Status.PARTIAL}
    assert set(steps.rejected[spoilt]) == {0b01}


@pytest.mark.parametrize("rates", [{"gps": 10}, {"gps": 10, "camera": 10}, {"gps": 50, "wall": 1}], ids=str)
@pytest.mark.parametrize("jump", [(200, 0), (0, -200), (3e4, 3e4)], ids=str)
def test_a_lasting_jump_in_any_outputs_is_found_again(precision, rates, jump):
    t, _, _, error = drive(precision, rates, detour=lambda t: (t > ONSET) * np.array(jump))
    assert error[t > ONSET + 25].max() < 3


def test_a_sensor_that_fell_silent_does_not_keep_the_other_locked_out(precision):
    def silence(t, names, y):
        y[(t > ONSET) & (names == "camera")] = np.nan

    t, _, _, error = drive(precision, {"gps": 10, "camera": 10}, silence, lambda t: (t > ONSET + 1) * 200.0)
    assert error[t > ONSET + 15].max() < 3


@pytest.mark.parametrize("reading", [1e7, 1e12, 1e30])
def test_the_variance_stays_bounded_and_the_track_returns(precision, reading):
    def rave(t, names, y):
        wild = (t > ONSET) & (t < 80)
        y[wild] = reading

    t, _, steps, error = drive(precision, {"gps": 10}, rave)
    assert Status.FAILED not in steps.status
    # A minute of coasting gives a variance near 4,000.
    assert steps.variance.max() < 1e4
    assert error[t > 105].max() < 3


def drift_errors(precision, kind, acceleration):
    """The Kalman filter settles 1.3 deviations of the sensor behind, for each unit of acceleration."""

    def bend(t):
        return np.maximum(t - ONSET, 0) ** 2 * np.array([acceleration / 2, 0])

    return drive(precision, {"gps": 10}, detour=bend, kind=kind)[3][400:]


def test_a_slow_drift_that_the_model_does_not_allow_never_locks_the_sensor_out(precision):
    assert drift_errors(precision, "guarded", 1).max() < 6 < drift_errors(precision, "mcuf", 1).max()


@pytest.mark.parametrize("acceleration", [2, 3])
def test_a_faster_drift_is_followed_closer_than_by_the_kalman_filter_on_average(precision, acceleration):
    assert drift_errors(precision, "guarded", acceleration).mean() < drift_errors(precision, "ukf", acceleration).mean()


def test_clean_samples_cost_little_against_the_kalman_filter(precision):
    guarded, kalman = (drive(precision, {"gps": 10, "wall": 3}, kind=kind) for kind in ("guarded", "ukf"))
    assert not guarded[2].rejected.any()
    assert np.mean(guarded[3] ** 2) < 1.15 * np.mean(kalman[3] ** 2)


def test_one_dead_anchor_among_four_leaves_the_track(precision):
    anchors = np.tile([[-9, -9, 2], [9, -9, 2], [9, 9, 2], [-9, 9, 2]], (500, 1))
    t = np.arange(1, 2001) * 0.025
    truth = 4 * np.column_stack([np.sin(t / 5), -np.cos(t / 5), np.full(2000, 0.25)])
    y = np.linalg.norm(truth - anchors, axis=1) + np.random.default_rng(0).normal(0, 0.15, 2000)
    y[400::4] = 0.0
    steps = Filter(builtin_model("range_2d"), precision=precision).run(t, y, aux=anchors)
    assert abs(steps.x[400:, :2] - truth[400:, :2]).max() < 0.6


# The speed sees the height through the drag, but too faintly to hold it.
CLIMB = Model(
    ("height", "speed"),
    lambda x, dt: (x[0] + dt * x[1], x[1] - dt * 1e-7 * x[0]),
    x0=[1000, 5],
    P0=[25, 1],
    Q_per_second=[0, 0.1],
    sensors={"both": Sensor(lambda x: x, ("height", "speed"), [1, 0.01])},
)


@pytest.mark.slow
def test_an_output_that_barely_sees_a_state_does_not_keep_another_locked_out():
    t = np.arange(1, 601) / 10
    truth = np.column_stack([1000 + 5 * t + 100 * (t > 10), np.full(600, 5)])
    steps = Filter(CLIMB, precision="float32").run(t, truth + np.random.default_rng(0).normal(size=(600, 2)) * [1, 0.1])
    assert steps.rejected[100:110].all()
    assert abs(steps.x - truth)[150:, 0].max() < 3


def test_a_sensor_that_spoke_once_does_not_keep_the_other_locked_out(precision):
    def silence(t, names, y):
        y[(names == "camera") & (abs(t - 50) > 0.05)] = np.nan

    t, _, _, error = drive(precision, {"gps": 10, "camera": 10}, silence, lambda t: (t > 55) * 1e4)
    assert error[t > 62].max() < 3


def test_a_jump_is_not_blamed_on_the_speed(precision):
    t, _, steps, error = drive(precision, {"gps": 10}, detour=lambda t: (t > ONSET) * 200.0)
    assert error[t > ONSET + 4].max() < 3
    assert abs(steps.x[t > ONSET, 2:] - [1, -1]).max() < 2


@pytest.mark.slow
def test_the_track_does_not_run_away_with_a_state_that_the_sensor_has_lost_sight_of(precision):
    """A full battery: the estimate overshoots to where the voltage curve is flat."""

    def drain(x, dt, u):
        return x[0] - u[0] * dt / 7200, x[1] + dt / 30 * (0.02 * u[0] - x[1])

    def voltage(x):
        return np.interp(x[0], [0, 0.1, 0.4, 0.9, 1], [3, 3.45, 3.65, 4.07, 4.2]) - x[1]

    start, sensors = {"x0": [0.5, 0], "P0": [0.09, 1e-4]}, {"meter": Sensor(voltage, "volts", 0.005**2)}
    model = Model(("charge", "lag"), drain, inputs="amps", Q_per_second=[1e-9, 1e-8], sensors=sensors, **start)
    t = np.arange(1.0, 1001)
    amps = np.where(t % 200 < 100, 2.0, 0)[:, None]
    truth = np.array(list(itertools.accumulate(amps, lambda x, u: drain(x, 1, u), initial=(1.0, 0.0)))[1:])
    y = list(map(voltage, truth)) + np.random.default_rng(0).normal(0, 0.005, 1000)
    steps = Filter(model, precision=precision).run(t, y, u=amps)
    assert abs(steps.x - truth)[300:, 0].max() < 0.01
