"""python -m benchmarks.tuning [WORD...]: what the tuner does to each real run whose name has one of the words.

Each figure is the RMSE after tuning over the first guess's, on the whole run. It needs MCUF_DATA.
"""

import os
import sys
from pathlib import Path

import numpy as np

from benchmarks.corpus.real import further_runs, real_runs
from benchmarks.corpus.run import Run, geometric_mean
from hil.tuning.cases import Case
from hil.tuning.fitting import Fit
from hil.tuning.knobs import noise_knobs
from hil.tuning.problem import Problem
from hil.tuning.search import Objective
from mcuf_nb.campaign.workers import Workers, open_workers
from mcuf_nb.model import with_start
from mcuf_nb.runtime.arrays import events_from_arrays
from mcuf_nb.settings import Settings


def tune(run: Run, use_truth: bool, workers: Workers) -> Fit:
    model, settings = with_start(run.model, run.x0, run.P0), Settings()
    events = events_from_arrays(model, run.t[0], run.t, run.y, None, *map(run.given.get, ("u", "aux", "R")))
    truth = np.full((len(events), len(model.states) + len(model.derived)), np.nan)
    truth[:, : run.truth.shape[1]] = run.truth
    case, knobs = Case(model, events, truth), noise_knobs(model, settings, model.sensors)
    problem = Problem(Objective([case], settings, knobs, {}), (), ())
    if use_truth:
        fitted, held_out = case.split()
        problem = Problem(Objective([fitted], settings, knobs, {"error": range(run.truth.shape[1])}), [held_out], ())
    return problem.fit(settings.kind, workers, lambda _: None)


def scales(fit: Fit) -> dict[str, float]:
    return {knob.path[-1]: value for knob, value in fit.values.items()}


def main(words: list[str]) -> None:
    data, ratios = Path(os.environ["MCUF_DATA"]), []
    runs = real_runs(data) | further_runs(data)
    print(f"{'':44}{'first guess':>12}{'with truth':>16}{'without':>16}")
    with open_workers() as workers:
        for name in (name for name in runs if any(word in name for word in words or [""])):
            run = runs[name]()
            first, fits = run.rmse(), [tune(run, use_truth, workers) for use_truth in (True, False)]
            ratios.append([run.rmse(**scales(fit)) / first for fit in fits])
            cells = ("kept" if fit.refusal else f"{ratio:.3f}" for fit, ratio in zip(fits, ratios[-1], strict=True))
            print(f"{name:44}{first:12.3g}" + "".join(f"{cell:>16}" for cell in cells), flush=True)
    for label, summarise in (("geometric mean", geometric_mean), ("worst", max)):
        print(f"{label:56}" + "".join(f"{summarise(column):16.3f}" for column in np.transpose(ratios)))


if __name__ == "__main__":
    main(sys.argv[1:])
