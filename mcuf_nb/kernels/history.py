"""Late samples. Recent events are kept, with a few checkpoints of the filter among them.

A late sample is put in its place among the events, and the filter runs again from the checkpoint before it. Each
checkpoint starts a segment of half of max_delay, so the two whole segments always reach back far enough. Loops run to
the history's capacity and break early, which lets a bound on their time be proven.
"""

from typing import TYPE_CHECKING

from mcuf_nb.kernels.config import (
    CHECKPOINTS,
    FIRST_CONSTRAINT,
    HAS_AUX,
    HAS_START_SPAN,
    HOLDS_INPUTS,
    INPUT_START,
    INPUTS,
    ON_HOST,
    SENSOR_STARTS,
    TIMED,
)
from mcuf_nb.kernels.estimate import copy_estimate
from mcuf_nb.kernels.health import report_health
from mcuf_nb.kernels.layout import Checkpoint, Event, History, Memory, Reals, Settings
from mcuf_nb.kernels.step import advance, assimilate, hold_inputs
from mcuf_nb.status import Status

if TYPE_CHECKING:
    from mcuf_nb.kernels.provided import copy

SAME_TIME = 1e-5  # share of max_delay within which two times differ by rounding alone


def save(kf: Memory, checkpoint: Checkpoint) -> None:
    copy_estimate(kf.estimate, checkpoint.estimate)
    copy(kf.watch, checkpoint.watch)
    if kf.settings.guarded == 1:
        copy(kf.robust, checkpoint.robust)
    checkpoint.resets = kf.report.resets
    if TIMED:
        checkpoint.t = kf.context.t
        checkpoint.t_error = kf.context.t_error
    if INPUT_START or SENSOR_STARTS:
        checkpoint.starting = kf.context.starting
    if HAS_START_SPAN:
        copy(kf.spans, checkpoint.spans)


def restore(checkpoint: Checkpoint, kf: Memory) -> None:
    copy_estimate(checkpoint.estimate, kf.estimate)
    copy(checkpoint.watch, kf.watch)
    report_health(kf.watch, kf.report)
    if kf.settings.guarded == 1:
        copy(checkpoint.robust, kf.robust)
    kf.report.resets = checkpoint.resets
    if TIMED:
        kf.context.t = checkpoint.t
        kf.context.t_error = checkpoint.t_error
    if INPUT_START or SENSOR_STARTS:
        kf.context.starting = checkpoint.starting
    if HAS_START_SPAN:
        copy(checkpoint.spans, kf.spans)


def drop_oldest_segment(settings: Settings, history: History) -> None:
    kept = 0
    for k in range(1, settings.capacity):
        if k >= history.count:
            break
        if kept > 0 or history.entries[k].checkpoint >= 0:
            copy(history.entries[k], history.entries[kept])
            kept += 1
    history.count = kept


def set_motion(dt: float, u: Reals, event: Event) -> None:
    event.dt = dt
    if HOLDS_INPUTS:
        for i in range(INPUTS):
            event.u[i] = u[i]


def set_sample(settings: Settings, sensor: int, y: Reals, aux: Reals, R: Reals, has_R: bool, event: Event) -> None:
    event.sensor = sensor
    event.has_R = 1 if has_R else 0
    for k in range(settings.sensor_outputs[sensor]):
        event.y[k] = y[k]
    if HAS_AUX:
        for k in range(settings.sensor_aux[sensor]):
            event.aux[k] = aux[k]
    if has_R:
        for k in range(settings.sensor_rows[sensor] * settings.sensor_rows[sensor]):
            event.R[k] = R[k]


