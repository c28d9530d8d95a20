"""A scenario on every core, in both precisions, at one or more levels of optimisation."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hil.output.text import Table, figure
from hil.progress import Progress
from hil.replay.play import play_through
from hil.replay.sources import Source
from hil.scenario import Scenario
from mcuf_nb import InputError
from mcuf_nb.internal import PRECISIONS, plan
from targets.base import TargetError
from targets.choose import NAMES
from targets.profile import CORES, load_profile
from targets.toolchain import compilers_for

PASS = "pass"
_FIGURES = ("worst step", "forced", "bound", "response", "load", "flash", "ram", "stack")


@dataclass(frozen=True)
class Fit:
    table: Table  # each row ends with PASS, or with why not
    notes: list[str]  # what the bounds assume, and why a row has none


def fit(scenario: Scenario, source: Source, cores: Sequence[str | Path] = (), levels: Sequence[str] = ()) -> Fit:
    """By default on every core and the scenario's own profile, and at the scenario's level, which is then not shown."""
    cores = cores or [*CORES, *([] if scenario.target in NAMES else [scenario.target])]
    group = next(iter([*scenario.budget.rmse, *scenario.error_groups()]), "")
    table = [["core", "precision", *(["level"] if levels else []), *_FIGURES, f"rmse {group}".strip(), "result"]]
    notes: list[str] = []
    variants = list(itertools.product(cores, PRECISIONS, levels or [scenario.options.optimize]))
    with Progress("Fitting") as progress:
        for number, (core, precision, level) in enumerate(variants):
            progress.part(number, len(variants))
            names = [str(core), precision, *([level] if levels else [])]
            variant = _variant(scenario, core, precision, level, notes)
            table.append([*names, *_row(variant, source, group, " ".join(names), notes)])
    return Fit(table, list(dict.fromkeys(notes)))


def _variant(scenario: Scenario, core: str | Path, precision: str, level: str, notes: list[str]) -> Scenario:
    options = replace(scenario.options, sources=(), optimize=level)
    if options.compiler and options.compiler not in (usable := compilers_for(load_profile(core))):
        notes.append(f"{core} is built with {usable[0]}, as {options.compiler} cannot build for it.")
        options = replace(options, compiler=usable[0])
    return replace(scenario, target=core, settings=replace(scenario.settings, precision=precision), options=options)


def _row(scenario: Scenario, source: Source, group: str, name: str, notes: list[str]) -> list[str]:
    blank = ["-"] * (len(_FIGURES) + 1)
    try:
        plan.start(scenario.model, scenario.settings)
    except InputError as error:
        return [*blank, f"cannot run: {error}"]
    try:
        played = play_through(scenario, source)
    except TargetError as error:
        return [*blank, f"stopped: {error}"]
    summary, facts = played.summary, played.facts
    if facts.bound:
        notes.append(f"The bound is proven from the binary, as is the stack. {facts.bound.assumes}")
    else:
        notes.append(f"{name} has no bound, since {facts.no_bound}. Its figures are measured, not proven.")
    notes += facts.warnings
    return [
        figure(summary.get("latency_us", {}).get("max"), "us"),
        figure(summary.get("forced", {}).get("latency_us"), "us"),
        figure(facts.bound.latency_us if facts.bound else None, "us"),
        figure(summary.get("response_us", {}).get("max"), "us"),
        figure(summary["cpu_load"], "share"),
        *(figure(summary["memory"][name], "bytes") for name in ("flash", "ram")),
        figure(facts.bound.stack if facts.bound else summary["memory"]["stack"], "bytes"),
        figure(summary["rmse"].get(group)),
        f"fails {'; '.join(played.broken)}" if played.broken else PASS,
    ]
