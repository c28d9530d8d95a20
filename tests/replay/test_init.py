"""mcuf init."""

import ast
import os
import re
import subprocess
import sys
import tomllib
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from hil.replay.sources import open_source
from hil.scenario import load_scenario
from hil.starter.tuning import tune
from tests.replay.cases import contents, replay, write_csv

T = np.arange(300) / 10
WAVE = np.round(20 * np.sin(T / 3) + np.random.default_rng(11).normal(0, 0.5, 300), 3)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def stream(folder="."):
    with open(f"{folder}/scenario.toml", "rb") as file:
        return tomllib.load(file)["stream"][0]


def test_without_a_log_it_writes_a_simulation_that_passes(mcuf, here):
    assert mcuf("init")[0] == 0
    assert set(contents(here)) == {"model.py", "scenario.toml"}
    assert mcuf("replay", "scenario.toml")[0] == 0
    assert mcuf("replay", "scenario.toml", "--set", "filter.kind=ukf")[0] == 1


def test_it_shows_columns_rate_and_gaps_and_its_model_tracks_through_outliers(mcuf):
    rows = np.r_[:100, 120:300]
    y = 1e5 + WAVE + 900 * (np.arange(300) % 20 == 0)  # the very first is one
    write_csv("log.csv", n=rows, millis=rows * 100, mode=["run"] * 280, fixed=[7] * 280, load=y[rows])
    status, out, _ = mcuf("init", "log.csv", "--out", "new/start")
    assert status == 0
    for text in ("mode", "run, run, run", "'millis', in ms", "10 Hz", "1; the longest is 2.1 s, from 9.9 s"):
        assert text in out
    assert (stream("new/start")["file"], stream("new/start")["outputs"]) == ("../../log.csv", {"load": "load"})
    assert mcuf("replay", "new/start/scenario.toml")[0] == 0
    errors = replay("new/start/scenario.toml")[1].measured.steps.x[:, 0] - 1e5 - 20 * np.sin(T[rows] / 3)
    assert np.mean(errors[1:] ** 2) ** 0.5 < 0.5  # the noise of a good sample


def test_names_stay_text_and_several_values_are_tracked(mcuf, here):
    names = ['a"""\\\x7f\x1b$x', "import", "dt", "=1+1", "Höhe (m)", "hohe", "hohe rate", "温度"]
    path = here / '~we"ird [1] $x\n.csv'
    header = ",".join('"' + name.replace('"', '""') + '"' for name in ["time", *names])
    rows = (",".join(map(str, [t, *(y + 100 * np.arange(8))])) for t, y in zip(T, WAVE, strict=True))
    path.write_text("\n".join([header, *rows, ""]), encoding="utf-8")
    status, out, _ = mcuf("init", path, *(f"--value={number}" for number in range(2, 10)))
    assert status == 0
    assert "\x1b" not in out
    assert list(stream()["outputs"].values()) == names
    assert (here / "model.py").read_text().isascii()
    assert [node.name for node in ast.parse((here / "model.py").read_text()).body if hasattr(node, "name")] == [
        "move",
        "process_noise",
        "measure",
    ]
    scenario = load_scenario("scenario.toml")
    assert scenario.files() == [type(path)(path.name)]
    np.testing.assert_allclose(scenario.model.x0[::2], 100 * np.arange(8), atol=3)


def test_the_commented_examples_are_valid(mcuf, here):
    write_csv("log.csv", t=T, y=WAVE)
    (here / "truth.csv").touch()
    mcuf("init", "log.csv")
    path = here / "scenario.toml"
    path.write_text(re.sub(r"(?m)^# (?=\[|\w+ = )", "", path.read_text()))
    scenario = load_scenario("scenario.toml")
    assert (len(scenario.faults), list(scenario.budget.rmse), len(scenario.budget.limits)) == (1, ["y"], 4)


@pytest.mark.parametrize("name", ["model.py", "scenario.toml"])
def test_it_overwrites_nothing_but_still_shows_the_log(mcuf, here, name):
    write_csv("log.csv", t=T, y=WAVE)
    (here / name).write_text("mine")
    before = contents(here)
    status, out, error = mcuf("init", "log.csv")
    assert (status, contents(here)) == (2, before)
    assert "10 Hz" in out
    assert name in error
    assert "--out" in error


def test_it_writes_nothing_if_it_cannot_write_everything(mcuf, here, monkeypatch):
    def write(self, content):
        if self.name == "scenario.toml":
            raise OSError(28, "No space left on device")
        self.touch()

    monkeypatch.setattr("pathlib.Path.write_bytes", write)
    assert (mcuf("init", "--out", "new/start")[0], os.listdir(here)) == (2, [])


