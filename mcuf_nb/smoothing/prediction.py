"""The filter's predicts again, all at once and in float64, for the cross-covariance that a filter does not keep."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mcuf_nb.compiler import plan
from mcuf_nb.compiler.equations import Equations
from mcuf_nb.compiler.recipes import uses_sigma_points
from mcuf_nb.events import Array, Rows
from mcuf_nb.kernels.predict import SLACK
from mcuf_nb.model import Model, evaluate, process_noise, programs
from mcuf_nb.settings import Settings
from mcuf_nb.smoothing.linalg import root_of
from mcuf_nb.tracing.graph import Program


@dataclass(frozen=True)
class Moves(Rows):
    """K predicts, each from an estimate."""

    x: Array  # (K, N)
    P: Array  # (K, E, E)
    t: Array  # (K,) seconds on the filter's clock, at which the estimate holds
    dt: Array  # (K,) positive
    u: Array  # (K, inputs)


class Predictor:
    """Linearises as the filter does, so that its predictions are the filter's but for rounding and the bounds."""

    def __init__(self, model: Model, settings: Settings) -> None:
        self._model, self._equations, self._tuning = model, Equations(model), plan.tuning(model, settings)
        self._space = replace(self._equations.space, bounds=())
        is_linear = self._equations.is_linear(programs(model).motion, self._space)
        self._by_points = uses_sigma_points(model, settings) and not is_linear

    @functools.cached_property
    def _motion(self) -> Program:
        return self._equations.point_motion() if self._by_points else self._equations.dense_motion()

    def __call__(self, moves: Moves) -> tuple[Array, Array, Array]:
        """The predicted x (K, N) and P (K, E, E), and the covariance of the state before with the state after."""
        x, P, cross = self._unscented(moves) if self._by_points else self._extended(moves)
        Q = process_noise(self._model, moves.dt, moves.x, moves.u, moves.t)
        return x, P + self._tuning["Q_scale"] * Q, cross

    def _extended(self, moves: Moves) -> tuple[Array, Array, Array]:
        count, size = moves.P.shape[:2]
        x, transposed = moves.x.copy(), np.tile(np.eye(size), (count, 1, 1))
        for rows, given in self._substeps(moves):
            moved = self._move(np.repeat(x[rows, None], size, axis=1), given, dx=transposed[rows].reshape(-1, size))
            x[rows], transposed[rows] = moved[:, 0, : x.shape[1]], moved[:, :, x.shape[1] :]
        cross = moves.P @ transposed
        return self._space.settle(x), transposed.mT @ cross, cross

    def _unscented(self, moves: Moves) -> tuple[Array, Array, Array]:
        """Moments are summed about the centre point, as in `kernels/unscented.py`."""
        spread, columns = self._tuning["spread"], root_of(moves.P).mT
        drawn = spread * np.concatenate([np.zeros_like(columns[:, :1]), columns, -columns], axis=1)
        points = self._space.move(np.repeat(moves.x[:, None], drawn.shape[1], axis=1), drawn)
        for rows, given in self._substeps(moves):
            points[rows] = self._move(points[rows], given)
        offsets = self._space.difference(points, points[:, :1], drawn)
        weight = 0.5 / spread**2
        mean = weight * offsets.sum(axis=1)
        P = weight * offsets.mT @ offsets + self._tuning["centre_weight"] * mean[:, :, None] * mean[:, None, :]
        return self._space.retract(points[:, 0], mean), P, weight * drawn.mT @ offsets

    def _substeps(self, moves: Moves) -> Iterator[tuple[Array, dict[str, Array]]]:
        """For each sub-step, the moves that take it, and their arguments to f."""
        counts = np.ones(len(moves))
        if self._model.substep:
            counts = np.minimum(np.floor(moves.dt * (SLACK / self._model.substep)) + 1, self._model.max_substeps)
        step, rows = (moves.dt / counts)[:, None], np.arange(len(moves))
        for done in range(int(counts.max())):
            rows = rows[counts[rows] > done]
            yield rows, {"dt": step[rows], "t": moves.t[rows, None] + done * step[rows], "u": moves.u[rows]}

    def _move(self, points: Array, given: dict[str, Array], **more: Array) -> Array:
        """`points` is (K, any, N), and each argument in `given` has K rows."""
        count, each, size = points.shape
        repeated = {name: np.repeat(rows, each, axis=0) for name, rows in given.items()}
        moved = evaluate(self._model, self._motion, count * each, x=points.reshape(-1, size), **repeated, **more)
        return moved.reshape(count, each, -1)
