"""What the report says and draws, and the columns of steps.csv that go with it."""

import re
from contextlib import closing

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from hil import run_scenario
from hil.output import plots
from hil.output.panels import Layer, Panel, tame_limits
from hil.output.quantities import Quantities, plane
from hil.output.recording import Points, Recording
from hil.scenario import load_scenario
from mcuf_nb import Filter
from mcuf_nb.model.space import Space
from tests.replay.cases import TRUTH, read_steps, use_health, walk_estimates, write_walk
from tests.replay.test_outputs import Page

EKF = {"filter.kind": "ekf"}


def level(count=2000, Q=0.1, seed=0):
    """A true level for the model WALK, whose Q is 0.1 a second and whose R is 1; and white noise."""
    random = np.random.default_rng(seed)
    return np.cumsum(random.normal(0, np.sqrt(Q / 10), count)), random.normal(size=count)


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def diagnosis(folder, y, **keys):
    run_scenario(write_walk(folder, y), overrides=EKF | keys, out=folder)
    return re.search(r"(?s)Is it tuned\?\s*(.*?)\n", Page(folder / "report.html").text)[1]


def advised(text, key):
    return float(re.search(rf"{re.escape(key)} = ([\d.e+-]*\d)", text)[1])


@pytest.fixture
def drawn(monkeypatch):
    """The panels, span and marks of each picture over time, in place of the picture."""
    calls = []
    monkeypatch.setattr(plots, "_over_time", lambda *arguments: calls.append(arguments) or b"")
    monkeypatch.setattr(plots, "_percentiles", lambda *_: b"")
    return calls


def layers(calls, title):
    panel = next(panel for panels, _, _ in calls for panel in panels if panel.title == title)
    return {layer.name: layer.points for layer in panel.layers if layer.points.t.size}


@pytest.mark.parametrize("noise", [0.75, 1, 1.35])
def test_a_filter_that_is_about_right_gets_no_advice(tmp_path, no_plots, noise):
    true, white = level()
    white[::50] = 0  # a few odd samples do not sway it
    assert "about as large as the filter expects" in diagnosis(tmp_path, true + noise * white)


@pytest.mark.parametrize(("factor", "word"), [(3, "small"), (2000, "small"), (1 / 3, "large")])
def test_a_wrong_R_is_named_with_the_scale_that_mends_it(tmp_path, no_plots, factor, word):
    true, white = level(Q=0.1 * min(factor, 1))
    text = diagnosis(tmp_path, true + np.sqrt(2 * factor) * white, **{"sensor.gauge.R_scale": 2})
    assert f"R is probably too {word}" in text
    assert advised(text, "sensor.gauge.R_scale") == pytest.approx(2 * factor, rel=0.25)


def test_a_lagging_estimate_and_one_that_follows_the_noise_are_told_apart(tmp_path, no_plots):
    true, white = level(Q=10)
    lagging = diagnosis(tmp_path, true + white)
    assert advised(lagging, "filter.Q_scale") > 1
    assert "correlated in time" in lagging
    assert "R is probably" not in lagging
    following = diagnosis(tmp_path, level()[0] + white, **{"filter.Q_scale": 1000})
    assert advised(following, "filter.Q_scale") < 1000
    assert "follows the noise" in following


def test_small_but_correlated_errors_do_not_get_a_smaller_R(tmp_path, no_plots):
    text = diagnosis(tmp_path, lfilter([0.1], [1, -0.9], level()[1]))
    assert "do not lower it" in text
    assert "R_scale" not in text


@pytest.mark.parametrize(("drift", "is_named"), [(0.01, False), (0.06, True)])
def test_a_bias_is_named_in_the_readings_unit(tmp_path, no_plots, drift, is_named):
    """The steady gain is 0.095, so a drift in each step leaves that drift over the gain in each innovation."""
    true, white = level()
    found = re.search(
        r"off their prediction: y by (\S+)\.", diagnosis(tmp_path, true + white + drift * np.arange(2000))
    )
    assert bool(found) == is_named
    assert not found or float(found[1]) == pytest.approx(drift / 0.095, rel=0.15)


def test_an_output_whose_innovations_are_all_zero_gets_no_advice(tmp_path, no_plots):
    assert "R_scale" not in diagnosis(tmp_path, np.zeros(100))


def test_a_few_samples_are_not_judged(tmp_path, no_plots):
    assert "too few to judge" in diagnosis(tmp_path, 100 * level(29)[1])
    assert "R is probably too small" in diagnosis(tmp_path, 100 * level(30)[1])


