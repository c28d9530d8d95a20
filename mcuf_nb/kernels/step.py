"""The two halves of a step of a whole filter, whatever its kind."""

from mcuf_nb.kernels.config import (
    FIRST_CONSTRAINT,
    HAS_CONSTRAINTS,
    HAS_START_SPAN,
    HOLDS_INPUTS,
    INPUT_START,
    INPUTS,
    SENSOR_STARTS,
    SENSORS,
    TIMED,
)
from mcuf_nb.kernels.estimate import heavier
from mcuf_nb.kernels.guarded import guarded_predict, guarded_update
from mcuf_nb.kernels.health import count_reset, is_broken, watch_sample, watch_time
from mcuf_nb.kernels.layout import Context, Memory, Reals
from mcuf_nb.kernels.measurement import clear_report, drop_missing, load_noise
from mcuf_nb.kernels.predict import advance_time, predict_estimate
from mcuf_nb.kernels.start import (
    advance_spans,
    awaits_inputs,
    awaits_sensor_start,
    have_arrived,
    is_within_span,
    start_from_inputs,
    start_from_sample,
)
from mcuf_nb.kernels.update import update_estimate
from mcuf_nb.status import Health, Status


def hold_inputs(u: Reals, context: Context) -> None:
    for i in range(INPUTS):
        context.u[i] = u[i]


def correct(kf: Memory, sensor: int, y: Reals, aux: Reals) -> Status:
    """Update with the rows that have been taken up."""
    work = kf.work
    rows = work.measurement.used
    if kf.settings.guarded == 1:
        status = guarded_update(kf, sensor, y, aux)
    else:
        status = update_estimate(kf.estimate, kf.settings, kf.context, sensor, y, aux, work, kf.report)
        if is_broken(status, kf.watch):
            work.missed = rows
    missed = work.missed & rows
    # A constraint comes at every predict, so it is watched as one row, which costs less.
    if HAS_CONSTRAINTS and sensor >= FIRST_CONSTRAINT:
        rows = 1
        missed = 1 if missed != 0 else 0
    watch_sample(kf.settings, work.measurement, rows, missed, kf.watch, kf.report)
    return status


def constrain(kf: Memory, dt: float) -> Status:
    """Each constraint is a measurement of zero. Its R is a density, so its effect does not depend on the rate."""
    status = Status.OK
    for sensor in range(FIRST_CONSTRAINT, SENSORS):
        # A constraint reads no y, aux or R of its own, so any array will do for them.
        load_noise(kf.settings, sensor, kf.estimate.x, kf.estimate.x, False, 1.0 / dt, kf.work.measurement)
        status = heavier(status, correct(kf, sensor, kf.estimate.x, kf.estimate.x))
    clear_report(kf.report)
    return status


def advance(kf: Memory, dt: float, u: Reals) -> Status:
    """Move the filter on by a dt that is not negative."""
    if HOLDS_INPUTS:
        hold_inputs(u, kf.context)
    if HAS_START_SPAN:
        advance_spans(dt, kf.spans)
    if INPUT_START and awaits_inputs(kf.context.starting):
        if have_arrived(u, kf.spans) and start_from_inputs(
            kf.settings, kf.context, dt, u, kf.work, kf.spans, kf.estimate
        ):
            kf.context.starting &= ~1
        if TIMED:
            advance_time(kf.context, dt)
        return Status.OK
    if dt == 0.0:
        return Status.OK
    if kf.settings.guarded == 1:
        status = guarded_predict(kf, dt, u)
    else:
        status = predict_estimate(kf.estimate, kf.settings, kf.context, dt, u, kf.settings.Q_scale, kf.work)
    watch_time(dt, status, kf.watch, kf.report)
    if TIMED:
        advance_time(kf.context, dt)
    if HAS_CONSTRAINTS and status != Status.FAILED:
        status = heavier(status, constrain(kf, dt))
    return status


def assimilate(kf: Memory, sensor: int, y: Reals, aux: Reals, R: Reals, has_R: bool) -> Status:
    """Take in one sample, at the filter's own time."""
    measurement = kf.work.measurement
    clear_report(kf.report)
    load_noise(kf.settings, sensor, aux, R, has_R, kf.settings.R_scale[sensor], measurement)
    drop_missing(kf.settings, sensor, y, aux, measurement)
    if measurement.used == 0 or (INPUT_START and awaits_inputs(kf.context.starting)):
        return Status.SKIPPED
    if SENSOR_STARTS and awaits_sensor_start(kf.context.starting, sensor):
        if start_from_sample(kf.settings, kf.context, sensor, y, aux, kf.work, kf.spans, kf.estimate):
            kf.context.starting &= ~(2 << sensor)
            # Other sensors may have started the filter long ago.
            if SENSORS > 1 and kf.report.health != Health.STARTING:
                count_reset(kf.report)
        if HAS_START_SPAN and is_within_span(kf.context.starting, sensor, kf.spans):
            return Status.SKIPPED
    return correct(kf, sensor, y, aux)
