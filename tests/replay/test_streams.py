"""From rows in logs to estimates and errors."""

import numpy as np
import pytest

from hil import run_scenario
from hil.scenario import load_scenario
from mcuf_nb import Filter, InputError
from tests.replay.cases import STORED, TRUTH, kalman, replay, statuses, walk_estimates, write_csv, write_walk

UKF = {"filter.kind": "ukf"}


def levels(batch):
    return batch.measured.steps.x[:, 0]


@pytest.mark.parametrize("kind", ["ukf", "mcuf", "guarded"])
def test_a_replay_equals_filter_run(tmp_path, kind):
    random = np.random.default_rng(2)
    t, y = np.cumsum(random.integers(0, 9, 200)) / 8, random.standard_t(1, 200)
    path = write_walk(tmp_path, y, t)
    _, batch = replay(path, {"filter.kind": kind})
    expected = Filter(load_scenario(path).model, kind).run(t, y, start=t[0])
    for name in ("x", "P", "status", "iterations", "nis"):
        np.testing.assert_array_equal(getattr(batch.measured.steps, name), getattr(expected, name))


def test_sensors_and_inputs_at_their_own_rates_give_the_kalman_filter(tmp_path):
    random = np.random.default_rng(3)
    tape, camera, push, slope = (
        np.arange(first, 3000, step) for first, step in ((50, 70), (0, 250), (30, 110), (0, 500))
    )
    length, hook, std = random.normal(size=len(tape)), random.normal(size=len(tape)), random.uniform(1, 2, len(tape))
    seen, variance = random.normal(size=(len(camera), 2)), random.uniform(0.1, 1, len(camera))
    seen[3, 0] = np.nan
    pushes, slopes = random.normal(size=len(push)), random.normal(size=len(slope))
    write_csv(tmp_path / "tape.csv", ms=tape, mm=-1000 * length, hook=hook, std=100 * std)
    write_csv(tmp_path / "camera.csv", t=camera / 1000, place=seen[:, 0], flow=seen[:, 1] / 2, variance=variance / 4)
    write_csv(tmp_path / "push.csv", ms=push, u=pushes)
    write_csv(tmp_path / "slope.csv", ms=slope, u=slopes)
    (tmp_path / "cart.toml").write_text("""
        stream = [
          { file = "push.csv", time = "ms", inputs = { push = "u" } },
          { file = "slope.csv", time = "ms", inputs = { slope = "u" } },
          { file = "tape.csv", time = "ms", sensor = "tape", outputs = { length = "mm" }, std = { length = "std" } },
          { file = "camera.csv", time = "t", sensor = "camera", outputs = { flow = 3, place = 2 }, R = { flow = 4 } },
        ]""")
    keys = {"stream.3.aux.hook": "hook", "stream.3.constants.offset": 0.5, "stream.3.scale.length": -0.001}
    _, batch = replay(tmp_path / "cart.toml", {"model": STORED / "cart.py", "stream.4.scale.flow": 2} | keys | UKF)

    x, P, u, now, expected = np.zeros(2), np.eye(2), np.zeros(2), 0, []
    streams = (tape, camera, push, slope)
    for ms, stream, k in sorted((ms, n, k) for n, times in enumerate(streams) for k, ms in enumerate(times)):
        dt, now = (ms - now) / 1000, ms
        F = np.array([[1, dt], [0, 1]])
        x, P = F @ x + [0, dt * u.sum()], F @ P @ F.T + dt * np.diag([0.01, 0.04])
        if stream == 0:
            x, P = kalman(x, P, length[k] + hook[k] + 0.5, np.eye(2)[:1], (std[k] / 10) ** 2)
        elif stream == 1:
            known, shared = ~np.isnan(seen[k]), 0.5 * 0.2 * variance[k] ** 0.5  # the correlation stays a half
            R = np.array([[0.04, shared], [shared, variance[k]]])
            x, P = kalman(x, P, seen[k, known], np.eye(2)[known], R[np.ix_(known, known)])
        else:
            u[stream - 2] = (pushes, slopes)[stream - 2][k]
        expected += [x] * (stream < 2)
    np.testing.assert_allclose(batch.measured.steps.x, expected, atol=1e-9)


def test_a_sample_without_a_usable_deviation_is_skipped_and_an_empty_one_takes_the_sensors(tmp_path):
    path = write_walk(tmp_path, [1, 2, 3, 4, 5], std=[2, -1, 0, "", 0.5])
    _, batch = replay(path, UKF | {"stream.std.y": "std"})
    assert statuses(batch) == ["ok", "skipped", "skipped", "ok", "ok"]
    expected = walk_estimates(np.arange(5) / 10, [1, np.nan, np.nan, 4, 5], R=[4, 1, 1, 1, 0.25])
    np.testing.assert_allclose(levels(batch), expected)


