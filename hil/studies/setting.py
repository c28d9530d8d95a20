"""One setting of a sweep: its campaign, its cost and its budgets, as a row of sweep.csv."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hil.replay.checks import judge
from hil.replay.history import with_history
from hil.replay.play import play_through
from hil.replay.sources import open_source
from hil.scenario import Scenario
from hil.studies.runs import run_source
from mcuf_nb.internal import Checkpoints, Experiment, Mean, Totals, Workers, error_names, run_campaign

_STRETCHES = 10  # a lone run's confidence interval comes from the means of this many stretches of it


@dataclass(frozen=True)
class Means:
    """What a sweep has to work with."""

    runs: int
    workers: Workers
    checkpoints: Checkpoints | None


def measure(scenario: Scenario, means: Means, progress: Callable[[float], None]) -> tuple[dict[str, Any], list[str]]:
    """The row, and any warnings. Accuracy is from all runs, on the host; the rest is from the first, on the target."""
    model = scenario.model
    known = tuple(column for column, name in enumerate(error_names(model)) if name in scenario.known_states)
    groups = {name: tuple(map(known.index, columns)) for name, columns in scenario.error_groups().items()}
    # Without faults, every run of a log is the same.
    runs = means.runs if scenario.simulation or scenario.faults else 1
    with open_source(scenario) as source:
        scenario = with_history(scenario, source)
        played = play_through(scenario, source)
        samples = run_source(source, scenario.faults, probes=True)
        experiment = Experiment(model, scenario.settings, samples, known, len(samples(0)[1]) if runs == 1 else 0)
    totals = Totals(experiment, tuple(groups.values()))
    for rows in run_campaign(experiment, runs, means.workers, means.checkpoints):
        totals.add(rows)
        progress(totals.runs / runs)

    row: dict[str, Any] = {"runs": runs}
    for (name, places), mean in zip(groups.items(), totals.mse, strict=True):
        margin = mean.margin if runs > 1 else _margin_within_run(totals, places)
        low = 0.0 if math.isinf(margin) else max(mean.value - margin, 0.0)
        row |= {f"mse_{name}": mean.value, f"mse_{name}_low": low, f"mse_{name}_high": mean.value + margin}
    row["lost"] = int(totals.sums["lost"])
    for name, figures in (("nees", totals.nees()), ("nis", totals.nis())):
        row |= dict(zip((name, f"{name}_low", f"{name}_high"), figures, strict=True))
    row |= {"iterations_mean": totals.ratio("iterations"), "iterations_max": totals.most_iterations}
    row |= {name: totals.ratio(name) for name in ("capped", "rejected")}
    row |= {"target": played.summary["target"], "latency_us": played.summary["latency_us"]["mean"]}
    if "cycles" in played.summary:
        row["cycles"] = played.summary["cycles"]["mean"]

    over_runs = {"iterations": row["iterations_max"], "capped": row["capped"], "rejected": row["rejected"]}
    over_runs |= {f"rmse {name}": math.sqrt(row[f"mse_{name}"]) for name in scenario.budget.rmse}
    checks = [judge(c.name, c.limit, over_runs[c.name]) if c.name in over_runs else c for c in played.checks]
    checks += [judge("filter", 0, float(totals.sums["failed"])), judge("lost", 0, row["lost"])]
    for column, result in (("broken", False), ("not_checked", None)):
        row[column] = "; ".join(dict.fromkeys(check.name for check in checks if check.passed is result))
    row["findings"] = "; ".join(dict.fromkeys(finding["kind"] for finding in played.summary["findings"]))
    return row | {"passed": not row["broken"]}, played.summary["warnings"]


def _margin_within_run(totals: Totals, places: tuple[int, ...]) -> float:
    squares = totals.sums["curve"][: int(totals.sums["nees_steps"]), places].sum(axis=1)
    stretches = Mean()
    stretches.add(np.array([part.mean() for part in np.array_split(squares, _STRETCHES) if part.size]))
    return stretches.margin
