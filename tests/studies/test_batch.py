"""Runs that go in step give the bits of runs that go one by one."""

from dataclasses import replace

import numpy as np
import pytest

from mcuf_nb import Status, builtin_model
from mcuf_nb.campaign import batch
from mcuf_nb.events import Events
from mcuf_nb.runtime.engine import Engine
from mcuf_nb.runtime.records import pack
from mcuf_nb.settings import PRECISIONS, Settings
from mcuf_nb.simulation.simulator import Simulation, Simulator
from tests.core.problems import random_events, random_problem

FALLING = builtin_model("falling_body")


def falls(count):
    simulator = Simulator(FALLING, Simulation(6, {"radar": 10}, [300_000, -20_000, 0.001]))
    return [simulator(run)[0] for run in range(count)]


def check(monkeypatch, model, settings, runs, in_step):
    loads, load = [], batch.batch_module
    monkeypatch.setattr(batch, "batch_module", lambda *key: loads.append(key) or load(*key))
    engine, rows = Engine(model, settings), [pack(run, model, settings.precision) for run in runs]
    before = engine.raw.copy()
    records = batch.run_batch(engine, np.concatenate(rows), np.array([len(run) for run in runs]))
    assert records.tobytes() == b"".join(Engine(model, settings).run_packed(run).tobytes() for run in rows)
    assert (engine.raw == before).all()
    assert bool(loads) == in_step
    return records


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("kind", ["ukf", "mcuf", "guarded"])
def test_a_run_that_fails_does_not_touch_its_neighbours(monkeypatch, kind, precision):
    runs = falls(20)
    runs[3].y[1], runs[10].y[5:9] = -1e30, np.nan
    records = check(monkeypatch, FALLING, Settings(kind, precision=precision), runs, in_step=True)
    assert (Status.REJECTED if kind == "guarded" else Status.FAILED) in records["status"]


@pytest.mark.slow
def test_time_inputs_angles_and_several_sensors(monkeypatch):
    model = random_problem("mixed")[0]
    events = random_events(model, 0, 30)
    events = replace(events, dt=8 * events.dt)
    assert (events.dt == 0).any()
    check(monkeypatch, model, Settings(), [replace(events, y=events.y + run / 10) for run in range(9)], in_step=True)


@pytest.mark.parametrize(
    "change",
    [
        lambda runs: [runs[0][:-1], *runs[1:]],
        lambda runs: [replace(runs[0], dt=runs[0].dt * 1.5), *runs[1:]],
        lambda runs: [replace(run, dt=np.append(run.dt[:-1], -0.1)) for run in runs],
        lambda runs: [replace(run, dt=np.append(run.dt[:-1], 101.0)) for run in runs],
    ],
    ids=["shorter", "other times", "late", "long gap"],
)
def test_runs_that_cannot_keep_step_go_one_by_one(monkeypatch, change):
    check(monkeypatch, FALLING, Settings(), change(falls(3)), in_step=False)


def test_sizes_must_cover_the_rows():
    with pytest.raises(ValueError, match="add up"):
        batch.run_batch(
            Engine(FALLING, Settings()), pack(Events.join(falls(2)), FALLING, "float64"), np.array([60, 61])
        )
