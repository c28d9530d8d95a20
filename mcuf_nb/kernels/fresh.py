"""A fresh start, which runs while an output is in dispute or a bias is wild. All that was learnt may be wrong.

It begins as the filter did, from x0, P0 and the model's starts. The truth may have gone far from x0 since then, so
its first samples widen P by as much as they miss. It is judged by the size of its misses alone, since a wide P would
make any miss look likely. If its steps fail, it stands still, and so loses.
"""

# mypy: warn-return-any=False
from typing import TYPE_CHECKING

from mcuf_nb.kernels.config import (
    EVERY_START,
    HAS_START_SPAN,
    HUGE,
    INPUT_START,
    SENSOR_STARTS,
    SENSORS,
    STARTS,
    VOTING,
    E,
    N,
)
from mcuf_nb.kernels.constants import DISSENT, FAR, MISFIT_WEIGHT, OFFSET_EVIDENCE, PROBATION, WILD
from mcuf_nb.kernels.elementary import log
from mcuf_nb.kernels.evidence import evidence_from, is_convincing
from mcuf_nb.kernels.follower import take_in_full
from mcuf_nb.kernels.health import is_disputed
from mcuf_nb.kernels.layout import Estimate, Hypothesis, Measurement, Memory, Reals, Robust, Settings, Youth
from mcuf_nb.kernels.measurement import is_used, predict_variances
from mcuf_nb.kernels.predict import predict_estimate
from mcuf_nb.kernels.rows import is_absurd, linearise_narrowly
from mcuf_nb.kernels.start import (
    advance_spans,
    awaits_inputs,
    awaits_sensor_start,
    is_within_span,
    start_from_inputs,
    start_from_sample,
)
from mcuf_nb.kernels.unscented import state_of
from mcuf_nb.kernels.voting import excess_of, is_outvoted

if TYPE_CHECKING:
    from mcuf_nb.kernels.provided import sqrt


def has_wild_bias(settings: Settings, estimate: Estimate) -> bool:
    """Whether a bias lies far beyond what P0 allows. Learnt noise can hide that from the innovations for good."""
    found = False
    for i in range(E):
        if settings.is_bias[i] == 1:
            apart = estimate.x[state_of(settings, i)] - settings.first_x[state_of(settings, i)]
            variance = settings.first_P[i * E + i]
            found = found or (variance > 0.0 and apart * apart > WILD * variance)
    return found


def begin_fresh_start(settings: Settings, estimate: Estimate, youth: Youth, fresh: Hypothesis) -> None:
    """At x0 and at the estimate by turns: x0 escapes a wrong solution, and the estimate serves far from x0."""
    for i in range(N):
        fresh.estimate.x[i] = estimate.x[i] if youth.from_estimate == 1 else settings.first_x[i]
    youth.from_estimate = 1 - youth.from_estimate
    youth.age = 0.0
    for i in range(E):
        if settings.is_bias[i] == 1:
            fresh.estimate.x[state_of(settings, i)] = settings.first_x[state_of(settings, i)]
        for j in range(E):
            fresh.estimate.P[i, j] = settings.first_P[i * E + j]
    for sensor in range(SENSORS):
        youth.rows[sensor] = 0.0
    if INPUT_START or SENSOR_STARTS:
        youth.starting = EVERY_START
    if HAS_START_SPAN:
        for start in range(STARTS):
            youth.spans.count[start] = 0.0
            youth.spans.elapsed[start] = 0.0
    fresh.is_running = 1


def is_young(sensor: int, youth: Youth) -> bool:
    """Whether the sensor has given the fresh start too few readings to determine the state."""
    return youth.rows[sensor] < float(E)


