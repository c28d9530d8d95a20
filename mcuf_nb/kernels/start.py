"""A start from the first samples: the first inputs, and then each sensor's first whole samples, may set x.

`starting` has a bit for each start that is yet to end: bit 0 for the inputs', and bit k + 1 for sensor k's. A start
with a span makes x the mean of what it gives for each sample in that span, each carried on by the motion.
"""

from typing import TYPE_CHECKING

from mcuf_nb.kernels.config import HAS_START_SPAN, INPUTS, START_SPAN, STARTS, E, N
from mcuf_nb.kernels.layout import Context, Estimate, Reals, Settings, Spans, Workspace
from mcuf_nb.kernels.predict import predict_estimate

if TYPE_CHECKING:
    from mcuf_nb.kernels.provided import difference, retract, start_sensor, start_state

LAST_STARTER = 29  # later sensors have no bit in `starting`


def awaits_inputs(starting: int) -> bool:
    """Until the first inputs have set x, no sample may move it."""
    return starting & 1 == 1


def have_arrived(u: Reals, spans: Spans) -> bool:
    """At the filter's first start, inputs that are all zero have not arrived yet."""
    size = 0.0
    for i in range(INPUTS):
        size += abs(u[i])
    return size > 0.0 or (HAS_START_SPAN and spans.count[0] > 0.0)


def awaits_sensor_start(starting: int, sensor: int) -> bool:
    return sensor <= LAST_STARTER and (starting >> (sensor + 1)) & 1 == 1


def advance_spans(dt: float, spans: Spans) -> None:
    for start in range(STARTS):
        if spans.count[start] > 0.0:
            spans.elapsed[start] += dt


def take_start(start: int, work: Workspace, spans: Spans, estimate: Estimate) -> bool:
    """Take the x in work.spare, unless it is not finite. True if that ends the start."""
    poison = 0.0
    for i in range(N):
        poison += 0.0 * work.spare.x[i]
    if poison != 0.0:
        return False
    if HAS_START_SPAN:
        spans.count[start] += 1.0
        if spans.count[start] > 1.0:
            difference(work.spare.x, estimate.x, work.correction.shift)
            for i in range(E):
                work.correction.shift[i] /= spans.count[start]
            retract(estimate.x, work.correction.shift, work.spare.x)
    for i in range(N):
        estimate.x[i] = work.spare.x[i]
    return not HAS_START_SPAN or spans.elapsed[start] >= START_SPAN


def start_from_inputs(
    settings: Settings, context: Context, dt: float, u: Reals, work: Workspace, spans: Spans, estimate: Estimate
) -> bool:
    """True if the start has ended."""
    if HAS_START_SPAN and spans.count[0] > 0.0:
        if dt == 0.0:
            return False
        predict_estimate(estimate, settings, context, dt, u, settings.Q_scale, work)
    start_state(estimate.x, settings, u, work.spare.x)
    return take_start(0, work, spans, estimate)


def start_from_sample(
    settings: Settings,
    context: Context,
    sensor: int,
    y: Reals,
    aux: Reals,
    work: Workspace,
    spans: Spans,
    estimate: Estimate,
) -> bool:
    """True if the sensor's start has ended."""
    start_sensor(estimate.x, settings, context, sensor, y, aux, work.spare.x)
    return take_start(sensor + 1, work, spans, estimate)


def is_within_span(starting: int, sensor: int, spans: Spans) -> bool:
    """Whether the sensor's samples still go to its start, and so to no update."""
    return awaits_sensor_start(starting, sensor) and spans.count[sensor + 1] > 0.0
