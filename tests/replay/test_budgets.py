"""What each budget reads, and the words of the verdict."""

import copy
import json
from xml.etree import ElementTree

import numpy as np
import pytest

from hil import run_scenario
from hil.output.terminal import fitted
from mcuf_nb import InputError
from targets.base import Bound, Facts, Measured
from targets.host import HostTarget
from tests.replay.cases import TRUTH, by_name, use_latencies

MEMORY = {"flash": 1000, "ram": 100, "stack": 200}
FORCED = {"instructions": 700, "cycles": 862, "latency_us": 862.0}
BOUND = Bound(cycles=900, stack=240, latency_us=900.0, max_gap=None, assumes="No interrupts.")


@pytest.fixture
def core(monkeypatch):
    """Every target is a core on which the 60 steps take 101 to 160 cycles, shuffled, of a microsecond each."""
    cycles = np.random.default_rng(0).permutation(np.arange(101.0, 161.0))

    def use(**facts):
        class Core(HostTarget):
            def run(self, events):
                return Measured(super().run(events).steps, cycles, cycles=cycles)

            def facts(self):
                return Facts("Scripted.", **{"memory": MEMORY} | facts)

        monkeypatch.setattr("hil.replay.play.open_target", lambda name, model, settings, *_: Core(model, settings))
        return cycles

    return use


def test_the_cycles_budget_reads_the_worst_step(walk, core):
    worst = core().argmax() + 1
    assert run_scenario(walk, overrides={"budget.cycles": 160})
    (check,) = run_scenario(walk, overrides={"budget.cycles": 159}).checks
    assert (check.measured, check.passed) == (160, False)
    assert f"step {worst} " in check.detail


@pytest.mark.parametrize(
    ("group", "name"), [("cycles", "max"), ("cycles", "p50"), ("memory", "stack"), ("memory", "ram")]
)
def test_the_baseline_watches_the_costs_of_a_core(walk, core, group, name):
    core()
    summary, path = copy.deepcopy(run_scenario(walk).summary), walk.parent / "before.json"
    summary[group][name] /= 1.06
    path.write_text(json.dumps(summary))
    checks = run_scenario(walk, baseline=path).checks
    assert [check.name for check in checks if not check.passed] == [f"baseline {group} {name}"]


@pytest.mark.parametrize(("time", "stack", "holds"), [("900 us", "240 B", True), ("899 us", "239 B", False)])
def test_worst_case_and_stack_are_judged_by_the_bound(walk, core, time, stack, holds):
    core(forced=FORCED, bound=BOUND)
    verdict = run_scenario(walk, overrides={"budget": {"worst_case": time, "stack": stack}})
    assert [(c.measured, c.passed, c.detail) for c in verdict.checks] == [
        (n, holds, "proven bound") for n in (900, 240)
    ]
    assert (verdict.summary["bound"]["cycles"], verdict.summary["bound"]["stack"]) == (900, 240)
    assert "No interrupts." in " ".join(str(verdict).split())


def test_a_step_that_the_bound_does_not_cover_breaks_the_worst_case(walk, core):
    core(bound=Bound(150, 240, 150.0, 0.01, ""))
    (check,) = run_scenario(walk, overrides={"budget.worst_case": "155 us"}).checks
    assert (check.measured, check.passed) == (160, False)
    assert "max_gap" in check.detail


@pytest.mark.parametrize(("forced", "figure", "name"), [(FORCED, 862, "forced step"), (None, 160, "step of this run")])
def test_without_a_bound_the_measured_figure_stands_in_by_name(walk, core, forced, figure, name):
    core(forced=forced, no_bound="a loop has no known end")
    verdict = run_scenario(walk, overrides={"budget": {"worst_case": "1 ms", "stack": "1 kB"}})
    assert [(check.measured, check.passed) for check in verdict.checks] == [(figure, True), (200, True)]
    assert all("measured, not proven: a loop has no known end" in check.detail for check in verdict.checks)
    assert name in verdict.checks[0].detail
    assert "bound" not in verdict.summary
    assert "No bound is proven: a loop has no known end" in str(verdict)


def test_the_chip_must_hold_the_proven_stack(walk, core):
    core(bound=BOUND, capacity={"flash": 1000, "ram": 339})
    assert by_name(run_scenario(walk))["chip ram"].measured == 340


