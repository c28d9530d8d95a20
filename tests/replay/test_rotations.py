"""Rotations, derived outputs and parameters, in a replay and in a sweep."""

import re
import tomllib

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from hil import run_scenario, run_sweep
from hil.replay.samples import Samples
from hil.replay.sources import open_source
from hil.scenario import load_scenario
from mcuf_nb import InputError
from mcuf_nb.diagnostics.scoring import with_derived
from tests.replay.cases import STORED, replay, write_csv

TURRET = STORED / "turret.toml"
TURN = "qw,qx,qy,qz"
STREAMS = tomllib.loads(TURRET.read_text())["stream"]
BLIND = {"stream": STREAMS[:2], "fault": [], "budget": {}}


def recorded(keys):
    scenario = load_scenario(TURRET, keys)
    with open_source(scenario) as source:
        return Samples.join(list(source.blocks(faults=scenario.faults)))


def test_the_stored_scenario_with_the_later_keys_follows_its_exact_log():
    verdict = run_scenario(TURRET)
    assert [check.passed for check in verdict.checks] == [True] * 4, verdict
    assert verdict.checks[0].limit == pytest.approx(np.radians(0.01))
    assert list(verdict.summary["rmse"]) == [TURN, "charge", "yaw", "percent", "qx,qy"]
    assert verdict.summary["status"] == {"ok": 42}
    assert load_scenario(TURRET).error_units() == dict.fromkeys([TURN, "qx,qy", "yaw"], "rad")


@pytest.mark.parametrize("gain", [1.2, 5])
def test_the_error_of_a_rotation_is_its_angle_the_short_way_round(gain):
    """The gyro alone, read too high. Every third true quaternion has the other sign."""
    rmse = run_scenario(TURRET, overrides=BLIND | {"parameters.gain": gain}).summary["rmse"]
    angles = np.angle(np.exp(1j * (gain - 1) * 0.05 * np.arange(1, 21)))
    assert (rmse[TURN], rmse["yaw"]) == pytest.approx([np.mean(angles**2) ** 0.5] * 2, rel=1e-4)
    assert (rmse["charge"], rmse["percent"]) == pytest.approx((0.8, 80))


def test_a_sweep_scores_what_a_replay_scores():
    keys = {"parameters.sag": 0.4, "fault.2": {"kind": "dropout", "window": [1, 1.5]}}
    for row in run_sweep(TURRET, {"parameters.gain": [1.2, 2]}, runs=2, overrides=keys, workers=1).rows:
        rmse = run_scenario(TURRET, overrides=keys | {"parameters.gain": row["parameters.gain"]}).summary["rmse"]
        assert {name: row[f"mse_{name}"] ** 0.5 for name in rmse} == pytest.approx(rmse)
        assert rmse[TURN] > 0.01


def test_a_true_rotation_is_interpolated_on_the_sphere(tmp_path):
    times, turns = [0, 0.75, 2], Rotation.random(3, rng=1)
    w, x, y, z = np.insert(turns.as_quat(scalar_first=True) * [[2], [-1], [1]], 2, 0, axis=0).T
    write_csv(tmp_path / "truth.csv", t=[0, 0.75, 1, 2], w=w, x=x, y=y, z=z)
    truth = {"file": tmp_path / "truth.csv", "time": "t", "states": {"qw": "w", "qx": "x", "qy": "y", "qz": "z"}}
    _, batch = replay(TURRET, {"truth": truth, "budget": {}, "fault": []})
    expected = Slerp(times, turns)(batch.time / 1e9)
    assert (Rotation.from_quat(batch.truth[:, :4], scalar_first=True) * expected.inv()).magnitude().max() < 1e-9
    assert ((batch.truth[:, :4] * batch.measured.steps.x[:, :4]).sum(axis=1) >= 0).all()
    np.testing.assert_allclose(batch.truth[:, 5], expected.as_euler("ZYX")[:, 0])
    assert np.isnan(batch.truth[:, [4, 6]]).all()
    np.testing.assert_allclose(batch.derived[:, 1], 100 * batch.measured.steps.x[:, 4])


def test_a_derived_truth_is_unknown_wherever_a_state_that_it_reads_is():
    x = np.array([[1, 0, 0, np.nan, 0.5], [1, 0, 0, 0, np.nan]])
    np.testing.assert_array_equal(with_derived(load_scenario(TURRET).model, x)[:, 5:], [[np.nan, 50], [0, np.nan]])


def test_a_rotations_deviations_are_radians_whatever_its_scale():
    keys = {"stream.3.scale": dict.fromkeys("wxyz", 4), "stream.3.std": {"y": "sd"}, "sensor.tracker.R": 9}
    _, batch = replay(TURRET, keys)
    np.testing.assert_allclose(batch.events.R[batch.samples.sensor == 0][0, :3, :3], np.diag([9, 1e-4, 9]))


