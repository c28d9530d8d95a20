"""`mcuf tune`, on logs whose noise is known because it was drawn here."""

import numpy as np
import pytest
from scipy.signal import lfilter

from hil import run_scenario, run_tuning
from hil.cli import main
from hil.scenario import load_scenario
from hil.tuning.cases import Channel, Trial
from hil.tuning.evidence import correlated_errors
from hil.tuning.knobs import parameter_knob
from hil.tuning.problem import quick_fit
from hil.tuning.scenario_file import scenario_text
from mcuf_nb import InputError
from tests.replay.cases import SCENARIO, STORED, TRUTH, contents, write_walk

Q, R = "filter.Q_scale", "sensor.gauge.R_scale"
EKF = {"filter.kind": "ekf"}
# A level that decays to zero. Its gauge has an offset, and two gains of which only the product shows.
TANK = """from mcuf_nb import Model, Sensor

model = Model(
    states=("level",),
    f=lambda x, dt, p: x - dt * p.leak * x,
    parameters={"leak": 1.0, "offset": 0.0, "gain": 1.0, "trim": 1.0, "unused": 5.0},
    Q_per_second=0.1,
    x0=[0],
    P0=1,
    sensors={"gauge": Sensor(h=lambda x, p: p.gain * p.trim * x[0] + p.offset, outputs=("y",), R=0.01)},
)
"""


def walk(folder, Q_scale=1.0, R_scale=1.0, count=1500, seed=0, spoil=lambda noise: noise):
    """A log for the model WALK, drawn with those multiples of its Q and R."""
    random = np.random.default_rng(seed)
    true = np.cumsum(random.normal(0, np.sqrt(0.01 * Q_scale), count))
    folder.mkdir(exist_ok=True)
    return write_walk(folder, true + spoil(random.normal(0, np.sqrt(R_scale), count)), true=true)


def tank(folder, leak=1.0, offset=0.0, gain=1.0):
    random = np.random.default_rng(1)
    true = lfilter([1], [1, 0.1 * leak - 1], random.normal(0, 0.1, 1500))
    path = write_walk(folder, gain * true + offset + random.normal(0, 0.1, 1500), true=true)
    (folder / "model.py").write_text(TANK)
    return path


def with_outliers(noise):
    return np.where(np.arange(len(noise)) % 10 == 5, 300 * noise, noise)


def within_two(found, expected):
    return expected / 2 < found < 2 * expected


@pytest.mark.parametrize(
    ("kind", "Q_scale", "R_scale", "spoil"),
    [("ekf", 100, 0.5, np.copy), ("guarded", 0.3, 0.01, with_outliers), ("guarded", 100, 100, with_outliers)],
)
def test_with_no_truth_it_finds_Q_and_R_within_a_factor_of_two(tmp_path, kind, Q_scale, R_scale, spoil):
    found = run_tuning(walk(tmp_path, Q_scale, R_scale, spoil=spoil), overrides={"filter.kind": kind}).overrides
    assert within_two(found[Q], Q_scale)
    assert within_two(found[R], R_scale)


def test_a_sensor_that_seems_exact_is_declined(tmp_path):
    assert "gauge shows no noise" in run_tuning(walk(tmp_path, 10, 1e-8), overrides=EKF).refusal


@pytest.mark.parametrize(
    ("taps", "offset", "words"),
    [
        ([1, 0.09], 0.4, None),
        ([1, 0, 0, 0.15], 0, "0.15 at a lag of 3"),
        ([1], 0.7, "biased"),
        ([1] + [-0.02] * 20, 0, "sums"),
    ],
)
def test_each_sign_of_correlated_errors_counts_once_it_matters(taps, offset, words):
    errors = lfilter(taps, [1], np.random.default_rng(0).normal(size=(100_000, 1)), axis=0) + offset
    sign = correlated_errors(Trial({"y": Channel(errors, np.ones_like(errors))}, 0, 0))
    assert sign is None if words is None else words in sign


def test_chance_is_no_sign_of_correlated_errors():
    runs = np.random.default_rng(0).normal(size=(200, 400, 1))
    assert sum(bool(correlated_errors(Trial({"y": Channel(run, np.ones_like(run))}, 0, 0))) for run in runs) <= 2


def test_a_right_first_guess_is_kept(tmp_path):
    tuning = run_tuning(walk(tmp_path), overrides=EKF)
    assert (tuning.overrides, tuning.refusal) == ({}, "no other values are clearly more likely")


@pytest.mark.parametrize("memory", [0.8, 0.95])
def test_with_no_truth_it_declines_errors_that_are_correlated_in_time(tmp_path, memory):
    def correlated(noise):
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)

    path = walk(tmp_path, 0.1, count=3000, spoil=correlated)
    tuning = run_tuning(path, overrides=EKF, out=tmp_path / "out")
    assert "correlated in time" in tuning.refusal
    assert run_scenario(tuning.file).summary["settings"]["Q_scale"] == 1
    assert not run_tuning(path, overrides=EKF | TRUTH).refusal


