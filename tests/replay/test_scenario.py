"""Reading scenarios and model files."""

import copy
import json
import random
import re
import sys
import tomllib

import numpy as np
import pytest

from hil import run_scenario
from hil.replay.history import with_history
from hil.replay.sources import open_source
from hil.scenario import load_scenario
from hil.scenario.overrides import assign, parse_value, split_values
from mcuf_nb import InputError
from tests.replay.cases import SCENARIO, STORED, WALK, assert_keeps_released_outputs, by_name, read_steps, replay

ODD = [0, -1, 1, 2, 0.5, 10**30, 1e308, 1e-320, float("nan"), float("inf"), True, "", " ", "x", "\0", "1", "5%", "0 s"]
ODD += ["1e9 h", ".", "*", [], [[]], [1], [1, 2], ["a", 1], [[1, 2], [3]], [{}], {}, {"": 1}, {"a": {"b": []}}]
ODD += list(tomllib.loads("a = 2024-01-01\nb = 12:00:00").values())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"modle": "x"}, "unknown key 'modle'. Did you mean 'model'?"),
        ({"format": 2}, "needs a later mcuf-nb"),
        ({"model": "altimetre"}, "Did you mean 'altimeter'?"),
        ({"model": "gone.py"}, "gone.py cannot be read"),
        ({"target": "cortex-m4"}, "Did you mean 'cortex-m4f'?"),
        ({"filter.sigam": 1}, "[filter]: it has the unknown key 'sigam'. Did you mean 'sigma'?"),
        ({"filter.x0": [1, 2]}, "x0 has 2 values, but must have 1"),
        ({"sensor.gauge.R": 0}, "[sensor.gauge]: R must be positive definite"),
        ({"simulate.rate": 1}, "give either [[stream]] tables"),
        ({"stream.file": "gone*.csv"}, "[[stream]] 1: file: there is no"),
        ({"stream.time": 0}, "time: 0 is no column"),
        ({"stream.outputs.y": "yy"}, "there is no column 'yy'. Did you mean 'y'?"),
        ({"stream.outputs": {}}, "outputs is empty"),
        ({"stream.sensor": "gage"}, "Did you mean 'gauge'?"),
        ({"stream.inputs.u": 1}, "The model has no inputs"),
        ({"stream.std.y": 1, "stream.R.y": 1}, "give std or R, not both"),
        ({"stream.3.time": 1}, "stream has 1 entries"),
        ({"model.name": 1}, "model is a single value"),
        ({"fault.kind": "quantize"}, "[[fault]] 1: unknown kind 'quantize'. Did you mean 'quantise'?"),
        ({"fault.kind": "spike"}, "size is missing"),
        ({"fault": {"kind": "nan", "size": 1}}, "a nan fault has the unknown key 'size'"),
        ({"fault": {"kind": "nan", "window": [2, 1]}}, "ends before it begins"),
        ({"budget.deadline": 100}, 'a number and a unit (ns, us, ms, s, min, h) in quotes, as in "100 ms"'),
        ({"budget.flash": "8 KB"}, "B, kB, KiB"),
        ({"budget.rejected": 5}, "a share from 0 to 1"),
        ({"budget.rmse.level": 1}, "rmse needs the truth for 'level'"),
        ({"clock.speed": 2}, "Add --realtime"),
        ({"clock": {"overrun": "drop", "depth": 3}}, "lets no sample wait, but depth is 3"),
    ],
)
def test_a_mistake_is_named_with_its_file(walk, keys, message):
    with pytest.raises(InputError, match=f"^{re.escape(str(walk))}: .*{re.escape(message)}"):
        run_scenario(walk, overrides=keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"stream.3.constants": {}}, "gives the input 'slope'"), ({"stream.1.aux": {}}, "the sensor needs hook")],
)
def test_an_input_or_aux_value_that_nothing_gives_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        load_scenario(STORED / "logged.toml", keys)


