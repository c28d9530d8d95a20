"""Inputs: when they act, increments, and the estimates between measurements."""

import numpy as np
import pytest

from hil import run_scenario
from hil.replay.samples import Samples
from hil.replay.sources import open_source
from hil.scenario import load_scenario
from mcuf_nb import InputError
from tests.replay.cases import STORED, kalman, read_steps, replay, write_csv

CART = f"""
model = '{STORED / "cart.py"}'
filter.kind = "ukf"
stream = [
  {{ file = "push.csv", time = "t", time_unit = "s", inputs = {{ push = "u" }}, constants = {{ slope = 0 }} }},
  {{ file = "camera.csv", time = "t", time_unit = "s", sensor = "camera", outputs = {{ place = "y" }} }},
]"""
BEFORE = {"stream.1.hold": "before"}
ODOMETER = """from mcuf_nb import Model, Sensor
camera = Sensor(lambda x: x, ["place"], R=1)
model = Model(["at"], lambda x, u: x + u[0], inputs=["push", "slope"], Q=1, x0=0, P0=1, sensors={"camera": camera})
"""


@pytest.fixture
def cart(tmp_path):
    """Writes pushes and camera readings, each by time, and returns the scenario."""

    def write(pushes, readings):
        write_csv(tmp_path / "push.csv", t=list(pushes), u=list(pushes.values()))
        write_csv(tmp_path / "camera.csv", t=list(readings), y=list(readings.values()))
        (tmp_path / "cart.toml").write_text(CART)
        return tmp_path / "cart.toml"

    return write


def delivered(path, keys):
    """The samples that reach the filter, and their events."""
    scenario = load_scenario(path, keys)
    with open_source(scenario) as source:
        samples = Samples.join(list(source.blocks(faults=scenario.faults)))
        return samples, source.sequencer().events(samples)


def pushed(events):
    """The integral of the push up to each event."""
    return np.cumsum(events.u[:, 0] * events.dt.clip(0))


def test_inputs_that_hold_before_their_time_give_the_kalman_filter(cart):
    random = np.random.default_rng(1)
    pushes = dict(zip(np.arange(1, 41) / 8, random.normal(size=40), strict=True))
    readings = dict(zip(np.arange(0, 88, 3) / 16, random.normal(size=30), strict=True))  # between, on and after them
    _, batch = replay(cart(pushes, readings), BEFORE)

    x, P, now, expected = np.zeros(2), np.eye(2), 0, []
    for time in sorted({*pushes, *readings}):
        push = pushes[min((t for t in pushes if t >= time), default=5)]
        dt, now = time - now, time
        F = np.array([[1, dt], [0, 1]])
        x, P = F @ x + [0, dt * push], F @ P @ F.T + dt * np.diag([0.01, 0.04])
        if time in readings:
            x, P = kalman(x, P, readings[time], np.eye(2)[:1], 0.04)
            expected.append(x)
    np.testing.assert_allclose(batch.measured.steps.x, expected, atol=1e-9)


def test_a_measurement_waits_for_the_input_that_covers_it_and_never_uses_a_lost_one(cart):
    path = cart({1: 10, 2: 20, 3: 30, 4: 40}, {1: 0, 1.5: 0, 2.5: 0, 4.5: 0})
    samples, events = delivered(path, BEFORE)
    camera = samples.sensor == 1
    assert (samples.arrival[camera] / 1e9).tolist() == [1, 2, 3, 4.5]
    assert events.u[camera, 0].tolist() == [10, 20, 30, 40]
    assert events.dt.tolist() == [0, 0, 0.5, 0.5, 0.5, 0.5, 1, 0.5]

    samples, events = delivered(path, BEFORE | {"fault": {"kind": "dropout", "stream": 1, "window": [1, 1.5]}})
    assert (samples.arrival[samples.sensor == 1] / 1e9).tolist() == [1, 3, 3, 4.5]
    assert 20 not in events.u

    samples, events = delivered(path, BEFORE | {"fault": {"kind": "delay", "stream": 1, "by": 0.75}})
    assert (samples.arrival[samples.sensor == 1] / 1e9).tolist() == [1.75, 2.75, 3.75, 4.75]
    assert events.dt.min() == 0


