"""The paper's falling body, which has no process noise, under noise and faults."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from mcuf_nb import Model, builtin_model
from mcuf_nb.events import Array
from mcuf_nb.model import with_start
from mcuf_nb.runtime.engine import Engine
from mcuf_nb.settings import Settings
from mcuf_nb.simulation.noise import Noise
from mcuf_nb.simulation.simulator import Simulation, Simulator

Fault = Callable[[Array, Generator], Array]

MODEL = builtin_model("falling_body")
MIXTURE, GAUSSIAN = Noise("mixture", 1e3, 1e5, 0.3), Noise(variance=1e4)
COUNT = 500


def altitude_errors(
    model: Model, settings: Settings, noise: Noise, fault: Fault | None = None, runs: int = 100
) -> Array:
    """In feet, by run and step."""
    simulator = Simulator(MODEL, Simulation(50, {"radar": 10}, [300_000, -20_000, 0.001], noise={"radar": noise}))
    engine, errors = Engine(model, settings), []
    start = engine.raw.copy()
    for run in range(runs):
        events, truth = simulator(run)
        if fault:
            events = replace(events, y=fault(events.y[:, 0], np.random.default_rng(run))[:, None])
        engine.raw[...] = start
        errors.append(engine.run(events).x[:, 0] - truth[:, 0])
    return np.array(errors)


def lost(errors: Array) -> int:
    """A track is held if in its last 5 s it is within 1,000 ft, its first standard deviation."""
    return int((np.abs(errors[:, -50:]).max(axis=1) > 1000).sum())


def astray(model: Model, deviations: Array) -> Model:
    """The model, with each state's start that many deviations off."""
    return with_start(model, model.x0 + np.sqrt(model.P0) @ deviations)


def spikes(y: Array, random: Generator) -> Array:
    hit = random.random(COUNT) < 0.05
    return np.where(hit, y + random.choice([-1, 1], COUNT) * 10 ** random.uniform(3, 6, COUNT), y)


def zeros(y: Array, random: Generator) -> Array:
    return np.where(random.random(COUNT) < 0.02, 0, y)


def offset(y: Array, random: Generator, samples: int = 10) -> Array:
    hit = np.roll(np.arange(COUNT) < samples, random.integers(COUNT - samples))
    return np.where(hit, y + random.choice([-5000, 5000]), y)


def early_offset(y: Array, random: Generator, samples: int = 20) -> Array:
    """From 5 s, just before the drag sets in: where following it does most harm."""
    return np.where(np.roll(np.arange(COUNT) < samples, 50), y + 5000, y)
