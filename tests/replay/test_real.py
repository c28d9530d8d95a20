"""Real logs. The limits are those that the logs' authors and their README give."""

import shutil

import numpy as np
import pytest

from hil import run_scenario
from mcuf_nb.settings import KINDS, PRECISIONS
from tests.replay.cases import replay

UWB = {
    "LOS_A1": ([51.6, 191.4], 1.038),
    "NLOS_A1": ([54.3, 223.5], 0.938),
    "LOS_B3": ([56.9, 149.6], 0.522),
    "NLOS_B3": ([55.4, 138.5], 0.639),
}
ROCKETS = {
    "prometheus_telemetrum.csv": ({"time": "time", "outputs": {"altitude": "height"}}, 3893),
    "juno3_rrc3.csv": ({"time": "time", "outputs": {"altitude": "altitude"}}, 3171),
    "ndrt2020.csv": ({"time": 4, "outputs": {"altitude": 5}, "scale": {"altitude": 0.3048}}, 1320),
}


@pytest.fixture
def empty(tmp_path):
    (tmp_path / "empty.toml").touch()
    return tmp_path / "empty.toml"


def uwb(data, run):
    stream = {"file": data / "uwb" / run / "A*.csv", "time": "%time", "outputs": {"range": "field.distanceFromTag"}}
    stream["aux"] = {f"anchor_{axis}": f"field.{axis}" for axis in "xyz"}
    truth = {"file": data / "uwb" / run / "trajectory.csv", "time": "timestamp", "states": {"x": "x", "y": "y"}}
    return {"model": "range_2d", "stream": stream, "truth": truth | {"window": UWB[run][0]}}


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("run", UWB)
def test_radio_ranges_beat_their_authors(data, empty, run, precision):
    keys = {"filter.precision": precision, "budget.rmse": {"x,y": UWB[run][1]}, "budget.rejected": 0.05}
    verdict = run_scenario(empty, overrides=uwb(data, run) | keys)
    assert [check.passed for check in verdict.checks] == [True, True], verdict
    lines = [len(path.read_text().splitlines()) for path in (data / "uwb" / run).glob("A*.csv")]
    assert verdict.summary["steps"] == sum(lines) - 4
    assert not verdict.summary["warnings"]


def test_the_plain_filter_is_thrown_by_the_same_ranges(data, empty):
    keys = {"filter.kind": "ukf", "budget.rmse": {"x,y": 0.938}}
    verdict = run_scenario(empty, overrides=uwb(data, "NLOS_A1") | keys)
    assert not verdict
    assert verdict.summary["rmse"]["x,y"] == pytest.approx(7.44, rel=0.02)


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("name", ROCKETS)
def test_a_rocket_reaches_its_apogee(data, empty, name, precision):
    stream, apogee = ROCKETS[name]
    keys = {"model": "altimeter", "filter.precision": precision, "stream": stream | {"file": data / "rockets" / name}}
    _, batch = replay(empty, keys)
    assert batch.measured.steps.x[:, 0].max() == pytest.approx(apogee, rel=0.02)


def test_a_flight_controllers_barometer_replays(data, empty):
    pyulog = pytest.importorskip("pyulog")
    path = data / "ulog" / "sample_log_small.ulg"
    heights = pyulog.ULog(str(path)).get_dataset("vehicle_air_data").data["baro_alt_meter"]
    stream = {"file": path, "topic": "vehicle_air_data", "time": "timestamp", "outputs": {"altitude": "baro_alt_meter"}}
    summary, batch = replay(empty, {"model": "altimeter", "stream": stream, "filter.x0": [86, 0, 0]})
    assert summary["steps"] == 120
    assert np.abs(batch.measured.steps.x[:, 0] - heights).max() < 0.5


def labyrinth(data, **wheels):
    common = {"file": data / "labyrinth" / "Data_Indoor_UWB.txt", "time": 2}
    ranges = {"outputs": {"range": 3}, "std": {"range": 4}, "aux": {"anchor_x": 5, "anchor_y": 6}}
    return {
        "model": "wheeled_robot",
        "stream": [
            common | {"where": {"1": "range2"}} | ranges,
            common | {"where": {"1": "odom2diff"}, "inputs": {"left": 3, "right": 4, "half_track": 6} | wheels},
        ],
        "truth": common | {"where": {"1": "gt2"}, "states": {"x": 3, "y": 4}},
        "budget.rmse": {"x,y": 0.1},  # the deviation of one range
    }


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_robot_is_placed_better_than_one_range_could(data, empty, kind):
    summary, batch = replay(empty, labyrinth(data) | {"filter.kind": kind})
    x = batch.measured.steps.x
    assert summary["steps"] == 7273
    assert summary["rmse"]["x,y"] < 0.1
    assert 3 < np.abs(x[:, 2]).max() <= np.pi
    assert x[-1, 3] == pytest.approx(1.05, abs=0.02)


def test_the_robot_is_lost_with_its_wheels_swapped(data, empty):
    assert not run_scenario(empty, overrides=labyrinth(data, left=4, right=3))


def test_the_radio_ranges_fit_their_instruction_and_memory_limits_on_an_m4f(data, empty):
    """A step of TinyEKF's plain EKF takes 3,768 instructions on this model."""
    pytest.importorskip("unicorn")
    if not shutil.which("arm-none-eabi-gcc"):
        pytest.skip("arm-none-eabi-gcc is not installed")
    verdict = run_scenario(empty, target="cortex-m4f", overrides=uwb(data, "NLOS_A1") | {"filter.precision": "float32"})
    memory = verdict.summary["memory"]
    assert verdict.passed, verdict
    assert verdict.summary["instructions"]["p50"] <= 1200
    assert memory["flash"] <= 9 * 1024
    assert memory["ram"] + memory["stack"] <= 1536