def test_start_before_the_log_adds_a_predict_and_within_it_leaves_rows_out(tmp_path):
    t, y = np.array([10.0, 11, 12]), np.array([1.0, 2, 3])
    path = write_walk(tmp_path, y, t)
    np.testing.assert_allclose(levels(replay(path, UKF | {"start": 0})[1]), walk_estimates(t, y, start=0))
    summary, batch = replay(path, UKF | {"start": "10500 ms"})
    np.testing.assert_allclose(levels(batch), walk_estimates(t[1:], y[1:], start=10.5))
    assert summary["warnings"] == ["1 measurements before start are not used"]
    with pytest.raises(InputError, match="start is after the last measurement"):
        replay(path, {"start": 13})


def test_an_input_from_before_the_start_holds_at_the_start(tmp_path):
    write_csv(tmp_path / "log.csv", t=[0, 1, 4], push=[9, 2, ""], place=["", "", 0], huge=[1e30] * 3)
    (tmp_path / "cart.toml").write_text("""
        start = 2
        stream = [
          { file = "log.csv", time = "t", inputs = { push = "push" }, constants = { slope = 0 } },
          { file = "log.csv", time = "t", sensor = "camera", outputs = { place = "place" }, R = { place = "huge" } },
        ]""")
    _, batch = replay(tmp_path / "cart.toml", {"model": STORED / "cart.py"} | UKF)
    np.testing.assert_allclose(batch.measured.steps.x, [[0, 4]], atol=1e-9)


def test_files_of_a_glob_merge_by_time_and_unix_nanoseconds_keep_their_digits(tmp_path):
    path, origin = write_walk(tmp_path, [0]), 1734501485317590607
    write_csv(tmp_path / "a1.csv", t=[origin, origin + 200_000_001], y=[1, 3])
    write_csv(tmp_path / "a2.csv", t=[origin + 100_000_003], y=[2])
    _, batch = replay(path, {"stream.file": ["a*.csv", "a1.csv"]})
    assert batch.samples.values[:, 0].tolist() == [1, 2, 3]
    assert batch.dt.tolist() == [0, 0.100000003, 0.099999998]


def test_streams_on_different_clocks_get_a_warning(walk):
    write_csv(walk.parent / "other.csv", t=[1000, 1000.1], y=[0, 0])
    summary, _ = replay(walk, {"stream.2": {"file": "other.csv", "time": "t", "outputs": {"y": "y"}}})
    assert "do not overlap in time" in summary["warnings"][0]


def test_the_truth_is_interpolated_within_its_window_and_never_beyond_its_rows(tmp_path):
    t, y = np.arange(10.0), np.arange(10.0) ** 2
    path = write_walk(tmp_path, y, t)
    write_csv(tmp_path / "truth.csv", t=[1.5, 3.5, 5.5, 7.5], true=[3, 7, "NA", 15])
    keys, errors = UKF | TRUTH | {"truth.file": "truth.csv"}, walk_estimates(t, y) - 2 * t
    for window, rows in (({}, slice(2, 8)), ({"truth.window": [1.5, 3.5]}, slice(3, 6))):
        assert replay(path, keys | window)[0]["rmse"]["level"] == pytest.approx(np.mean(errors[rows] ** 2) ** 0.5)


def test_a_long_gap_in_the_truth_gets_a_warning_unless_the_window_leaves_it_out(walk):
    write_csv(walk.parent / "truth.csv", t=[0, 0.1, 0.2, 0.3, 5.3, 5.4], true=np.zeros(6))
    keys = TRUTH | {"truth.file": "truth.csv"}
    (warning,) = replay(walk, keys)[0]["warnings"]
    assert "a gap of 5 s, from 0.3 s" in warning
    assert not replay(walk, keys | {"truth.window": [0, 0.3]})[0]["warnings"]


def test_an_rmse_budget_cannot_pass_on_a_truth_from_another_time(walk):
    write_csv(walk.parent / "truth.csv", t=[100, 101], true=[0, 0])
    with pytest.raises(InputError, match=r"\[truth\] covers 100.000 to 101.000 s"):
        run_scenario(walk, overrides=TRUTH | {"truth.file": "truth.csv", "budget.rmse": 1})