def test_the_new_columns_follow_the_released_ones(walk, no_plots):
    rows = read_steps(run_scenario(walk, overrides=EKF | TRUTH, out=walk.parent, smooth=True).folder)
    released = ["t", "sensor", "level", "var_level", "iterations", "status", "nis", "latency_us", "response_us"]
    new = ["reading_y", "innovation_y", "var_innovation_y", "true_level", "smoothed_level", "var_smoothed_level"]
    assert list(rows[0]) == [*released, "raw_latency_us", *new, "file", "line", "health", "resets"]
    t, y, true = np.loadtxt(walk.parent / "log.csv", delimiter=",", skiprows=1).T
    np.testing.assert_array_equal([column(rows, name) for name in ("reading_y", "true_level")], [y, true])
    np.testing.assert_allclose(column(rows, "innovation_y"), y - np.r_[0, walk_estimates(t, y)[:-1]])
    np.testing.assert_allclose(column(rows, "var_innovation_y"), np.r_[1, column(rows, "var_level")[:-1] + 0.01] + 1)
    assert [(row["file"], int(row["line"])) for row in rows] == [("log.csv", line) for line in range(2, 62)]


def test_the_strip_shows_each_steps_health_and_marks_the_resets(tmp_path, drawn, monkeypatch):
    monkeypatch.setattr("hil.replay.play.BLOCK", 1)
    use_health(monkeypatch, [0, 1, 3, 3, 1, 2], [0, 0, 0, 0, 1, 1])
    run_scenario(write_walk(tmp_path, np.zeros(6)), overrides=EKF, out=tmp_path)
    strip = layers(drawn, "health")
    assert strip["health"].values.tolist() == [0, 1, 3, 3, 1, 2]
    assert (strip["reset"].t.tolist(), strip["reset"].values.tolist()) == ([0.4], [1])


def test_each_stretch_of_a_health_is_a_bar_in_its_lane():
    stairs = Layer("health", Points(np.array([0.0, 1, 2, 4, 7]), np.array([0.0, 1, 1, 0, 0])), "black", "stairs")
    axes = Figure().subplots()
    plots._draw(axes, Panel("health", [stairs], lanes=(("low", "red"), ("high", "blue"))))
    bars = [[tuple(path.get_extents().intervalx) for path in lane.get_paths()] for lane in axes.collections]
    assert bars == [[(0, 1), (4, 7)], [(1, 4)]]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["low", "high"]


def test_the_smoothed_columns_keep_step_through_dropouts_and_batches(walk, no_plots, monkeypatch):
    monkeypatch.setattr("hil.replay.play.BLOCK", 4)
    keys = EKF | TRUTH | {"fault": {"kind": "dropout", "window": [2.05, 3.05]}}
    verdict = run_scenario(walk, overrides=keys, out=walk.parent, smooth=True)
    rows = read_steps(verdict.folder)
    expected = Filter(load_scenario(walk).model, "ekf").smooth(
        column(rows, "t"), column(rows, "reading_y"), check=False
    )
    assert len(rows) == 50
    np.testing.assert_allclose(column(rows, "smoothed_level"), expected.x[:, 0])
    assert verdict.summary["smoothed_rmse"] == {"level": pytest.approx(np.sqrt(np.mean(expected.x**2)))}
    assert "RMSE of the smoothed estimate" in str(run_scenario(walk, overrides=keys, smooth=True))


def test_a_rotation_has_euler_angles_and_derived_outputs_have_columns(stored, drawn):
    rows = read_steps(run_scenario(stored / "turret.toml", out=stored / "out").folder)
    assert {"percent", "yaw", "true_yaw", "reading_w", "innovation_x", "reading_volts", "id", "age"} <= rows[0].keys()
    assert not {"var_qw", "innovation_w"} & rows[0].keys()
    np.testing.assert_allclose(column(rows, "percent"), 100 * column(rows, "charge"))
    assert np.isnan(column([row for row in rows if row["sensor"] != "gauge"], "reading_volts")).all()
    yaw = layers(drawn, "yaw of qw,qx,qy,qz (deg)")
    np.testing.assert_allclose(yaw["ekf"].values, np.degrees(column(rows, "yaw")), atol=1e-9)
    tracker = layers(drawn, "tracker: yaw of w,x,y,z (deg)")
    np.testing.assert_allclose(tracker["predicted"].values, tracker["not rejected"].values, atol=0.01)


