import csv

import numpy as np
import pytest

from hil import run_scenario, run_sweep
from hil.cli import main
from hil.studies import setting
from mcuf_nb import InputError
from mcuf_nb.compiler import cache

FIGURES = ("mse_position", "mse_position_low", "mse_speed", "lost", "nees", "nis", "iterations_mean")


def figures(sweep):
    return [[row[name] for name in FIGURES] for row in sweep.rows]


def test_the_command_writes_a_row_for_each_point_of_the_grid_and_a_plot(cart_scenario, tmp_path, capsys):
    vary = ["--vary", "filter.sigma=1,4", "--vary", "filter.P0=[4,1],[9,9]", "--vary", "budget.deadline=1 s"]
    assert main(["sweep", str(cart_scenario), *vary, "--runs", "20", "--out", str(tmp_path / "out")]) == 0
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["sweep.csv", "sweep.png"]
    with (tmp_path / "out/sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["filter.sigma"], row["filter.P0"]) for row in rows] == [
        (s, p) for s in "14" for p in ("[4, 1]", "[9, 9]")
    ]
    best = min(rows, key=lambda row: float(row["mse_position"]))
    assert [row["best"] for row in rows] == [str(row is best) for row in rows]
    assert f"filter.sigma={best['filter.sigma']}, filter.P0={best['filter.P0']}" in capsys.readouterr().out


def test_the_true_noise_is_the_best_one_to_tell_a_kalman_filter(cart_scenario):
    sweep = run_sweep(cart_scenario, {"sensor.tape.R": [0.1, 1, 10]}, overrides={"filter.kind": "ukf"})
    assert sweep.best["sensor.tape.R"] == 1
    assert sweep.rows[0]["nis"] > sweep.rows[0]["nis_high"]
    assert sweep.rows[2]["nis"] < sweep.rows[2]["nis_low"]


def test_the_nis_band_holds_a_consistent_filter_95_times_in_100(cart_scenario):
    rows = run_sweep(cart_scenario, {"simulate.seed": range(100)}, runs=4, overrides={"filter.kind": "ukf"}).rows
    assert 88 <= sum(row["nis_low"] < row["nis"] < row["nis_high"] for row in rows) < 100


def test_settings_see_the_same_random_numbers(cart_scenario):
    ekf, ukf = figures(run_sweep(cart_scenario, {"filter.kind": ["ekf", "ukf"]}, runs=10))
    assert ekf == pytest.approx(ukf)  # the model is linear


def test_the_best_setting_must_meet_the_budgets(cart_scenario, tmp_path):
    free = run_sweep(cart_scenario, {"filter.kind": ["ukf", "mcuf"]}, overrides={"filter.sigma": 1}, runs=20)
    worse = max(free.rows, key=lambda row: row["mse_position"])
    assert worse is not free.best
    assert worse["iterations_max"] > 0
    sweep = run_sweep(cart_scenario, {"filter.kind": ["ukf", "mcuf"]}, overrides={"budget.iterations": 0}, runs=20)
    assert [row["broken"] for row in sweep.rows] == ["", "iterations"]
    arguments = [
        "sweep",
        str(cart_scenario),
        "--vary",
        "budget.rmse=1e-6,1e-5",
        "--runs",
        "2",
        "--out",
        str(tmp_path / "o"),
    ]
    assert main(arguments) == 1


def test_tuning_does_not_compile_again(cart_scenario, monkeypatch):
    run_sweep(cart_scenario, {}, runs=1)
    monkeypatch.setattr(cache, "_load_or_build", lambda *_: pytest.fail("a new module was needed"))
    vary = {"filter.sigma": [1, 3], "filter.epsilon": [1e-2, 1e-8], "filter.max_iterations": np.array([1, 9])}
    sweep = run_sweep(cart_scenario, vary, runs=5)
    assert all(row["iterations_max"] <= row["filter.max_iterations"] for row in sweep.rows)
    assert len({row["mse_position"] for row in sweep.rows}) >= 6