def test_flags_settle_what_is_ambiguous_or_guessed_wrongly(mcuf, here):
    (here / "log.csv").write_text("a;b;b;id\n" + "".join(f"{k % 9};{k};1,23{k};{k // 5}\n" for k in range(10)))
    status, out, error = mcuf("init", "log.csv", "--value", "b")
    assert status == 2
    assert "1,230" in out
    assert "columns 2 and 3 are both named 'b'" in error
    keys = ("--set", "decimal=,", "--set", "stream.time_unit=ms", "--set", "where.id=1", "--set", "delimiter=;")
    assert mcuf("init", "log.csv", "--time", "2", "--value", "3", *keys)[0] == 0
    expected = {"time": 2, "time_unit": "ms", "decimal": ",", "where": {"id": 1}, "outputs": {"b": 3}}
    assert expected.items() <= stream().items()
    assert load_scenario("scenario.toml").model.x0[0] == 1.235


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("", (), "log.csv"),
        ("y\n3\n1\n2\n1\n", (), "--time"),
        ("t,note\n0,a\n1,b\n", (), "no column of numbers"),
        ("t,y\n0,1\n1,2\n", ("--value", "z"), "there is no column 'z'"),
        ("t,y\n0,1\n1,2\n", ("--time", "3"), "there is no column 3"),
        ("t,y\n0,1\n1,2\n", ("--set", "delimter=;"), "Did you mean 'delimiter'"),
        ("t,y\n" + "".join(f"{k % 20},{k}\n" for k in range(40)), (), "restart"),
    ],
)
def test_a_log_that_cannot_serve_gets_one_error_and_no_file(mcuf, here, text, arguments, message):
    (here / "log.csv").write_text(text)
    status, _, error = mcuf("init", "log.csv", *arguments)
    assert (status, os.listdir(here)) == (2, ["log.csv"])
    assert message in error


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "rows",
    [
        "0,5",
        "0,5\n1,5\n2,5\n3,5",
        "0,0\n1,0\n2,0",
        "0,1\n0,2\n0,3",
        "0,1e300\n1,inf\n2,1e300",
        "0,1e-300\n1,3e-300\n2,1e-300",
        "2024-01-01T00:00:00Z,1\n2024-01-02T00:00:00Z,2\n2024-01-03T00:00:00Z,4",
    ],
)
def test_a_short_or_degenerate_log_gives_a_valid_model(mcuf, here, rows):
    (here / "log.csv").write_text(f"time,y\n{rows}\n")
    assert mcuf("init", "log.csv")[0] == 0
    assert load_scenario("scenario.toml").model.states == ("y", "y_rate")


@pytest.mark.parametrize("spikes", [0, 0.05])
def test_the_noise_of_a_simulated_track_is_recovered(spikes):
    random = np.random.default_rng(12)
    dt = random.uniform(0.05, 0.15, 5000)
    track = np.cumsum(dt * np.cumsum(random.normal(0, np.sqrt(0.2 * dt))))
    tuning = tune(np.cumsum(dt), track + random.normal(0, 2, 5000) + 1e4 * (random.random(5000) < spikes))
    assert tuning.noise_std == pytest.approx(2, rel=0.1)
    assert 0.2 / 3 < tuning.density < 0.2 * 3
    assert abs(tuning.start - track[0]) < 3 * tuning.start_std < 100


def test_the_tuner_replaces_a_poor_first_guess_and_says_so(mcuf, monkeypatch):
    random = np.random.default_rng(3)
    track = np.cumsum(0.1 * np.cumsum(random.normal(0, np.sqrt(0.2 * 0.1), 2000)))
    write_csv("log.csv", t=np.arange(2000) / 10, y=track + random.normal(0, 2, 2000))
    monkeypatch.setattr("hil.starter.files.tune", lambda *rows: replace(tune(*rows), noise_std=6.0, density=5.0))
    assert "fitted to the log" in mcuf("init", "log.csv")[1]
    model = load_scenario("scenario.toml").model
    assert model.sensors["sensor"].R[0, 0] == pytest.approx(4, rel=0.25)
    assert 0.2 / 2 < model.parameters["y_agility"] < 0.2 * 2


@pytest.mark.slow
def test_the_estimate_of_sharp_impacts_stays_within_the_readings(mcuf, data):
    assert mcuf("init", data.parent / "faults/heel.csv")[0] == 0
    summary, batch = replay("scenario.toml")
    assert -20.5 < batch.measured.steps.x[:, 0].min() < batch.measured.steps.x[:, 0].max() < 4.5
    assert not summary["findings"]


def test_a_coarse_sensor_gets_the_noise_of_its_rounding():
    assert tune(T, np.round(T / 4) * 2).noise_std == pytest.approx(2 / 12**0.5)


def test_every_real_log_gets_a_scenario_on_a_column_that_matters(mcuf, data, monkeypatch):
    monkeypatch.setattr("hil.starter.refining.LEAST_SAMPLES", np.inf)  # a fit to each takes long, and chooses nothing
    pytest.importorskip("pyulog")
    expected = {
        "juno3_rrc3": ("time", "altitude"),
        "ndrt2020": ("Time (s)", "Altitude (Ft-AGL)"),
        "prometheus_telemetrum": ("time", 10),
        "sample_log_small": ("timestamp", "baro_alt_meter"),
        "Data_Indoor_UWB": (2, 3),
        "trajectory": ("timestamp", "x"),
    } | dict.fromkeys(("A3", "A5", "A9", "A12"), ("%time", "field.distanceFromTag"))
    paths = [path for path in data.rglob("*.*") if path.stem not in ("README", "LICENSE")]
    assert {path.stem for path in paths} >= expected.keys()
    for number, path in enumerate(paths):
        assert mcuf("init", path, "--out", number)[0] == 0
        chosen = stream(number)["time"], *stream(number)["outputs"].values()
        assert chosen == expected.get(path.stem, chosen)
        assert load_scenario(f"{number}/scenario.toml").files()[0].samefile(path)


