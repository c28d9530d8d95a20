"""Several runs in step, with all their sigma points moved at once. For the host's campaigns alone.

The sub-steps of one run wait on each other. Those of other runs fill the time, and the lanes that padding would take.
"""

from typing import TYPE_CHECKING

from mcuf_nb.kernels.config import POINTS, TIMED, E, N
from mcuf_nb.kernels.drivers import finish_step, write_record
from mcuf_nb.kernels.estimate import commit, heavier
from mcuf_nb.kernels.guarded import is_in_doubt, notice_overwrite, predict_hypotheses
from mcuf_nb.kernels.health import watch_time
from mcuf_nb.kernels.layout import Batch, Event, Memory, Record
from mcuf_nb.kernels.predict import advance_time, count_substeps
from mcuf_nb.kernels.unscented import factor_for_points, merge_points
from mcuf_nb.status import Status

if TYPE_CHECKING:
    from mcuf_nb.kernels.provided import add_process_noise, later, move_batch, place_points


def join_batch(kf: Memory, run: int, batch: Batch) -> None:
    if kf.settings.guarded == 1 and is_in_doubt(kf.robust):
        notice_overwrite(kf.estimate, kf.robust)
    batch.status[run] = factor_for_points(kf.estimate, kf.settings, E, kf.work.roots)
    place_points(kf.estimate.x, kf.settings, kf.work.roots)
    for i in range(N):
        for j in range(POINTS):
            batch.points[i, run * POINTS + j] = kf.work.roots.points[i, j]


def leave_batch(batch: Batch, run: int, event: Event, kf: Memory) -> Status:
    work = kf.work
    for i in range(N):
        for j in range(POINTS):
            work.roots.points[i, j] = batch.points[i, run * POINTS + j]
    merge_points(kf.settings, work.roots, work.correction.shift, work.spare)
    add_process_noise(kf.estimate.x, kf.settings, kf.context, event.dt, event.u, kf.settings.Q_scale, work.spare)
    status = heavier(batch.status[run], commit(work.spare, kf.estimate))
    watch_time(event.dt, status, kf.watch, kf.report)
    if kf.settings.guarded == 1 and is_in_doubt(kf.robust):
        predict_hypotheses(kf, event.dt, event.u)
    if TIMED:
        advance_time(kf.context, event.dt)
    return status


def step_batch(kf: Memory, batch: Batch, event: Event, record: Record, count: int, runs: int) -> None:
    if event.dt > 0.0:
        for run in range(runs):
            join_batch(later(kf, run), run, batch)
        substeps = count_substeps(event.dt)
        move_batch(kf.settings, kf.context, event.u, event.dt / float(substeps), substeps, batch, runs * POINTS)
    for run in range(runs):
        status = leave_batch(batch, run, event, later(kf, run)) if event.dt > 0.0 else Status.OK
        status = finish_step(later(kf, run), later(event, run * count), status)
        write_record(later(kf, run), status, 0, later(record, run * count))


def run_batch(kf: Memory, batch: Batch, events: Event, records: Record, count: int, runs: int) -> int:
    """As `run_filter` on each run. `kf` is the first of `runs` filters, and the rows of the runs lie end to end.

    The runs share every dt and u, and have no history, constraints or start from the inputs. No dt is negative, or
    needs more than MAX_SUBSTEPS.
    """
    for k in range(count):
        step_batch(kf, batch, later(events, k), later(records, k), count, runs)
    return count