def predict_fresh_start(kf: Memory, dt: float, u: Reals) -> None:
    fresh = kf.robust.fresh
    youth = kf.robust.youth
    youth.age += dt
    if HAS_START_SPAN:
        advance_spans(dt, youth.spans)
    if INPUT_START and awaits_inputs(youth.starting):
        if start_from_inputs(kf.settings, kf.context, dt, u, kf.work, youth.spans, fresh.estimate):
            youth.starting &= ~1
    else:
        predict_estimate(fresh.estimate, kf.settings, kf.context, dt, u, kf.settings.Q_scale, kf.work)


def misfit(measurement: Measurement) -> float:
    """The sum over the rows of log(1 + innovation^2 / R). One that is not finite counts as the largest that is."""
    total = 0.0
    for k in range(measurement.m):
        if is_used(measurement, k):
            square = measurement.innovation[k] * measurement.innovation[k] / measurement.R[k, k]
            total += log(1.0 + (square if square < HUGE else HUGE))
    return total


def widen(settings: Settings, factor: float, estimate: Estimate) -> None:
    """Multiply each deviation but those of biases and directions."""
    for i in range(E):
        if settings.can_widen[i] == 1:
            for j in range(E):
                estimate.P[i, j] *= factor
                estimate.P[j, i] *= factor


def allow_for_misses(
    settings: Settings, widens: bool, robust: Robust, measurement: Measurement, estimate: Estimate
) -> None:
    """Blame each miss on P, or else on the sample."""
    widest = 1.0
    for k in range(measurement.m):
        square = measurement.innovation[k] * measurement.innovation[k]
        variance = measurement.variance[k] + measurement.R[k, k]
        if VOTING:
            variance += excess_of(robust.votes[measurement.first + k])
        if is_absurd(measurement, k):
            measurement.used &= ~(1 << k)
        elif is_used(measurement, k) and square > FAR * variance:
            if not widens:
                measurement.R[k, k] += square / FAR - variance
            elif square > widest * measurement.variance[k] and measurement.variance[k] > 0.0:
                widest = square / measurement.variance[k]
    if widest > 1.0:
        widen(settings, sqrt(widest), estimate)


def update_fresh_start(kf: Memory, sensor: int, y: Reals, aux: Reals) -> bool:
    """Update with the sample, whose misfit to the estimate is in work.findings. True if it is to be adopted."""
    fresh = kf.robust.fresh
    youth = kf.robust.youth
    work = kf.work
    measurement = work.measurement
    if INPUT_START and awaits_inputs(youth.starting):
        return False
    if SENSOR_STARTS and awaits_sensor_start(youth.starting, sensor):
        if start_from_sample(kf.settings, kf.context, sensor, y, aux, work, youth.spans, fresh.estimate):
            youth.starting &= ~(2 << sensor)
        if HAS_START_SPAN and is_within_span(youth.starting, sensor, youth.spans):
            return False
    linearise_narrowly(kf.settings, kf.context, sensor, y, aux, work, fresh.estimate)
    advantage = work.findings.misfit - misfit(measurement)
    was_young = is_young(sensor, youth)
    for k in range(measurement.m):
        if is_used(measurement, k):
            youth.rows[sensor] += 1.0
    predict_variances(fresh.estimate, measurement)
    allow_for_misses(kf.settings, was_young, kf.robust, measurement, fresh.estimate)
    take_in_full(kf.settings, False, False, kf.robust, work, fresh.estimate)
    # Unless the estimate is suspect, to predict better is only to follow the noise more closely.
    is_wild = has_wild_bias(kf.settings, kf.estimate)
    gained = evidence_from(MISFIT_WEIGHT * advantage, OFFSET_EVIDENCE if work.missed != 0 or is_wild else 0.0)
    # A sensor that mostly contradicts the estimate cannot speak for it, and nor can one that is outvoted. None can
    # speak for a wild bias.
    dissents = SENSORS > 1 and advantage < -DISSENT and not (is_wild or is_disputed(measurement, kf.watch))
    if VOTING and is_outvoted(measurement, kf.robust):
        dissents = False
    is_better = is_convincing(sensor, dissents, 0.0 if was_young else gained, kf.robust, fresh)
    return is_better and youth.age >= PROBATION