def test_one_of_the_sensors_that_take_turns_is_chosen(mcuf):
    write_csv("log.csv", t=T, channel=np.arange(300) % 3, value=WAVE + 50 * (np.arange(300) % 3))
    status, out, _ = mcuf("init", "log.csv")
    assert (status, stream()["where"]) == (0, {"channel": "0"})
    assert "1, 2 seem to be other sensors" in out
    write_csv("log.csv", t=T, channel=np.arange(300) % 3, value=WAVE)
    mcuf("init", "log.csv", "--out", "all")
    assert "where" not in stream("all")


def test_the_starter_follows_a_real_rocket_to_its_apogee(mcuf, data):
    mcuf("init", data / "rockets" / "prometheus_telemetrum.csv", "--value", "height")
    assert mcuf("replay", "scenario.toml")[0] == 0
    assert replay("scenario.toml")[1].measured.steps.x[:, 0].max() == pytest.approx(3893, rel=0.02)


def test_a_guess_is_said_first_and_the_replay_warns_until_it_is_confirmed(mcuf):
    write_csv("log.csv", time=np.arange(300) * 100, y=WAVE)
    assert mcuf("init", "log.csv")[1].startswith("Guess: 'time' is in ms")
    assert "time_unit" not in stream()
    for confirmed in ({}, {"stream.time_unit": "ms"}):
        with open_source(load_scenario("scenario.toml", confirmed)) as source:
            assert ["is a guess" in warning for warning in source.warnings] == ([] if confirmed else [True])
    assert "Guess" not in mcuf("init", "log.csv", "--set", "time_unit=ms", "--out", "sure")[1]
    assert (stream("sure")["time_unit"], "guessed" in stream("sure")) == ("ms", False)


def test_a_rate_or_two_columns_give_the_time(mcuf):
    write_csv("log.csv", y=WAVE, a=np.arange(300) // 10, b=np.arange(300) % 10 * 10**8)
    for name, flags in {"rate": ("--rate", "10 Hz"), "two": ("--time", "a", "--time", "b")}.items():
        assert mcuf("init", "log.csv", "--value", "y", "--out", name, *flags)[0] == 0
        with open_source(load_scenario(f"{name}/scenario.toml")) as source:
            assert (source.rows, source.end - source.start) == (300, 29_900_000_000)


@pytest.mark.parametrize(
    ("platform", "folder", "spelt"),
    [("win32", "proj", "{}"), ("win32", "my proj&co", '"{}"'), ("linux", "my proj", "'{}'"), ("linux", "-p", "./{}")],
)
def test_the_next_command_is_quoted_for_the_systems_shell(mcuf, monkeypatch, platform, folder, spelt):
    monkeypatch.setattr("hil.commands.init.sys", SimpleNamespace(platform=platform))
    scenario, results = (spelt.format(os.path.join(folder, name)) for name in ("scenario.toml", "results"))
    assert f"  mcuf replay {scenario} --out {results}\n" in mcuf("init", f"--out={folder}")[1]


@pytest.mark.skipif(os.name != "posix", reason="file names are text on Windows")
def test_a_name_that_is_not_ascii_in_an_ascii_locale(here):
    write_csv("höhe.csv", t=T[:50], y=WAVE[:50])
    program = (
        "import sys; from hil.cli import main; from hil.scenario import load_scenario; "
        "assert main(sys.argv[1:]) == 0; assert load_scenario('scenario.toml').files()[0].is_file()"
    )
    locale = {
        "LC_ALL": "C",
        "PYTHONUTF8": "0",
        "PYTHONCOERCECLOCALE": "0",
        "PYTHONPATH": str(Path(__file__).parents[2]),
    }
    subprocess.run([sys.executable, "-c", program, "init", "höhe.csv"], env=os.environ | locale, check=True)
    assert stream()["file"] == "höhe.csv"


@pytest.mark.slow
def test_every_real_file_of_another_format_replays_or_is_refused_by_name(mcuf, data):
    rows = {"ardupilot_flight.bin": 2383, "candump.log": 2188, "drive.pos": 2197, "ros1.bag": 989}
    rows |= {"ros2_sqlite": 1565, "track.nmea": 20, "turtlebot.mcap": 2639}
    folder = data.parent / "formats"
    assert {path.name for path in folder.iterdir()} == {*rows, "README.md", "candump.dbc", "blackbox.bfl"}
    assert "Blackbox" in mcuf("init", folder / "blackbox.bfl")[2]
    for name, count in rows.items():
        assert mcuf("init", folder / name, "--out", name)[0] == 0
        assert np.isfinite(replay(f"{name}/scenario.toml")[1].measured.steps.x[:, 0]).sum() == count
