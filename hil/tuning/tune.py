"""A first guess in, a tuned scenario out."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hil.output.folder import Staging
from hil.progress import Progress
from hil.replay.play import Played, play_through
from hil.replay.sources import Source, open_source
from hil.scenario import Scenario, load_scenario
from hil.scenario.overrides import dotted
from hil.tuning.knobs import Range, turned
from hil.tuning.problem import Problem, pose
from hil.tuning.scenario_file import scenario_text
from hil.tuning.text import Candidate, conclusion, tuning_text
from hil.verdict import PathLike, for_any_kind, on_host, on_target, parse_kinds
from mcuf_nb import InputError
from mcuf_nb.internal import open_workers

_FILE = "scenario.toml"


@dataclass(frozen=True, repr=False)
class Tuning:
    """As text, it is what `mcuf tune` prints."""

    overrides: dict[str, Any]  # the values that changed, by dotted key, as `run_scenario` takes them
    refusal: str | None  # why the first guess was kept, if it was
    notes: tuple[str, ...]  # such as on a value that the log does not determine
    broken: tuple[str, ...]  # the budgets that the result breaks
    file: Path | None  # the scenario that was written
    _text: str

    def __repr__(self) -> str:
        return self._text


def run_tuning(
    scenario: PathLike,
    *,
    out: PathLike | None = None,
    parameters: Mapping[str, Range | None] | Iterable[str] = (),
    kinds: Sequence[str] = (),
    also: Sequence[PathLike] = (),
    hold_out: Sequence[PathLike] = (),
    use_truth: bool = True,
    target: PathLike | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Tuning:
    """What `mcuf tune` does: fits the scales of Q and R, and writes `out`/scenario.toml if `out` is given.

    Args:
        parameters: The model's parameters to fit too: their names, or by name their (lowest, highest) or None.
        kinds: Each is tuned, and the best that meets the budgets on the scenario's target is chosen.
        also: Scenarios of the same model, whose logs are fitted too.
        hold_out: Scenarios whose logs judge the result, in place of the end of each fitted log.
        use_truth: If false, the fit is by likelihood even where there is a truth.
        overrides: Values by dotted key, for `scenario` alone. They are in the file too.

    Raises:
        InputError: The input is bad, or the file exists. A first guess that is kept raises nothing: see `refusal`.
    """
    own = on_target(load_scenario(scenario, overrides), target)
    wanted = parameters if isinstance(parameters, Mapping) else dict.fromkeys(_several(parameters))
    choices = parse_kinds(kinds) or [own.settings.kind]
    with ExitStack() as stack:
        staging = None if out is None else stack.enter_context(_staging(Path(out)))
        logs = [[own, *map(load_scenario, _several(also))], list(map(load_scenario, _several(hold_out)))]
        fitted, judging = ([(each, stack.enter_context(open_source(each))) for each in group] for group in logs)
        problem, source = pose(fitted, judging, wanted, use_truth), fitted[0][1]
        pool, progress = stack.enter_context(open_workers(workers, scheduler)), stack.enter_context(Progress("Tuning"))
        judged = for_any_kind(own) if kinds else on_host(own)  # only a choice of kind needs the target's costs
        before, candidates = play_through(judged, source), []
        for number, kind in enumerate(choices):
            progress.part(number, len(choices))
            with Progress(f"Tuning {kind}") as searching:
                fit = problem.fit(kind, pool, searching.show)
            changes: dict[tuple[str, ...], Any] = {knob.path: value for knob, value in fit.values.items()}
            if kind != own.settings.kind:
                changes["filter", "kind"] = kind
            candidates.append(Candidate(kind, fit, changes, _play(judged, source, changes) if changes else before))
        best = min(candidates, key=lambda each: _rank(each, problem))
        notes, file = (*problem.notes, *best.fit.notes), None
        if staging and out is not None:
            comments = [f"Written by mcuf tune from {own.name}.", conclusion(problem, best), *notes]
            staging.write(_FILE, scenario_text(own, best.changes, Path(out), comments))
            _check_free(Path(out))
            file = staging.commit() / _FILE
    keys = {dotted(path): value for path, value in best.changes.items()}
    text = tuning_text(own, problem, before, candidates, best)
    return Tuning(keys, best.fit.refusal, notes, tuple(best.played.broken), file, text)


def _rank(candidate: Candidate, problem: Problem) -> tuple[bool, float, bool]:
    """By its budgets; then by its errors over the whole run, or by likelihood; and among equals, no change."""
    cost, errors = candidate.fit.cost, candidate.played.summary["rmse"]
    if groups := problem.objective.groups:
        cost = sum(math.log(errors[name] or math.ulp(0)) for name in groups if name in errors)
    return bool(candidate.played.broken), cost, bool(candidate.changes)


def _several(given: Any) -> list[Any]:
    return [given] if isinstance(given, str | os.PathLike) else list(given)


def _check_free(folder: Path) -> None:
    if os.path.lexists(folder / _FILE):
        raise InputError(f"nothing was written, so as to keep {folder / _FILE}. Choose another folder with --out")


def _staging(folder: Path) -> Staging:
    _check_free(folder)
    return Staging(folder, [_FILE])


def _play(scenario: Scenario, source: Source, changes: Mapping[tuple[str, ...], Any]) -> Played:
    model, settings = turned(scenario.model, scenario.settings, changes)
    settings = replace(settings, kind=changes.get(("filter", "kind"), settings.kind))
    return play_through(replace(scenario, model=model, settings=settings), source)
