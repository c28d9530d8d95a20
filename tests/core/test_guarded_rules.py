"""The rules of `guarded`: against the textbook version, and on both sides of each threshold."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mcuf_nb import Filter, Status, builtin_model
from mcuf_nb.model import with_noise, with_start
from mcuf_nb.settings import PRECISIONS
from tests.core.problems import ROVER, TUMBLER, eventful
from tests.core.textbook_guarded import GuardedTextbook, kalman

STILL = with_start(ROVER, [0, 0, 0, 0])
CORRELATED = with_noise(STILL, "gps", R=[[1, 0.7], [0.7, 2]])
STATED = with_noise(STILL, "wall", outlier_R=100, outlier_share=0.1)


def run(model, t, names, y, **settings):
    return Filter(model, **settings).run(t, y, sensor=names, u=[0, 0], aux=np.zeros((len(t), 1)), check=False)


def carried(kf):
    """What `guarded` carries from step to step. It is a view of the filter's memory."""
    return kf._engine.memory["robust"]


PATHS = {"vague", "sequel", "jump", "offset", "smooth", "dissent", "wait", "follower"}
FRESH_PATHS = {"widening", "fresh outlier", "probation"}


@pytest.mark.parametrize(
    ("seed", "Q_scale", "adopted"),
    [(2, 1, set()), (0, 0.01, {"fresh from x0"}), (1, 0.01, {"fresh from the estimate"})],
)
def test_guarded_is_the_textbook_version(seed, Q_scale, adopted):
    textbook = GuardedTextbook(CORRELATED, Q_scale)
    x, P, rejected, resets = textbook.run(*eventful(seed))
    steps = run(CORRELATED, *eventful(seed), Q_scale=Q_scale)
    assert textbook.seen == PATHS | FRESH_PATHS | adopted
    np.testing.assert_allclose(steps.x, x, atol=1e-6)
    np.testing.assert_allclose(steps.P, P, rtol=1e-6, atol=1e-7)
    np.testing.assert_array_equal(steps.rejected, rejected)
    np.testing.assert_array_equal(steps.resets, resets)


@pytest.fixture(params=PRECISIONS)
def precision(request):
    return request.param


def wall(kf, y, variance=None):
    """Read the wall, whose R is 1. Returns the gain as a share of the Kalman filter's."""
    if variance is not None:
        kf.P = [variance, 1, 1, 1]
    east, variance = float(kf.x[0]), float(kf.P[0, 0])
    kf.update(east + y, "wall", aux=0)
    return (kf.x[0] - east) / y / (variance / (variance + 1))


def settled(precision, model=STILL):
    """A filter that has seen the wall's noise to be as stated. Its learnt variance is then from 1 to 3."""
    kf = Filter(model, precision=precision)
    y = np.random.default_rng(0).normal(size=300).clip(-2.2, 2.2)
    kf.run(np.arange(1, 301) / 10, y, sensor="wall", u=[0, 0], aux=np.zeros((300, 1)))
    return kf


def is_whole(share):
    return share == pytest.approx(1, abs=1e-4)


def certain(precision, readings):
    """A filter that nothing moves from zero, so that each of the wall's readings is its innovation in deviations."""
    kf = Filter(with_start(STILL, P0=0), precision=precision)
    for reading in readings:
        kf.update(reading, "wall", aux=0)
    return kf


@pytest.mark.parametrize(("variance", "whole"), [(8.7, False), (8.8, True)])
def test_a_prediction_is_vague_from_twice_the_learnt_variance(precision, variance, whole):
    """The first shares give a variance of 4.36."""
    assert is_whole(wall(Filter(STILL, precision=precision), 30, variance)) == whole


@pytest.mark.parametrize(
    ("variance", "deviations", "whole"), [(99, 49, True), (99, 51, False), (6, 9, True), (2, 9, False)]
)
def test_a_vague_prediction_is_blamed_for_a_miss(precision, variance, deviations, whole):
    assert is_whole(wall(settled(precision), deviations * np.sqrt(variance + 1), variance)) == whole


@pytest.mark.parametrize(("factor", "whole"), [(3.9, True), (-3.9, True), (4.1, False)])
def test_a_miss_that_was_believed_may_be_corrected_by_four_times_its_size(precision, factor, whole):
    kf = settled(precision)
    wall(kf, 100, variance=99)
    assert is_whole(wall(kf, factor * 100, variance=1)) == whole