def test_a_bias_turns_a_rotation_about_the_worlds_axis():
    bias = {"kind": "bias", "stream": "tracker", "outputs": "x", "size": 0.3}
    clean, faulty = (recorded({"fault": fault}) for fault in ([], bias))
    before, after = (Rotation.from_quat(s.values[s.sensor == 0], scalar_first=True) for s in (clean, faulty))
    np.testing.assert_allclose((after * before.inv()).as_rotvec(), [[0.3, 0, 0]] * 21, atol=1e-9)


def test_recovery_is_judged_by_the_angle_and_at_the_filters_time():
    """The tracker is late, so a clean estimate from its own time would be many deviations behind."""
    bias = {"kind": "bias", "stream": "tracker", "outputs": "z", "size": 0.1, "window": [0.5, 0.75]}
    faults = run_scenario(TURRET, overrides={"fault.2": bias, "filter.gate": False}).summary["faults"]
    assert 0.1 < faults[1]["recovery_s"] < 1.2
    assert run_scenario(TURRET).summary["faults"][0]["recovery_s"] == 0


def test_h_reads_the_input_of_its_own_time_and_that_input_is_no_extra_output(monkeypatch):
    monkeypatch.setattr("hil.replay.play.BLOCK", 1)
    summary, batch = replay(TURRET, {"fault": []})
    gauge = batch.samples.sensor == 1
    assert batch.events.u[gauge, 1].tolist() == [0, 1, 2] * 7
    np.testing.assert_allclose(batch.measured.steps.x[gauge, 4][1:], 0.8, atol=1e-3)
    assert summary["rmse"] == summary["rmse_at_measurements"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"parameters.gian": 1}, "[parameters]: it has the unknown key 'gian'. Did you mean 'gain'?"),
        ({"stream.3.outputs": {"w": "w", "z": "z"}}, "a rotation needs all four of its columns. Add x, y"),
        ({"stream.3.std.w": "sd"}, "std has the unknown key 'w'"),
        ({"budget.rmse.qw": 1}, "'qw' has no error alone"),
        ({"budget.rmse.charge": "1 deg"}, "only an angle may carry a unit"),
        ({"filter.max_delay": "1 parsec"}, "max_delay must be a number and a unit"),
        ({"sensor.gauge.robust": "no"}, "robust must be true or false"),
    ],
)
def test_a_mistake_in_the_later_keys_is_named(keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_scenario(TURRET, keys)


def test_only_the_parameters_of_simulate_change_the_true_track(tmp_path):
    (tmp_path / "turret.toml").write_text(f"""
        model = '{STORED / "turret.py"}'
        simulate = {{ rate = 10, duration = 1, inputs = [1, 0], aux = [[1]], process_noise.variance = 0 }}""")

    def last_yaw(keys):
        with open_source(load_scenario(tmp_path / "turret.toml", keys)) as source:
            return next(source.blocks()).truth[-1, 5]

    assert last_yaw({"parameters.gain": 2}) == pytest.approx(1)
    assert last_yaw({"simulate.parameters.gain": 2}) == pytest.approx(2)


def test_a_rotation_is_not_scored_across_a_gap_in_its_truth(tmp_path):
    times = np.r_[:51, 150:201] / 100
    write_csv(tmp_path / "truth.csv", t=times, w=np.cos(times / 4), z=np.sin(times / 4), zero=0 * times)
    truth = {"file": tmp_path / "truth.csv", "time": "t", "states": {"qw": "w", "qx": 4, "qy": 4, "qz": "z"}}
    summary, batch = replay(TURRET, {"truth": truth, "budget": {}, "fault": []})
    assert np.isnan(batch.errors[:, 0]).tolist() == ((batch.time > 0.5e9) & (batch.time < 1.5e9)).tolist()
    assert summary["warnings"] == []


def test_the_later_numbers_are_varied_without_compiling_again(monkeypatch):
    run_scenario(TURRET)
    monkeypatch.setattr("mcuf_nb.compiler.cache._load_or_build", lambda *_: pytest.fail("a new module was needed"))
    changes = {"parameters.sag": 0.3, "sensor.gauge.R_scale": 1, "sensor.tracker.R_scale": 9, "filter.gate": 0.01}
    changes |= {"filter.Q_scale": 9, "filter.R_scale": 9, "filter.max_delay": "50 ms"}
    keys = {"parameters.gain": 1.1, "filter.history": 50}
    before = run_scenario(TURRET, overrides=keys).summary["rmse"]
    for key, value in changes.items():
        (row,) = run_sweep(TURRET, {key: [value]}, runs=1, overrides=keys, workers=1).rows
        assert {name: row[f"mse_{name}"] ** 0.5 for name in before} != pytest.approx(before), key
