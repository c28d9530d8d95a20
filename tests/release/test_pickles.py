"""Filters, models and steps that the release pickled."""

import copy
import pickle

import numpy as np
import pytest

from mcuf_nb import Filter
from tests.release.cases import STORED, state_of, stored

# No other test compiles these models.
FILTERS = [
    pytest.param(path.stem, marks=[pytest.mark.slow] if path.stem.startswith(("crane", "falling_body")) else [])
    for path in sorted(STORED.glob("filters/*.pickle"))
]


def opened(name):
    return pickle.loads((STORED / f"{name}.pickle").read_bytes())


def play(kf, calls):
    for predict, update in calls:
        kf.predict(**predict)
        kf.update(**update)
    return state_of(kf)


def assert_near(got, expected, share):
    """Within that share of the release's standard deviations."""
    deviation = np.sqrt(np.diagonal(expected["P"]))
    assert (np.abs(np.subtract(got["x"], expected["x"])) <= share * deviation).all()
    assert (np.abs(np.subtract(got["P"], expected["P"])) <= share * np.outer(deviation, deviation)).all()
    assert got["t"] == pytest.approx(expected["t"], rel=1e-12)


@pytest.mark.parametrize("name", FILTERS)
def test_a_filter_opens_as_it_was_stored(name):
    kf, facts = opened(f"filters/{name}"), stored(f"filters/{name}")
    np.testing.assert_equal(state_of(kf), facts["stored"])
    assert kf.x.dtype == facts["settings"].get("precision", "float64")
    assert facts["kind"] in repr(kf)
    kf.reset()
    np.testing.assert_equal(state_of(kf), facts["start"])


@pytest.mark.parametrize("name", FILTERS)
def test_a_filter_goes_on_as_it_would_have(name):
    kf, facts = opened(f"filters/{name}"), stored(f"filters/{name}")
    twins = [copy.deepcopy(kf), pickle.loads(pickle.dumps(kf))]
    after = play(kf, facts["calls"])
    # The paper's filters differ by rounding alone. The rules of guarded may change, but these samples are clean.
    rounding = 1e-3 if kf.x.dtype == np.float32 else 1e-6
    assert_near(after, facts["after"], 1 if facts["kind"] == "guarded" else rounding)
    for twin in twins:
        np.testing.assert_equal(play(twin, facts["calls"]), after)


@pytest.mark.parametrize("name", ["pendulum", "rover", "mixed"])
def test_a_model_opens_and_gives_the_same_filter(name):
    model, facts = opened(f"models/{name}"), stored(f"models/{name}")
    assert repr(model) == facts["repr"]
    assert_near(play(Filter(pickle.loads(pickle.dumps(model)), "ukf"), facts["calls"]), facts["after"], 1e-9)


def test_steps_open_and_can_be_sliced():
    steps = opened("steps")
    for name, column in stored("steps").items():
        assert getattr(steps[1:], name).tolist() == column[1:]
    assert steps.variance.shape == (3, 2)
