"""The health that every filter reports of itself: each rule on both sides of its threshold."""

import copy

import numpy as np
import pytest

from mcuf_nb import Filter, Health, builtin_model
from mcuf_nb.model import with_start
from mcuf_nb.settings import KINDS
from tests.core.problems import ROVER, TANK

STARTING, TRACKING, COASTING, LOST = Health
# It is sure of its place, so each innovation is the reading, in deviations.
SURE = with_start(ROVER, np.zeros(4), 0)
SETTLED = [0.0] * 20


def healths(readings, dt=0.125, kind="ekf", sensor="wall", **settings):
    y = np.array(readings, float)
    t, aux = np.arange(1, len(y) + 1) * dt, np.zeros((len(y), int("wall" in sensor)))
    return (
        Filter(SURE, kind, Q_scale=0, **settings)
        .run(t, y, sensor=sensor, u=[0, 0], aux=aux, check=False)
        .health.tolist()
    )


@pytest.mark.parametrize(("kind", "settings"), [*((kind, {}) for kind in KINDS), ("ukf", {"gate": 5})])
def test_every_kind_starts_tracks_coasts_and_is_lost(kind, settings):
    seen = healths(SETTLED + [np.nan] * 10 + SETTLED + [50] * 12 + SETTLED, kind=kind, **settings)
    assert seen[:20] == [STARTING] * 3 + [TRACKING] * 17
    assert seen[20:31] == [TRACKING] * 3 + [COASTING] * 7 + [TRACKING]
    assert seen[56:62] == [COASTING] + [LOST] * 5
    # Eight misses count, and it takes six hits to cancel four of them.
    assert seen[62:] == [LOST] * 5 + [TRACKING] * 15


@pytest.mark.parametrize("kind", ["ekf", "hukf", "guarded"])
@pytest.mark.parametrize(("deviations", "health"), [(2.9, TRACKING), (3.1, LOST)])
def test_a_miss_is_beyond_three_deviations(kind, deviations, health):
    assert healths(SETTLED + [deviations] * 20, kind=kind)[-1] == health


def test_a_slow_sensor_is_doubted_at_its_first_miss_and_lost_at_its_fourth():
    assert healths(SETTLED + [50] * 4, dt=5)[-5:] == [TRACKING, COASTING, COASTING, COASTING, LOST]


def test_a_filter_that_never_found_the_track_is_lost():
    assert healths([50] * 8) == [STARTING] * 7 + [LOST]


@pytest.mark.parametrize(("pattern", "health"), [([50, 0, 0], TRACKING), ([50, 0], LOST)])
def test_an_output_that_misses_every_other_time_confirms_nothing(pattern, health):
    assert set(healths(SETTLED + pattern * 100)[-50:]) == {health}


def test_an_outage_does_not_become_the_usual_interval():
    assert healths(SETTLED + [np.nan] * 500 + [0] + [np.nan] * 10)[-2:] == [TRACKING, COASTING]


def test_the_usual_interval_follows_a_sensor_that_slows_down_or_speeds_up():
    slow = [np.nan] * 19 + [0]
    assert set(healths(SETTLED + slow * 5)[-40:]) == {TRACKING}
    assert healths(slow * 5 + [0] * 200 + [np.nan] * 4)[-1] == COASTING


@pytest.mark.parametrize(
    ("gps", "other", "health"),
    [
        ((50, 50), "camera", TRACKING),
        ((np.nan, np.nan), "camera", TRACKING),
        ((50, 0), "wall", TRACKING),
        ((0, 50), "wall", LOST),
        ((0, np.nan), "wall", COASTING),
    ],
)
def test_a_failed_output_matters_only_if_no_other_confirms_its_states(gps, other, health):
    """The camera reads east and north, and the wall only east."""
    assert healths([(0, 0)] * 20 + [gps, (0, 0)] * 20, sensor=["gps", other] * 30)[-1] == health


def test_a_constraint_that_holds_does_not_stand_in_for_the_samples():
    kf = Filter(with_start(TANK, [0, 0], 0), "ekf", Q_scale=0)
    steps = kf.run(np.arange(1, 41) / 8, SETTLED + [50] * 20, sensor="a", u=[0, 0], check=False)
    assert steps.health[[19, 39]].tolist() == [TRACKING, LOST]


def test_states_that_nothing_has_read_yet_are_not_waited_for():
    assert healths(SETTLED)[-1] == TRACKING


@pytest.mark.parametrize("kind", ["ekf", "guarded"])
def test_a_filter_whose_predicts_fail_is_lost_though_its_samples_agree(kind):
    u = np.where(np.arange(40)[:, None] < 20, 0, [np.nan, 0])
    steps = Filter(ROVER, kind).run(np.arange(1, 41) / 8, np.zeros((40, 2)), sensor="gps", u=u, check=False)
    assert steps.health[[19, 39]].tolist() == [TRACKING, LOST]


def test_sigma_points_that_have_lost_sight_of_the_track_do_not_pass_for_agreement():
    anchors = np.resize([[-12, -16, 2], [12, -16, 0.5], [12, 8, 2], [-12, 8, 0.5]], (400, 3))
    t = np.arange(1, 401) / 20 + 60 * (np.arange(400) >= 100)
    y = np.linalg.norm([0, -4, 1] - anchors, axis=1)
    steps = Filter(builtin_model("range_2d"), "ukf").run(t, y, aux=anchors, check=False)
    assert steps.variance[-1, 0] > 100
    assert set(steps.health[200:]) == {LOST}


def test_a_filter_carries_its_health_in_a_copy_and_starts_again_when_reset():
    kf = Filter(with_start(ROVER, np.zeros(4)))
    assert (kf.health, kf.resets) == (STARTING, 0)
    y = np.repeat([0, 500, 0], [100, 200, 20])
    kf.run(np.arange(1, 321) / 10, y, sensor="wall", u=[0, 0], aux=[0], check=False)
    twin = copy.deepcopy(kf)
    twin.predict(0.1, [0, 0])
    assert (kf.health, kf.resets) == (twin.health, twin.resets) == (LOST, 1)
    kf.reset()
    assert (kf.health, kf.resets) == (STARTING, 0)
