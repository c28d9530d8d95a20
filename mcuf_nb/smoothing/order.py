"""Events in order of time. A filter that uses a late sample runs again from its time, and the smoother follows that."""

from dataclasses import replace

import numpy as np

from mcuf_nb.events import NO_SENSOR, Array, Events
from mcuf_nb.kernels.history import SAME_TIME
from mcuf_nb.status import Status


def in_order(events: Events, status: Array, max_delay: float) -> tuple[Events, Array]:
    """The events with each late sample that was used in its place; and for each event, the row that holds its record.

    `status` is what the filter made of each event. A late sample's record is at the filter's time, and not its own.
    """
    rows = np.arange(len(events))
    events = replace(events, sensor=np.where(status == Status.LATE, NO_SENSOR, events.sensor))
    now, slack = np.cumsum(events.dt.clip(0)), SAME_TIME * max_delay
    # One from before these events stays where it came, as the filter's own history has the place for it.
    moves = (events.dt < 0) & (status != Status.LATE) & (now + events.dt >= 0)
    moves &= np.cumsum(events.dt >= 0) > 0
    if not moves.any():
        return events, rows
    times = np.where(moves, now + events.dt, now)
    spanning = np.searchsorted(now, times - slack)
    times = np.where(moves & (now[spanning] - times <= slack), now[spanning], times)
    order = np.argsort(times, kind="stable")
    dt = np.where(moves | (events.dt >= 0), np.diff(times[order], prepend=0.0)[np.argsort(order)], events.dt)
    ordered = replace(events, dt=dt, u=events.u[np.where(moves, spanning, rows)])[order]
    return ordered, np.argsort(order)[np.maximum.accumulate(np.where(moves, 0, rows))]