def test_each_run_draws_its_own_faults(cart_scenario):
    quiet = {"simulate.noise.variance": 0, "simulate.process_noise.variance": 0, "simulate.random_start": False}
    spikes = {"fault.kind": "spike", "fault.size": 100, "filter.kind": "ukf"}
    (row,) = run_sweep(cart_scenario, {}, overrides=quiet | spikes, runs=10).rows
    assert 1 < row["mse_position_low"] < 0.99 * row["mse_position"]


def test_a_log_is_swept_once_and_scores_as_its_replay_does(data, tmp_path):
    (tmp_path / "uwb.toml").write_text(f"""
        model = "range_2d"
        [[stream]]
        file = '{data}/uwb/LOS_B3/A*.csv'
        time = "%time"
        outputs = {{ range = "field.distanceFromTag" }}
        aux = {{ anchor_x = "field.x", anchor_y = "field.y", anchor_z = "field.z" }}
        [truth]
        file = '{data}/uwb/LOS_B3/trajectory.csv'
        time = "timestamp"
        states = {{ x = "x", y = "y" }}
        window = [56.9, 149.6]
        [budget]
        rmse = {{ "x,y" = 0.522 }}
    """)
    sweep = run_sweep(tmp_path / "uwb.toml", {"filter.kind": ["ukf", "guarded"]}, runs=50)
    assert [(row["runs"], row["passed"]) for row in sweep.rows] == [(1, False), (1, True)]
    best = sweep.best
    assert best["mse_x,y"] == pytest.approx(run_scenario(tmp_path / "uwb.toml").summary["rmse"]["x,y"] ** 2)
    assert 0 < best["mse_x,y_low"] < best["mse_x,y"] < best["mse_x,y_high"]


def test_an_interrupted_sweep_keeps_earlier_results_and_resumes(cart_scenario, tmp_path, monkeypatch):
    vary, out = {"filter.sigma": [1, 2, 3]}, tmp_path / "out"
    whole = run_sweep(cart_scenario, vary, runs=30, out=out)
    before, calls, campaign = (out / "sweep.csv").read_bytes(), iter(range(3)), setting.run_campaign

    def interrupted(*args):
        if next(calls) == 2:
            raise KeyboardInterrupt
        return campaign(*args)

    with monkeypatch.context() as patch:
        patch.setattr(setting, "run_campaign", interrupted)
        with pytest.raises(KeyboardInterrupt):
            run_sweep(cart_scenario, vary, runs=30, out=out)
    assert (out / "sweep.csv").read_bytes() == before
    resumed = run_sweep(cart_scenario, vary, runs=30, out=out)
    assert "Resumed: 60 runs" in str(resumed)
    assert figures(resumed) == figures(whole)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"filter.sigam": [1]}, "Did you mean 'sigma'"),
        ({"filter.sigma": [1, -1]}, "sigma must be"),
        ({"filter.kind": "ukf"}, "needs a list of values"),
        ({"filter.sigma": range(1, 200), "filter.beta": range(200)}, "limit is 10,000"),
    ],
)
def test_a_bad_grid_is_refused_before_anything_runs(cart_scenario, tmp_path, vary, message):
    with pytest.raises(InputError, match=message):
        run_sweep(cart_scenario, vary, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_on_a_core_the_cost_is_in_cycles_and_grows_with_the_cap(cart_scenario):
    pytest.importorskip("unicorn")
    vary, keys = {"filter.max_iterations": [1, 4]}, {"filter.sigma": 2, "filter.epsilon": 0}
    one, four = run_sweep(cart_scenario, vary, runs=2, target="cortex-m7", overrides=keys).rows
    assert one["cycles"] < four["cycles"]
    assert one["latency_us"] == pytest.approx(one["cycles"] / 480, rel=1e-3)


def test_a_true_track_that_diverges_is_named_with_its_start():
    with pytest.raises(InputError, match=r"run \d+, with random_start: .* ballistic = -"):
        run_sweep("falling-body", {}, overrides={"simulate.random_start": True})
