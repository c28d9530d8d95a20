"""Runs of one filter, each reduced to a row of scores."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcuf_nb.campaign.batch import run_batch
from mcuf_nb.campaign.probes import PROBE, run_with_probes
from mcuf_nb.diagnostics import scoring
from mcuf_nb.events import Array, Events, Steps
from mcuf_nb.model import Model
from mcuf_nb.runtime.engine import Engine
from mcuf_nb.runtime.records import pack, unpack
from mcuf_nb.settings import Settings
from mcuf_nb.status import Status, is_capped, is_estimate

# From a run's number to its events, and the truth at each: the states and the derived outputs, NaN where they are not
# known or not scored. It must pickle.
RunSource = Callable[[int], tuple[Events, Array]]

ASTRAY = 10.0  # standard deviations
AT_ODDS = 25.0  # NIS for each output
_SUMS = ("steps", "iterations", "capped", "rejected", "failed", "lost", "nees", "nees_steps", "nis", "nis_dof")


@dataclass(frozen=True)
class Experiment:
    model: Model
    settings: Settings
    source: RunSource
    known: tuple[int, ...]  # the columns of `scoring.errors` that there is a truth for, in order
    curve: int = 0  # keep the squared errors of this many steps, one by one

    @property
    def known_states(self) -> list[int]:
        """Those of `known` that are rows of P."""
        return [column for column in self.known if column < len(self.model.P0)]

    def row_dtype(self) -> np.dtype[Any]:
        k = len(self.known)
        sums = [(name, float) for name in (*_SUMS, "most_iterations")]
        return np.dtype([*sums, ("mse", float, (k,)), ("curve", float, (self.curve, k))])


def score_runs(experiment: Experiment, first: int, stop: int) -> Array:
    """A row for each run. A run's row does not depend on which others are scored with it."""
    engine = Engine(experiment.model, experiment.settings)
    samples = [experiment.source(run) for run in range(first, stop)]
    events = Events.join([events for events, _ in samples])
    sizes = np.array([len(truth) for _, truth in samples])
    rows = pack(events, experiment.model, experiment.settings.precision)
    if (events.sensor == PROBE).any():
        runs = np.split(rows, sizes.cumsum()[:-1])
        steps = unpack(np.concatenate([run_with_probes(Engine(engine.model, engine.settings), run) for run in runs]))
    else:
        steps = unpack(run_batch(engine, rows, sizes))
    with np.errstate(all="ignore"):
        return _score(experiment, events, steps, np.concatenate([truth for _, truth in samples]), sizes)


def _score(experiment: Experiment, events: Events, steps: Steps, truth: Array, sizes: Array) -> Array:
    """Arrays hold all the runs end to end, as NumPy frees the interpreter for other threads only in long operations."""
    model, known, states = experiment.model, list(experiment.known), experiment.known_states
    rows, run = np.zeros(len(sizes), experiment.row_dtype()), np.repeat(np.arange(len(sizes)), sizes)

    def total(values: Array) -> Array:
        return np.bincount(run, values, len(sizes))

    is_step = events.sensor >= 0
    rows["steps"], rows["iterations"] = total(is_step), total(steps.iterations)
    rows["most_iterations"] = [part.max(initial=0) for part in np.split(steps.iterations, sizes.cumsum()[:-1])]
    rows["capped"] = total(is_capped(steps.status, steps.iterations, experiment.settings.iteration_cap))
    rows["rejected"] = total(steps.rejected != 0)
    rows["failed"] = total((steps.status == Status.FAILED) & (events.sensor != PROBE))

    assert steps.innovation is not None
    dof = np.count_nonzero(~np.isnan(steps.innovation), axis=1)
    measured = ~np.isnan(steps.nis)
    believed = measured & (steps.rejected == 0)
    rows["nis"], rows["nis_dof"] = total(np.where(believed, steps.nis, 0)), total(np.where(believed, dof, 0))

    errors = scoring.errors(model, steps.x, truth)[:, known]
    scored = is_estimate(steps.status) & ~np.isnan(errors).any(axis=1) & bool(known)
    errors[~scored] = 0
    squares = errors * errors
    rows["nees_steps"] = total(scored)
    for column in range(len(known)):
        rows["mse"][:, column] = total(squares[:, column]) / rows["nees_steps"]
    P = steps.P if len(states) == len(model.P0) else steps.P[:, states][:, :, states]
    rows["nees"] = total(np.nan_to_num(scoring.nees(errors[:, : len(states)], P), nan=np.inf, posinf=np.inf))
    if experiment.curve:
        for row, (begin, end) in zip(rows, itertools.pairwise([0, *sizes.cumsum()]), strict=True):
            kept = squares[begin:end][scored[begin:end]][: experiment.curve]
            row["curve"][: len(kept)] = kept

    # Lost: in the last tenth, mostly far off and unaware of it, or mostly at odds with the measurements.
    def mostly(bad: Any, judged: Array) -> Array:
        counts = total(judged)
        late = judged & (judged.cumsum() - (counts.cumsum() - counts)[run] > 0.9 * counts[run])
        result: Array = 2 * total(bad & late) > total(late)
        return result

    reach = np.maximum(ASTRAY**2 * steps.variance[:, states], model.P0.diagonal()[states])
    far = (squares[:, : len(states)] > reach).any(axis=1)
    stuck = mostly(steps.status == Status.FAILED, is_step)
    rows["lost"] = stuck | mostly(far, scored) | mostly(steps.nis > AT_ODDS * dof, measured)
    return rows
