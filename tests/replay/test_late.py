"""Late samples that are used, the history that they need, and the time between samples."""

import numpy as np
import pytest

from hil import run_scenario, run_sweep
from hil.replay.history import with_history
from hil.replay.sources import open_source
from hil.scenario import load_scenario
from mcuf_nb.events import Steps
from targets.base import Facts, Measured, Target
from targets.host import HostTarget
from tests.replay.cases import STORED, TRUTH, replay, statuses, walk_estimates, write_csv, write_walk

K = np.arange(60)
UKF = {"filter.kind": "ukf"}
LATE = UKF | TRUTH | {"fault": {"kind": "delay", "window": [1, 1.05], "by": "250 ms"}, "filter.max_delay": "200 ms"}


def history(path, keys):
    scenario = load_scenario(path, keys)
    with open_source(scenario) as source:
        return with_history(scenario, source).settings.history


def test_a_late_sample_is_used_and_scored_at_the_filters_time(tmp_path):
    path = write_walk(tmp_path, K, true=K)
    summary, batch = replay(path, LATE)
    on_time, without = walk_estimates(K / 10, K), walk_estimates(K / 10, np.where(K == 10, np.nan, K))
    times = np.r_[:10, 11, 12, 12, 13:60]
    expected = np.where((K == 10) | (K == 11), without[times], on_time[times])
    assert set(statuses(batch)) == {"ok"}
    assert (batch.samples.stamp[12], batch.time.tolist()) == (10**9, (times * 10**8).tolist())
    np.testing.assert_allclose(batch.measured.steps.x[:, 0], expected, atol=1e-9)
    assert summary["rmse"]["level"] == pytest.approx(np.mean((expected - times) ** 2) ** 0.5)

    used, unused = run_sweep(path, {"filter.max_delay": ["200 ms", "199 ms"]}, runs=2, overrides=LATE, workers=1).rows
    assert used["mse_level"] == pytest.approx(np.mean((expected - times) ** 2))
    assert unused["mse_level"] == pytest.approx(np.mean(np.delete(without - K, 10) ** 2))


def test_the_history_holds_the_busiest_stretch_and_little_more(tmp_path):
    t = np.r_[np.arange(50) / 10, 5 + np.arange(200) / 200, 6 + np.arange(50) / 10]
    path = write_walk(tmp_path, np.zeros(300), t)
    keys = UKF | {"filter.max_delay": "200 ms", "fault": {"kind": "delay", "share": 0.2, "by": "199 ms"}}
    summary, batch = replay(path, keys)
    assert (set(statuses(batch)), batch.dt.min()) == ({"ok"}, pytest.approx(-0.195))
    assert 60 <= summary["settings"]["history"] <= 72  # one and a half delays at 200 Hz
    assert "late" in statuses(replay(path, keys | {"filter.history": 40})[1])
    assert history(path, {}) is None


def test_inputs_of_one_time_count_once_in_the_history():
    """Half the delay spans two times. Each has one predict and two samples."""
    keys = {"filter": {"max_delay": "200 ms"}}
    assert history(STORED / "turret.toml", keys) == 3 * (2 * 3 + 2)


@pytest.mark.slow
def test_the_export_has_the_history_of_the_replay(walk, mcuf):
    def header(name, *keys):
        assert mcuf("export", walk, "--out", walk.parent / name, "--set", "filter.max_delay=1 s", *keys)[0] == 0
        return (walk.parent / name / "mcuf.h").read_text()

    size = history(walk, {"filter.max_delay": "1 s"})
    assert header("a") == header("b", "--set", f"filter.history={size}") != header("c", "--set", "filter.history=99")


@pytest.mark.parametrize(
    "keys", [{"filter.Q_scale": 4, "filter.R_scale": 4}, {"filter.Q_scale": 4, "sensor.gauge.R_scale": 4}]
)
def test_scales_multiply_the_noise_and_that_of_a_column(tmp_path, keys):
    """With all three covariances four times as large, the gains are those of the model as it is."""
    path = write_walk(tmp_path, K % 7, variance=1 + K % 3)
    _, batch = replay(path, UKF | keys | {"filter.P0": 4, "stream.R.y": "variance"})
    np.testing.assert_allclose(batch.measured.steps.x[:, 0], walk_estimates(K / 10, K % 7, 1 + K % 3))


def test_a_gate_rejects_a_spike_unless_it_is_off_or_the_sensor_is_not_robust(tmp_path):
    path = write_walk(tmp_path, np.where(K == 30, 50, 0))
    for keys, rejected in (({}, 1), ({"filter.gate": False}, 0), ({"sensor.gauge.robust": False}, 0)):
        assert statuses(replay(path, UKF | {"filter.gate": 3} | keys)[1]).count("rejected") == rejected


