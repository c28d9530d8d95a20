"""mcuf init --model."""

import math
import tomllib

import numpy as np
import pytest

from hil.scenario import load_scenario
from hil.starter.names import likeness
from hil.starter.scales import accelerometer_scale, gyro_scale
from tests.replay.cases import replay, write_csv

T = np.arange(600) / 50
ROLL = np.sin(T)
RATES = np.column_stack([np.cos(T), 0 * T, 0 * T])
GRAVITY = np.column_stack([0 * T, np.sin(ROLL), np.cos(ROLL)])  # in g

NAVIGATOR = """
from mcuf_nb import Model, Sensor
model = Model(
    states=("n", "e", "d"), inputs=("gx", "gy", "gz", "ax", "ay", "az"),
    f=lambda x, u: x, Q=0.0, x0=[0] * 3, P0=[1] * 3,
    sensors={
        "gnss": Sensor(lambda x: (*x, x[0]), ("n", "e", "d", "vd"), R=[1] * 4),
        "magnetometer": Sensor(lambda x: x, ("mx", "my", "mz"), R=[1] * 3),
    },
)
"""


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def streams():
    with open("scenario.toml", "rb") as file:
        return tomllib.load(file)["stream"]


@pytest.mark.parametrize(
    ("quantity", "yes", "no"),
    [
        ("gx", ["GyrX", "Gyroscope X (deg/s)", "gyro_rad[0]", "angular_velocity.x", "xgyro"], ["GyrY", "gyro_bias_x"]),
        ("az", ["AccZ", "imu.accel_z_g", "accelerometer_m_s2[2]"], ["linear_acceleration_covariance[2]", "azimuth"]),
        ("altitude", ["Alt", "baro_alt_meter", "Altitude (Ft-AGL)", "height"], ["salt", "alt_err"]),
        ("n", ["N", "north_m"], ["sd_n", "vel_n"]),
    ],
)
def test_names_that_loggers_use(quantity, yes, no):
    assert [name for name in yes + no if likeness(quantity, name)] == yes


def test_the_units_of_an_imu_show_in_how_gravity_reads_and_turns():
    assert [accelerometer_scale(size * GRAVITY).factor for size in (9.8, 1, 1000)] == [1, 9.80665, 0.00980665]
    assert accelerometer_scale(16384 * GRAVITY) is None
    assert [gyro_scale(T, size * RATES, GRAVITY).factor for size in (1, 180 / math.pi)] == [1, math.pi / 180]
    still = GRAVITY[:1] + np.random.default_rng(1).normal(0, 0.01, GRAVITY.shape)
    assert [gyro_scale(T, *pair) for pair in ((7500 * RATES, GRAVITY), (0.01 * RATES, still))] == [None, None]


def test_a_built_in_model_gets_its_column_its_unit_and_its_start(mcuf, here):
    feet = 5000 + 30 * np.sin(T / 3)
    write_csv("log.csv", **{"time (s)": T, "temp": 20 + T, "Altitude (ft)": feet})
    status, out, _ = mcuf("init", "log.csv", "--model", "altimeter")
    assert (status, "its name says ft" in out, (here / "model.py").exists()) == (0, True, False)
    np.testing.assert_allclose(replay("scenario.toml")[1].measured.steps.x[:, 0], 0.3048 * feet, atol=0.5)


def test_a_model_in_feet_keeps_them(mcuf):
    write_csv("log.csv", **{"time (s)": T, "range (ft)": 2e5 + ROLL})
    assert (mcuf("init", "log.csv", "--model", "falling_body")[0], "scale" in streams()[0]) == (0, False)


def test_an_imu_in_degrees_and_g_and_fixes_in_whole_numbers(mcuf, here):
    (here / "own.py").write_text(NAVIGATOR)
    imu = dict(zip(("GyrX", "GyrY", "GyrZ", "AccX", "AccY", "AccZ"), [*np.degrees(RATES).T, *GRAVITY.T], strict=True))
    write_csv("log.csv", t_s=T, **imu, lat=481000000 + 0 * T, lon=116000000 + 0 * T, alt=5e5 + T, vu=T % 1, sd_d=T % 2)
    status, out, _ = mcuf("init", "log.csv", "--model", "own.py")
    assert (status, "magnetometer, which is left out" in out) == (0, True)
    inputs, gnss = streams()
    assert (list(inputs["inputs"].values()), inputs["hold"]) == (list(imu), "before")
    assert list(inputs["scale"].values()) == [math.pi / 180] * 3 + [9.80665] * 3
    assert (gnss["outputs"], gnss["std"]) == ({"n": "north", "e": "east", "d": "down", "vd": "vu"}, {"d": "sd_d"})
    assert gnss["scale"] == {"latitude": 1e-7, "longitude": 1e-7, "height": 1e-3, "vd": -1}
    assert len(load_scenario("scenario.toml").streams) == 2


def test_what_has_no_column_is_asked_for_and_flags_give_it(mcuf, here):
    write_csv("log.csv", t=T, d=5 + ROLL, px=T % 1, anchor_y=T % 2)
    command = ("init", "log.csv", "--model", "range_2d")
    for flags, message in [
        ((), "--map range=COLUMN"),
        (("--value", "d"), "--map anchor_x=COLUMN, or --constant anchor_x=VALUE"),
        (("--map", "rang=d"), "Did you mean 'range'"),
    ]:
        status, _, error = mcuf(*command, *flags)
        assert (status, message in " ".join(error.split())) == (2, True)
    assert mcuf(*command, "--map", "range=2", "--map", "anchor_x=px", "--constant", "anchor_z=2.5")[0] == 0
    expected = {"outputs": {"range": "d"}, "aux": {"anchor_x": "px", "anchor_y": "anchor_y"}}
    assert (expected | {"constants": {"anchor_z": 2.5}}).items() <= streams()[0].items()


def test_without_a_log_a_model_is_simulated_unless_it_needs_inputs(mcuf):
    assert "give a log" in mcuf("init", "--model", "wheeled_robot")[2]
    assert mcuf("init", "--model", "altimeter")[0] == 0
    assert load_scenario("scenario.toml").simulation is not None
