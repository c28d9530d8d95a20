"""`Filter.smooth`, against a textbook backward pass, and against the least-squares solution that it must equal."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from mcuf_nb import Filter, Model, Sensor, Status
from mcuf_nb.model import with_start
from mcuf_nb.runtime.engine import Engine
from mcuf_nb.settings import KINDS, Settings
from mcuf_nb.smoothing.smoother import smooth
from tests.core import test_manifold as manifold
from tests.core.problems import ROVER, TUMBLER, random_events, random_problem
from tests.core.test_late import CART, PLACED, journey
from tests.core.textbook import Textbook, wrapped

pytestmark = pytest.mark.filterwarnings("ignore::mcuf_nb.HealthWarning")

# The volts show the sum of the charge and a voltage that decays, so all three states are correlated.
CELL = Model(
    states=("charge", "polarisation", "bias"),
    f=lambda x, dt, u: (x[0] + dt * (u[0] + x[2] - 1e-4 * x[0] ** 2), x[1] + dt * (0.3 * u[0] - x[1] / 30), x[2]),
    inputs="current",
    bounds={"charge": (0, 1)},
    Q_per_second=[1e-6, 1e-6, 1e-9],
    x0=[0.5, 0, 0],
    P0=[0.01, 1e-4, 1e-6],
    sensors={"meter": Sensor(lambda x: x[0] + x[1], "volts", 0.03**2)},
)


def drive(count=60, seed=0, noise=1.0):
    """A log of ROVER with uneven and repeated times and missing outputs; and its true states."""
    random = np.random.default_rng(seed)
    dt = random.uniform(0.05, 0.3, count) * (random.random(count) > 0.1)
    u, x, states = random.normal(size=(count, 2)), ROVER.x0, []
    for step, push in zip(dt, u, strict=True):
        x = ROVER.f(x, step, push) + np.r_[0, 0, random.normal(size=2) * np.sqrt(0.05 * step)]
        states.append(x)
    y = np.array(states)[:, :2] + noise * random.normal(size=(count, 2))
    y[random.random(y.shape) < 0.1] = np.nan
    return {"t": dt.cumsum(), "y": y, "u": u, "sensor": "gps"}, np.array(states)


def charging(current, seed, Q_scale=1.0):
    """A log of CELL with a sample each second, and its true states."""
    random = np.random.default_rng(seed)
    x, states = CELL.x0 + np.sqrt(CELL.P0.diagonal()) * random.normal(size=3), []
    for each in current:
        x = CELL.f(x, 1, [each]) + np.sqrt(Q_scale * np.array([1e-6, 1e-6, 1e-9])) * random.normal(size=3)
        x[0] = np.clip(x[0], 0, 1)
        states.append(x)
    y = np.sum(states, axis=1, where=[True, True, False]) + 0.03 * random.normal(size=len(current))
    return {"t": np.arange(len(current)) + 1.0, "y": y, "u": current[:, None]}, np.array(states)


def conditioned(model, log, Q_scale=1.0):
    """The Gaussian of all the states together, given all the samples. It needs no recursion and no inverse of P."""
    dts = np.diff(log["t"], prepend=0)
    sources = block_diag(model.P0, *(Q_scale * dt * np.diag([0, 0, 0.05, 0.05]) for dt in dts))
    mean, gain, means, gains = model.x0, np.eye(4, len(sources)), [], []
    for k, (dt, u) in enumerate(zip(dts, log["u"], strict=True), 1):
        mean, gain = model.f(mean, dt, u), (np.eye(4) + dt * np.eye(4, k=2)) @ gain + np.eye(4, len(sources), 4 * k)
        means.append(mean)
        gains.append(gain)
    x, P = np.concatenate(means), np.vstack(gains) @ sources @ np.vstack(gains).T
    y = np.pad(log["y"], ((0, 0), (0, 2)), constant_values=np.nan).ravel()
    seen = np.flatnonzero(~np.isnan(y))
    K = P[:, seen] @ np.linalg.inv(P[np.ix_(seen, seen)] + np.eye(len(seen)))
    x, P = x + K @ (y - x)[seen], P - K @ P[seen]
    return x.reshape(-1, 4), np.array([P[k : k + 4, k : k + 4] for k in range(0, len(x), 4)])


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
@pytest.mark.parametrize(
    ("P0", "Q_scale"), [(1.0, 1.0), (1.0, 0.0), (0.0, 3.0), ([1, 0, 0, 1], 0.0), (np.ones((4, 4)), 0.0), (0.0, 0.0)]
)
def test_a_linear_model_gives_the_exact_posterior_even_with_a_singular_covariance(kind, P0, Q_scale):
    model, (log, _) = with_start(ROVER, P0=P0), drive()
    smoothed = Filter(model, kind, Q_scale=Q_scale).smooth(**log)
    x, P = conditioned(model, log, Q_scale)
    np.testing.assert_allclose(smoothed.x, x, atol=1e-8)
    np.testing.assert_allclose(smoothed.P, P, atol=1e-8)


@pytest.mark.parametrize("length", [1, 7, 59, 60])
def test_the_length_of_a_block_does_not_matter(monkeypatch, length):
    log, _ = drive()
    monkeypatch.setattr("mcuf_nb.smoothing.smoother._MOST_ROWS", length)
    np.testing.assert_allclose(Filter(ROVER, "ekf").smooth(**log).x, conditioned(ROVER, log)[0], atol=1e-9)


@pytest.mark.parametrize("kind", ["ekf", "hekf", "ukf", "hukf", "mcuf"])
def test_a_nonlinear_model_with_angles_and_substeps_is_the_textbooks(kind):
    model, Q = random_problem("mixed")
    events = random_events(model, 3, 25)
    engine, textbook = Engine(model, Settings(kind)), Textbook(model, Q, kind)
    x, P = smooth(engine, events)
    steps = engine.run(events)
    expected_x, expected_P = steps.x.copy(), steps.P.copy()
    for k in reversed(range(len(events) - 1)):
        textbook.x, textbook.P, textbook.t = steps.x[k], steps.P[k], events.t[k]
        slope = textbook.predict(events.dt[k + 1], events.u[k + 1]) if events.dt[k + 1] else np.eye(4)
        G = steps.P[k] @ slope.T @ np.linalg.inv(textbook.P)
        expected_x[k] += G @ wrapped(expected_x[k + 1] - textbook.x, textbook.is_angle)
        expected_P[k] += G @ (expected_P[k + 1] - textbook.P) @ G.T
    assert np.ptp(x[:, 0]) > 5  # the angle passes pi
    np.testing.assert_allclose(x, wrapped(expected_x, textbook.is_angle), atol=1e-9)
    np.testing.assert_allclose(P, expected_P, atol=1e-9)


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_a_rotation_with_a_constraint_is_the_textbooks_to_first_order(kind):
    log = manifold.flight()
    steps, smoothed = Filter(TUMBLER, kind).run(**log), Filter(TUMBLER, kind).smooth(**log)
    x, parameters = steps.x[-1], TUMBLER.parameters
    for k in reversed(range(len(steps) - 1)):
        given = log["t"][k + 1] - log["t"][k], log["u"][k + 1], kind, parameters["drag"], parameters["gyro_density"]
        predicted, P, cross = manifold.predict(steps.x[k], steps.P[k], *given)
        x = manifold.plus(steps.x[k], cross @ np.linalg.solve(P, manifold.minus(x, predicted)))
        change = np.linalg.norm(manifold.minus(x, steps.x[k]))
        assert np.linalg.norm(manifold.minus(smoothed.x[k], x)) < 0.02 * change
    np.testing.assert_allclose(np.linalg.norm(smoothed.x[:, :4], axis=1), 1, atol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_gains_by_it_and_ends_as_after_run(kind):
    log, truth = drive(400)
    filtered, smoothing = Filter(ROVER, kind), Filter(ROVER, kind)
    steps, smoothed = filtered.run(**log), smoothing.smooth(**log)
    assert np.linalg.norm(smoothed.x - truth) < 0.7 * np.linalg.norm(steps.x - truth)
    assert (smoothed.variance[:-1].mean(axis=0) < steps.variance[:-1].mean(axis=0)).all()
    np.testing.assert_array_equal(smoothed.status, steps.status)
    np.testing.assert_allclose(smoothed.x[-1], steps.x[-1])
    assert (smoothing.t, smoothing.x.tolist()) == (filtered.t, filtered.x.tolist())


@pytest.mark.parametrize("settings", [{"kind": "guarded"}, {"kind": "mcuf"}, {"kind": "ekf", "gate": 5}])
def test_what_the_filter_rejected_stays_rejected(settings):
    log, _ = drive()
    wild, missing = log["y"].copy(), log["y"].copy()
    wild[30], missing[30] = 1e4, np.nan
    with_it, without = (Filter(ROVER, **settings).smooth(**log | {"y": y}) for y in (wild, missing))
    np.testing.assert_allclose(with_it.x, without.x, atol=0.1)


@pytest.mark.parametrize("change", [[200, 0], [0, 60]])
def test_a_jump_or_a_manoeuvre_that_guarded_followed_is_not_spread_over_the_time_before(change):
    log, truth = drive(400)
    extra = np.where(np.arange(400) >= 200, change[0] + change[1] * (log["t"] - log["t"][200]), 0)
    log["y"][:, 0] += extra
    errors = Filter(ROVER).smooth(**log).x[:, 0] - truth[:, 0] - extra
    assert np.abs(errors[:195]).max() < 2
    assert np.abs(errors[260:]).max() < 2


@pytest.mark.parametrize("on_ticks", [True, False])
def test_late_samples_count_at_their_own_time(on_ticks):
    ordered, arrived = journey(1, 0.3, on_ticks)
    on_time, late = Filter(PLACED, "ekf").smooth(**ordered), Filter(PLACED, "ekf", max_delay=0.3).smooth(**arrived)
    rows = np.searchsorted(ordered["t"], np.maximum.accumulate(arrived["t"]))
    np.testing.assert_allclose(late.x, on_time.x[rows], atol=1e-7)
    np.testing.assert_allclose(late.P, on_time.P[rows], atol=1e-7)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_sample_that_was_too_late_and_a_predict_that_failed_are_left_out():
    log, _ = drive()
    spoilt = {name: np.insert(log[name], 30, log[name][5], axis=0) for name in ("t", "y", "u")}
    smoothed = Filter(ROVER, "ekf").smooth(**log | spoilt)
    assert smoothed.status[30] == Status.LATE
    np.testing.assert_allclose(np.delete(smoothed.x, 30, axis=0), conditioned(ROVER, log)[0], atol=1e-9)
    log["u"][20] = np.nan
    smoothed = Filter(ROVER, "ekf").smooth(**log)
    assert smoothed.status[20] == Status.FAILED
    np.testing.assert_allclose(smoothed.x[19], smoothed.x[20], atol=1e-9)


def test_a_start_from_a_sample_is_not_taken_for_a_correction():
    t, y = np.arange(1, 9) / 10, np.full((8, 2), np.nan)
    y[4:] = 1000, 10
    steps, smoothed = (call(Filter(CART, "ekf"), t, y, sensor="gps", u=[1]) for call in (Filter.run, Filter.smooth))
    np.testing.assert_allclose(smoothed.x[:4], steps.x[:4], atol=1e-12)
    assert np.abs(smoothed.x[4:7] - steps.x[4:7]).min() > 1e-3


def test_no_samples_give_no_rows():
    assert Filter(ROVER, "ekf").smooth([], [], sensor="gps", u=[0, 0]).P.shape == (0, 4, 4)


@pytest.mark.parametrize("length", [64, 400])
@pytest.mark.parametrize("resets", [0, 32767])
def test_nothing_is_carried_back_across_a_reset(monkeypatch, length, resets):
    monkeypatch.setattr("mcuf_nb.smoothing.smoother._MOST_ROWS", length)
    log, truth = drive(400)
    log["y"][200:, 0] += 200
    kf = Filter(ROVER)
    kf._engine.memory["report"]["resets"] = resets
    smoothed = kf.smooth(**log)
    reset = np.flatnonzero(smoothed.resets != resets)[0]
    assert 200 <= reset < 260
    assert np.abs(smoothed.x[:200, 0] - truth[:200, 0]).max() < 2
    assert np.abs(smoothed.x[260:, 0] - truth[260:, 0] - 200).max() < 2
    earlier = Filter(ROVER).smooth(**log | {name: log[name][:reset] for name in ("t", "y", "u")})
    np.testing.assert_allclose(smoothed.x[:reset], earlier.x, atol=1e-9)
    np.testing.assert_allclose(smoothed.P[:reset], earlier.P, atol=1e-9)


@pytest.mark.parametrize("kind", ["ukf", "guarded"])
@pytest.mark.parametrize("Q_scale", [0.0, 1.0])
@pytest.mark.parametrize(
    "current",
    [np.full(600, 0.005), np.full(600, -0.005), np.repeat([0.008, -0.008, 0.008], 200)],
    ids=["full", "empty", "cycled"],
)
def test_a_charge_that_is_held_at_its_bound_is_no_worse_than_the_filters(kind, Q_scale, current):
    squares = np.zeros((2, 3))
    for seed in range(8):
        log, truth = charging(current, seed, Q_scale)
        for row, call in enumerate((Filter.run, Filter.smooth)):
            steps = call(Filter(CELL, kind, Q_scale=Q_scale, precision="float32"), **log, check=False)
            squares[row] += ((steps.x - truth) ** 2).sum(axis=0)
    ratios = np.sqrt(squares[1] / squares[0])
    assert ratios[0] < 1
    # The others gain nothing while the charge is held, so chance may put them on either side of 1.
    assert ratios[1:].max() < 1.05


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_a_held_state_is_the_filters_while_the_others_are_smoothed(kind):
    log = manifold.flight()
    log["u"][:, 3] = -50  # charges by more in a step than any sample takes back
    log["y"][log["sensor"] == "meter", 0] = 6.45
    model = with_start(TUMBLER, x0=[*TUMBLER.x0[:6], 1], P0=[0.01, 0.02, 0.03, 1e-3, 0.1, 1e-4])
    steps, smoothed = (call(Filter(model, kind, Q_scale=0.01), **log) for call in (Filter.run, Filter.smooth))
    assert steps.x[:, 6].min() < 1
    np.testing.assert_allclose(smoothed.x[:, 6], steps.x[:, 6], atol=1e-4)
    np.testing.assert_array_equal(smoothed.variance[1:, 5], steps.variance[1:, 5])
    assert (smoothed.variance[0, :4] < 0.9 * steps.variance[0, :4]).all()
    assert np.linalg.eigvalsh(smoothed.P).min() > 0


@pytest.mark.parametrize("length", [1, 7])
def test_a_hold_is_the_same_in_any_blocks_and_for_samples_at_one_time(monkeypatch, length):
    log, _ = charging(np.repeat([0.03, -0.03], 30), 0)
    log = {name: np.repeat(rows, 2, axis=0) for name, rows in log.items()}
    log["y"][::2] -= 0.03
    whole = Filter(CELL, "ukf", precision="float32").smooth(**log)
    monkeypatch.setattr("mcuf_nb.smoothing.smoother._MOST_ROWS", length)
    in_blocks = Filter(CELL, "ukf", precision="float32").smooth(**log)
    assert whole.x[:, 0].max() == 1
    for smoothed in (whole, in_blocks):
        np.testing.assert_allclose(smoothed.x[::2], whole.x[1::2], atol=1e-6)
        np.testing.assert_allclose(smoothed.P[::2], whole.P[1::2], atol=1e-9)


def test_rounding_during_a_hold_does_not_spread_to_the_charge_and_the_bias():
    """With no process noise, the variance of the polarisation decays until float32 cannot resolve it."""
    squares = np.zeros((2, 2))
    for seed in range(4):
        log, truth = charging(np.full(900, 0.002), seed, Q_scale=0)
        assert (truth[450:, 0] == 1).all()
        for row, call in enumerate((Filter.run, Filter.smooth)):
            steps = call(Filter(CELL, "ukf", Q_scale=0, precision="float32"), **log, check=False)
            squares[row] += ((steps.x - truth)[:, [0, 2]] ** 2).sum(axis=0)
    assert (squares[1] < squares[0]).all()
