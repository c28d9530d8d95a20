"""The health checks on the corpus: quiet where the track is kept, and not where it is lost."""

import pytest

from benchmarks.corpus.carts import CASES, cart
from benchmarks.corpus.real import real_runs
from benchmarks.health import FILTERS, judged

ROCKETS = [f"rocket {name}" for name in ("astra", "camoes", "cavour", "genesis")]
LARGER = ["uwb LOS_A1", "uwb NLOS_B3", "plaza", "attitude 30_stationary_magnet_C", "drive, 5% spikes"]


def kinds(run, name):
    return {finding.kind for finding in judged(run, **FILTERS[name])[1]}


@pytest.mark.parametrize("name", FILTERS)
def test_clean_runs_get_no_finding(name):
    assert [seed for seed in range(20) if kinds(cart(seed), name)] == []


@pytest.mark.parametrize("case", ["R is 25 times too small", "noise 10 times larger for 30 s", "85% clutter"])
@pytest.mark.parametrize("name", FILTERS)
def test_noise_far_beyond_the_stated_gets_one(case, name):
    assert kinds(cart(0, **CASES[case]), name) & {"innovations", "locked_out"}


@pytest.mark.parametrize("flight", ROCKETS)
def test_a_rocket_gets_a_finding_only_if_it_is_lost(data, flight):
    run = real_runs(data)[flight]()
    assert (kinds(run, "guarded"), kinds(run, "ukf")) == (set(), set())
    assert run.rmse(**FILTERS["gated ukf"]) > 1000
    assert "locked_out" in kinds(run, "gated ukf")


@pytest.mark.slow
@pytest.mark.parametrize("name", LARGER)
def test_well_tuned_real_runs_get_no_finding(data, name):
    assert kinds(real_runs(data)[name](), "guarded") == set()


@pytest.mark.slow
def test_float32_cannot_hold_earth_centred_coordinates(data):
    _, findings = judged(real_runs(data)["berlin"](), kind="ukf", precision="float32")
    (finding,) = (each for each in findings if each.kind == "precision")
    assert {"x", "z"} <= set(finding.states)
    assert "origin" in finding.remedy
