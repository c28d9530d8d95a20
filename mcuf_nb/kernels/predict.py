"""The time update of one estimate."""

from typing import TYPE_CHECKING

from mcuf_nb.kernels.config import MAX_SUBSTEPS, SIGMA_MOTION, SPARSE_MOTION, SUBSTEP, SUBSTEPPED, E
from mcuf_nb.kernels.estimate import commit, heavier
from mcuf_nb.kernels.layout import Context, Estimate, Reals, Settings, Workspace
from mcuf_nb.kernels.linalg import transform_covariance
from mcuf_nb.kernels.unscented import factor_for_points, merge_points
from mcuf_nb.status import Status

if TYPE_CHECKING:
    from mcuf_nb.kernels.provided import add_process_noise, move_dense, move_points, move_sparse, place_points

SLACK = 0.99999  # a dt this close to a whole number of sub-steps takes no extra one


def count_substeps(dt: float) -> int:
    """How many equal sub-steps dt needs, or one more than the limit."""
    ratio = dt * (SLACK / SUBSTEP)
    return int(ratio) + 1 if ratio < float(MAX_SUBSTEPS) else MAX_SUBSTEPS + 1


def advance_time(context: Context, dt: float) -> None:
    """Kahan's sum, without which a float32 clock drifts and then stops."""
    gain = dt - context.t_error
    then = context.t + gain
    context.t_error = (then - context.t) - gain
    context.t = then


def predict_estimate(
    estimate: Estimate, settings: Settings, context: Context, dt: float, u: Reals, Q_scale: float, work: Workspace
) -> Status:
    """Move an estimate on by a positive dt, with that multiple of the model's Q. The time is the caller's to move."""
    moved = work.spare
    roots = work.roots
    if SPARSE_MOTION:
        move_sparse(estimate, settings, context, dt, u, Q_scale, moved)
        return commit(moved, estimate)
    status = Status.OK
    count = 1
    step = dt
    if SUBSTEPPED:
        count = count_substeps(dt)
        if count > MAX_SUBSTEPS:
            count = MAX_SUBSTEPS
            status = Status.COARSE
        step = dt / float(count)
    if SIGMA_MOTION:
        status = heavier(status, factor_for_points(estimate, settings, E, roots))
        place_points(estimate.x, settings, roots)
        move_points(settings, context, u, step, count, roots)
        merge_points(settings, roots, work.correction.shift, moved)
    else:
        for j in range(E):
            for i in range(E):
                roots.transition[j, i] = 1.0 if i == j else 0.0
        move_dense(estimate.x, settings, context, u, step, count, roots, moved)
        transform_covariance(estimate, roots, moved)
    add_process_noise(estimate.x, settings, context, dt, u, Q_scale, moved)
    return heavier(status, commit(moved, estimate))
