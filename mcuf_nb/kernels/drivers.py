"""The loops that the host calls. A chip has its own, in targets/c."""

from typing import TYPE_CHECKING

from mcuf_nb.kernels.calls import predict, update, update_late
from mcuf_nb.kernels.config import HAS_HISTORY, MAX_SUBSTEPS, ROWS, SUBSTEPPED, TIMED, VARYING_NOISE, E, M, N
from mcuf_nb.kernels.estimate import heavier
from mcuf_nb.kernels.layout import Event, Memory, Reals, Record
from mcuf_nb.kernels.linalg import factor_covariance
from mcuf_nb.kernels.measurement import clear_report
from mcuf_nb.kernels.predict import advance_time, count_substeps
from mcuf_nb.kernels.step import hold_inputs
from mcuf_nb.status import Status

if TYPE_CHECKING:
    from mcuf_nb.kernels.provided import add_process_noise, clock, later, move_state, not_a_number, retract, sense_state

MAX_TICKS = 2**32 - 1


def finish_step(kf: Memory, event: Event, status: Status) -> Status:
    """The event's update, if it has one, after a predict that gave `status`."""
    if HAS_HISTORY and status == Status.LATE and event.sensor >= 0:
        return update_late(kf, -event.dt, event.sensor, event.y, event.aux, event.R, event.has_R == 1)
    if status == Status.LATE or event.sensor < 0:
        clear_report(kf.report)
        return status
    return heavier(status, update(kf, event.sensor, event.y, event.aux, event.R, event.has_R == 1))


def write_record(kf: Memory, status: Status, ticks: int, record: Record) -> None:
    residuals = kf.report.residuals
    record.ticks = ticks if ticks < MAX_TICKS else MAX_TICKS
    record.status = status
    record.iterations = kf.report.iterations
    record.rejected = kf.report.rejected
    record.health = kf.report.health
    record.resets = kf.report.resets
    record.nis = kf.report.nis
    for i in range(N):
        record.x[i] = kf.estimate.x[i]
    for i in range(E):
        for j in range(E):
            record.P[i, j] = kf.estimate.P[i, j]
    for k in range(M):
        record.innovation[k] = residuals.innovation[k] if k < ROWS else not_a_number()
        record.innovation_variance[k] = residuals.innovation_variance[k] if k < ROWS else not_a_number()
        record.noise_scale[k] = residuals.noise_scale[k] if k < ROWS else not_a_number()


def run_filter(kf: Memory, events: Event, records: Record, count: int, timed: int) -> Status:
    """Step through `count` events, writing a record for each. Returns the last status."""
    status = Status.OK
    for k in range(count):
        start = clock() if timed == 1 else 0
        status = finish_step(kf, later(events, k), predict(kf, later(events, k).dt, later(events, k).u))
        write_record(kf, status, clock() - start if timed == 1 else 0, later(records, k))
    return status


def colour_noise(kf: Memory, event: Event, noise: Reals) -> None:
    """Turn noise of unit variance into that of a Q which depends on the state."""
    for i in range(E):
        for j in range(E):
            kf.work.spare.P[i, j] = 0.0
    add_process_noise(kf.estimate.x, kf.settings, kf.context, event.dt, event.u, 1.0, kf.work.spare)
    factor_covariance(kf.work.spare, E, kf.work.roots)
    for back in range(E):
        row = E - 1 - back
        total = 0.0
        for j in range(row + 1):
            total += kf.work.roots.root[j, row] * noise[j]
        noise[row] = total


def simulate_step(kf: Memory, event: Event, record: Record, is_unit: int) -> None:
    hold_inputs(event.u, kf.context)
    if event.dt > 0.0:
        substeps = 1
        if SUBSTEPPED:
            substeps = count_substeps(event.dt)
            substeps = substeps if substeps < MAX_SUBSTEPS else MAX_SUBSTEPS
        if VARYING_NOISE and is_unit == 1:
            colour_noise(kf, event, record.x)
        step = event.dt / float(substeps)
        move_state(kf.estimate.x, kf.settings, kf.context, event.u, step, substeps, kf.work.spare)
        if TIMED:
            advance_time(kf.context, event.dt)
        retract(kf.work.spare.x, record.x, kf.estimate.x)
    for i in range(N):
        record.x[i] = kf.estimate.x[i]
    sense_state(kf.estimate.x, kf.settings, kf.context, event.sensor, event.aux, event.y)


def run_truth(kf: Memory, events: Event, records: Record, count: int, is_unit: int) -> int:
    """Simulate. Each record's x comes in as process noise, of unit variance if so marked, and
    leaves as the true state; each y becomes h(x)."""
    for k in range(count):
        simulate_step(kf, later(events, k), later(records, k), is_unit)
    return count