@pytest.mark.parametrize(
    ("deadline", "kinds", "unproven", "word"),
    [
        (100, [], False, "FAILED"),
        (861, ["deadline"], True, "DOUBTFUL"),
        (862, [], True, "PASSED"),
        (900, [], False, "PASSED"),
    ],
)
def test_a_deadline_that_only_these_samples_meet(walk, core, deadline, kinds, unproven, word):
    core(forced=FORCED, bound=BOUND)
    verdict = run_scenario(walk, overrides={"budget.deadline": f"{deadline} us"})
    assert [finding.kind for finding in verdict.findings] == kinds
    assert any("the proven bound for a step is 900" in warning for warning in verdict.summary["warnings"]) == unproven
    assert word in str(verdict)


def test_findings_fail_a_run_only_under_their_budget(mcuf, walk, core):
    core(forced=FORCED)
    command = ("replay", walk, "--set", "budget.deadline=500 us")
    for keys, status, word in (
        ([], 0, "DOUBTFUL: 1 finding "),
        (["findings=0"], 1, "FAILED. Broken: findings."),
        (["findings=1"], 0, "DOUBTFUL"),
        (["findings=0", "allow=late"], 1, "FAILED"),
        (["findings=0", "allow=deadline"], 0, "PASSED: 2 of 2 checked budgets hold. Found, but allowed: deadline."),
    ):
        result, out, _ = mcuf(*command, *(f"--set=budget.{key}" for key in keys))
        assert (result, word in out, "Finding: these samples met" in out) == (status, True, True)


def test_an_unknown_kind_of_finding_is_refused(walk):
    with pytest.raises(InputError, match="'silent'"):
        run_scenario(walk, overrides={"budget.allow": ["silnt"]})


def test_no_budget_gets_no_word_of_passing(mcuf, walk, no_plots):
    status, out, _ = mcuf("replay", walk, "--strict", "--out", walk.parent / "out")
    assert (status, "NO VERDICT: no budget was checked." in out, "PASS" in out) == (0, True, False)
    assert "PASS" not in (walk.parent / "out/report.html").read_text()


def test_strict_fails_a_budget_that_could_not_be_checked(mcuf, walk):
    command = ("replay", walk, "--set", "budget.iterations=100")
    assert mcuf(*command, "--strict")[0] == 0
    assert mcuf(*command, "--set", "budget.worst_case=1 s")[0] == 0
    status, out, _ = mcuf(*command, "--set", "budget.worst_case=1 s", "--strict")
    assert (status, "FAILED. The run is strict. Not checked: worst_case." in out) == (1, True)


def test_junit_has_times_and_the_body_of_a_failure(walk, core, no_plots):
    core(forced=FORCED)
    budget = {"deadline": "500 us", "findings": 0, "cycles": 1}
    verdict = run_scenario(walk, overrides={"budget": budget}, out=walk.parent / "out")
    root = ElementTree.parse(verdict.folder / "junit.xml").getroot()
    times = [float(case.get("time")) for case in root.iter("testcase")]
    assert float(root.get("time")) == float(root[0].get("time")) == pytest.approx(sum(times), abs=0.002)
    findings, cycles = root.iter("failure")
    assert str(verdict.findings[0]) in findings.text
    assert "measured 160, limit 1" in cycles.text


def test_the_terminal_fits_100_columns(walk, monkeypatch):
    use_latencies(monkeypatch, [1] * 180, forced=FORCED | {"latency_us": 5e3}, memory=MEMORY, no_bound="why " * 40)
    keys = TRUTH | {"budget": {"deadline": "2 ms", "worst_case": "1 us", "rmse": 0, "findings": 0}}
    lines = str(run_scenario(walk, overrides=keys, compare="ukf,mcuf")).splitlines()
    assert max(len(line) for line in lines if str(walk) not in line) <= 100


@pytest.mark.parametrize("seed", range(5))
def test_a_table_that_is_fitted_loses_no_cell(seed):
    random = np.random.default_rng(seed)
    sizes = random.choice([1, 2, 30], size=random.integers(1, 25), p=[0.6, 0.3, 0.1])
    table = [[" ".join(f"r{r}c{c}w{w}" for w in range(size)) for c, size in enumerate(sizes)] for r in range(3)]
    text = fitted(table)
    assert max(map(len, text.splitlines())) <= 100
    assert set(text.split()) == {word for row in table for cell in row for word in cell.split()}
