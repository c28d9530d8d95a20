import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from mcuf_nb import Filter
from mcuf_nb.campaign.experiment import Experiment, score_runs
from mcuf_nb.campaign.quantiles import chi_square, student
from mcuf_nb.campaign.runner import Checkpoints, run_campaign
from mcuf_nb.campaign.totals import Mean, Totals
from mcuf_nb.campaign.workers import open_workers
from mcuf_nb.diagnostics.scoring import nees
from mcuf_nb.model import with_noise, with_start
from mcuf_nb.settings import Settings
from mcuf_nb.simulation.simulator import Simulation, Simulator
from tests.studies.cart import CART


@pytest.fixture(scope="module")
def experiment():
    plan = Simulation(10, {"tape": 10, "wheel": 5}, random_start=True, inputs=[0.1], aux={"tape": [[3]]})
    return Experiment(CART, Settings("ukf"), Simulator(CART, plan), (0, 1))


def totals_of(experiment, runs, threads=1, **options):
    totals = Totals(experiment)
    with open_workers(threads) as workers:
        for rows in run_campaign(experiment, runs, workers, **options):
            totals.add(rows)
    return totals


def fingerprint(totals):
    return totals.sums.tobytes(), [(mean.value, mean.margin) for mean in totals.mse]


@pytest.mark.parametrize("dof", [1, 2, 3, 4, 9, 30, 499, 501, 10**6])
def test_quantiles_match_scipy(dof):
    assert student(0.975, dof) == pytest.approx(stats.t.ppf(0.975, dof), rel=2e-5)
    assert [chi_square(p, dof) for p in (0.025, 0.975)] == pytest.approx(stats.chi2.ppf([0.025, 0.975], dof), rel=2e-5)


def test_a_mean_has_the_textbook_interval_even_far_from_zero():
    values, mean = 1e9 + np.random.default_rng(0).normal(size=12), Mean()
    mean.add(values[:5])
    mean.add(np.append(values[5:], np.nan))
    low, high = stats.t.interval(0.95, 11, values.mean(), stats.sem(values))
    assert (mean.value, mean.margin) == pytest.approx((values.mean(), (high - low) / 2), rel=1e-6)


def test_nees_is_the_quadratic_form_and_skips_what_is_known_exactly():
    random = np.random.default_rng(0)
    roots, errors = random.normal(size=(20, 4, 6)), random.normal(size=(20, 4))
    P = roots @ roots.swapaxes(1, 2)
    assert nees(errors, P) == pytest.approx([e @ np.linalg.solve(p, e) for e, p in zip(errors, P, strict=True)])
    assert nees(np.array([[0.0, 3.0]]), np.diag([0.0, 4.0])[None]) == pytest.approx(2.25)


def test_a_row_scores_what_the_filter_does_with_that_run(experiment):
    events, truth = experiment.source(5)
    names = np.array(list(CART.sensors))[events.sensor]
    steps = Filter(CART, "hukf").run(events.t, events.y, sensor=names, u=events.u, aux=events.aux)
    row = score_runs(replace(experiment, settings=Settings("hukf"), curve=150), 3, 7)[2]
    assert row["curve"] == pytest.approx((steps.x - truth) ** 2)
    assert row["mse"] == pytest.approx(((steps.x - truth) ** 2).mean(axis=0))
    assert (row["steps"], row["iterations"]) == (150, steps.iterations.sum())
    assert (row["most_iterations"], row["nis"]) == pytest.approx((steps.iterations.max(), steps.nis.sum()))


def test_a_kalman_filter_is_inside_both_bands_and_an_overconfident_one_is_not(experiment):
    right = totals_of(experiment, 200)
    wrong = totals_of(replace(experiment, model=with_noise(CART, "tape", R=0.3)), 200)
    for figures in (right.nees(), right.nis()):
        assert figures[1] < figures[0] < figures[2]
    for figures in (wrong.nees(), wrong.nis()):
        assert figures[0] > figures[2]
    assert right.sums["lost"] == 0


def test_results_do_not_depend_on_chunks_or_workers(experiment):
    results = [
        fingerprint(totals_of(experiment, 50, threads, chunk=chunk)) for threads, chunk in ((1, 50), (3, 7), (2, 1))
    ]
    assert results[0] == results[1] == results[2]


def test_a_diverged_run_is_counted_and_stays_in_the_mean(experiment):
    astray = replace(experiment, model=with_start(CART, x0=[1e12, 0]), settings=Settings("guarded"))
    totals = totals_of(astray, 10)
    assert totals.sums["lost"] == totals.runs == 10
    assert totals.mse[0].value == pytest.approx(1e24, rel=1e-6)


def test_an_interrupted_campaign_resumes_from_its_finished_chunks(experiment, tmp_path):
    with open_workers(1) as workers:
        campaign = run_campaign(experiment, 50, workers, Checkpoints(tmp_path), chunk=10)
        for _ in range(3):
            next(campaign)
    damaged = sorted(tmp_path.iterdir())[1]
    damaged.write_bytes(damaged.read_bytes()[:-8])
    checkpoints = Checkpoints(tmp_path)
    resumed = totals_of(experiment, 50, checkpoints=checkpoints, chunk=10)
    assert checkpoints.reused == 20
    assert fingerprint(resumed) == fingerprint(totals_of(experiment, 50))


def test_chunks_of_other_settings_are_not_reused(experiment, tmp_path):
    checkpoints = Checkpoints(tmp_path)
    for each in (experiment, replace(experiment, settings=Settings("ukf", alpha=0.5))):
        totals_of(each, 5, checkpoints=checkpoints)
    assert checkpoints.reused == 0
    assert len(list(tmp_path.iterdir())) == 2


def test_memory_does_not_grow_with_the_number_of_runs(experiment):
    def peak(runs):
        tracemalloc.start()
        totals_of(replace(experiment, curve=150), runs, chunk=10)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(10)
    # Kept rows alone would add 2.2 MB.
    assert peak(1000) < peak(100) + 500_000