def test_a_target_that_sends_no_innovations_gets_those_of_the_host(walk, monkeypatch):
    class Chip(Target):
        name = "chip"

        def __init__(self, _, model, settings, *options):
            self._host = HostTarget(model, settings)

        def run(self, events):
            steps = self._host.run(events).steps
            sent = Steps(steps.x, steps.P, steps.status, steps.iterations, steps.nis, steps.rejected)
            return Measured(sent, np.full(len(steps), 150e3))

        def facts(self):
            return Facts("Scripted.")

    monkeypatch.setattr("hil.replay.play.open_target", Chip)
    _, batch = replay(walk, UKF | {"clock.overrun": "drop"})
    y, innovation = batch.samples.values[::2, 0], batch.measured.steps.innovation[:, 0]
    np.testing.assert_allclose(innovation[::2], y - np.r_[0, walk_estimates(K[::2] / 10, y)[:-1]])
    assert np.isnan(innovation[1::2]).all()


@pytest.mark.parametrize("by_fault", [True, False])
def test_a_dropout_is_scored_in_a_model_with_no_inputs(tmp_path, by_fault):
    """The level swings while the gauge is out, and the estimate stays at zero."""
    out = (K >= 20) & (K < 40)
    kept, true = np.ones(60, bool) if by_fault else ~out, np.where(out, K, 0)
    path = write_walk(tmp_path, true[kept], K[kept] / 10)
    write_csv(tmp_path / "truth.csv", t=K / 10, true=true)
    keys = UKF | TRUTH | {"truth.file": "truth.csv", "fault": [{"kind": "dropout", "window": [2, 4]}] * by_fault}
    summary, batch = replay(path, keys)
    assert (summary["steps"], summary["rmse_at_measurements"], batch.dt.max()) == (40, {"level": 0}, 2.1)
    assert summary["rmse"]["level"] == pytest.approx(np.mean(true**2) ** 0.5)
    (row,) = run_sweep(path, {}, runs=2, overrides=keys, workers=1).rows
    assert row["mse_level"] == pytest.approx(summary["rmse"]["level"] ** 2)


def test_the_estimate_in_a_dropout_is_the_prediction_for_its_time(tmp_path):
    """The altimeter knows its steady climb exactly."""
    write_csv(tmp_path / "log.csv", t=K / 10, height=K)
    (tmp_path / "climb.toml").write_text("""
        model = "altimeter"
        filter = { kind = "ukf", x0 = [0, 10, 0] }
        stream = { file = "log.csv", time = "t", outputs = { altitude = "height" } }
        truth = { file = "log.csv", time = "t", states = { altitude = "height" }, offset = { altitude = 1 } }
        fault = { kind = "dropout", window = [2, 100] }""")
    assert run_scenario(tmp_path / "climb.toml").summary["rmse"]["altitude"] == pytest.approx(1)


@pytest.mark.parametrize(("missing", "is_scored"), [(11, False), (12, True)])
def test_a_gap_is_long_from_ten_mean_intervals(tmp_path, missing, is_scored):
    out = (K >= 20) & (20 + missing > K)
    path = write_walk(tmp_path, np.zeros(60 - missing), K[~out] / 10)
    write_csv(tmp_path / "truth.csv", t=K / 10, true=out.astype(int))
    summary, _ = replay(path, UKF | TRUTH | {"truth.file": "truth.csv"})
    assert (summary["rmse"]["level"] > 0) == is_scored


def test_a_sweep_says_which_setting_a_finding_is_of():
    sweep = run_sweep(STORED / "turret.toml", {"filter.max_delay": ["250 ms", "50 ms"]}, runs=1, workers=1)
    assert [row["findings"] for row in sweep.rows] == ["", "late"]
    assert "Warning, with filter.max_delay=50 ms: sensor 'tracker' came too late" in str(sweep)


def test_a_simulated_dropout_is_predicted_with_the_inputs():
    """The speed gains 1 in each second, from 0. The filter is sure that it started at 2."""
    keys = {"simulate.inputs": [1, 0], "simulate.x0": [0, 0], "simulate.random_start": False}
    keys |= {"simulate.process_noise.variance": 0, "sensor": {"tape": {"R": 1e12}, "camera": {"R": 1e12}}}
    keys |= UKF | {"filter.x0": [0, 2], "fault": {"kind": "dropout", "window": [0.5, 9]}}
    summary, _ = replay(STORED / "simulated.toml", keys)
    assert summary["rmse"]["speed"] == pytest.approx(2)
    assert summary["rmse"]["position"] > 3 * summary["rmse_at_measurements"]["position"]
