"""Two small linear models, a textbook Kalman filter for them, and ways to run a scenario."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from hil.replay.feeder import Batch
from hil.replay.play import play
from hil.replay.sources import open_source
from hil.scenario import load_scenario
from mcuf_nb.status import Status
from targets.base import Facts, Measured
from targets.host import HostTarget

STORED = Path(__file__).parent / "stored"
WALK = """from mcuf_nb import Model, Sensor

model = Model(
    states=("level",),
    f=lambda x: x,
    Q_per_second=0.1,
    x0=[0],
    P0=1,
    sensors={"gauge": Sensor(h=lambda x: x[0], outputs=("y",), R=1)},
)
"""
SCENARIO = """model = "model.py"

[[stream]]
file = "log.csv"
time = "t"
outputs = { y = "y" }
"""
TRUTH = {"truth": {"file": "log.csv", "time": "t", "states": {"level": "true"}}}


def write_csv(path, **columns):
    rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
    Path(path).write_text("\n".join([",".join(columns), *rows]) + "\n")


def write_walk(folder, y, t=None, **columns):
    """The scenario of a level that is read at 10 Hz."""
    write_csv(folder / "log.csv", t=np.arange(len(y)) / 10 if t is None else t, y=y, **columns)
    (folder / "model.py").write_text(WALK)
    (folder / "scenario.toml").write_text(SCENARIO)
    return folder / "scenario.toml"


def replay(path, overrides=None):
    """The summary, and every step."""
    scenario, batches = load_scenario(path, overrides), []
    with open_source(scenario) as source:
        played = play(scenario, source, [batches.append])
    return played.summary, Batch.join(batches).measurements()


def statuses(batch):
    return [str(Status(status)) for status in batch.measured.steps.status]


def read_steps(folder, name="steps.csv"):
    with (Path(folder) / name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _key_paths(node, above=()):
    """Of a summary, less the keys that a run names for itself. A list has those of all its items."""
    if isinstance(node, list):
        return {path for item in node for path in _key_paths(item, above)}
    if not isinstance(node, dict) or above[-1:] in [("cycles_by_function",), ("cycles_by_helper",), ("status",)]:
        return {above}
    return {above}.union(*(_key_paths(value, (*above, key)) for key, value in node.items()))


def assert_keeps_released_outputs(folder, name):
    """Release 0.2.0's keys for that stored scenario are all there, and its columns are in their places."""
    before = json.loads((STORED / f"0.2.0/{name}_summary.json").read_text())
    assert _key_paths(before) - _key_paths(json.loads((folder / "summary.json").read_text())) == set()
    columns = list(read_steps(STORED, f"0.2.0/{name}_steps.csv")[0])
    assert list(read_steps(folder)[0])[: len(columns)] == columns


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def by_name(verdict):
    return {check.name: check for check in verdict.checks}


def kalman(x, P, y, H, R):
    gain = P @ H.T @ np.linalg.inv(H @ P @ H.T + R)
    return x + gain @ (y - H @ x), P - gain @ H @ P


def walk_estimates(t, y, R=1.0, start=None):
    """The Kalman filter's, for WALK. A sample that is NaN is left out."""
    x, P, now, estimates = 0.0, 1.0, t[0] if start is None else start, []
    for time, value, noise in zip(t, y, np.broadcast_to(R, len(y)), strict=True):
        P, now = P + 0.1 * (time - now), time
        if not np.isnan(value):
            x, P = x + P / (P + noise) * (value - x), P * noise / (P + noise)
        estimates.append(x)
    return np.array(estimates)


def use_latencies(monkeypatch, milliseconds, spend=lambda nanoseconds: None, **facts):
    """Make every target the host with these latencies, in turn. `spend` is told of each."""
    left = iter(milliseconds)

    class Scripted(HostTarget):
        def run(self, events):
            latencies = np.array([next(left) * 1e3 for _ in range(len(events))])
            spend(round(latencies.sum() * 1e3))
            return Measured(super().run(events).steps, latencies)

        def facts(self):
            return Facts("Scripted.", **facts)

    monkeypatch.setattr("hil.replay.play.open_target", lambda name, model, settings, *_: Scripted(model, settings))


def use_health(monkeypatch, health, resets, milliseconds=0.001):
    """Make every target the host, with these reports in turn, or with none."""
    left = iter(zip(health or (), resets or (), strict=True))

    class Scripted(HostTarget):
        def run(self, events):
            own = np.array([next(left) for _ in range(len(events))]).T if health else (None, None)
            steps = replace(super().run(events).steps, health=own[0], resets=own[1])
            return Measured(steps, np.full(len(events), milliseconds * 1e3))

    monkeypatch.setattr("hil.replay.play.open_target", lambda name, model, settings, *_: Scripted(model, settings))
