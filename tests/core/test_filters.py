"""The filters against the reference vectors, and against textbook versions on random problems."""

from pathlib import Path

import numpy as np
import pytest

from mcuf_nb import Filter, Status, builtin_model
from mcuf_nb.runtime.engine import Engine
from mcuf_nb.settings import Settings
from tests.core.problems import PENDULUM, SIZES, random_events, random_problem, with_outliers
from tests.core.textbook import Textbook

VECTORS = Path(__file__).parents[1] / "vectors"
PAPER_KINDS = ("ekf", "hekf", "ukf", "hukf", "mcuf")


def assert_same_estimates(steps, x, P, tolerance):
    """x to that share of its deviation, and P to that share of the product of its two."""
    deviation = np.sqrt(np.diagonal(P, axis1=1, axis2=2))
    assert np.max(abs(steps.x - x) / deviation) <= tolerance
    assert np.max(abs(steps.P - P) / (deviation[:, :, None] * deviation[:, None, :])) <= tolerance


@pytest.mark.parametrize("kind", PAPER_KINDS)
@pytest.mark.parametrize("name", ["falling_body", "ungm", "pendulum"])
def test_reference_vectors(name, kind):
    model = PENDULUM if name == "pendulum" else builtin_model(name)
    log, expected = (np.loadtxt(VECTORS / name / f"{file}.csv", delimiter=",", skiprows=1) for file in ("log", kind))
    x, variance = np.split(expected[:, 1:-1], 2, axis=1)
    steps = Filter(model, kind).run(log[:, 0], log[:, 1 : 1 + model.max_outputs])
    assert np.max(abs(steps.x - x) / np.sqrt(variance)) <= 1e-5
    np.testing.assert_allclose(steps.variance, variance, rtol=1e-5)
    np.testing.assert_array_equal(steps.iterations, expected[:, -1])


TUNINGS = [{}, {"alpha": 0.7, "beta": 1.5, "kappa": 1.0, "sigma": 3.0, "huber": 0.8, "epsilon": 1e-4}]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", PAPER_KINDS)
@pytest.mark.parametrize("name", SIZES)
def test_textbook_on_random_problems(name, kind, seed):
    (model, Q), tuning = random_problem(name), TUNINGS[seed % 2]
    events = random_events(model, seed, 30)
    events.y[::7, -1] += 1.0
    x, P, iterations, nis = Textbook(model, Q, kind, **tuning).run(events)
    steps = Engine(model, Settings(kind, **tuning)).run(events)
    assert np.ptp(x[:, 0]) > 5, "the angle must pass pi"
    assert_same_estimates(steps, x, P, 1e-8)
    np.testing.assert_array_equal(steps.iterations, iterations)
    np.testing.assert_allclose(steps.nis, nis, rtol=1e-7)


@pytest.mark.parametrize("kind", ["ukf", "hukf", "mcuf"])
@pytest.mark.parametrize("name", SIZES)
def test_float32_stays_near_the_textbook(name, kind):
    model, Q = random_problem(name)
    events = random_events(model, 5, 30)
    x, P, *_ = Textbook(model, Q, kind).run(events)
    steps = Engine(model, Settings(kind, precision="float32")).run(events)
    assert steps.x.dtype == steps.P.dtype == np.float32
    assert_same_estimates(steps, x, P, 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", SIZES)
def test_guarded_with_a_wide_kernel_is_the_ukf(name):
    model, Q = random_problem(name)
    events = random_events(model, 6, 30)
    x, P, *_ = Textbook(model, Q, "ukf").run(events)
    assert_same_estimates(Engine(model, Settings("guarded", sigma=1e8)).run(events), x, P, 1e-8)
    assert abs(Engine(model, Settings("guarded")).run(events).x - x).max() > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", SIZES)
def test_two_noise_update_merges_both_kalman_updates(name, seed):
    model, Q = random_problem(name)
    model = with_outliers(model)
    events = random_events(model, seed, 30, own_noise=False)
    events.y[::4] += 0.9
    x, P, _, nis = Textbook(model, Q, "mixture").run(events)
    steps = Engine(model, Settings("guarded")).run(events)
    assert set(steps.status) <= {Status.OK, Status.SKIPPED}
    assert_same_estimates(steps, x, P, 1e-8)
    np.testing.assert_allclose(steps.nis, nis, rtol=1e-7)


def test_only_guarded_reads_the_outlier_noise():
    model, _ = random_problem("mixed")
    events = random_events(model, 0, 10)
    plain, stated = (Engine(each, Settings("mcuf")).run(events) for each in (model, with_outliers(model)))
    np.testing.assert_array_equal(plain.x, stated.x)


@pytest.mark.parametrize("kind", ["hukf", "mcuf", "guarded"])
def test_the_cap_bounds_the_iterations_and_is_reported(kind):
    model, _ = random_problem("mixed")
    settings = Settings(kind, sigma=2, max_iterations=2, epsilon=0.0, huber=0.1)
    steps = Engine(model, settings).run(random_events(model, 0, 20))
    assert steps.iterations.max() == 2
    assert (steps.status == Status.CAPPED).sum() > 10
