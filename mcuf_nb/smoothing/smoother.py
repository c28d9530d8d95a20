"""A run of a filter, smoothed block by block from its end, so that only one block's covariances are held."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mcuf_nb.events import Array, Events, Rows
from mcuf_nb.model import state_space
from mcuf_nb.runtime.engine import Engine
from mcuf_nb.smoothing.backward import Links, links_of, sweep_back
from mcuf_nb.smoothing.bounds import Bounded, bounded_rows, restore_held, without_held
from mcuf_nb.smoothing.linalg import covering
from mcuf_nb.smoothing.order import in_order
from mcuf_nb.smoothing.prediction import Moves, Predictor

_BLOCK_NUMBERS = 2**19  # in the covariances of a block
_MOST_ROWS = 2**14  # of a block
_SURPRISE = 4.0  # deviations: a larger correction is more than the stated Q explains


@dataclass(frozen=True)
class _Filtered(Rows):
    x: Array  # after each event
    P: Array
    is_start: Array  # the event set x from a sample, or waited for one, so it did not follow from the event before
    resets: Array  # where this count changes, another hypothesis replaced the estimate


def smooth(
    engine: Engine, events: Events, variances_only: bool = False, progress: Callable[[float], None] = lambda _: None
) -> tuple[Array, Array]:
    """Each event's estimate given all the events: x (K, N), and P (K, E, E) or its diagonal (K, E).

    The filter starts from the state of `engine`, which is left as it was. Samples count as the filter weighed them.
    """
    model, settings = engine.model, engine.settings
    size = len(model.error_states)
    length = min(max(_BLOCK_NUMBERS // size**2, 1), _MOST_ROWS)
    blocks = [slice(begin, begin + length) for begin in range(0, len(events), length)]
    own = Engine(model, settings)
    records: Array | slice = slice(None)
    if (events.dt < 0).any():
        own.raw[...] = engine.raw
        status = np.concatenate([own.run(events[rows]).status for rows in blocks])
        events, records = in_order(events, status, settings.max_delay)
    checkpoints = [engine.raw.copy()]
    own.raw[...] = engine.raw
    for rows in blocks[:-1]:
        own.run(events[rows])
        checkpoints.append(own.raw.copy())

    x = np.empty((len(events), len(model.states)), settings.precision)
    P = np.empty((len(events), size) if variances_only else (len(events), size, size), settings.precision)
    times = float(engine.memory["context"]["t"]) + np.cumsum(events.dt.clip(0))
    predict, space, later = Predictor(model, settings), state_space(model), None
    bounded: list[Bounded] = []
    for done, (rows, checkpoint) in enumerate(zip(blocks[::-1], checkpoints[::-1], strict=False)):
        own.raw[...] = checkpoint
        reach = slice(rows.start, rows.stop + 1)  # with the first event of the block after
        filtered = _run(own, events[reach])
        with np.errstate(all="ignore"):
            links, linked = _links(own, predict, filtered, events[reach], times[reach])
            bounded.append(linked)
            shifts, covariances = sweep_back(links, *(later or (np.zeros((size, 1)), filtered.P[-1])))
            later = shifts[0], covariances[0]
            x[rows] = space.retract(filtered.x, shifts[:, :, 0])[:length]
            covariances = _symmetric(covariances[:length])
            P[rows] = np.diagonal(covariances, axis1=1, axis2=2) if variances_only else covariances
        progress((done + 1) / len(blocks))
    if space.bounds and bounded:
        variance = P if variances_only else np.einsum("kii->ki", P)  # a view that can be written
        restore_held(space, Bounded.join(bounded[::-1]), x[1:], variance[1:])
    return x[records], P[records]


def _run(engine: Engine, events: Events) -> _Filtered:
    """The events at which a start is taken are found by halving."""
    before, awaited = engine.raw.copy(), int(engine.memory["context"]["starting"])
    steps = engine.run(events)
    started = int(engine.memory["context"]["starting"]) != awaited
    if started and len(events) > 1:
        engine.raw[...] = before
        return _Filtered.join([_run(engine, events[: len(events) // 2]), _run(engine, events[len(events) // 2 :])])
    assert steps.resets is not None  # the host reports them
    is_start = np.full(len(events), started or awaited & 1 == 1)
    return _Filtered(steps.x.astype(float), steps.P.astype(float), is_start, steps.resets)


def _links(
    engine: Engine, predict: Predictor, filtered: _Filtered, events: Events, times: Array
) -> tuple[Links, Bounded]:
    """From each event to the one after it; and the bounded states at that one."""
    space, before, after = state_space(engine.model), filtered[:-1], filtered[1:]
    moves = Moves(before.x, before.P, times[:-1], events.dt[1:], events.u[1:])
    x, P, cross = before.x.copy(), before.P.copy(), before.P.copy()
    is_held = np.zeros(P.shape[:2], bool)
    if len(rows := np.flatnonzero(moves.dt > 0)):
        unclipped, *covariances = predict(moves[rows])
        moved = space.clip(unclipped), *covariances, (space.clip(unclipped) != unclipped)[:, space.row_places]
        # The filter undoes a predict that has no finite result.
        finite = np.isfinite(moved[0]).all(axis=1) & np.isfinite(moved[1]).all(axis=(1, 2))
        rows = rows[finite]
        x[rows], P[rows], cross[rows], is_held[rows] = (part[finite] for part in moved)
    # The filter's rounding is process noise too. Without it, a motion that decays would amplify it on the way back.
    rounding = (np.finfo(engine.settings.precision).eps * x[:, space.row_places]) ** 2
    P += rounding[:, :, None] * np.eye(P.shape[1])
    correction = space.difference(after.x, x)
    if engine.settings.kind == "guarded":
        # Its step may show more process noise than was stated. That is counted, or a manoeuvre would be spread over
        # the time before it.
        rows = np.flatnonzero(events.sensor[1:] >= 0)
        jumps = correction[rows] / _SURPRISE
        P[rows] = covering(P[rows], after.P[rows] + jumps[:, :, None] * jumps[:, None, :])
    is_replaced = after.is_start | (after.resets != before.resets)
    cut = is_replaced | ~np.isfinite(P).all(axis=(1, 2)) | ~np.isfinite(correction).all(axis=1)
    P[cut], cross[cut], correction[cut], is_held[cut] = 0.0, 0.0, 0.0, False
    if len(rows := np.flatnonzero(is_held.any(axis=1))):
        # With the held state left out, the gain rests on the others, so rounding that widened P must count as noise.
        P[rows], cross[rows] = without_held(covering(P[rows], after.P[rows]), cross[rows], is_held[rows])
    own = bounded_rows(space)
    bounded = Bounded(after.x[:, space.row_places][:, own], after.P[:, own, own], is_held[:, own], cut | (moves.dt > 0))
    return links_of(before.P, cross, P, correction), bounded


def _symmetric(P: Array) -> Array:
    """Rounding may also leave a variance just below zero."""
    result: Array = (P + P.mT) / 2
    places = np.arange(P.shape[1])
    result[:, places, places] = np.abs(result[:, places, places])
    return result
