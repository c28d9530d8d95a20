"""The falling body under noise and faults. A track is held if it ends within 1,000 ft, its first standard deviation."""

from dataclasses import replace

import numpy as np
import pytest

from mcuf_nb import builtin_model
from mcuf_nb.model import with_noise, with_start
from mcuf_nb.runtime.engine import Engine
from mcuf_nb.settings import PRECISIONS, Settings
from mcuf_nb.simulation.noise import Noise
from mcuf_nb.simulation.simulator import Simulation, Simulator

MODEL = builtin_model("falling_body")
MIXTURE, GAUSSIAN = Noise("mixture", 1e3, 1e5, 0.3), Noise(variance=1e4)
pytestmark = pytest.mark.parametrize("precision", PRECISIONS)


def altitude_errors(model, kind, precision, noise, fault=None, runs=100):
    simulator = Simulator(MODEL, Simulation(50, {"radar": 10}, [300_000, -20_000, 0.001], noise={"radar": noise}))
    errors = []
    for run in range(runs):
        events, truth = simulator(run)
        if fault:
            events = replace(events, y=fault(events.y[:, 0], np.random.default_rng(run))[:, None])
        errors.append(Engine(model, Settings(kind, precision=precision)).run(events).x[:, 0] - truth[:, 0])
    return np.array(errors)


def lost(errors):
    return int((np.abs(errors[:, -50:]).max(axis=1) > 1000).sum())


def spikes(y, random):
    return y + (random.random(500) < 0.05) * random.choice([-1, 1], 500) * 10 ** random.uniform(3, 6, 500)


def zeros(y, random):
    return y * (random.random(500) >= 0.02)


def offset(y, random):
    return y + np.roll(np.arange(500) < 10, random.integers(490)) * random.choice([-5000, 5000])


def long_offset(y, random):
    """Long enough to be taken for a jump, and just before the drag sets in."""
    return y + 5000 * (abs(np.arange(500) - 59.5) < 10)


def test_guarded_is_within_three_percent_of_mcuf_in_the_papers_noise(precision):
    guarded, mcuf = (np.mean(altitude_errors(MODEL, kind, precision, MIXTURE) ** 2) for kind in ("guarded", "mcuf"))
    assert guarded == pytest.approx(mcuf, rel=0.03)


@pytest.mark.parametrize("R", [1e4, 30_700])
@pytest.mark.parametrize("fault", [spikes, zeros, offset, long_offset])
def test_guarded_loses_no_track_to_faults(fault, R, precision):
    assert lost(altitude_errors(with_noise(MODEL, "radar", R=R), "guarded", precision, GAUSSIAN, fault)) == 0


def test_the_baselines_lose_tracks_to_the_same_spikes(precision):
    assert lost(altitude_errors(MODEL, "ukf", precision, GAUSSIAN, spikes)) > 90
    # mcuf follows a spike only while H P H' exceeds R. It does at the first two samples: one run in ten.
    assert lost(altitude_errors(MODEL, "mcuf", precision, GAUSSIAN, spikes)) >= 5


@pytest.mark.parametrize("R", [1e4, 30_700])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("states", [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1)])
def test_guarded_loses_no_track_from_a_start_ten_sigma_off(states, sign, R, precision):
    model = with_start(with_noise(MODEL, "radar", R=R), MODEL.x0 + 10 * sign * np.sqrt(MODEL.P0) @ states)
    assert lost(altitude_errors(model, "guarded", precision, GAUSSIAN)) == 0


def test_stating_the_outliers_brings_the_error_under_2500(precision):
    model = with_noise(MODEL, "radar", R=1e3, outlier_R=1e5, outlier_share=0.3)
    errors = altitude_errors(model, "guarded", precision, MIXTURE, runs=1000)
    assert np.mean(errors**2) <= 2500
    assert lost(errors) == 0