def test_a_log_in_place_of_a_scenario_points_to_init(walk):
    with pytest.raises(InputError, match="mcuf init LOG"):
        load_scenario(walk.parent / "log.csv")
    with pytest.raises(InputError, match="Did you mean 'falling-body'"):
        load_scenario("faling-body")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("ukf", "ukf"),
        ("3", 3),
        (".5", 0.5),
        ("1e-3", 0.001),
        ("true", True),
        ("25 ms", "25 ms"),
        ('"3"', "3"),
        ("[1, 2]", [1, 2]),
        ("{ a = 1 }", {"a": 1}),
        (r"C:\logs\a.csv", r"C:\logs\a.csv"),
        (";", ";"),
        (" ", " "),
    ],
)
def test_a_value_on_the_command_line_is_toml_or_else_text(text, value):
    assert (parse_value(text), type(parse_value(text))) == (value, type(value))


def test_values_part_at_commas_outside_brackets_and_quotes():
    assert split_values('1,[2,3],"a,b",{c=4,d=5}') == ["1", "[2,3]", '"a,b"', "{c=4,d=5}"]


def test_dotted_keys_reach_tables_lists_and_quoted_names():
    document = {"stream": {"time": 1}, "filter": {"x0": [0, 0]}}
    keys = {"stream.time": 2, "stream.2.time": 3, "fault.kind": "nan", "filter.x0.2": 5, 'budget.rmse."a.b,c"': 1}
    for key, value in keys.items():
        assign(document, key, value)
    assert document == {
        "stream": [{"time": 2}, {"time": 3}],
        "filter": {"x0": [0, 5]},
        "fault": [{"kind": "nan"}],
        "budget": {"rmse": {"a.b,c": 1}},
    }


@pytest.mark.parametrize(
    ("encoding", "ending"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r"), ("utf-8", " \t\n\n")]
)
def test_a_scenario_opens_as_editors_save_it(walk, encoding, ending):
    walk.write_bytes(f"# Höhe\n{SCENARIO}".replace("\n", ending).encode(encoding))
    assert load_scenario(walk).document == tomllib.loads(SCENARIO)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("model = (", r"model\.py, line 1"),
        ("\n1 / 0", r"model\.py.*line 2.*ZeroDivisionError"),
        ("raise SystemExit(0)", "SystemExit"),
        ("model = 3", "must define model = Model"),
    ],
)
def test_a_fault_in_the_model_file_is_one_error(walk, source, message):
    (walk.parent / "model.py").write_text(source)
    with pytest.raises(InputError, match=message):
        load_scenario(walk)


def test_the_next_run_uses_an_edit_of_the_model_or_its_helper(walk):
    def last():
        return replay(walk, {"filter.kind": "ukf", "stream.std.y": "tiny"})[1].measured.steps.x[-1, 0]

    (walk.parent / "log.csv").write_text("t,y,tiny\n0,6,1e-5\n")
    model, helper, path = walk.parent / "model.py", walk.parent / "gauge_facts.py", list(sys.path)
    model.write_text("from gauge_facts import read\n" + WALK.replace("lambda x: x[0]", "read"))
    helper.write_text("def read(x): return x[0] * 1\n")
    assert last() == pytest.approx(6)
    helper.write_text("def read(x): return x[0] * 2\n")
    assert last() == pytest.approx(3)
    model.write_text(WALK)
    assert last() == pytest.approx(6)
    assert sys.path == path


def test_the_stored_scenarios_open():
    logged, port = (load_scenario(STORED / name) for name in ("logged.toml", "port.toml"))
    assert (logged.target, logged.options.timeout, logged.timing.depth) == (STORED / "core.toml", 0.5, 8)
    assert (logged.budget.limits["deadline"], logged.budget.limits["stack"]) == (50_000, 2048)
    assert (port.options.sources, port.streams[0].format.topic) == ((STORED / "port.c",), "vehicle_air_data")


def test_the_stored_summary_still_serves_as_a_baseline():
    verdict = run_scenario(STORED / "logged.toml", target="host", baseline=STORED / "summary.json", margin=1)
    before = json.loads((STORED / "summary.json").read_text())
    assert verdict.passed, verdict
    assert by_name(verdict)["baseline rmse position"].limit == 2 * before["rmse"]["position"]
    assert by_name(verdict)["baseline memory flash"].passed is None


def test_the_second_releases_scenarios_open():
    simulated, guessed = (load_scenario(STORED / "0.2.0" / name) for name in ("simulated.toml", "guessed.toml"))
    assert (simulated.budget.limits, simulated.settings.gate) == ({"worst_case": 2000, "findings": 0}, None)
    assert simulated.budget.allow == ("silent", "deadline")
    assert (guessed.streams[0].time, guessed.streams[0].format.dbc.name) == (("t", "sd"), "bus.dbc")


