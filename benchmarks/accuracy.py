"""The tables of docs/accuracy.md. Those on real logs need MCUF_DATA.

python -m benchmarks.accuracy [corpus] [further] [everyday] [mistuned] [carts] [upsets] [falling] [stated]
"""

import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.corpus import falling, upsets
from benchmarks.corpus.carts import CASES, cart_runs
from benchmarks.corpus.everyday import everyday_runs, mistuned_runs
from benchmarks.corpus.real import further_runs, real_runs
from benchmarks.corpus.run import Run, geometric_mean, pooled_rmse
from hil.output.text import Table, aligned, figure
from mcuf_nb import InputError
from mcuf_nb.model import with_noise
from mcuf_nb.settings import Settings

FILTERS: dict[str, dict[str, Any]] = {
    "ukf": {"kind": "ukf"},
    "ukf, gate 3": {"kind": "ukf", "gate": 3},
    "hukf": {"kind": "hukf"},
    "mcuf": {"kind": "mcuf"},
    "guarded": {"kind": "guarded"},
    "guarded, float32": {"kind": "guarded", "precision": "float32"},
}


def rmse_table(title: str, cases: Iterable[tuple[str, Sequence[Run]]]) -> Table:
    """The UKF's RMSE in each case, and each other filter's over it."""

    def score(runs: Sequence[Run], settings: dict[str, Any]) -> float:
        try:
            return pooled_rmse(runs, **settings)
        except InputError:  # float32 cannot hold the model
            return np.nan

    rows = {name: np.array([score(runs, each) for each in FILTERS.values()]) for name, runs in cases}
    ratios = np.array([row[1:] / row[0] for row in rows.values()])
    table = [[title, *FILTERS]]
    for (name, row), others in zip(rows.items(), ratios, strict=True):
        table.append([name, *(f"{value:.3g}" for value in (row[0], *others))])
    summaries = {"geometric mean": geometric_mean, "median": np.median, "worst": np.max}
    summaries["above 1.25"] = lambda column: sum(column > 1.25)
    for name, summary in summaries.items():
        table.append([name, "", *(f"{summary(column[~np.isnan(column)]):.3g}" for column in ratios.T)])
    return table


def logs(title: str, readers: Callable[[Path], Mapping[str, Callable[[], Run]]]) -> Table:
    folder = os.environ.get("MCUF_DATA")
    if not folder:
        return [[f"{title}: set MCUF_DATA to the folder of real logs"]]
    return rmse_table(title, ((name, [read()]) for name, read in readers(Path(folder).resolve()).items()))


def carts() -> Table:
    return rmse_table("simulated cases", ((case, cart_runs(case)) for case in CASES))


def recovery() -> Table:
    """The share of runs that are back on track, by model and by upset."""
    back = {
        (model, upset): [[run.is_back(**each) for each in FILTERS.values()] for run in upsets.upset_runs(model, upset)]
        for model in upsets.SUBJECTS
        for upset in upsets.UPSETS
    }

    def row(label: str, models: Iterable[str], kinds: Iterable[str] = upsets.UPSETS) -> list[str]:
        runs = [run for case in product(models, kinds) for run in back[case]]
        return [label, str(len(runs)), *(f"{share:.1%}" for share in np.mean(runs, axis=0))]

    table = [["back after an upset", "runs", *FILTERS]]
    for label, models in {"all but attitude": upsets.TRACKERS, "both attitudes": upsets.ATTITUDES}.items():
        table += [row(model, [model]) for model in models]
        table.append(row(label, models))
        table += [row(f"  {upset}", models, [upset]) for upset in upsets.UPSETS]
    return [*table, row("all", upsets.SUBJECTS)]


def falling_body() -> Table:
    model = with_noise(falling.MODEL, "radar", R=1e4)
    cases = {
        "5% spikes": (model, falling.spikes),
        "2% zeros": (model, falling.zeros),
        "offset for 1 s": (model, falling.offset),
        "early offset for 2 s": (model, falling.early_offset),
        "early offset for 4 s": (model, partial(falling.early_offset, samples=40)),
        "start 10 deviations off": (falling.astray(model, np.full(3, 10)), None),
    }
    filters = [Settings(**each) for each in FILTERS.values()]
    table = [["falling body", *FILTERS]]
    for name, (told, fault) in cases.items():
        errors = (falling.altitude_errors(told, each, falling.GAUSSIAN, fault) for each in filters)
        table.append([f"{name}, lost of 100", *(str(falling.lost(each)) for each in errors)])
    for name, told, noise in (("Gaussian", model, falling.GAUSSIAN), ("mixture", falling.MODEL, falling.MIXTURE)):
        errors = (falling.altitude_errors(told, each, noise, runs=1000) for each in filters)
        table.append([f"{name} noise, altitude MSE", *(figure(np.mean(each**2)) for each in errors)])
    return table


def stated_outliers() -> Table:
    true = {"R": 1e3, "outlier_R": 1e5, "outlier_share": 0.3}
    cases = {"the truth": true}
    for name, value in true.items():
        cases |= {f"{name} x {factor:.2g}": true | {name: factor * value} for factor in (1 / 3, 3)}
    table = [["guarded is told", "altitude MSE", "lost of 1,000"]]
    for label, noise in cases.items():
        model = with_noise(falling.MODEL, "radar", **noise)
        errors = falling.altitude_errors(model, Settings(), falling.MIXTURE, runs=1000)
        table.append([label, figure(np.mean(errors**2)), str(falling.lost(errors))])
    return table


TABLES: dict[str, Callable[[], Table]] = {
    "corpus": partial(logs, "real runs", real_runs),
    "further": partial(logs, "further runs", further_runs),
    "everyday": partial(logs, "everyday runs", everyday_runs),
    "mistuned": partial(logs, "everyday runs, mistuned", mistuned_runs),
    "carts": carts,
    "upsets": recovery,
    "falling": falling_body,
    "stated": stated_outliers,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(TABLES):
        sys.exit(f"no table {', '.join(sorted(unknown))}: choose from {', '.join(TABLES)}")
    for chosen in sys.argv[1:] or TABLES:
        print(aligned(TABLES[chosen]()), end="\n\n", flush=True)