@pytest.mark.parametrize(
    ("deviations", "calm", "whole"), [(3.1, 0, True), (2.9, 0, False), (10, 3, True), (10, 4, False)]
)
def test_only_a_miss_is_corrected_and_the_allowance_fades(precision, deviations, calm, whole):
    kf = settled(precision)
    wall(kf, deviations * 10, variance=99)
    for _ in range(calm):
        wall(kf, 0.1, variance=1)
    assert is_whole(wall(kf, 100, variance=1)) == whole


def test_an_output_is_rejected_if_it_has_under_a_twenty_fifth_of_its_gain(precision):
    outcomes = set()
    for innovation in (4, 6, 8, 10, 12, 14, 18, 100):
        kf = settled(precision)
        is_faint = wall(kf, innovation, variance=0.5) < 1 / 25
        assert (kf.status, kf.rejected) == ((Status.REJECTED, 1) if is_faint else (Status.OK, 0))
        outcomes.add(is_faint)
    assert outcomes == {True, False}


@pytest.mark.parametrize(("reading", "followed"), [(0.9e8, True), (1.1e8, False)])
def test_an_absurd_reading_is_never_followed(reading, followed):
    steps = run(STILL, np.arange(1, 201) / 10, "wall", np.repeat([0, reading], [50, 150]))
    assert steps.x[-1, 0] == pytest.approx(reading if followed else 0, rel=1e-3)


@pytest.mark.parametrize(("settings", "model", "deviation"), [({"sigma": 1e6}, STILL, 2**0.5), ({}, STATED, 101**0.5)])
@pytest.mark.parametrize(("deviations", "status"), [(4.9, Status.OK), (5.1, Status.REJECTED)])
def test_the_kernel_and_stated_outliers_have_a_gate(precision, settings, model, deviation, deviations, status):
    kf = Filter(model, precision=precision, **settings)
    assert kf.update(deviations * deviation, "wall", aux=0) == status
    assert (kf.x[0] == 0) == (status == Status.REJECTED)


@pytest.mark.parametrize(("variance", "innovation"), [(0.2, 3.0), (0.9, 1.0), (4.0, 6.0)])
def test_with_a_sigma_the_estimate_maximises_the_correntropy(precision, variance, innovation):
    kf = Filter(with_start(STILL, P0=variance), precision=precision, sigma=2, max_iterations=100, epsilon=1e-10)
    assert kf.update(innovation, "wall", aux=0) == Status.OK
    east = np.linspace(0, innovation, 100_001)
    best = east[np.argmax(np.exp(-(east**2) / variance / 8) + np.exp(-((innovation - east) ** 2) / 8))]
    gain = best / innovation
    assert (kf.x[0], kf.P[0, 0]) == pytest.approx((best, (1 - gain) ** 2 * variance + gain**2), abs=1e-3)


def delay(names, east, model=STILL, dt=0.02, **settings):
    """How many samples after the first false one the track goes half way to the last. None if it never does."""
    y = np.column_stack([east, np.zeros(len(east))])
    steps = run(model, np.arange(1, len(y) + 1) * dt, names, y, **settings)
    moved = np.flatnonzero(steps.x[:, 0] > np.max(east) / 2)
    return moved[0] - np.flatnonzero(east)[0] if len(moved) else None


def step_at(onset, count, size=200.0):
    return np.where(np.arange(count) >= onset, size, 0)


@pytest.mark.parametrize(("settings", "model"), [({}, STILL), ({"sigma": 2}, STILL), ({}, STATED)])
def test_an_offset_is_ridden_out_for_thirty_samples_and_followed_by_forty(precision, settings, model):
    assert 30 <= delay("wall", step_at(100, 200), model, dt=0.1, precision=precision, **settings) <= 40


@pytest.mark.parametrize(
    ("innovations", "is_offset"),
    [
        ((-2, 5.1, 5.1), True),
        ((-2, 4.9, 4.9), False),  # no outlier
        ((2, 7.1, 7.1), True),
        ((2, 6.9, 6.9), False),  # no leap
        ((6, 3.1, 6), True),
        ((6, 2.9, 6), False),  # it was gone in between
        ((100, 103, 104.9), True),
        ((100, 103, 105.1), False),  # it has moved on
    ],
)
def test_an_offset_is_an_outlier_that_came_at_once_and_stays(precision, innovations, is_offset):
    assert carried(certain(precision, innovations))["outputs"]["offset"].any() == is_offset