def test_two_streams_at_their_own_rates_each_hold_before_their_own_times(cart):
    path = cart({0: 1, 2: 2, 4: 3}, {3.5: 0})
    write_csv(path.parent / "slope.csv", t=[0, 1, 2, 3, 4], u=[5, 6, "", 8, 9])
    slope = {"file": "slope.csv", "time": "t", "inputs": {"slope": "u"}, "hold": "before"}
    samples, events = delivered(path, BEFORE | {"stream.1.constants": {}, "stream.3": slope})
    moves = events.dt > 0
    assert events.t[moves].tolist() == [1, 2, 3, 3.5, 4]
    assert events.u[moves].tolist() == [[2, 6], [2, 8], [3, 8], [3, 9], [3, 9]]
    assert (samples.arrival[moves] / 1e9).tolist() == [2, 3, 4, 4, 4]
    with pytest.raises(InputError, match="'slope' differ in hold"):
        load_scenario(path, {"stream.3": slope})


@pytest.mark.parametrize("hold", ["after", "before"])
def test_a_late_input_is_not_applied(cart, hold):
    path = cart({0: 1, 1: 1000, 2: 1, 3: 1, 4: 1}, {0: 0, 5: 0})
    late = {"kind": "delay", "stream": "inputs", "window": [1, 1.5], "by": 3.5}
    _, events = delivered(path, {"stream.1.hold": hold, "fault": late})
    assert events.dt.tolist() == [0, 0, 2, 1, 1, -3, 1]
    assert pushed(events)[-1] == 5


def test_measurements_stop_waiting_for_inputs_that_have_ended(cart, monkeypatch):
    monkeypatch.setattr("hil.replay.inputs.MOST_WAITING", 300)
    monkeypatch.setattr("hil.replay.sources.BLOCK", 1)
    with open_source(load_scenario(cart({0: 1, 1: 2}, dict.fromkeys(range(2000), 0)), BEFORE)) as source:
        read = []
        blocks = source.delivery.deliver(read.append(len(block)) or block for block in source.recorded())
        given = 0
        for block in blocks:
            assert sum(read) - given < 1000
            given += len(block)
    assert given == 2002


@pytest.mark.parametrize(("first", "start", "unused"), [(2, 0, None), (2.25, 2.25, {"count": 2, "first_line": 2})])
def test_a_run_starts_at_the_first_input_if_measurements_begin_long_before_it(cart, first, start, unused):
    summary, _ = replay(cart({first + k: 0 for k in range(4)}, {0: 0, 1: 0, 3: 0, 4: 0}), BEFORE)
    assert (summary["start"], summary["logs"][1]["skipped"].get("before the first input")) == (start, unused)


def test_increments_add_up_whatever_falls_between_them(cart):
    path = cart({}, {0.25: 0, 1.75: 0, 2: 0, 4.5: 0, 7: 0})
    write_csv(path.parent / "push.csv", t=[1, 2, 2, 3, 4, 6], u=[1, 2, 4, "", 8, 16])
    _, events = delivered(path, {"stream.1.increments": True, "start": 0})
    expected = np.interp(events.t, [0, 1, 2, 4, 6], [0, 1, 3, 15, 31])
    np.testing.assert_allclose(pushed(events), expected)

    (path.parent / "odometer.py").write_text(ODOMETER)
    _, events = delivered(path, BEFORE | {"model": "odometer.py", "start": 0})
    np.testing.assert_allclose(events.u[:, 0].cumsum(), expected)
    _, events = delivered(path, BEFORE | {"model": "odometer.py", "start": 0, "stream.1.increments": False})
    assert events.u[:3, 0].tolist() == [1, 1, 2]


def test_no_event_depends_on_the_size_of_the_blocks(cart, monkeypatch):
    random = np.random.default_rng(2)
    path = cart({}, {})
    for name, column in (("push", "u"), ("camera", "y"), ("slope", "u")):
        values = np.where(random.random(1500) < 0.2, np.nan, random.normal(size=1500))
        write_csv(path.parent / f"{name}.csv", t=np.cumsum(random.integers(0, 4, 1500)) / 10, **{column: values})
    faults = [{"kind": kind, "stream": n, "share": 0.1} for kind in ("dropout", "reorder") for n in (1, 2, 3)]
    keys = {"stream.1.increments": ["push"], "stream.1.constants": {}, "fault": faults, "start": 0}
    keys["stream.3"] = {"file": "slope.csv", "time": "t", "inputs": {"slope": "u"}, "hold": "before"}
    whole, expected = delivered(path, keys)
    monkeypatch.setattr("hil.replay.sources.BLOCK", 1)
    cut, events = delivered(path, keys)
    np.testing.assert_array_equal(cut.arrival, whole.arrival)
    np.testing.assert_array_equal(events.dt, expected.dt)
    np.testing.assert_allclose(events.u, expected.u, rtol=1e-12)
    assert (np.diff(cut.arrival) >= 0).all()


