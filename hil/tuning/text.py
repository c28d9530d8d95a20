"""Before and after, as `mcuf tune` prints them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hil.output import tables
from hil.output.terminal import fitted, wrapped
from hil.output.text import Table, figure
from hil.replay.play import Played
from hil.scenario import Scenario
from hil.tuning.cases import Channel
from hil.tuning.costs import band_ratio, normalised, rmse
from hil.tuning.fitting import Fit
from hil.tuning.problem import Problem

_BAND = 3.0  # deviations
_HONEST = 2.0  # the factor within which a band passes without a word
_PARTS = ("fitted", "held out")


@dataclass(frozen=True)
class Candidate:
    """One kind of filter, tuned."""

    kind: str
    fit: Fit
    changes: dict[tuple[str, ...], Any]  # to the scenario, by the paths of their keys
    played: Played  # with those


def tuning_text(
    scenario: Scenario, problem: Problem, before: Played, candidates: Sequence[Candidate], best: Candidate
) -> str:
    tables_shown = [
        _kinds_table(scenario, candidates) if len(candidates) > 1 else [],
        _values_table(scenario, problem, best),
        _parts_table(scenario, best.fit),
        _whole_table(scenario, before, best.played),
    ]
    sentences = [*problem.notes, *best.fit.notes, *_band_warnings(best.fit), conclusion(problem, best)]
    if best.played.broken:
        sentences.append("No kind meets the budgets." if len(candidates) > 1 else "Not every budget is met.")
    how = "against the truth" if problem.objective.groups else "by likelihood, without a truth"
    parts = [wrapped(f"{scenario.name}: {best.kind}, {how}"), *(fitted(table) for table in tables_shown if table[1:])]
    return "\n\n".join([*parts, "\n".join(map(wrapped, sentences))])


def conclusion(problem: Problem, best: Candidate) -> str:
    if best.fit.refusal:
        return f"NOT TUNED, and the first guess is kept: {best.fit.refusal}."
    if problem.objective.groups:
        return "TUNED: the gain holds on the data that were held out."
    return "TUNED: these values make the readings likeliest. Without a truth, the error itself is not measured."


def _kinds_table(scenario: Scenario, candidates: Sequence[Candidate]) -> Table:
    groups = _groups(scenario, candidates[0].played)
    table = [["kind", "values", *(f"rmse {name}" for name in groups), "worst step", "budgets broken"]]
    for each in candidates:
        worst = figure(each.played.summary.get("latency_us", {}).get("max"), "us")
        errors = (_error(scenario, name, each.played.summary["rmse"].get(name)) for name in groups)
        values = "first guess" if each.fit.refusal else "tuned"
        table.append([each.kind, values, *errors, worst, "; ".join(each.played.broken) or "none"])
    return table


def _values_table(scenario: Scenario, problem: Problem, best: Candidate) -> Table:
    table = [["value", "before", "after"]]
    if best.kind != scenario.settings.kind:
        table.append(["filter.kind", scenario.settings.kind, best.kind])
    for knob in problem.objective.knobs:
        table.append([knob.key, f"{knob.first:g}", f"{best.fit.values.get(knob, knob.first):g}"])
    return table


def _parts_table(scenario: Scenario, fit: Fit) -> Table:
    """Of the values that the search found, also if they were then refused."""
    table = [["part", "first guess: rmse", f"within {_BAND:g} sigma", "best found: rmse", f"within {_BAND:g} sigma"]]
    for part, trials in zip(_PARTS, fit.trials, strict=False):
        for name in trials[0].channels:
            channels = [trial.channels[name] for trial in trials]
            cells = (cell for each in channels for cell in (_error(scenario, name, rmse(each)), _within(each)))
            table.append([f"{name}, {part}", *cells])
    return table


def _whole_table(scenario: Scenario, before: Played, after: Played) -> Table:
    def column(played: Played) -> list[str]:
        summary = played.summary
        errors = (_error(scenario, name, summary["rmse"].get(name)) for name in groups)
        findings = ", ".join(dict.fromkeys(finding["kind"] for finding in summary.get("findings", ())))
        rejected = figure(summary["shares"]["rejected"], "share")
        return [*errors, rejected, findings or "none", "; ".join(played.broken) or "none"]

    groups = _groups(scenario, before)
    names = [*(f"rmse {name}" for name in groups), "rejected", "findings", "budgets broken"]
    heading = [f"whole run on {after.summary['target']}", "before", "after"]
    return [heading, *map(list, zip(names, column(before), column(after), strict=True))]


def _band_warnings(fit: Fit) -> list[str]:
    """On the held-out part, of the values that stand."""
    warnings = []
    for first, tuned in fit.trials[1:]:
        for name, channel in (first if fit.refusal else tuned).channels.items():
            if (ratio := band_ratio(channel)) > _HONEST:
                warnings.append(f"Do not trust the band of {name}: the errors are {ratio:.2g} times what it says.")
            elif ratio < 1 / _HONEST:
                warnings.append(f"The band of {name} is {1 / ratio:.2g} times as wide as the errors need.")
    return warnings


def _groups(scenario: Scenario, played: Played) -> list[str]:
    return list(scenario.budget.rmse or played.summary["rmse"])


def _error(scenario: Scenario, name: str, value: float | None) -> str:
    return tables.shown(value, scenario.error_units().get(name, ""))


def _within(channel: Channel) -> str:
    sizes = np.abs(normalised(channel))
    return figure(float(np.mean(sizes <= _BAND)) if sizes.size else None, "share")
