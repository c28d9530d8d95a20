"""A scenario over a grid of settings."""

import itertools
import math
import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hil.output.folder import Staging
from hil.output.text import csv_text
from hil.progress import Progress
from hil.scenario import load_scenario
from hil.studies.setting import Means, measure
from hil.studies.sweep_output import Row, sweep_plot, sweep_text, warning_lines
from hil.verdict import on_target
from mcuf_nb import InputError
from mcuf_nb.internal import MAX_RUNS, Checkpoints, open_workers, whole_number

MAX_SETTINGS = 10_000


@dataclass(frozen=True, repr=False)
class Sweep:
    """`rows` are those of sweep.csv. `best` is the most accurate one that meets the budgets and loses no track."""

    rows: tuple[Row, ...]
    best: Row | None
    _text: str
    folder: Path | None = None  # where the results were written

    def __repr__(self) -> str:
        return self._text


def run_sweep(
    scenario: str | os.PathLike[str],
    vary: Mapping[str, Iterable[Any]],
    *,
    runs: int = 100,
    target: str | os.PathLike[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Sweep:
    """What `mcuf sweep` does. Every combination of the values in `vary` is run.

    Args:
        scenario: A scenario file, or a bundled name.
        vary: For each dotted key, such as "filter.Q_scale", the values that it takes.
        runs: How many seeded runs each setting gets. A log without faults is run once.
        target: Where the cost of a step is taken. Default: the scenario's.
        out: A folder for sweep.csv and sweep.png. Finished chunks are kept there until the end, and the same call
            resumes from them.
        overrides: Values by dotted key, for every setting.
        workers: How many threads. Default: one for each core.
        scheduler: The address of a Dask scheduler, to run on in their place.

    Raises:
        InputError: The scenario or a setting cannot be used. Every setting is checked before any is run.
    """
    runs, grid = whole_number("runs", runs, 1, MAX_RUNS), _grid(vary)
    scenarios = [on_target(load_scenario(scenario, {**(overrides or {}), **setting}), target) for setting in grid]
    checkpoints = None if out is None else Checkpoints(Path(out) / "chunks")
    rows: list[Row] = []
    warnings: list[list[str]] = []
    with ExitStack() as stack:
        files = [path for each in scenarios for path in each.files()]
        staging = None if out is None else stack.enter_context(Staging(Path(out), ("sweep.csv", "sweep.png"), files))
        means = Means(runs, stack.enter_context(open_workers(workers, scheduler)), checkpoints)
        with Progress("Sweeping") as progress:
            for setting, each in zip(grid, scenarios, strict=True):
                row, own = measure(each, means, lambda share: progress.show((len(rows) + share) / len(grid)))
                # A key may share its name with a figure, as `target` does.
                rows.append(setting | row | setting)
                warnings.append(own)
        groups = [*scenarios[0].budget.rmse, *scenarios[0].error_groups()]
        score = next((f"mse_{name}" for name in groups if all(f"mse_{name}" in row for row in rows)), None)
        best = min((row for row in rows if row["passed"]), key=lambda row: _rank(row, score), default=None)
        for row in rows:
            row["best"] = row is best
        notes, folder = warning_lines(rows, list(vary), warnings), None
        if checkpoints and checkpoints.reused:
            notes.append(f"Resumed: {checkpoints.reused:,} runs were already done.")
        if staging and checkpoints:
            staging.write("sweep.csv", csv_text(rows))
            staging.write("sweep.png", sweep_plot(rows, list(vary), score))
            folder = staging.commit()
            checkpoints.clear()
    return Sweep(tuple(rows), best, sweep_text(rows, list(vary), score, notes), folder)


def _grid(vary: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    lists = {}
    for key, values in vary.items():
        listed = [] if isinstance(values, str) or not isinstance(values, Iterable) else list(values)
        if not listed:
            raise InputError(f"{key} needs a list of values to take, not {values!r}")
        lists[key] = [value.tolist() if hasattr(value, "tolist") else value for value in listed]
    count = math.prod(map(len, lists.values()))
    if count > MAX_SETTINGS:
        raise InputError(f"the grid has {count:,} settings, and the limit is {MAX_SETTINGS:,}")
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]


def _rank(row: Row, score: str | None) -> tuple[float, float]:
    """By error, and then by cost. With no truth, by cost alone."""
    return row[score] if score and not math.isnan(row[score]) else math.inf, row["latency_us"]
