"""Run a scenario, write its results and return the verdict."""

import os
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from hil.output.results import Results
from hil.output.terminal import verdict_text
from hil.progress import Progress
from hil.replay.baseline import DEFAULT_MARGIN, Baseline
from hil.replay.checks import Check, strictly
from hil.replay.feeder import Batch
from hil.replay.play import Played, play, play_through
from hil.replay.smoothed import Smoothing, needs_reference
from hil.replay.sources import Source, open_source
from hil.scenario import Scenario, load_scenario
from mcuf_nb import Finding, InputError
from mcuf_nb.internal import Settings
from targets.choose import name_or_file

PathLike = str | os.PathLike[str]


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
    smooth: bool = False,
    interactive: bool = False,
) -> Verdict:
    """What `mcuf replay` does. `scenario` is a file or a bundled name; `overrides` has values by dotted key.

    With `strict`, a budget that could not be checked fails the run. `smooth` adds the smoother's estimates to the
    results, and `interactive` adds a page that zooms to the files in `out`.
    Raises `mcuf_nb.InputError` for bad input. A broken budget raises nothing: assert on the verdict.
    """
    if interactive and out is None:
        raise InputError("the interactive page is one of the result files. Add --out DIR")
    began = time.perf_counter()
    loaded = on_target(load_scenario(scenario, overrides), target)
    earlier = None if baseline is None else Baseline(Path(baseline), margin)
    kinds = parse_kinds(compare)
    with ExitStack() as stack:
        results = None if out is None else stack.enter_context(Results(Path(out), loaded, smooth, interactive))
        source = stack.enter_context(open_source(loaded))
        smoothing = Smoothing(loaded, source) if smooth or (results and needs_reference(loaded, source)) else None
        watchers: list[Callable[[Batch], None]] = [smoothing.follow] if smoothing else []
        if results:
            watchers.append(results.own_watcher(source, smoothing))
        others = [kind for kind in kinds if kind != loaded.settings.kind]
        progress = stack.enter_context(Progress("Replaying"))
        progress.part(0, 1 + len(others))
        played = play(loaded, source, watchers)
        summary, checks = played.summary, played.checks
        if earlier and "error" not in summary:
            checks += earlier.check(summary)
            summary["warnings"] += earlier.warnings(summary)
        if kinds and "error" not in summary:
            summary["compare"] = {loaded.settings.kind: _brief(played)}
            for number, kind in enumerate(others, 1):
                progress.part(number, 1 + len(others))
                summary["compare"][kind] = _brief(_play_as(kind, loaded, source, results))
        if smoothing and (errors := smoothing.rmse()):
            summary["smoothed_rmse"] = errors
        if strict:
            checks = [strictly(check) for check in checks]
        summary |= {"passed": _holds(checks), "checks": [asdict(check) for check in checks]}
        folder = results.write(played, time.perf_counter() - began) if results else None
    return Verdict(summary["passed"], tuple(checks), summary, folder)


def on_target(scenario: Scenario, target: PathLike | None) -> Scenario:
    """A profile that is given apart from the scenario is found from the working folder."""
    return scenario if target is None else replace(scenario, target=name_or_file(os.fspath(target), Path()))


def on_host(scenario: Scenario) -> Scenario:
    return replace(scenario, target="host", options=replace(scenario.options, sources=()))


def for_any_kind(scenario: Scenario) -> Scenario:
    """A board's firmware, and a port, hold one kind only. The host stands in for them."""
    return on_host(scenario) if scenario.target == "serial" or scenario.options.sources else scenario


def parse_kinds(kinds: Sequence[str]) -> list[str]:
    """Each once, from a list or from text with commas."""
    names = kinds.split(",") if isinstance(kinds, str) else kinds
    return list(dict.fromkeys(Settings(name.strip()).kind for name in names))


def _holds(checks: Sequence[Check]) -> bool:
    return all(check.passed is not False for check in checks)


def _play_as(kind: str, scenario: Scenario, source: Source, results: Results | None) -> Played:
    other = replace(for_any_kind(scenario), settings=replace(scenario.settings, kind=kind))
    return play_through(other, source, [results.other_watcher(kind, source)] if results else [])


def _brief(played: Played) -> dict[str, Any]:
    names = ("target", "rmse", "iterations", "shares", "latency_us", "cycles", "memory", "findings")
    return {name: played.summary[name] for name in names if name in played.summary} | {"broken": played.broken}
