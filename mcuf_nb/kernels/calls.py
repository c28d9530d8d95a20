"""What a user calls, on the host and in the C."""

from mcuf_nb.kernels.config import HAS_HISTORY, INPUT_START
from mcuf_nb.kernels.elementary import is_finite
from mcuf_nb.kernels.history import SAME_TIME, catch_up, open_place, remember_motion, remember_sample, set_sample
from mcuf_nb.kernels.layout import Memory, Reals
from mcuf_nb.kernels.measurement import clear_report
from mcuf_nb.kernels.start import awaits_inputs
from mcuf_nb.kernels.step import advance, assimilate
from mcuf_nb.status import Status


def predict(kf: Memory, dt: float, u: Reals) -> Status:
    """Move the estimate on by dt seconds."""
    if not is_finite(dt):
        return Status.FAILED
    if dt < 0.0:
        return Status.LATE
    if HAS_HISTORY and (dt > 0.0 or (INPUT_START and awaits_inputs(kf.context.starting))):
        remember_motion(kf, dt, u)
    return advance(kf, dt, u)


def update(kf: Memory, sensor: int, y: Reals, aux: Reals, R: Reals, has_R: bool) -> Status:
    """Take in one sample from a sensor."""
    if HAS_HISTORY:
        remember_sample(kf, sensor, y, aux, R, has_R)
    return assimilate(kf, sensor, y, aux, R, has_R)


def update_late(kf: Memory, age: float, sensor: int, y: Reals, aux: Reals, R: Reals, has_R: bool) -> Status:
    """Take in a sample from `age` seconds before the filter's time, as if it had come then."""
    clear_report(kf.report)
    if not (age >= 0.0 and age <= (1.0 + SAME_TIME) * kf.settings.max_delay):
        return Status.LATE
    if age <= SAME_TIME * kf.settings.max_delay:
        return update(kf, sensor, y, aux, R, has_R)
    place = open_place(kf.settings, age, kf.history)
    if place < 0:
        return Status.LATE
    set_sample(kf.settings, sensor, y, aux, R, has_R, kf.history.entries[place].event)
    return catch_up(kf, place)
