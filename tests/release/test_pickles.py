"""Filters, models and steps that the releases pickled."""

import copy
import pickle

import numpy as np
import pytest

from mcuf_nb import Filter
from tests.release.cases import RELEASES, STORED, state_of, stored


def samples(folder):
    """Of every release. No other test compiles the slow ones' models."""
    return [
        pytest.param(
            path.relative_to(STORED).with_suffix("").as_posix(),
            marks=[pytest.mark.slow] if path.stem.startswith(("crane", "falling_body")) else [],
        )
        for path in sorted(STORED.rglob(f"{folder}/*.pickle"))
    ]


FILTERS = samples("filters")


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
    # A rotation has more states than rows of P.
    allowed = deviation if len(deviation) == len(expected["x"]) else deviation.min()
    assert (np.abs(np.subtract(got["x"], expected["x"])) <= share * allowed).all()
    assert (np.abs(np.subtract(got["P"], expected["P"])) <= share * np.outer(deviation, deviation)).all()
    assert got["t"] == pytest.approx(expected["t"], rel=1e-12)


@pytest.mark.parametrize("name", FILTERS)
def test_a_filter_opens_as_it_was_stored(name):
    kf, facts = opened(name), stored(name)
    np.testing.assert_equal(state_of(kf), facts["stored"])
    assert kf.x.dtype == facts["settings"].get("precision", "float64")
    assert facts["kind"] in repr(kf)
    kf.reset()
    np.testing.assert_equal(state_of(kf), facts["start"])


@pytest.mark.parametrize("name", FILTERS)
def test_a_filter_goes_on_as_it_would_have(name):
    kf, facts = opened(name), stored(name)
    twins = [copy.deepcopy(kf), pickle.loads(pickle.dumps(kf))]
    after = play(kf, facts["calls"])
    # The paper's filters differ by rounding alone. The rules of guarded may change, but these samples are clean.
    rounding = 1e-3 if kf.x.dtype == np.float32 else 1e-6
    assert_near(after, facts["after"], 1 if facts["kind"] == "guarded" else rounding)
    for twin in twins:
        np.testing.assert_equal(play(twin, facts["calls"]), after)


@pytest.mark.parametrize("name", samples("models"))
def test_a_model_opens_and_gives_the_same_filter(name):
    model, facts = opened(name), stored(name)
    assert repr(model) == facts["repr"]
    kf = Filter(pickle.loads(pickle.dumps(model)), facts.get("kind", "ukf"), **facts.get("settings", {}))
    assert_near(play(kf, facts["calls"]), facts["after"], 1e-9)


@pytest.mark.parametrize("release", RELEASES)
def test_steps_open_and_can_be_sliced(release):
    steps = opened(f"{RELEASES[release]}steps")
    for name, column in stored("steps", release).items():
        assert getattr(steps[1:], name).tolist() == column[1:]
    assert steps.variance.shape == (3, 2)