def test_a_jump_is_followed_without_process_noise(precision):
    steps = run(STILL, np.arange(1, 1101) / 10, "wall", step_at(1000, 1100), Q_scale=0, precision=precision)
    assert steps.x[-50:, 0] == pytest.approx(200, abs=15)


@pytest.mark.parametrize(("deviations", "jumps"), [(4.9, False), (5.1, True), (100, True)])
def test_the_follower_jumps_to_an_offset_and_hardly_changes_its_speed(precision, deviations, jumps):
    kf, miss = certain(precision, [0] * 40), deviations * np.sqrt(2)
    kf.P = np.eye(4) + 0.5 * (np.eye(4, k=2) + np.eye(4, k=-2))
    kf.update(miss, "wall", aux=0)
    variance = 1 + jumps * miss**2
    expected = np.array([variance, 0, 0.5, 0]) * miss / (variance + 1)
    assert carried(kf)["follower"]["estimate"]["x"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("deviations", "jumps"), [(4.9, False), (5.1, True)])
def test_the_follower_jumps_only_if_it_is_far_off_itself(precision, deviations, jumps):
    kf, miss = certain(precision, [0] * 40 + [100]), deviations * np.sqrt(2)
    follower = carried(kf)["follower"]["estimate"]
    follower["x"][0], follower["P"][0, 0] = 100 - miss, 1
    kf.update(100, "wall", aux=0)
    assert 100 - follower["x"][0] == pytest.approx(miss / (2 + jumps * miss**2), abs=1e-3)


