"""The health checks in a replay, and figures by id."""

import copy
import json

import numpy as np
import pytest

from hil import run_scenario
from tests.replay.cases import STORED, TRUTH, walk_estimates, write_walk

NOISE = np.random.default_rng(2).normal(size=400)
TURRET = STORED / "turret.toml"


def test_a_finding_stands_in_the_terminal_the_report_and_the_summary(mcuf, tmp_path):
    path = write_walk(tmp_path, np.where(np.arange(400) // 100 == 1, 60, 1) * NOISE, t=500 + np.arange(400) / 10)
    status, out, _ = mcuf("replay", path, "--set", "filter.kind=ukf", "--set", "budget.rejected=0", "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    (finding,) = summary["findings"]
    assert (status, finding["kind"], finding["sensor"], summary["warnings"]) == (
        0,
        "innovations",
        "gauge",
        [finding["text"]],
    )
    assert (finding["start"], finding["end"]) == pytest.approx((510, 520), abs=1)
    assert finding["text"] in " ".join(out.split())
    for shown in (out, (tmp_path / "report.html").read_text()):
        assert ("DOUBTFUL" in shown, "far from its prediction" in shown, "PASSED" in shown) == (True, True, False)


@pytest.mark.parametrize(("bias", "kinds"), [(0, []), (3, ["errors"])])
def test_only_a_truth_shows_a_bias_that_the_state_absorbs(tmp_path, bias, kinds):
    path = write_walk(tmp_path, NOISE + bias, true=np.zeros(400))
    assert run_scenario(path, overrides={"budget.findings": 0})
    verdict = run_scenario(path, overrides=TRUTH | {"budget.findings": 0})
    assert ([each.kind for each in verdict.findings], verdict.passed) == (kinds, not kinds)


def test_a_dropout_that_lasts_to_the_end_is_a_silence(tmp_path):
    keys = {"fault": {"kind": "dropout", "window": [29.95, 100]}}
    (finding,) = run_scenario(write_walk(tmp_path, NOISE), overrides=keys).findings
    assert (finding.kind, finding.start, finding.end) == ("silent", 29.9, 39.9)


def test_a_stream_with_no_usable_sample_is_a_finding(tmp_path):
    path = write_walk(tmp_path, NOISE[:9], sd=np.full(9, -1))
    (finding,) = run_scenario(path, overrides={"stream.1.std": {"y": "sd"}}).findings
    assert (finding.kind, finding.sensor, "no sample could be used" in finding.message) == ("silent", "gauge", True)


def test_a_sensor_that_is_always_late_is_a_finding_until_max_delay_covers_it():
    assert run_scenario(TURRET).findings == ()
    verdict = run_scenario(TURRET, overrides={"filter.max_delay": "50 ms"})
    (late,) = (finding for finding in verdict.findings if finding.kind == "late")
    assert (late.sensor, late.source, "max_delay" in late.remedy) == ("tracker", None, True)


def test_the_error_of_a_rotation_is_shown_in_degrees_and_kept_in_radians():
    verdict = run_scenario(TURRET, overrides={"budget.rmse": {"qw,qx,qy,qz": "3 deg"}})
    (check,) = verdict.checks
    assert (check.limit, check.unit) == (pytest.approx(np.pi / 60), "rad")
    assert f"qw,qx,qy,qz {np.degrees(verdict.summary['rmse']['qw,qx,qy,qz']):.4g} deg" in str(verdict)
    assert "3 deg" in str(verdict)


def test_figures_by_id(tmp_path):
    ids, t = np.resize(["B10", "B2", "B2", "A"], 400), np.arange(400) / 10
    y = NOISE + np.select([ids == "A", ids == "B10"], [1000, 0.5])
    keys = {"stream.1.id": "id", "filter": {"kind": "ukf", "gate": 10}}
    verdict = run_scenario(write_walk(tmp_path, y, id=ids), overrides=keys)
    innovations = y - np.append(0, walk_estimates(t, np.where(ids == "A", np.nan, y))[:-1])
    lost, *others = verdict.summary["sources"]
    assert (lost["source"], lost["samples"], lost["rejected"], lost["innovation_mean"]) == ("A", 100, 100, {})
    for source, label in zip(others, ("B2", "B10"), strict=True):
        own = innovations[ids == label]
        assert (source["source"], source["samples"], source["rejected"], source["late"]) == (label, len(own), 0, 0)
        assert source["innovation_mean"] == {"y": pytest.approx(own.mean())}
        assert source["innovation_rms"] == {"y": pytest.approx(np.sqrt(np.mean(own**2)))}
    assert [(each.kind, each.source) for each in verdict.findings] == [("locked_out", "A")]
    assert ["gauge", "A", "100", "100%", "0%", "-", "-"] in [line.split() for line in str(verdict).splitlines()]


def test_a_baseline_that_scored_only_measurements_is_compared_on_those(tmp_path):
    t = np.arange(400) / 10
    true = np.where((t > 10) & (t < 20), 5.0, 0)
    path, before = write_walk(tmp_path, NOISE, true=true), tmp_path / "before.json"
    keys = TRUTH | {"fault": {"kind": "dropout", "window": [9.95, 20.05]}}
    summary = copy.deepcopy(run_scenario(path, overrides=keys).summary)
    assert summary["rmse"]["level"] > 3 * summary["rmse_at_measurements"]["level"]
    summary["rmse"] = summary["rmse_at_measurements"]
    before.write_text(json.dumps(summary))
    assert not run_scenario(path, overrides=keys, baseline=before)
    del summary["rmse_at_measurements"]
    before.write_text(json.dumps(summary))
    assert run_scenario(path, overrides=keys, baseline=before)
