"""A log as arrays for `Filter.run`, with its truth and its score."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcuf_nb import Filter, Model
from mcuf_nb.events import Array, Steps


@dataclass(frozen=True)
class Run:
    model: Model
    t: Array
    y: Array
    truth: Array  # of the leading states, NaN where not scored; four columns are a quaternion
    given: dict[str, Any] = field(default_factory=dict)  # u, aux, R
    x0: Array | None = None
    P0: Array | None = None
    floor: float = 0.0  # an error below it says nothing, as the truth is no better
    settings: dict[str, Any] = field(default_factory=dict)  # that every filter gets, such as a wrong R_scale

    def filter(self, **settings: Any) -> Filter:
        kf = Filter(self.model, **self.settings | settings)
        if self.x0 is not None:
            kf.x = self.x0
        if self.P0 is not None:
            kf.P = self.P0
        return kf

    def steps(self, **settings: Any) -> Steps:
        # Many runs are mistuned on purpose, and the baselines fail on others.
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            return self.filter(**settings).run(self.t, self.y, start=self.t[0], check=False, **self.given)

    def rmse(self, **settings: Any) -> float:
        """Of a filter with those settings: in the unit of the truth, or in degrees for a quaternion."""
        return self.score(self.steps(**settings))

    def score(self, steps: Steps) -> float:
        scored = np.isfinite(self.truth).all(axis=1)
        errors = distances(steps.x[scored], self.truth[scored])
        return max(float(np.nan_to_num(np.sqrt(np.mean(errors**2)), nan=np.inf)), self.floor)


def distances(x: Array, truth: Array) -> Array:
    """Of each row's leading states from their truth. Four columns are a quaternion, and give degrees."""
    x = x[:, : truth.shape[1]].astype(float)
    if truth.shape[1] != 4:
        return np.linalg.norm(x - truth, axis=1)
    cosine = abs((x * truth).sum(axis=1)) / np.linalg.norm(x, axis=1) / np.linalg.norm(truth, axis=1)
    return np.degrees(2 * np.arccos(np.minimum(cosine, 1)))


def pooled_rmse(runs: Sequence[Run], **settings: Any) -> float:
    return float(np.sqrt(np.mean([run.rmse(**settings) ** 2 for run in runs])))


def geometric_mean(values: Any) -> float:
    return float(np.exp(np.mean(np.log(values))))


def interpolate(t: Array, rows: Array) -> Array:
    """Rows of a time and values, at other times. NaN outside their span."""
    return np.column_stack([np.interp(t, rows[:, 0], column, np.nan, np.nan) for column in rows[:, 1:].T])


def with_inputs(run: Run, inputs: Array, hold: str = "after") -> Run:
    """The run, merged with rows of a time and the inputs that hold "after" or "before" it."""
    times = np.r_[inputs[:, 0], run.t]
    order = np.argsort(times, kind="stable")
    times = times[order]

    def spread(rows: Array, fill: Any) -> Array:
        return np.concatenate([np.full((len(inputs), *rows.shape[1:]), fill), rows])[order]

    held = np.searchsorted(inputs[:, 0], times) - (1 if hold == "after" else 0)
    given = {name: spread(rows, rows[0]) for name, rows in run.given.items()}
    given["u"] = inputs[held.clip(0, len(inputs) - 1), 1:]
    return Run(run.model, times, spread(run.y, np.nan), spread(run.truth, np.nan), given, run.x0, run.P0)
