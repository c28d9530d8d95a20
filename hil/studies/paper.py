"""Tables 1 to 8 and the six figures of Liu, Chen, Xu, Wu and Honeine, "Maximum Correntropy Unscented Filter".

published.csv holds the values that the paper prints.
"""

import csv
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mcuf_nb import Model, builtin_model
from mcuf_nb.internal import (
    Checkpoints,
    Experiment,
    Noise,
    Settings,
    Simulation,
    Simulator,
    Totals,
    Workers,
    run_campaign,
    with_noise,
)

STEPS = 500


@dataclass(frozen=True)
class Case:
    title: str
    model: str
    noise: Noise
    process_noise: Noise | None = None


_GAUSSIAN_FALL = Case("falling body, Gaussian noise", "falling_body", Noise(variance=1e4))
_MIXED_FALL = Case("falling body, mixture noise", "falling_body", Noise("mixture", 1e3, 1e5, 0.3))
_MIXED_GROWTH = Case("growth model, mixture measurement noise", "ungm", Noise("mixture", 1.0, 400.0, 0.2))
CASES = {
    1: Case("growth model, Gaussian noise", "ungm", Noise(variance=1.0)),
    2: _MIXED_GROWTH,
    3: _MIXED_GROWTH,
    4: replace(
        _MIXED_GROWTH, title="growth model, both noises mixtures", process_noise=Noise("mixture", 0.1, 10.0, 0.2)
    ),
    5: _GAUSSIAN_FALL,
    6: _GAUSSIAN_FALL,
    7: _MIXED_FALL,
    8: _MIXED_FALL,
}


@dataclass(frozen=True)
class Entry:
    """One printed value, and the runs of our own that stand beside it."""

    table: int
    settings: Settings
    quantity: str
    paper: float
    totals: Totals

    def row(self) -> dict[str, Any]:
        kind, totals = self.settings.kind, self.totals
        mean = totals.iterations if self.quantity == "iterations" else totals.mse[int(self.quantity[-1]) - 1]
        return {
            "table": self.table,
            "filter": kind,
            "sigma": self.settings.kernel_width if kind == "mcuf" else None,
            "epsilon": self.settings.epsilon if self.settings.iterates else None,
            "quantity": self.quantity,
            "paper": self.paper,
            "measured": mean.value,
            "standard_error": mean.standard_error,
        }


def _total_variance(noise: Noise) -> float:
    share = noise.outlier_share or 0.0
    return float((1 - share) * noise.variance + share * (noise.outlier_variance or 0.0))


def simulator(case: Case, seed: int) -> Simulator:
    """The paper gives no Q or R under mixture noise. Its tables match each mixture's total variance."""
    model = builtin_model(case.model)
    if case.process_noise:
        Q = _total_variance(case.process_noise)
        model = Model(model.states, model.f, x0=model.x0, P0=model.P0, sensors=model.sensors, Q=Q)
    sensor = next(iter(model.sensors))
    rate, start = (10.0, [300_000, -20_000, 0.001]) if case.model == "falling_body" else (1.0, None)
    plan = Simulation(STEPS / rate, {sensor: rate}, start, noise={sensor: case.noise}, seed=seed)
    model = with_noise(model, sensor, R=_total_variance(case.noise))
    return Simulator(model, replace(plan, process_noise=case.process_noise or Noise()))


def _published() -> Iterator[tuple[int, Settings, tuple[str, float]]]:
    with Path(__file__).with_name("published.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            settings = Settings(row["filter"], sigma=float(row["sigma"] or 2), epsilon=float(row["epsilon"] or 1e-6))
            yield int(row["table"]), settings, (row["quantity"], float(row["paper"]))


def _is_drawn(case: Case, settings: Settings) -> bool:
    """Wider kernels cannot be told from the UKF."""
    return case.model == "falling_body" and settings.kernel_width <= 3


def reproduce(
    runs: int, seed: int, workers: Workers, checkpoints: Checkpoints | None, progress: Callable[[float], None]
) -> list[Entry]:
    """Every filter of a case sees the same runs."""
    published = list(_published())
    simulators = {case: simulator(case, seed) for case in dict.fromkeys(CASES.values())}
    wanted = list(dict.fromkeys((CASES[table], settings) for table, settings, _ in published))
    results = {}
    for done, (case, settings) in enumerate(wanted):
        model = simulators[case].model
        curve = STEPS if _is_drawn(case, settings) else 0
        experiment = Experiment(model, settings, simulators[case], tuple(range(len(model.states))), curve)
        totals = results[case, settings] = Totals(experiment)
        for rows in run_campaign(experiment, runs, workers, checkpoints):
            totals.add(rows)
            progress((done + totals.runs / runs) / len(wanted))
    return [Entry(table, settings, *row, results[CASES[table], settings]) for table, settings, row in published]


def name_of(settings: Settings) -> str:
    epsilon = f" epsilon={settings.epsilon:g}" if settings.epsilon != 1e-6 else ""
    return f"mcuf sigma={settings.kernel_width:g}{epsilon}" if settings.kind == "mcuf" else settings.kind


def figures(entries: list[Entry]) -> Iterator[tuple[str, bytes]]:
    """Figures 1 to 6: each state's MSE against time (Eq. 45), in Gaussian and then in mixture noise."""
    from hil.output.canvas import COLOURS, canvas, logarithmic

    states = ("altitude, ft²", "velocity, ft²/s²", "ballistic coefficient")
    for number, (table, state) in enumerate(((table, state) for table in (5, 7) for state in range(3)), 1):
        with canvas(1, 3.5) as page:
            axes = page.axes[0]
            own = (entry for entry in entries if (entry.table, entry.quantity) == (table, "mse_x1"))
            shown = (entry for entry in own if _is_drawn(CASES[table], entry.settings))
            for colour, entry in zip(COLOURS, shown, strict=False):
                curve = entry.totals.sums["curve"][:, state] / entry.totals.runs
                axes.plot(np.arange(1, STEPS + 1) / 10, curve, color=colour, label=name_of(entry.settings))
            logarithmic(axes)
            axes.set_ylabel(f"MSE of {states[state]}")
            yield f"figure{number}.png", page.finish(f"seconds; {CASES[table].title}, {entries[0].totals.runs:,} runs")
