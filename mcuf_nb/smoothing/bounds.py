"""States that are held at a bound: the predict would take them beyond it, and the filter clips them.

A held state ends at its bound wherever it began, so later samples say nothing of where that was. The filter's P does
not show this, since the clip leaves it as it is. A backward pass that believed P would add up the corrections away
from the bound, while the clips have removed those towards it.
"""

from dataclasses import dataclass

import numpy as np

from mcuf_nb.events import Array, Rows
from mcuf_nb.model.space import Space
from mcuf_nb.smoothing.linalg import solve


def bounded_rows(space: Space) -> list[int]:
    """The rows of P whose states have bounds."""
    return [space.rows.index(name) for name, _, _ in space.bounds]


def without_held(P: Array, cross: Array, is_held: Array) -> tuple[Array, Array]:
    """The predicted P and the cross-covariance, both (K, E, E), with no path back through a held state (K, E).

    The filter goes on correcting the other states by their covariance with a held one, which the clip has made false.
    So the part of each variance that the held states explain is counted again, as process noise.
    """
    with_held = P * is_held[:, None, :]
    explained = with_held @ solve(with_held * is_held[:, :, None], with_held.mT) * np.eye(P.shape[1])
    is_free = ~is_held[:, None, :]
    return (P + explained) * is_free * is_free.mT, cross * is_free


@dataclass(frozen=True)
class Bounded(Rows):
    """The filter's B bounded states after each event."""

    x: Array  # (K, B)
    variance: Array  # (K, B)
    is_held: Array  # (K, B) by the event's own predict
    is_new: Array  # (K,) the event has its own true state, and is not one more sample of the state before


def restore_held(space: Space, filtered: Bounded, x: Array, variance: Array) -> None:
    """Write the filter's estimate of each held state over the smoothed x (K, N) and variance (K, E).

    The bound says more of such a state than later samples do. Events at one time share the estimate after the last.
    """
    moment = np.cumsum(filtered.is_new)
    first, last = np.searchsorted(moment, moment), np.searchsorted(moment, moment, side="right") - 1
    for column, row in enumerate(bounded_rows(space)):
        events = np.flatnonzero(filtered.is_held[first, column])
        x[events, space.row_places[row]] = filtered.x[last[events], column]
        # A larger variance keeps P positive, whatever its covariances.
        variance[events, row] = np.maximum(variance[events, row], filtered.variance[last[events], column])
