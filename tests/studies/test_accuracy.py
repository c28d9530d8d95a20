"""The falling body, which has no process noise, under noise and faults."""

import numpy as np
import pytest

from benchmarks.corpus.falling import (
    GAUSSIAN,
    MIXTURE,
    MODEL,
    altitude_errors,
    astray,
    early_offset,
    lost,
    offset,
    spikes,
    zeros,
)
from mcuf_nb.model import with_noise
from mcuf_nb.settings import PRECISIONS, Settings


@pytest.fixture(params=PRECISIONS)
def precision(request):
    return request.param


@pytest.fixture
def guarded(precision):
    return Settings(precision=precision)


def test_guarded_learns_the_papers_noise_from_its_total_variance(guarded):
    assert np.mean(altitude_errors(MODEL, guarded, MIXTURE, runs=300) ** 2) <= 3000


@pytest.mark.slow
def test_with_the_papers_kernel_guarded_is_within_five_percent_of_mcuf(precision):
    filters = (Settings(kind, sigma=2, precision=precision) for kind in ("guarded", "mcuf"))
    guarded, mcuf = (np.mean(altitude_errors(MODEL, each, MIXTURE) ** 2) for each in filters)
    assert guarded == pytest.approx(mcuf, rel=0.05)


@pytest.mark.parametrize("R", [1e4, 30_700])
@pytest.mark.parametrize("fault", [spikes, zeros, offset, early_offset])
def test_guarded_loses_no_track_to_faults(fault, R, guarded):
    assert lost(altitude_errors(with_noise(MODEL, "radar", R=R), guarded, GAUSSIAN, fault)) == 0


def test_the_baselines_lose_tracks_to_the_same_spikes(precision):
    assert lost(altitude_errors(MODEL, Settings("ukf", precision=precision), GAUSSIAN, spikes)) > 90
    # mcuf follows a spike only while H P H' exceeds R. It does at the first two samples: one run in ten.
    assert lost(altitude_errors(MODEL, Settings("mcuf", precision=precision), GAUSSIAN, spikes)) >= 5


@pytest.mark.parametrize("R", [1e4, 30_700])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("states", [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1)])
def test_guarded_loses_no_track_from_a_start_ten_sigma_off(states, sign, R, guarded):
    model = astray(with_noise(MODEL, "radar", R=R), 10 * sign * np.array(states))
    assert lost(altitude_errors(model, guarded, GAUSSIAN)) == 0


@pytest.mark.slow
def test_stating_the_outliers_brings_the_error_under_2500(guarded):
    model = with_noise(MODEL, "radar", R=1e3, outlier_R=1e5, outlier_share=0.3)
    errors = altitude_errors(model, guarded, MIXTURE, runs=1000)
    assert np.mean(errors**2) <= 2500
    assert lost(errors) == 0
