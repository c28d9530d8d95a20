"""A run's figures against its budgets."""

from dataclasses import dataclass, replace
from typing import Any

from hil.replay.statistics import Statistics
from hil.scenario import Scenario
from hil.scenario.budget import BUDGETS
from targets.base import Facts


@dataclass(frozen=True)
class Check:
    """One budget against its figure. `unit` is us, bytes, share, rad or empty.

    `measured` is None for what the target cannot measure. `passed` is then None too, or False in a strict run.
    """

    name: str
    limit: float
    measured: float | None
    passed: bool | None
    unit: str = ""
    detail: str = ""  # the worst step, where the figure is from, or why it was not checked


def judge(name: str, limit: float, measured: float | None, unit: str = "", detail: str = "") -> Check:
    return Check(name, limit, measured, None if measured is None else bool(measured <= limit), unit, detail)


def strictly(check: Check) -> Check:
    """The check, failed if it could not be made."""
    return replace(check, passed=False) if check.passed is None else check


def check_budgets(scenario: Scenario, summary: dict[str, Any], statistics: Statistics, facts: Facts) -> list[Check]:
    """One check for each budget; and one for each thing that must hold without a budget, if it does not."""
    figures, checks = _figures(scenario, summary, statistics, facts), []
    for name, limit in scenario.budget.limits.items():
        value, detail = figures.get(name, (None, f"{summary['target']} cannot measure it"))
        checks.append(judge(name, limit, value, BUDGETS[name][1], detail))
    for group, (_, limit, unit) in scenario.budget.rmse.items():
        name, value = f"rmse {group}", summary["rmse"].get(group)
        checks.append(
            judge(name, limit, value, unit, "no step has a truth" if value is None else _step(statistics, name))
        )
    musts = [
        judge(
            "filter",
            0,
            statistics.failed,
            detail=f"steps with no finite result; {_step(statistics, 'filter', 'first')}",
        ),
        judge("parity", 0, int(facts.mismatch is not None), detail=facts.mismatch or ""),
        judge("finished", 0, int("error" in summary), detail=summary.get("error", "")),
    ]
    if facts.memory and facts.capacity:
        stack = facts.bound.stack if facts.bound else facts.memory["stack"]
        used = {"flash": facts.memory["flash"], "ram": facts.memory["ram"] + stack}
        musts += [
            judge(f"chip {name}", facts.capacity[name], size, "bytes", "does not fit") for name, size in used.items()
        ]
    return checks + [check for check in musts if not check.passed]


def _figures(
    scenario: Scenario, summary: dict[str, Any], statistics: Statistics, facts: Facts
) -> dict[str, tuple[float | None, str]]:
    """By budget, for those that this target can measure: the figure, and the detail to show with it."""

    def spread(group: str, name: str) -> float | None:
        return (summary.get(group) or {}).get(name)

    measured = {"iterations": spread("iterations", "max"), **summary["shares"], **(facts.memory or {})}
    times = {
        "deadline": spread("response_us", "max"),
        "p99": spread("latency_us", "p99"),
        "cpu_load": summary["cpu_load"],
    }
    if facts.timing_is_valid:
        measured |= times
    elif facts.timing_is_lower_bound:  # enough to break a budget, but not to meet one
        limits = scenario.budget.limits
        measured |= {name: time for name, time in times.items() if name in limits and (time or 0) > limits[name]}
    if "cycles" in summary:
        measured["cycles"] = spread("cycles", "max")
    figures: dict[str, tuple[float | None, str]] = {}
    for name, value in measured.items():
        step = _step(statistics, name, "first" if name == "dropped" else "worst")
        figures[name] = value, "the run is too short to measure it" if value is None else step
    kinds = [finding["kind"] for finding in summary["findings"] if not finding["allowed"]]
    figures["findings"] = len(kinds), ", ".join(dict.fromkeys(kinds))
    return figures | _worst_case(facts, spread("latency_us", "max") or 0.0)


def _worst_case(facts: Facts, slowest_us: float) -> dict[str, tuple[float | None, str]]:
    """The proven bound; or, on a core that has none, what was measured, named as such."""
    if bound := facts.bound:
        covered = bound.max_gap is None or slowest_us <= bound.latency_us
        beyond = slowest_us, "the worst step of this run, which the bound does not cover: raise max_gap"
        proven = bound.latency_us, "proven bound"
        return {"worst_case": proven if covered else beyond, "stack": (bound.stack, "proven bound")}
    if not facts.memory:
        return {"worst_case": (None, "only an emulated core has a bound")}
    why = f"measured, not proven: {facts.no_bound}" if facts.no_bound else "measured, not proven"
    forced_us = facts.forced["latency_us"] if facts.forced else 0.0
    step = "the forced step" if forced_us > slowest_us else "the worst step of this run"
    return {"worst_case": (max(forced_us, slowest_us), f"{step}, {why}"), "stack": (facts.memory["stack"], why)}


def _step(statistics: Statistics, name: str, word: str = "worst") -> str:
    if not statistics.worst[name]:
        return ""
    step = statistics.worst[name][0]
    since = f", {step['t'] - statistics.start:.3f} s after the start" if statistics.start else ""
    return f"{word}: step {step['step']} ({step['sensor']}, t = {step['t']:.3f} s{since})"
