"""The built-in attitude and gnss_ins: on motions that are known in closed form, and on real logs."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.corpus.inertial import attitude_trial, ins_drive
from benchmarks.corpus.real import ATTITUDE_TRIALS
from benchmarks.corpus.run import Run
from benchmarks.inertial import count
from mcuf_nb import Filter, Status, builtin_model
from mcuf_nb.model import derive

G = 9.80665
FIELD = np.array([0.0, 20.0, -45.0])  # east, north, up
POSE = Rotation.from_euler("ZYX", [2.5, -0.6, 2.0])


def run(name, t, y, u, kind="guarded", precision="float32", **parameters):
    kf = Filter(builtin_model(name), kind, precision=precision, parameters=parameters)
    return kf.run(t, y, u=u, start=t[0], check=False)


def turns(q):
    return Rotation.from_quat(q, scalar_first=True)


def degrees_between(q, truth):
    return np.degrees((turns(q) * truth.inv()).magnitude())


def imu(t, attitude, force):
    """The mean rate, and the specific force at the middle, of the step that ends at each time."""
    dt = t[1] - t[0]
    rate = (attitude(t - dt).inv() * attitude(t)).as_rotvec() / dt
    return np.c_[rate, attitude(t - dt / 2).inv().apply(force(t - dt / 2))]


def carried(seconds, rate=100, spin=1.0):
    """Times, inputs, fields and the truth of a sensor that tumbles and is shaken, after 5 s at rest."""

    def attitude(t):
        moving = spin * np.maximum(t - 5, 0)
        return POSE * Rotation.from_euler("ZYX", np.c_[moving, np.sin(0.7 * moving), 2 * np.sin(0.3 * moving)])

    def force(t):
        return np.array([0, 0, G]) + np.outer(np.where(t > 5, spin * np.cos(4 * (t - 5)), 0), [3, 2, 1])

    t = np.arange(seconds * rate) / rate
    return t, imu(t, attitude, force), attitude(t).inv().apply(FIELD), attitude(t)


def driven(seconds, heading=0.0, speed=10.0):
    """Times, inputs, fixes at 5 Hz and the truth of a car that weaves and changes speed, along `heading`."""
    along = Rotation.from_euler("z", heading)

    def path(t, order):
        waves = np.c_[
            8 * 0.3**order * np.sin(0.3 * t + order * np.pi / 2), 20 * 0.2**order * np.cos(0.2 * t + order * np.pi / 2)
        ]
        steady = (speed * t, speed + 0 * t, 0 * t)[order]
        return along.apply(np.c_[waves[:, 0] + steady, waves[:, 1], 0 * t])

    def attitude(t):
        return along * Rotation.from_euler("ZYX", np.c_[-0.4 * np.sin(0.2 * t), 0.05 + 0 * t, 0.1 * np.cos(t)])

    t = np.arange(seconds * 100) / 100
    truth = np.c_[path(t, 0), path(t, 1)]
    fixes = np.where(np.arange(len(t))[:, None] % 20 == 0, truth, np.nan)
    return t, imu(t, attitude, lambda t: path(t, 2) - [0, 0, G]), fixes, truth, attitude(t)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e3])
def test_attitude_starts_from_the_first_sample_in_any_unit_of_field(unit):
    t, u, field, _ = carried(1)
    x = run("attitude", t, unit * field, u).x
    assert degrees_between(x[:, :4], POSE).max() < 0.05
    tilt = np.arccos(POSE.apply([0, 0, 1])[2])
    np.testing.assert_allclose(derive(builtin_model("attitude"), x[-1:]), [[2.0, -0.6, 2.5, tilt]], atol=1e-3)


def test_the_magnetometer_measures_heading_alone():
    t, u, field, _ = carried(1)
    innovation = run("attitude", t, field, u).innovation
    assert np.isfinite(innovation).tolist() == [[True, False, False]] * len(t)


def test_declination_turns_the_heading_to_true_north():
    t, u, _, truth = carried(1)
    field = truth.inv().apply([20 * np.sin(0.3), 20 * np.cos(0.3), -45])
    assert degrees_between(run("attitude", t, field, u, declination=0.3).x[:, :4], POSE).max() < 0.05


@pytest.mark.parametrize(("rate", "every"), [(25, 1), (100, 10), (1000, 1)])
def test_attitude_follows_a_tumble_and_learns_the_bias_at_any_rate(rate, every):
    t, u, field, truth = carried(60, rate)
    field[np.arange(len(t)) % every != 0] = np.nan
    bias = [0.01, -0.015, 0.02]
    x = run("attitude", t, field, u + np.r_[bias, 0, 0, 0]).x
    assert degrees_between(x[:, :4], truth)[t > 40].max() < 1
    np.testing.assert_allclose(x[-1, 7:], bias, atol=1e-3)


@pytest.mark.parametrize(("rest_rate", "drifts"), [(0.02, False), (0.005, True)])
def test_with_no_magnetometer_the_heading_holds_at_rest_if_the_bias_is_below_the_rest_rate(rest_rate, drifts):
    t, u, field, _ = carried(60, spin=0)
    u[:, :3] += POSE.inv().apply([0, 0, 0.01])
    q = turns(run("attitude", t, field * np.nan, u, rest_rate=rest_rate).x[:, :4])
    np.testing.assert_allclose(q[-1].inv().apply([0, 0, G]), u[-1, 3:], atol=0.02)
    assert np.degrees((q[-1] * q[0].inv()).magnitude()) == pytest.approx(np.degrees(0.6) if drifts else 0, abs=1)


def test_a_passing_magnet_hardly_turns_the_heading():
    t, u, field, truth = carried(90)
    near = (t > 60) & (t < 80)
    field[near] += truth[near].inv().apply([20, 0, 0])  # 45 degrees
    assert degrees_between(run("attitude", t, field, u).x[:, :4], truth)[t > 20].max() < 5


@pytest.mark.parametrize("heading", [0, 2, np.pi])
def test_a_moving_car_starts_on_its_course_and_coasts_through_an_outage(heading):
    t, u, fixes, truth, attitude = driven(100, heading)
    fixes[t > 90] = np.nan
    x = run("gnss_ins", t, fixes, u + np.array([0.003, -0.002, 0.004, 0.05, -0.05, 0.1])).x
    assert degrees_between(x[0, 6:10], attitude[0]) < 6
    assert degrees_between(x[:, 6:10], attitude)[t > 60].max() < 1
    assert abs(x[:, :3] - truth[:, :3]).max() < 0.5


@pytest.mark.parametrize(("speed", "first_heading"), [(-0.5, 0.7), (-0.3, 2.0)])
def test_the_first_heading_is_the_guess_until_the_speed_is_enough_for_a_course(speed, first_heading):
    t, u, fixes, *_ = driven(1, heading=2.0, speed=speed)  # the weave adds 2.4 m/s
    x = run("gnss_ins", t, fixes, u, heading=0.7).x
    assert derive(builtin_model("gnss_ins"), x[:1])[0, 2] == pytest.approx(first_heading, abs=1e-3)


@pytest.mark.parametrize("heading", [1.5, 3.0, -2.5])
def test_fixes_of_position_alone_find_an_unknown_heading(heading):
    t, u, fixes, _, attitude = driven(200, heading)
    fixes[:, 3:] = np.nan
    assert degrees_between(run("gnss_ins", t, fixes, u).x[:, 6:10], attitude)[t > 150].max() < 3


@pytest.mark.parametrize(("precision", "far"), [("float32", 1e4), pytest.param("float64", 5e6, marks=pytest.mark.slow)])
def test_a_late_first_fix_may_be_far_from_the_origin(precision, far):
    t, u, fixes, truth, _ = driven(60)
    fixes[t < 20] = np.nan
    x = run("gnss_ins", t, fixes + np.array([far, -far, 0, 0, 0, 0]), u, precision=precision).x
    assert abs(x[:, :2] - truth[:, :2] - [far, -far])[t >= 20].max() < 0.2


KINDS = ["guarded", pytest.param("ekf", marks=pytest.mark.slow)]


@pytest.mark.parametrize("kind", KINDS)
def test_attitude_beats_vqf_on_the_real_trials(data, kind):
    trials = [attitude_trial(data.parent / "corpus/data", name) for name in ATTITUDE_TRIALS]
    by_vqf = [1.37, 1.96, 2.18, 1.55, 2.49, 3.72]  # as benchmarks/inertial.py finds
    np.testing.assert_array_less([trial.rmse(kind=kind, precision="float32") for trial in trials], by_vqf)


@pytest.mark.parametrize(
    ("case", "heading", "limit"),
    [
        ({"outages": True}, 0, 5.4),
        ({"outages": True, "own_noise": True}, 0, 5.4),
        ({"outages": True}, np.pi, 15),
        ({"spikes": 0.05}, 0, 0.05),
    ],
)
def test_the_real_drive(data, case, heading, limit):
    drive = ins_drive(data.parent / "corpus/data", **case)
    assert drive.rmse(precision="float32", parameters={"heading": heading}) < limit


@pytest.mark.slow
def test_the_cost_on_a_cortex_m4f_is_near_that_of_hand_written_code():
    pytest.importorskip("unicorn")
    if not shutil.which("arm-none-eabi-gcc"):
        pytest.skip("arm-none-eabi-gcc is not installed")
    (t, u, field, _), (_, force, fixes, *_) = carried(6), driven(6)
    attitude = Run(builtin_model("attitude"), t, field, field, {"u": u})
    ins = Run(builtin_model("gnss_ins"), t, fixes, fixes, {"u": force})
    plain, robust = count(ins, "ekf"), count(ins, "guarded")
    assert count(attitude, "ekf")["most"] <= 4000 + 200  # and the health
    limits = {"predict": 3600, "update": 10_500, "flash": 16 * 1024, "ram": 4096 - plain["stack"]}
    assert {name: plain[name] for name, limit in limits.items() if plain[name] > limit} == {}
    assert robust["predict"] <= 2.5 * plain["predict"]
    assert robust["update"] <= 2.5 * plain["update"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "kind"), [("attitude", "guarded"), ("attitude with no magnetometer", "ekf"), ("gnss_ins", "guarded")]
)
def test_float32_is_sound_after_an_hour_at_100_hz(case, kind):
    name, random = case.split()[0], np.random.default_rng(0)
    t, u, y, *_, truth = carried(3600) if name == "attitude" else driven(3600, speed=2.0)
    u += random.normal(size=u.shape) * np.repeat([0.005, 0.05], 3)
    y = y + random.normal(size=y.shape) * (np.nan if " no " in case else 0.05)
    kf = Filter(builtin_model(name), kind, precision="float32")
    first = kf.model.states.index("qw")
    for part in np.split(np.arange(len(t)), 60):
        steps = kf.run(t[part], y[part], u=u[part], check=False)
        q, P = steps.x[:, first : first + 4].astype(float), steps.P[::50].astype(float)
        deviations = np.sqrt(steps.variance[::50].astype(float))
        assert steps.status.max() <= Status.SKIPPED
        assert abs(np.linalg.norm(q, axis=1) - 1).max() < 3e-7
        np.testing.assert_array_equal(P, P.mT)
        assert np.linalg.eigvalsh(P / deviations[:, None] / deviations[..., None]).min() > 0
    vertical = turns(q).inv().apply([0, 0, 1]) - truth[part].inv().apply([0, 0, 1])
    assert np.degrees(abs(vertical).max()) < 1
    assert " no " in case or degrees_between(q, truth[part]).max() < 2


@pytest.mark.parametrize("name", ["attitude", "gnss_ins"])
def test_the_manual_names_every_part_of_the_model_and_its_snippet_runs(name):
    model, page = builtin_model(name), (Path(__file__).parents[2] / f"docs/{name}.md").read_text(encoding="utf-8")
    names = (*model.states, *model.inputs, *model.sensors, *model.derived, *model.parameters)
    assert [each for each in names if f"`{each}`" not in page] == []
    exec(re.findall(r"(?s)```python\n(.*?)```", page)[0], {})