def remember_motion(kf: Memory, dt: float, u: Reals) -> None:
    """Add an event that is about to be run."""
    history = kf.history
    if history.count >= kf.settings.capacity:
        drop_oldest_segment(kf.settings, history)
    is_full = CHECKPOINTS * history.since >= kf.settings.capacity
    checkpoint = -1
    if history.count == 0 or is_full or history.span >= 0.5 * kf.settings.max_delay:
        checkpoint = history.newest + 1 if history.newest + 1 < CHECKPOINTS else 0
        if history.count > 0 and history.entries[0].checkpoint == checkpoint:
            drop_oldest_segment(kf.settings, history)
        save(kf, history.checkpoints[checkpoint])
        history.newest = checkpoint
        history.since = 0
        history.span = 0.0
    history.entries[history.count].checkpoint = checkpoint
    history.entries[history.count].event.sensor = -1
    set_motion(dt, u, history.entries[history.count].event)
    history.count += 1
    history.since += 1
    history.span += dt


def remember_sample(kf: Memory, sensor: int, y: Reals, aux: Reals, R: Reals, has_R: bool) -> None:
    """A sample shares the event of the predict before it, if that has no sample yet and the inputs have not changed."""
    history = kf.history
    shares = history.count > 0 and history.entries[history.count - 1].event.sensor < 0
    if HOLDS_INPUTS and shares:
        for i in range(INPUTS):
            shares = shares and history.entries[history.count - 1].event.u[i] == kf.context.u[i]
    if not shares:
        remember_motion(kf, 0.0, kf.context.u)
    set_sample(kf.settings, sensor, y, aux, R, has_R, history.entries[history.count - 1].event)


def open_place(settings: Settings, age: float, history: History) -> int:
    """Make an event for a sample of that age, splitting the predict that spans it. Returns its place, or -1."""
    slack = SAME_TIME * settings.max_delay
    if history.count >= settings.capacity:
        drop_oldest_segment(settings, history)
    place = history.count
    before = age
    for _ in range(settings.capacity):
        if place == 0:
            break
        place -= 1
        before -= history.entries[place].event.dt
        if before <= slack:
            break
    if before > slack or history.count == 0:
        return -1
    for back in range(settings.capacity):
        if history.count - back <= place:
            break
        copy(history.entries[history.count - back - 1], history.entries[history.count - back])
    history.count += 1
    history.entries[place + 1].checkpoint = -1
    if before < -slack:
        history.entries[place].event.dt = -before
        history.entries[place + 1].event.dt = abs(history.entries[place + 1].event.dt + before)
    else:
        set_motion(0.0, history.entries[place - 1 if place > 0 else 0].event.u, history.entries[place].event)
    return place


def run_again(kf: Memory, event: Event) -> Status:
    advance(kf, event.dt, event.u)
    sensor = event.sensor
    if sensor < 0 or sensor >= FIRST_CONSTRAINT:
        return Status.OK
    return assimilate(kf, sensor, event.y, event.aux, event.R, event.has_R == 1)


def catch_up(kf: Memory, place: int) -> Status:
    """Run the events again, from the checkpoint before that place. The status and report are of the event there."""
    history = kf.history
    report = kf.report
    first = 0
    for k in range(kf.settings.capacity):
        if k > place:
            break
        if history.entries[k].checkpoint >= 0:
            first = k
    # A predict over no time leaves no event, but its inputs hold.
    if HOLDS_INPUTS:
        for i in range(INPUTS):
            history.held[i] = kf.context.u[i]
    restore(history.checkpoints[history.entries[first].checkpoint], kf)
    status = Status.OK
    nis = -1.0
    iterations = 0
    rejected = 0
    for passed in range(kf.settings.capacity):
        index = first + passed
        if index >= history.count:
            break
        if index > first and history.entries[index].checkpoint >= 0:
            save(kf, history.checkpoints[history.entries[index].checkpoint])
        outcome = run_again(kf, history.entries[index].event)
        if index == place:
            status = outcome
            nis = report.nis
            iterations = report.iterations
            rejected = report.rejected
            if ON_HOST:
                copy(report.residuals, history.residuals)
    if HOLDS_INPUTS:
        hold_inputs(history.held, kf.context)
    report.nis = nis
    report.iterations = iterations
    report.rejected = rejected
    if ON_HOST:
        copy(history.residuals, report.residuals)
    return status