def test_a_short_log_is_declined(tmp_path):
    assert "no output has 100 samples" in run_tuning(walk(tmp_path, R_scale=1e4, count=99), overrides=EKF).refusal
    assert not run_tuning(walk(tmp_path, R_scale=1e4, count=100), overrides=EKF).refusal
    assert "no output has 100 samples" in run_tuning(write_walk(tmp_path, np.zeros(200)), overrides=EKF).refusal
    assert "too few steps" in run_tuning(walk(tmp_path, R_scale=1e4, count=45), overrides=EKF | TRUTH).refusal


def test_with_a_truth_it_reaches_the_best_error_with_an_honest_band(tmp_path):
    """The error settles only the ratio of Q to R. Their size comes from the band."""
    path = walk(tmp_path, 100, 25, count=3000)
    tuning = run_tuning(path, overrides=EKF | TRUTH | {R: 0.01}, out=tmp_path / "tuned")
    best = run_scenario(path, overrides=EKF | TRUTH | {Q: 100, R: 25}).summary["rmse"]["level"]
    assert run_scenario(tuning.file).summary["rmse"]["level"] < 1.02 * best
    assert within_two(tuning.overrides[Q], 100)
    assert within_two(tuning.overrides[R], 25)


def test_a_gain_that_does_not_hold_on_the_rest_is_refused(tmp_path):
    """The level stands still in the part that is fitted, and then moves."""
    random = np.random.default_rng(2)
    true = np.cumsum(random.normal(0, 0.1, 1000) * (np.arange(1000) > 620))
    tuning = run_tuning(write_walk(tmp_path, true + random.normal(size=1000), true=true), overrides=EKF | TRUTH)
    assert tuning.overrides == {}
    assert "NOT TUNED, and the first guess is kept: the gain does not hold" in str(tuning)


@pytest.mark.parametrize(("loss", "stands"), [(1.02, True), (1.04, False)])
def test_an_honest_band_may_cost_only_a_little_error(tmp_path, monkeypatch, loss, stands):
    """The first guess has a band that is far too narrow. Any other mends it, and loses on the fitted part."""

    def trial(objective, point):
        error = loss if point.any() and len(objective.cases[0].events) < 100 else 1.0
        return Trial({"level": Channel(np.full((50, 1), error), np.full((50, 1), 0.25 if point.any() else 1e-4))}, 0, 0)

    monkeypatch.setattr("hil.tuning.search.Objective.trial", trial)
    tuning = run_tuning(walk(tmp_path, count=100), overrides=EKF | TRUTH)
    assert tuning.refusal is None if stands else "with a larger error" in tuning.refusal


@pytest.mark.slow
def test_other_logs_can_be_fitted_or_held_out(tmp_path):
    def scenario(name, **noise):
        path = walk(tmp_path / name, count=400, seed=len(name), **noise)
        path.write_text(SCENARIO + '[truth]\nfile = "log.csv"\ntime = "t"\nstates = { level = "true" }\n')
        return path

    noisy, alike, clean = scenario("a", R_scale=100), scenario("bb", R_scale=100), scenario("ccc", R_scale=0.01)
    assert not run_tuning(noisy, hold_out=[alike], overrides=EKF).refusal
    assert "does not hold" in run_tuning(noisy, hold_out=[clean], overrides=EKF).refusal
    assert run_tuning(scenario("dddd"), also=[noisy], overrides=EKF).overrides[R] > 10
    with pytest.raises(InputError, match="has another model"):
        run_tuning(noisy, also=["falling-body"])
    with pytest.raises(InputError, match="needs a truth for level"):
        run_tuning(noisy, also=[walk(tmp_path / "blind")])


@pytest.mark.slow
def test_parameters_are_found_and_one_that_the_log_does_not_determine_is_named(tmp_path):
    wanted = {"leak": (0.1, 9), "offset": None, "unused": None}
    tuning = run_tuning(tank(tmp_path, leak=4, offset=-2.5), overrides=EKF, parameters=wanted)
    assert tuning.overrides["parameters.leak"] == pytest.approx(4, rel=0.25)
    assert tuning.overrides["parameters.offset"] == pytest.approx(-2.5, abs=0.03)
    assert "parameters.unused" not in tuning.overrides
    assert tuning.notes == ("The log does not determine parameters.unused, so it keeps its first guess.",)


@pytest.mark.slow
def test_two_parameters_of_which_only_the_product_shows_are_both_named(tmp_path):
    tuning = run_tuning(tank(tmp_path, gain=3), overrides=EKF | TRUTH, parameters=["gain", "trim"])
    (found,) = (value for key, value in tuning.overrides.items() if key.startswith("parameters"))
    assert found == pytest.approx(3, rel=0.15)
    assert all(f"does not determine parameters.{name}" in " ".join(tuning.notes) for name in ("gain", "trim"))


@pytest.mark.slow
def test_a_value_at_the_edge_of_its_range_is_named(tmp_path):
    tuning = run_tuning(tank(tmp_path, leak=4), overrides=EKF, parameters={"leak": (0.5, 2)})
    assert tuning.overrides["parameters.leak"] == 2
    assert "parameters.leak is at the edge of its range" in str(tuning)