def test_a_true_heading_is_interpolated_and_compared_the_short_way_round(tmp_path):
    write_csv(tmp_path / "log.csv", t=[0.5], range=[1.0], zero=[0])
    write_csv(tmp_path / "truth.csv", t=[0, 1], degrees=[170, -150])
    (tmp_path / "robot.toml").write_text("""
        model = "wheeled_robot"
        filter = { x0 = [1, 0, 3, 1], P0 = 1e-12 }
        truth = { file = "truth.csv", time = 1, states = { heading = 2 }, scale = { heading = 0.017453292519943295 } }
        stream = [
          { file = "log.csv", time = 1, outputs = { range = 2 }, aux = { anchor_x = 3, anchor_y = 3 } },
          { file = "log.csv", time = 1, inputs = { left = 3, right = 3, half_track = 3 } },
        ]""")
    assert run_scenario(tmp_path / "robot.toml").summary["rmse"]["heading"] == pytest.approx(np.radians(190) - 3)


@pytest.mark.slow
def test_the_radar_follows_a_bearing_across_pi(tmp_path):
    random, t = np.random.default_rng(4), np.arange(200) / 5
    x, y = np.full(200, -1000.0), 200 - 10 * t
    bearing = np.angle(np.exp(1j * (np.arctan2(y, x) + random.normal(0, 0.01, 200))))
    write_csv(tmp_path / "log.csv", t=t, range=np.hypot(x, y) + random.normal(0, 5, 200), bearing=bearing, x=x, y=y)
    (tmp_path / "radar.toml").write_text("""
        model = "radar_2d"
        filter.x0 = [-950, 150, 0, 0]
        stream = { file = "log.csv", time = "t", outputs = { range = "range", bearing = "bearing" } }
        truth = { file = "log.csv", time = "t", states = { x = "x", y = "y" } }
        budget = { rejected = 0, rmse = { "x, y" = 5.5 } }  # half the error of one sample
        """)
    assert np.count_nonzero(np.abs(np.diff(bearing)) > 6) > 1
    for kind in ("ukf", "guarded"):
        verdict = run_scenario(tmp_path / "radar.toml", overrides={"filter.kind": kind})
        assert [check.passed for check in verdict.checks] == [True, True], verdict


def test_no_result_depends_on_the_size_of_the_blocks(tmp_path, monkeypatch):
    random = np.random.default_rng(5)
    y = np.where(random.random(1500) < 0.2, np.nan, random.normal(size=1500))
    path = write_walk(tmp_path, y, np.cumsum(random.integers(0, 3, 1500)) / 10, true=random.normal(size=1500))
    faults = [{"kind": kind, "share": 0.1} for kind in ("dropout", "nan", "duplicate", "reorder")]
    faults += [{"kind": kind, "share": 0.05, "size": 4} for kind in ("spike", "burst", "bias", "quantise")]
    faults += [{"kind": kind, "share": 0.1, "by": 0.3} for kind in ("jitter", "delay")]
    second = {"file": "log.csv", "time": "t", "outputs": {"y": "true"}}
    keys = TRUTH | {"stream.2": second, "fault": [*faults, {"kind": "stuck", "share": 0.7}]}
    whole, expected = replay(path, keys)
    monkeypatch.setattr("hil.replay.sources.BLOCK", 1)  # a log's blocks have at least 256 rows
    monkeypatch.setattr("hil.replay.play.BLOCK", 7)
    cut, batch = replay(path, keys)
    np.testing.assert_array_equal(batch.samples.stamp, expected.samples.stamp)
    np.testing.assert_array_equal(batch.measured.steps.x, expected.measured.steps.x)
    for name in ("steps", "status", "shares", "iterations", "faults"):
        assert cut[name] == whole[name]
    assert cut["rmse"] == pytest.approx(whole["rmse"], rel=1e-12)


def test_an_rmse_budget_cannot_pass_on_a_truth_that_ends_before_the_start(walk):
    with pytest.raises(InputError, match=r"and start is 4\.000 s"):
        run_scenario(walk, overrides=TRUTH | {"start": 4, "truth.window": [0, 2], "budget.rmse": 1e-9})


def test_files_that_follow_each_other_in_one_stream_get_no_warning(walk):
    write_csv(walk.parent / "later.csv", t=[3.5, 3.6], y=[0, 0])
    write_csv(walk.parent / "sooner.csv", t=[3.3, 3.4], y=[0, 0])
    stream = {"file": ["sooner.csv", "later.csv"], "time": "t", "outputs": {"y": "y"}}
    assert run_scenario(walk, overrides={"stream.2": stream}).summary["warnings"] == []