def test_the_second_releases_summary_of_a_core_serves_as_a_baseline():
    path = STORED / "0.2.0/logged_summary.json"
    checks = by_name(run_scenario(STORED / "logged.toml", target="host", baseline=path, margin=1))
    assert checks["baseline rmse position"].limit == 2 * json.loads(path.read_text())["rmse"]["position"]
    assert (checks["baseline rmse position"].passed, checks["baseline cycles max"].passed) == (True, None)


@pytest.mark.usefixtures("no_plots")
def test_a_papers_filter_writes_what_the_second_release_did(tmp_path):
    verdict = run_scenario(
        STORED / "turret.toml", out=tmp_path, smooth=True, baseline=STORED / "0.2.0/turret_summary.json"
    )
    assert by_name(verdict)["baseline rmse percent"].passed
    assert_keeps_released_outputs(tmp_path, "turret")
    for before, now in zip(read_steps(STORED, "0.2.0/turret_steps.csv"), read_steps(tmp_path), strict=False):
        for name in before.keys() - {"latency_us", "response_us", "raw_latency_us"}:
            assert now[name] == before[name] or float(now[name]) == pytest.approx(float(before[name]), abs=1e-9), name


def test_a_simulation_samples_each_sensor_at_its_rate_and_follows_its_seed():
    path = STORED / "simulated.toml"
    (summary, one), (_, again), (_, other) = (replay(path, {"simulate.seed": seed}) for seed in (4, 4, 5))
    assert np.bincount(one.samples.sensor).tolist() == [40, 10]
    assert one.measured.steps.x.tobytes() == again.measured.steps.x.tobytes() != other.measured.steps.x.tobytes()
    assert summary["rmse"]["position"] < 0.1


def places(node, above=()):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node, 1):
        yield ".".join(f'"{part}"' if "," in str(part) else str(part) for part in (*above, key))
        if isinstance(value, dict | list):
            yield from places(value, (*above, key))


def outcome(run, *arguments, **keys):
    """Whether it gave a result. Anything but that or one short error fails the test."""
    try:
        str(run(*arguments, **keys))
    except InputError as error:
        if not 10 < len(str(error)) < 1500:
            raise
        return False
    return True


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["logged.toml", "simulated.toml"])
def test_a_value_of_the_wrong_type_gives_a_result_or_one_error(name):
    chance, path, results = random.Random(7), STORED / name, []
    for key in places(tomllib.loads(path.read_text())):
        for value in chance.sample(ODD, 5):
            results.append(outcome(run_scenario, path, target="host", overrides={key: copy.deepcopy(value)}))
    assert 0.05 < np.mean(results) < 0.5


@pytest.mark.filterwarnings("error")
def test_a_later_key_of_the_wrong_type_gives_samples_or_one_error():
    def read(overrides):
        scenario = load_scenario(path, overrides)
        with open_source(scenario) as source:
            sequencer = source.sequencer()
            return with_history(scenario, source), [sequencer.events(b) for b in source.blocks(faults=scenario.faults)]

    chance, path = random.Random(9), STORED / "turret.toml"
    keys = chance.sample(list(places(tomllib.loads(path.read_text()))), 40)
    assert 0 < np.mean([outcome(read, {key: copy.deepcopy(chance.choice(ODD))}) for key in keys]) < 0.5


@pytest.mark.filterwarnings("error")
def test_a_damaged_file_gives_a_result_or_one_error(stored):
    chance, results = random.Random(8), []
    for _ in range(400):
        text = bytearray((STORED / chance.choice(["logged.toml", "simulated.toml"])).read_bytes())
        at = chance.randrange(len(text))
        junk = [b"", chance.randbytes(3), b"\n", b'"', b"[" * 3000, b"9" * 5000, b"-", b"#", text[at // 2 : at]]
        text[at : at + chance.choice([0, 1, 1, 30, len(text)])] = chance.choice(junk)
        (stored / "damaged.toml").write_bytes(text)
        results.append(outcome(run_scenario, stored / "damaged.toml", target="host"))
    assert 0.03 < np.mean(results) < 0.5
