"""The filter's own health and resets, in steps.csv, summary.json and the terminal."""

import numpy as np
import pytest

from hil import run_scenario
from tests.replay.cases import read_steps, use_health, write_walk

pytestmark = pytest.mark.usefixtures("no_plots")
EKF = {"filter.kind": "ekf"}


def replayed(folder, t, y=None, **keys):
    """The verdict, and the columns health, resets and status."""
    path = write_walk(folder, np.zeros(len(t)) if y is None else y, t)
    verdict, rows = run_scenario(path, overrides=EKF | keys, out=folder), read_steps(folder)
    return verdict, *([row[name] for row in rows] for name in ("health", "resets", "status"))


@pytest.mark.parametrize("block", [1, 100])
def test_a_health_holds_until_the_next_step(tmp_path, monkeypatch, block):
    monkeypatch.setattr("hil.replay.play.BLOCK", block)
    use_health(monkeypatch, [0, 1, 3, 1, 2], [0, 0, 0, 1, 1])
    verdict, health, resets, _ = replayed(tmp_path, [0, 1, 3, 7, 10])
    assert (health, resets) == (["starting", "tracking", "lost", "tracking", "coasting"], list("00011"))
    shares = {"starting": 0.1, "tracking": 0.5, "coasting": 0, "lost": 0.4}
    assert verdict.summary["health"] == {"shares": pytest.approx(shares), "last": "coasting", "resets": 1}
    assert "Health: 10% starting, 50% tracking, 40% lost; 1 reset; ends coasting." in str(verdict)


def test_resets_are_counted_past_the_wrap_and_less_those_taken_back(tmp_path, monkeypatch):
    monkeypatch.setattr("hil.replay.play.BLOCK", 1)
    use_health(monkeypatch, [1] * 7, [0, 15_000, 30_000, 32_767, 0, 2, 1])
    assert replayed(tmp_path, np.arange(7))[0].summary["health"]["resets"] == 32_769


@pytest.mark.parametrize("block", [1, 100])
def test_a_dropped_sample_has_the_health_that_stood(tmp_path, monkeypatch, block):
    monkeypatch.setattr("hil.replay.play.BLOCK", block)
    use_health(monkeypatch, [1, 3], [1, 2], milliseconds=2500)
    verdict, health, resets, status = replayed(tmp_path, np.arange(6), **{"clock.overrun": "drop"})
    assert status == ["ok", "dropped", "dropped"] * 2
    assert (health, resets) == (["tracking"] * 3 + ["lost"] * 3, list("111222"))
    assert verdict.summary["health"]["resets"] == 2


def test_a_late_sample_has_the_health_that_stood_and_a_lasting_conflict_is_lost(tmp_path):
    """From 10 s the readings are 100 deviations off, and the gate rejects them all."""
    t, late = np.arange(200) / 10, {"kind": "delay", "by": "250 ms", "window": [4.95, 5.05]}
    verdict, health, resets, status = replayed(tmp_path, t, 100.0 * (t >= 10), fault=late, **{"filter.gate": 3})
    assert (health[0], health[status.index("late")], health[-1], set(resets)) == ("starting", "tracking", "lost", {"0"})
    assert 0.25 < verdict.summary["health"]["shares"]["lost"] < 0.5


def test_a_target_that_does_not_report_it_has_empty_cells_and_no_figure(tmp_path, monkeypatch):
    use_health(monkeypatch, None, None, milliseconds=1500)
    verdict, health, resets, _ = replayed(tmp_path, np.arange(3), **{"clock.overrun": "drop"})
    assert (health, resets, verdict.summary["health"]) == ([""] * 3, [""] * 3, None)
    assert "Health: not reported" in str(verdict)


def test_a_ports_number_that_is_no_health_counts_as_lost(tmp_path, monkeypatch):
    use_health(monkeypatch, [-5, 99], [0, 0])
    verdict, health, _, _ = replayed(tmp_path, [0, 1])
    assert (health, verdict.summary["health"]["shares"]["lost"]) == (["lost", "lost"], 1)
