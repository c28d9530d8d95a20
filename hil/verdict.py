"""Run a scenario, write its results and return the verdict."""

import os
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from hil.output.folder import Staging
from hil.output.junit import junit_xml
from hil.output.steps import StepsFile
from hil.output.terminal import verdict_text
from hil.output.text import json_text
from hil.output.traces import Traces
from hil.replay.baseline import DEFAULT_MARGIN, Baseline
from hil.replay.checks import Check, strictly
from hil.replay.feeder import Batch
from hil.replay.play import Played, play, play_through
from hil.replay.sources import Source, open_source
from hil.scenario import Scenario, load_scenario
from mcuf_nb.diagnostics.finding import Finding
from mcuf_nb.settings import Settings
from targets.choose import name_or_file

PathLike = str | os.PathLike[str]
_FILES = ("steps.csv", "report.html", "junit.xml", "summary.json")


@dataclass(frozen=True, repr=False)
class Verdict:
    """True if no budget is broken. As text, it is the table that `mcuf replay` prints."""

    passed: bool
    checks: tuple[Check, ...]
    summary: dict[str, Any]  # as summary.json has it
    folder: Path | None  # where the results were written

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The reasons not to trust the run. They fail it only under the budget `findings`."""
        return tuple(map(Finding.from_record, self.summary.get("findings", ())))

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return verdict_text(self.summary)


def run_scenario(
    scenario: PathLike,
    *,
    target: PathLike | None = None,
    out: PathLike | None = None,
    overrides: Mapping[str, Any] | None = None,
    baseline: PathLike | None = None,
    margin: float = DEFAULT_MARGIN,
    compare: Sequence[str] = (),
    strict: bool = False,
) -> Verdict:
    """What `mcuf replay` does. `scenario` is a file or a bundled name; `overrides` has values by dotted key.

    With `strict`, a budget that could not be checked fails the run.
    Raises `mcuf_nb.InputError` for bad input. A broken budget raises nothing: assert on the verdict.
    """
    began = time.perf_counter()
    loaded = on_target(load_scenario(scenario, overrides), target)
    earlier = None if baseline is None else Baseline(Path(baseline), margin)
    kinds = dict.fromkeys(
        Settings(kind.strip()).kind for kind in (compare.split(",") if isinstance(compare, str) else compare)
    )
    with ExitStack() as stack:
        staging = None if out is None else stack.enter_context(Staging(Path(out), _FILES, keep=loaded.files()))
        source = stack.enter_context(open_source(loaded))
        traces = {kind: Traces(loaded.model, source) for kind in ((loaded.settings.kind, *kinds) if staging else ())}
        with ExitStack() as writing:
            watchers: list[Callable[[Batch], None]] = []
            if staging:
                steps = writing.enter_context(StepsFile(staging.path("steps.csv"), loaded.model))
                watchers = [steps.add, traces[loaded.settings.kind].add]
            played = play(loaded, source, watchers)
        summary, checks = played.summary, played.checks
        if earlier and "error" not in summary:
            checks += earlier.check(summary)
            summary["warnings"] += earlier.warnings(summary)
        if kinds and "error" not in summary:
            others = (_play_as(kind, loaded, source, traces) for kind in kinds if kind != loaded.settings.kind)
            summary["compare"] = {each.summary["settings"]["kind"]: _brief(each) for each in (played, *others)}
        if strict:
            checks = [strictly(check) for check in checks]
        summary |= {"passed": _holds(checks), "checks": [asdict(check) for check in checks]}
        folder = _write(staging, played, traces, time.perf_counter() - began) if staging else None
    return Verdict(summary["passed"], tuple(checks), summary, folder)


def on_target(scenario: Scenario, target: PathLike | None) -> Scenario:
    """A profile that is given apart from the scenario is found from the working folder."""
    return scenario if target is None else replace(scenario, target=name_or_file(os.fspath(target), Path()))


def _holds(checks: Sequence[Check]) -> bool:
    return all(check.passed is not False for check in checks)


def _play_as(kind: str, scenario: Scenario, source: Source, traces: dict[str, Traces]) -> Played:
    other = replace(scenario, settings=replace(scenario.settings, kind=kind))
    if scenario.target == "serial" or scenario.options.sources:
        # A board's firmware, and a port, hold one kind only.
        other = replace(other, target="host", options=replace(scenario.options, sources=()))
    return play_through(other, source, [traces[kind].add] if traces else [])


def _brief(played: Played) -> dict[str, Any]:
    names = ("target", "rmse", "iterations", "shares", "latency_us", "cycles", "memory", "findings")
    return {name: played.summary[name] for name in names if name in played.summary} | {"broken": played.broken}


def _write(staging: Staging, played: Played, traces: dict[str, Traces], seconds: float) -> Path:
    from hil.output.report import report_html  # matplotlib takes a while to import

    summary = played.summary
    staging.write("report.html", report_html(summary, traces, played.tally.spreads))
    staging.write("junit.xml", junit_xml(summary, seconds))
    staging.write("summary.json", json_text(summary))
    return staging.commit(aside="error" in summary)
