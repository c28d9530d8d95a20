"""Budgets, baselines, comparisons and exit statuses."""

import copy
import json

import numpy as np
import pytest

from hil import run_scenario
from mcuf_nb import InputError
from tests.replay.cases import TRUTH, by_name, use_latencies, walk_estimates, write_walk

SPIKED = np.where(np.arange(50) % 10 == 9, 1000.0, 0.0)


@pytest.fixture
def spiked(tmp_path):
    return write_walk(tmp_path, SPIKED, true=np.zeros(50))


def test_the_bundled_scenario_passes_from_an_empty_folder(mcuf, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, out, _ = mcuf("replay", "falling-body")
    assert (status, list(tmp_path.iterdir())) == (0, [])
    assert "500 steps" in out
    assert "PASSED: 4 of 4" in out


def test_the_exit_status_tells_a_pass_from_a_broken_budget(mcuf, spiked):
    assert mcuf("replay", spiked, "--set", "budget.rejected=0.1")[0] == 0
    status, out, _ = mcuf("replay", spiked, "--set", "budget.rejected=9%")
    assert status == 1
    assert "Broken: rejected" in out
    assert "(gauge, t = " in out


@pytest.mark.parametrize(
    "arguments",
    [
        ("--set", "filter"),
        ("--set", "filter.kind=kalman"),
        ("--target", "z80"),
        ("--compare", "ukf,,"),
        ("--baseline", "none.json"),
        ("--depth", "-1"),
        ("--source", __file__),
        ("--target", "serial"),
    ],
)
def test_bad_input_is_status_2_and_one_line(mcuf, walk, arguments):
    status, out, error = mcuf("replay", walk, *arguments)
    assert (status, out, error[:6], error.count("\n")) == (2, "", "mcuf: ", 1)


def test_a_filter_that_fails_fails_the_run_without_a_budget(tmp_path):
    path = write_walk(tmp_path, [0, 0, 1.7e308, -1.7e308, 0])  # the difference of these is not finite
    verdict = run_scenario(path, overrides={"filter.kind": "ukf"})
    assert not verdict
    assert "no finite result; first: step" in by_name(verdict)["filter"].detail


def test_what_the_host_cannot_measure_is_not_checked_and_not_passed(walk):
    verdict = run_scenario(walk, overrides={"budget": {"cycles": 1, "flash": "1 B", "ram": "1 B", "stack": "1 B"}})
    assert [check.passed for check in verdict.checks] == [None] * 4
    assert "no budget was checked. Not checked: cycles, flash, ram, stack" in str(verdict)


def test_memory_and_parity_must_hold_without_a_budget(walk, monkeypatch):
    facts = {"memory": {"flash": 10, "ram": 6, "stack": 5}, "capacity": {"flash": 10, "ram": 10}, "mismatch": "step 3"}
    use_latencies(monkeypatch, [1] * 60, **facts)
    assert {check.name: check.passed for check in run_scenario(walk).checks} == {"parity": False, "chip ram": False}


def test_steps_at_the_cap_are_counted(walk):
    keys = {"filter": {"kind": "mcuf", "epsilon": 0, "max_iterations": 1}, "budget": {"capped": 0.5, "iterations": 0}}
    capped, iterations = run_scenario(walk, overrides=keys).checks
    # The first step has P = R, so both residuals are equal, the weights change nothing, and it settles at once.
    assert (capped.measured, capped.passed, iterations.measured, iterations.passed) == (59 / 60, False, 1, False)


def test_a_run_that_rejects_most_samples_gets_a_warning(tmp_path):
    (warning,) = run_scenario(write_walk(tmp_path, np.full(9, 1e9))).summary["warnings"]
    assert "most samples were rejected" in warning


def test_compared_filters_are_shown_and_do_not_change_the_verdict(spiked):
    verdict = run_scenario(spiked, overrides=TRUTH | {"budget.rmse": 1}, compare="ukf, guarded,ukf")
    runs = verdict.summary["compare"]
    assert verdict.passed
    assert {kind: run["broken"] for kind, run in runs.items()} == {"guarded": [], "ukf": ["rmse level"]}
    plain = np.mean(walk_estimates(np.arange(50) / 10, SPIKED) ** 2) ** 0.5
    assert (runs["guarded"]["rmse"]["level"], runs["ukf"]["rmse"]["level"]) == pytest.approx((0, plain), abs=1e-4)
    assert f"{plain:.4g}" in str(verdict)


@pytest.mark.parametrize(
    ("group", "name"), [("rmse", "level"), ("iterations", "mean"), ("iterations", "max"), ("memory", "flash")]
)
def test_a_figure_may_exceed_its_baseline_by_the_margin_and_no_more(walk, monkeypatch, group, name):
    use_latencies(monkeypatch, [1] * 240, memory={"flash": 1000, "ram": 100, "stack": 10})
    summary, path = copy.deepcopy(run_scenario(walk, overrides=TRUTH).summary), walk.parent / "before.json"
    now = summary[group][name]
    for growth, margin, broken in ((1.04, 0.05, []), (1.06, 0.05, [f"baseline {group} {name}"]), (1.06, 0.1, [])):
        summary[group][name] = now / growth
        path.write_text(json.dumps(summary))
        verdict = run_scenario(walk, overrides=TRUTH, baseline=path, margin=margin)
        assert [check.name for check in verdict.checks if not check.passed] == broken
        assert verdict.passed == (not broken)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "not valid JSON"),
        ("[]", "not the summary.json"),
        ('{"format": 2, "steps": 1}', "has format 2"),
        ('{"format": 1, "steps": 1, "error": "cable"}', "did not finish"),
        ('{"format": 1, "steps": 1, "rmse": {"level": "low"}}', "must be a finite number"),
        ('{"format": 1, "steps": 1}', "no figure"),
    ],
)
def test_a_baseline_that_cannot_serve_is_refused(walk, text, message):
    (walk.parent / "before.json").write_text(text)
    with pytest.raises(InputError, match=message):
        run_scenario(walk, baseline=walk.parent / "before.json")