def test_a_jump_moves_each_state_in_proportion_to_its_variance(precision):
    """The range is along (0.6, 0.8). A Kalman gain would follow the correlation, and move x the other way."""
    kf = Filter(builtin_model("range_2d"), precision=precision)
    kf.x, kf.P = [0, 0, 0, 0], 1e-3 * np.array([[1, -1.5, 0, 0], [-1.5, 4, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    kf.update(50 + 20, aux=[-30, -40, 1])
    direction = np.array([1 * 0.6, 4 * 0.8])
    expected = 20 * direction / (direction @ [0.6, 0.8])
    assert carried(kf)["follower"]["estimate"]["x"][:2] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("share", "is_narrow"), [(0.95, True), (1.05, False)])
def test_the_follower_narrows_its_sigma_points_where_their_error_exceeds_the_noise(precision, share, is_narrow):
    """P is as wide as the anchor is far, as after a pause. Narrow points give the Jacobian, and no error."""
    spread, anchor = np.sqrt(3 * 25), np.array([3, 4])
    rises = np.linalg.norm(spread * np.vstack([np.eye(2), -np.eye(2)]) - anchor, axis=1) - 5
    bend, H = rises.sum() / 6, (rises[:2] - rises[2:]) / (2 * spread)
    error = rises @ rises / 6 + bend**2 - 25 * H @ H  # of the unscented transform, with beta = 2
    R = share * error
    y = 5 + bend + 4 * np.sqrt(25 * H @ H + R)
    kf = Filter(with_start(builtin_model("range_2d"), [0, 0, 0, 0], [25, 25, 1, 1]), precision=precision)
    kf.update(y, aux=[*anchor, 1], R=R)
    row = (-anchor / 5, y - 5, R) if is_narrow else (H, y - 5 - bend, R + error)
    x, P = kalman(np.zeros(2), 25 * np.eye(2), *row)
    assert carried(kf)["follower"]["estimate"]["x"][:2] == pytest.approx(x, abs=0.01)
    assert carried(kf)["follower"]["estimate"]["P"].diagonal() == pytest.approx([*P.diagonal(), 1, 1], abs=0.01)


@pytest.mark.parametrize(("deviations", "is_running"), [(2.9, False), (3.1, True)])
def test_a_miss_starts_the_follower(precision, deviations, is_running):
    kf = settled(precision)
    wall(kf, deviations * np.sqrt(1.5), variance=0.5)
    assert carried(kf)["follower"]["is_running"] == is_running


@pytest.mark.parametrize(("samples", "is_running"), [(19, True), (21, False)])
def test_the_follower_is_dropped_even_where_the_tracks_predict_alike(precision, samples, is_running):
    kf = certain(precision, [0] * 40 + [4] + [0] * (samples - 1))
    assert carried(kf)["follower"]["is_running"] == is_running


@pytest.mark.parametrize(("sample", "evidence"), [(1, 20), (2, 20), (3, 19.5), (33, 4.5), (34, 4), (35, 4)])
def test_the_evidence_starts_higher_while_a_sensor_has_given_few_samples(precision, sample, evidence):
    kf = certain(precision, [0] * (sample - 1) + [4])
    assert carried(kf)["follower"]["evidence"].max() == pytest.approx(evidence - 0.2, abs=1e-4)


def test_a_false_first_fix_is_dropped_as_soon_as_by_the_kalman_filter(precision):
    y = np.r_[45, np.random.default_rng(0).normal(size=99)]
    model, t = with_start(STILL, P0=[1e4, 1e4, 1, 1]), np.arange(1, 101) / 10
    guarded, plain = (run(model, t, "wall", y, kind=kind, precision=precision).x[:, 0] for kind in ("guarded", "ukf"))
    assert guarded[0] == pytest.approx(45, abs=0.01)
    assert np.flatnonzero(abs(guarded) > 3)[-1] <= np.argmax(abs(plain) < 3) - 1


def gain_in_evidence(precision, readings):
    """What a second miss adds after those readings, when the follower predicts it far better. It is no offset."""
    kf = certain(precision, readings)
    kf.P = 1
    kf.update(6.9, "wall", aux=0)
    before = carried(kf)["follower"]["evidence"].max()
    kf.update(5.5, "wall", aux=0)
    return carried(kf)["follower"]["evidence"].max() - before


@pytest.mark.parametrize("count", [60, 200])
def test_a_smooth_error_caps_the_evidence_of_a_sample(precision, count):
    smoothness = 1 - 1.02 * 0.98 ** (count + 1)  # the first innovation has no sign to repeat
    assert gain_in_evidence(precision, [0.5] * count) == pytest.approx(0.5 / smoothness**2, rel=1e-4)
    assert gain_in_evidence(precision, [-0.5, 0.5] * (count // 2)) > 1.5


@pytest.mark.parametrize(("before", "after"), [(0, 1), (32766, 32767), (32767, 0)])
def test_an_adoption_is_counted_modulo_32768(precision, before, after):
    kf = settled(precision)
    kf._engine.memory["report"]["resets"] = before
    for _ in range(40):
        kf.predict(0.1, [0, 0])
        kf.update(200, "wall", aux=0)
    assert (kf.x[0], kf.resets) == (pytest.approx(200, abs=1), after)


def with_witness(count, period, last=np.inf, burst=1):
    """The sensors' names: the wall, and now and then the camera."""
    k = np.arange(count)
    return np.where((k % period >= period - burst) & (k <= last), "camera", "wall")


@pytest.mark.parametrize(("period", "burst", "held"), [(190, 1, True), (210, 1, False), (100, 10, True)])
def test_a_slow_sensor_is_waited_for_up_to_200_samples(precision, period, burst, held):
    names = with_witness(1200, period, burst=burst)
    east = np.where(names == "wall", step_at(3 * period + 5, 1200), 0)
    assert (delay(names, east, precision=precision) is None) == held


def test_a_sensor_is_gone_after_three_of_its_intervals(precision):
    names = with_witness(600, 50, last=200)
    assert delay(names, step_at(200, 600), precision=precision) == 150


def test_evidence_does_not_pile_up_during_a_wait(precision):
    kf, names = Filter(STILL, precision=precision), with_witness(440, 150)
    y = np.column_stack([step_at(300, 440), np.zeros(440)])
    kf.run(np.arange(1, 441) / 50, y, sensor=names, u=[0, 0], aux=np.zeros((440, 1)), check=False)
    assert carried(kf)["follower"]["evidence"].max() == 24


def test_a_sensor_that_agrees_to_a_jump_does_not_hold_it_up_further(precision):
    assert delay(with_witness(600, 50), step_at(200, 600), precision=precision) in (49, 99)


@pytest.mark.parametrize(("noise", "low", "high"), [(0.01, 0.55, 0.95), (1, 0.7, 1.5), (5, 15, 40), (1e4, 250, 310)])
def test_the_noise_is_learnt_but_never_far_below_the_stated(precision, noise, low, high):
    """The scale is least, at 0.05^0.2 = 0.55, when the lowest level has a share of 0.2 and is about to be raised."""
    y = np.random.default_rng(0).normal(size=600) * np.repeat([1, noise], [100, 500])
    steps = run(with_start(STILL, P0=0.01), np.arange(1, 601) / 100, "wall", y, precision=precision)
    assert low < np.median(steps.noise_scale[400:, 0]) < high


@pytest.mark.parametrize(("signs", "low", "high"), [((1, 1), 1, 1.1), ((1, -1), 0.8, 0.9), ((1, 1, -1, -1), 0.8, 0.9)])
def test_small_innovations_lower_the_noise_only_if_they_are_not_smooth(precision, signs, low, high):
    """The lowest level is 0.05 + 1 where each innovation repeats the last, and else at most 0.05 + 0.8."""
    y = 0.01 * np.resize(signs, 2000)
    steps = run(with_start(STILL, P0=0), np.arange(1, 2001) / 100, "wall", y, Q_scale=0, precision=precision)
    assert low < steps.noise_scale[-1, 0] < high


def test_a_sensor_that_was_dead_for_long_is_trusted_again(precision):
    y = np.random.default_rng(0).normal(size=6000) * np.repeat([1, 1e4, 1], [100, 5700, 200])
    steps = run(with_start(STILL, P0=0), np.arange(1, 6001) / 1e4, "wall", y, precision=precision)
    assert steps.noise_scale[5799, 0] > 250
    assert steps.noise_scale[-1, 0] < 2


@pytest.mark.parametrize("call", ["predict", "update"])
@pytest.mark.parametrize(("name", "value"), [("x", [0, 77, 0, 0]), ("P", [0.1, 1e4, 0.1, 0.1])])
def test_the_follower_does_not_undo_an_estimate_that_was_set(precision, call, name, value):
    kf = settled(precision)
    for k in range(80):
        if (k, call) == (10, "predict"):
            setattr(kf, name, value)
        kf.predict(0.01, [0, 0])
        if (k, call) == (10, "update"):
            setattr(kf, name, value)
        kf.update(200, "wall", aux=0)
    assert kf.x[0] == pytest.approx(200, abs=20)
    assert kf.x[1] == 77 if name == "x" else kf.P[1, 1] > 1e4


@pytest.mark.slow
def test_a_sensor_that_is_not_robust_is_taken_plainly_until_a_fresh_start_wins(precision):
    model = with_noise(with_noise(STILL, "gps", robust=False), "wall", robust=False)
    guarded, plain = (run(model, *eventful(0), kind=kind, precision=precision) for kind in ("guarded", "ukf"))
    is_before = guarded.resets == 0
    assert is_before[:200].all()  # which have spikes and an offset
    np.testing.assert_array_equal(guarded.x[is_before], plain.x[is_before])
    assert not guarded.rejected.any()


def test_the_follower_takes_a_sensor_that_is_not_robust_too(precision):
    """The wall jumps. While that is in doubt, the camera has its only say about north."""
    k = np.arange(160)
    names = np.where((k > 105) & (k < 125) & (k % 2 == 0), "camera", "wall")
    y = np.where((names == "wall")[:, None], step_at(100, 160)[:, None], [np.nan, 7])
    steps = run(with_noise(STILL, "camera", robust=False), (k + 1) / 100, names, y, precision=precision)
    assert steps.x[-1, 0] > 150
    assert steps.x[-1, 1] > 5


@pytest.mark.slow
def test_a_rotation_rides_out_false_readings_and_follows_a_jump():
    first = Rotation.from_quat(TUMBLER.x0[:4])
    turns = np.zeros((200, 3))
    turns[40:45], turns[100:] = [0, 2, 1], [1.5, -1, 0.5]
    seen = Rotation.from_rotvec(turns) * first
    y = np.column_stack([np.zeros(200), seen.as_quat(scalar_first=True)])
    steps = Filter(TUMBLER).run(np.arange(1, 201) / 50, y, sensor="mocap", u=(0, 0, 0, 0), check=False)
    estimates = Rotation.from_quat(steps.x[:, :4])
    assert set(steps.rejected[40:45]) == {0b11110}
    assert (estimates[:100] * first.inv()).magnitude().max() < 0.02
    assert (estimates[150:] * seen[150:].inv()).magnitude().max() < 0.05
    np.testing.assert_allclose(np.linalg.norm(steps.x[:, :4], axis=1), 1, atol=1e-14)