@pytest.mark.parametrize(
    ("name", "limits", "message"),
    [("leek", None, "Did you mean 'leak'"), ("leak", (2, 3), "hold its first guess"), ("leak", (1, 1), "must rise")],
)
def test_a_bad_parameter_is_refused(tmp_path, name, limits, message):
    with pytest.raises(InputError, match=message):
        parameter_knob(load_scenario(tank(tmp_path)).model, name, limits)


@pytest.mark.slow
def test_the_kind_is_the_best_that_meets_the_budgets(tmp_path, capsys):
    path, keys = walk(tmp_path, count=600, spoil=with_outliers), EKF | TRUTH
    assert run_tuning(path, overrides=keys, kinds="ekf,guarded").overrides["filter.kind"] == "guarded"
    strict = keys | {"budget.rmse": 100, "budget.rejected": 0, "filter.kind": "guarded"}
    tuning = run_tuning(path, overrides=strict, kinds=["guarded", "ekf"])
    assert (tuning.overrides["filter.kind"], tuning.broken) == ("ekf", ())
    flags = ["--set", "budget.deadline=0.001 ns", "--kinds", "ekf", "--out", str(tmp_path / "out")]
    assert main(["tune", str(path), *flags]) == 1
    assert "Not every budget is met" in capsys.readouterr().out


def test_the_file_runs_from_another_folder_and_nothing_is_overwritten(tmp_path, monkeypatch, capsys):
    project = tmp_path / "project"
    project.mkdir()
    path = walk(project / "logs [1]", R_scale=100, count=300)
    path.write_text(SCENARIO.replace("log.csv", "l*.csv"))
    monkeypatch.chdir(project)
    command = ["tune", "logs [1]/scenario.toml", "--set", "filter.kind=ekf", "--out"]
    assert main([*command, "a/b"]) == 0
    assert max(map(len, capsys.readouterr().out.splitlines())) <= 100
    before = contents(project)
    for taken in ("a/b", "logs [1]"):
        assert main([*command, taken]) == 2
        assert "nothing was written" in capsys.readouterr().err
    assert contents(project) == before
    monkeypatch.chdir(tmp_path)
    summary = run_scenario(project.rename(tmp_path / "moved") / "a/b/scenario.toml").summary
    assert (summary["steps"], summary["settings"]["kind"]) == (300, "ekf")
    assert within_two(summary["keys"]["sensor"]["gauge"]["R_scale"], 100)


@pytest.mark.parametrize("name", ["turret", "logged", "simulated"])
def test_every_key_of_a_stored_scenario_survives(tmp_path, name):
    own = load_scenario(STORED / f"{name}.toml")
    (tmp_path / "scenario.toml").write_text(scenario_text(own, {}, tmp_path, ["a\nb = 1"]))
    moved = load_scenario(tmp_path / "scenario.toml")
    assert [path.resolve() for path in moved.files()] == [path.resolve() for path in own.files()]
    assert (moved.settings, moved.budget) == (own.settings, own.budget)
    assert moved.document.keys() - own.document.keys() <= {"data"}


@pytest.mark.slow
def test_a_simulation_keeps_its_noise_and_the_workers_do_not_matter(tmp_path, monkeypatch):
    monkeypatch.setattr("hil.tuning.problem._SIMULATED_SAMPLES", 2000)
    walk(tmp_path).write_text('model = "model.py"\n[simulate]\nduration = 100\nrate = 10\n')
    keys = EKF | {Q: 100, R: 0.01}
    one, three = (run_tuning(tmp_path / "scenario.toml", overrides=keys, use_truth=False, workers=n) for n in (1, 3))
    assert one.overrides == three.overrides
    assert within_two(one.overrides[Q], 1)
    assert within_two(one.overrides[R], 1)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_values(tmp_path):
    distributed = pytest.importorskip("distributed", reason="needs the extra cluster")
    path, keys = walk(tmp_path, 100, 100, count=300), EKF | TRUTH
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        there = run_tuning(path, overrides=keys, scheduler=cluster.scheduler_address)
    assert there.overrides == run_tuning(path, overrides=keys).overrides != {}


def test_the_quick_fit_is_silent(tmp_path, capsys):
    fit = quick_fit(load_scenario(walk(tmp_path, 100, 100), EKF))
    assert [within_two(value, 100) for value in fit.values.values()] == [True, True]
    assert "Tuning" not in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("Q_scale", [0.01, 100])
@pytest.mark.parametrize("R_scale", [0.01, 100])
def test_the_radio_log_from_a_hundred_times_off(tmp_path, data, Q_scale, R_scale):
    keys = {Q: Q_scale, "sensor.uwb.R_scale": R_scale}
    tuning = run_tuning(data.parent / "examples/uwb.toml", overrides=keys, out=tmp_path)
    verdict = run_scenario(tuning.file)
    assert verdict.passed, verdict
    assert verdict.summary["rmse"]["x,y"] <= 0.85
    assert "band" not in str(tuning)