def test_a_dropout_is_scored_and_has_outputs_at_the_rate_of_the_inputs(cart, no_plots):
    """A push that is wrongly read as 1 carries the estimate away while the camera is out."""
    path = cart(dict.fromkeys(np.arange(121) / 4, 1), dict.fromkeys(range(31), 0))
    keys = {"fault": {"kind": "dropout", "window": [10, 20]}, "budget.rmse.position": 5}
    keys["truth"] = {"file": "camera.csv", "time": "t", "states": {"position": "y"}}
    verdict = run_scenario(path, overrides=keys, out=path.parent / "out")
    rows = read_steps(path.parent / "out")
    assert [float(row["t"]) for row in rows] == (np.arange(121) / 4).tolist()
    position = np.array([float(row["position"]) for row in rows])
    assert position.max() > 50
    assert verdict.summary["rmse"]["position"] == pytest.approx(np.mean(position**2) ** 0.5)
    assert verdict.summary["rmse_at_measurements"]["position"] < 1
    assert (verdict.summary["steps"], verdict.passed) == (21, False)


def test_inputs_alone_are_replayed_and_scored(cart):
    path = cart({0: 2, 1: 2, 2: 2, 3: 2}, {0: 0, 3: 0})
    stream = {"file": "push.csv", "time": "t", "inputs": {"push": "u"}, "constants": {"slope": 0}}
    truth = {"file": "camera.csv", "time": "t", "time_unit": "s", "states": {"speed": "y"}}
    verdict = run_scenario(
        path, overrides={"stream": stream, "truth": truth, "budget.rmse": 5}, out=path.parent / "out"
    )
    assert verdict.passed, verdict
    assert verdict.summary["rmse"]["speed"] == pytest.approx(np.mean(np.square([2, 4, 6])) ** 0.5)
    assert (verdict.summary["steps"], verdict.summary["input_samples"], verdict.summary["warnings"]) == (0, 4, [])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"stream.1.hold": "befor"}, "Did you mean 'before'"),
        ({"stream.2.hold": "before"}, "hold is for a stream of inputs"),
        ({"stream.1.hold": "after", "stream.1.increments": True}, 'Remove hold = "after"'),
        ({"stream.1.increments": ["slope"]}, "increments.*slope"),
        ({"stream": []}, "stream is an empty list"),
        (BEFORE | {"stream.1.file": "later.csv"}, "the inputs begin after the last measurement"),
    ],
)
def test_a_mistake_in_the_inputs_is_named(cart, keys, message):
    path = cart({0: 0}, {0: 0})
    write_csv(path.parent / "later.csv", t=[100, 101], u=[0, 0])
    with pytest.raises(InputError, match=message):
        delivered(path, keys)


def test_the_first_guess_is_not_scored_before_the_first_measurement(cart):
    path = cart(dict.fromkeys(range(6), 0), {3: 100, 5: 100})
    truth = {"file": "push.csv", "time": "t", "states": {"position": "u"}, "offset": {"position": 100}}
    assert replay(path, {"truth": truth, "filter.P0": [1e9, 0]})[0]["rmse"]["position"] < 1e-3


def test_a_model_that_starts_from_its_inputs_gets_none_until_it_can_have_all(cart):
    path = cart({1: 5, 2: 6, 3: 7}, {0: 0, 2: 0, 3: 0})
    (path.parent / "starting.py").write_text(ODOMETER.replace("Q=1", "Q=1, start=lambda x, u: u[0] + u[1]"))
    write_csv(path.parent / "slope.csv", t=[2, 3], u=[8, 9])
    keys = {"stream.1.constants": {}, "stream.3": {"file": "slope.csv", "time": "t", "inputs": {"slope": "u"}}}
    samples, events = delivered(path, keys | {"model": "starting.py"})
    first = events.u.any(axis=1).argmax()
    assert (events.t[first], events.u[first].tolist(), samples.sensor[first + 1]) == (2, [6, 8], 0)
    assert delivered(path, keys | {"model": "starting.py", "filter.x0": 0})[1].u[2].tolist() == [5, 0]


@pytest.mark.parametrize(("gap", "scored"), [(20, 61), (21, 41)])
def test_inputs_are_not_scored_in_a_gap_of_the_truth_but_measurements_are(cart, gap, scored):
    path = cart(dict.fromkeys(range(61), 0), {0: 0, 20: 0})
    times = [t for t in range(61) if not 10 < t < 10 + gap]
    write_csv(path.parent / "truth.csv", t=times, true=np.zeros(len(times)))
    with open_source(
        load_scenario(path, {"truth": {"file": "truth.csv", "time": 1, "states": {"speed": 2}}})
    ) as source:
        samples = Samples.join(list(source.blocks()))
    known = ~np.isnan(samples.truth[:, 1])
    assert (known[samples.sensor < 0].sum(), known[samples.sensor >= 0].all()) == (scored, True)
