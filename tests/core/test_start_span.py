"""A start that takes a span of samples."""

import pickle

import numpy as np
import pytest

from mcuf_nb import Filter, InputError, Model, Status
from tests.core.problems import ROVER, TANK

T = np.arange(1, 31) / 10
NOISE = np.random.default_rng(0).normal(size=30)
INPUTS = np.c_[np.full(30, 3.0), 50 + 3 * T + NOISE]  # the level rises by 3 a second, and the gauge reads it


def test_the_start_is_the_mean_of_its_samples_each_carried_on_by_the_motion():
    steps = Filter(TANK).run(T, np.full(30, np.nan), sensor="a", u=INPUTS, check=False)
    # The eleventh sample is the first that is 0.95 s after the first.
    taken = np.minimum(np.arange(1, 31), 11)
    np.testing.assert_allclose(steps.x[:, 0], 50 + 3 * T + np.cumsum(NOISE)[taken - 1] / taken)


def test_samples_wait_for_the_end_of_the_span():
    steps = Filter(TANK).run(T, 50 + 3 * T, sensor="a", u=INPUTS, check=False)
    assert steps.status.tolist() == [Status.SKIPPED] * 10 + [Status.OK] * 20


def test_a_sensors_span_begins_at_its_first_sample():
    y = np.where(T > 1.55, 7 + NOISE, np.nan)
    steps = Filter(TANK).run(T, y, sensor="dipstick", u=[0, 50], aux=[1], check=False)
    assert steps.status.tolist() == [Status.SKIPPED] * 25 + [Status.OK] * 5
    assert steps.x[24, 0] == pytest.approx(y[15:25].mean())


def test_a_start_that_comes_late_counts_as_a_reset():
    names = ["a"] * 18 + ["dipstick"] * 12
    steps = Filter(TANK).run(T, np.full(30, 50), sensor=names, u=[0, 50], aux=[1], check=False)
    assert steps.resets.tolist() == [0] * 28 + [1] * 2


def test_single_steps_and_a_pickle_give_what_a_run_does():
    kf = Filter(TANK)
    for k, u in enumerate(INPUTS):
        kf = pickle.loads(pickle.dumps(kf)) if k == 5 else kf
        kf.predict(0.1, u)
        kf.update(50.0, "a")
    np.testing.assert_allclose(kf.x, Filter(TANK).run(T, np.full(30, 50), sensor="a", u=INPUTS, check=False).x[-1])


@pytest.mark.parametrize(("span", "message"), [(1, "needs a start"), (-1, "start_span")])
def test_a_span_that_cannot_be_used_is_refused(span, message):
    with pytest.raises(InputError, match=message):
        Model(ROVER.states, lambda x: x, Q=1, x0=ROVER.x0, P0=1, sensors=ROVER.sensors, start_span=span)
