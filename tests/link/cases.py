"""The filter and the samples that the link's tests share."""

import numpy as np

from mcuf_nb import builtin_model
from mcuf_nb.events import NO_SENSOR, Events
from mcuf_nb.runtime.engine import Engine
from mcuf_nb.settings import Settings
from targets.base import TargetOptions

MODEL, SETTINGS = builtin_model("range_2d"), Settings(precision="float32")
BODY, BODY_SETTINGS = builtin_model("falling_body"), Settings(precision="float64")


def options(port=None, **more):
    """With a timeout that no load on the machine can reach."""
    return TargetOptions(port=port, **{"timeout": 120.0} | more)


def ranges(count=12):
    """Rows 2 to 6 are an outlier, a late sample, a missing value, a predict alone and a sample with its own R."""
    rng = np.random.default_rng(5)
    anchors = rng.uniform(-8, 8, (count, 3))
    y = np.linalg.norm(anchors - [0.5, -3.5, 1], axis=1, keepdims=True) + rng.normal(0, 0.15, (count, 1))
    dt, sensor, R = np.full(count, 0.1), np.zeros(count, int), np.full((count, 1, 1), np.nan)
    y[2], dt[3], y[4], sensor[5], R[6] = 1e4, -0.05, np.nan, NO_SENSOR, 0.5
    return Events(np.arange(count) / 10, dt, sensor, np.zeros((count, 0)), y, anchors, R)


def radar(count=20):
    t, none = np.arange(1, count + 1) / 10, np.zeros((count, 0))
    y = np.hypot(1e5, 2e5 - 2e4 * t) + np.random.default_rng(6).normal(0, 170, count)
    return Events(t, np.full(count, 0.1), np.zeros(count, int), none, y[:, None], none)


def assert_as_on_host(steps, events, model=MODEL, settings=SETTINGS):
    expected = Engine(model, settings).run(events)
    assert len(steps) == len(events)
    for name in ("x", "P", "status", "iterations", "nis", "rejected", "health", "resets"):
        assert getattr(steps, name).tobytes() == getattr(expected, name).tobytes(), name