def test_the_band_of_euler_angles_is_their_spread_under_turns_in_the_worlds_frame():
    random, names = np.random.default_rng(2), ("w", "x", "y", "z")
    attitude, root = Rotation.from_euler("xyz", [0.4, 0.9, 2.0]), 1e-3 * random.normal(size=(3, 3))
    angles = (Rotation.from_rotvec(random.normal(size=(20_000, 3)) @ root.T) * attitude).as_euler("xyz", degrees=True)
    quantities = Quantities(Space(names, rotations=(names,)))
    found = quantities.deviations(attitude.as_quat(scalar_first=True)[None], (root @ root.T)[None])
    np.testing.assert_allclose(found[0], angles.std(axis=0), rtol=0.02)


def test_without_a_truth_the_reference_is_the_smoother_and_is_not_called_truth(walk, drawn):
    run_scenario(walk, out=walk.parent)
    assert set(layers(drawn, "level")) == {"smoothed", "guarded"}
    assert "smoothed_level" not in read_steps(walk.parent)[0]
    drawn.clear()
    run_scenario(walk, overrides=TRUTH, out=walk.parent)
    assert set(layers(drawn, "level")) == {"truth", "guarded"}


def test_the_worst_step_is_marked_on_one_axis_and_has_a_close_up_in_full_detail(tmp_path, drawn):
    true, white = level(30_000)
    white[12_345] = 80
    path = write_walk(tmp_path, true + white, t=1_700_000_000 + np.arange(30_000) / 10, true=true)
    run_scenario(path, overrides=EKF | TRUTH, out=tmp_path)
    assert re.search(r"1234\.500The largest error, \S+ in level, at step 12,346", Page(tmp_path / "report.html").text)
    whole, close = drawn[:6], drawn[6]
    assert [span for _, span, _ in whole] == [pytest.approx((0, 2999.9))] * 6
    assert all(mark.span == pytest.approx((1234.5, 1234.5)) for mark in whole[0][2][-2:])
    readings = layers([close], "gauge: y")["not rejected"]
    np.testing.assert_allclose(readings.values, (true + white)[np.rint(10 * readings.t).astype(int)])
    assert readings.t[0] < 1232 < 1237 < readings.t[-1]
    np.testing.assert_allclose(np.diff(readings.t), 0.1, atol=1e-5)


@pytest.mark.parametrize(
    ("spans", "wild"), [([1, 3.9], []), ([1, 4.1], ["1"]), ([1e9, 1, 2], ["0"]), ([1e9], []), ([0, 1], [])]
)
def test_one_wild_filter_does_not_flatten_the_rest(spans, wild):
    lines = [Layer(str(k), Points(np.arange(2), np.array([0, span])), "") for k, span in enumerate(spans)]
    limits, found = tame_limits(lines)
    widest = max(span for k, span in enumerate(spans) if str(k) not in wild)
    assert found == wild
    assert widest <= limits[1] <= 1.5 * widest


@pytest.mark.parametrize(
    ("names", "pair"),
    [("n e d vn ve", ("e", "n")), ("vx vy X Y", ("X", "Y")), ("pos_x pos_y", ("pos_x", "pos_y")), ("x vx qx qy", None)],
)
def test_two_positions_are_known_by_their_names(names, pair):
    assert plane(names.split()) == pair


def test_a_track_is_drawn_from_above(tmp_path, drawn, monkeypatch):
    tracks = []
    draw = plots._from_above
    monkeypatch.setattr(plots, "_from_above", lambda track: tracks.append(track) or draw(track))
    (tmp_path / "radar.toml").write_text('model = "radar_2d"\n[simulate]\nduration = 20\nrate = 5\n')
    rows = read_steps(run_scenario(tmp_path / "radar.toml", out=tmp_path).folder)
    paths = {layer.name: layer.points for layer in tracks[0].layers}
    np.testing.assert_array_equal(paths["guarded"], [column(rows, "x"), column(rows, "y")])
    np.testing.assert_array_equal(paths["truth"], [column(rows, "true_x"), column(rows, "true_y")])
    assert "Track from above" in Page(tmp_path / "report.html").pictures


def test_a_recording_gives_any_stretch_back_and_leaves_no_file(tmp_path):
    t = np.arange(100.0)
    with closing(Recording(tmp_path)) as recording:
        for rows in np.array_split(t, 7):
            recording.add(rows, {("odd",): np.where(rows % 2, rows, np.nan)})
        view = recording.view((20, 31), 100)
    assert view["odd",].values.tolist() == [21, 23, 25, 27, 29, 31]
    assert not view["other",].t.size
    assert not list(tmp_path.iterdir())
