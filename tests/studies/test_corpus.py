"""`guarded` at its defaults on the corpus, mostly as RMSE over the UKF's. docs/accuracy.md has the figures."""

import numpy as np
import pytest

from benchmarks.corpus.carts import CASES, cart_runs
from benchmarks.corpus.everyday import everyday_runs, mistuned_runs
from benchmarks.corpus.real import further_runs, real_runs
from benchmarks.corpus.run import Run, geometric_mean, pooled_rmse
from benchmarks.corpus.upsets import TRACKERS, UPSETS, upset_runs
from mcuf_nb import builtin_model
from mcuf_nb.settings import PRECISIONS


def ratio(runs, precision="float64"):
    return pooled_rmse(runs, precision=precision) / pooled_rmse(runs, kind="ukf")


@pytest.fixture
def corpus(data):
    if not (data.parent / "corpus").is_dir():
        pytest.skip("there is no folder corpus beside MCUF_DATA")
    return real_runs(data)


@pytest.mark.slow
def test_the_simulated_cases():
    ratios = {case: ratio(cart_runs(case, range(8))) for case in CASES}
    assert geometric_mean(list(ratios.values())) <= 0.3
    assert max(ratios.values()) <= 1.25, ratios


@pytest.mark.parametrize("precision", PRECISIONS)
def test_rockets_are_followed_at_any_rate(data, corpus, precision):
    readers = {name: read for name, read in (corpus | further_runs(data)).items() if name.startswith("rocket")}
    ratios = {name: ratio([read()], precision) for name, read in readers.items()}
    assert len(ratios) == 10
    assert max(ratios.values()) <= 1.5, ratios


@pytest.mark.parametrize("precision", PRECISIONS)
def test_a_heel_strike_is_not_overshot(precision):
    """An accelerometer at 100 Hz, for which the process noise outweighs the sensor's."""
    strike = np.interp(np.arange(100), [50, 54, 70], [0, -20, 0])
    y = np.tile(strike, 10) + np.random.default_rng(0).normal(0, 0.2, 1000)
    run = Run(builtin_model("altimeter"), np.arange(1000) / 100, y, y[:, None], {"R": 0.04})
    x = run.steps(precision=precision, Q_scale=1e6).x[:, 0]
    assert y.min() - 1 < x.min() < y.min() + 2
    assert x.max() < 3


@pytest.mark.slow
def test_the_real_runs(corpus):
    ratios = {name: ratio([read()]) for name, read in corpus.items()}
    assert geometric_mean(list(ratios.values())) <= 0.57
    assert max(ratios.values()) <= 1.25, ratios


@pytest.mark.usefixtures("corpus")
def test_a_camera_that_saturates_does_less_harm_than_to_the_ukf(data):
    """The everyday runs of one small model, since each model costs two compiles."""
    ratios = [ratio([everyday_runs(data)[f"flow {flight}"]()]) for flight in (1, 2, 3)]
    assert geometric_mean(ratios) <= 0.9
    assert max(ratios) <= 1.25, ratios


@pytest.mark.exhaustive
@pytest.mark.usefixtures("corpus")
def test_the_everyday_runs(data):
    tuned, mistuned = ([ratio([read()]) for read in runs(data).values()] for runs in (everyday_runs, mistuned_runs))
    assert geometric_mean(tuned) <= 0.9
    assert max(tuned) <= 1.25, tuned
    assert geometric_mean(mistuned) <= 0.95


@pytest.mark.parametrize("model", TRACKERS)
def test_the_track_is_back_after_each_upset(model):
    back = {upset: [run.is_back() for run in upset_runs(model, upset, range(2))] for upset in UPSETS}
    assert sum(map(len, back.values())) >= 14
    assert [upset for upset, runs in back.items() if not all(runs)] == []
