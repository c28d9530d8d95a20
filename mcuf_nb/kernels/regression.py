"""The measurement update as a weighted regression, in whitened coordinates.

With x = prior + S z, the rows of Eq. 24 are 0 = z + e for the prior and v = A z + e for the outputs, and each e has
unit variance. A row's scale is the inverse of its weight. An output that takes no part is a row of zeros.
"""

from typing import TYPE_CHECKING

from mcuf_nb.kernels.config import GAUSSIAN, HUBER, READ, ROW_LANES, SINGLE, E
from mcuf_nb.kernels.elementary import exp2_rest, exp2_whole
from mcuf_nb.kernels.estimate import commit, heavier
from mcuf_nb.kernels.layout import (
    Estimate,
    Fit,
    Measurement,
    Reals,
    Report,
    Roots,
    Settings,
    Weights,
    Whitened,
    Workspace,
)
from mcuf_nb.kernels.linalg import factor_covariance, factor_rows, solve_rows, square_columns
from mcuf_nb.kernels.measurement import is_used
from mcuf_nb.kernels.unscented import state_of
from mcuf_nb.status import Status

if TYPE_CHECKING:
    from mcuf_nb.kernels.provided import lanes, retract, sqrt

SCALE_RANGE = 50.0 if SINGLE else 400.0  # log of the largest ratio of two weights; beyond it one of them is nothing


def whiten(measurement: Measurement, roots: Roots, rows: Whitened) -> None:
    """Eq. 23 and 24, for independent rows: H S and the innovation, over the noise's deviation."""
    for k in range(measurement.m):
        rows.v[k] = 0.0
        for j in range(E):
            rows.A[k, j] = 0.0
        if is_used(measurement, k):
            inverse = 1.0 / sqrt(measurement.noise[k, k])
            rows.v[k] = measurement.innovation[k] * inverse
            for j in range(READ):
                total = 0.0
                for i in range(j, READ):
                    total += measurement.H[k, i] * roots.root[j, i]
                rows.A[k, j] = total * inverse


def solve_weighted(measurement: Measurement, rows: Whitened, weights: Weights, fit: Fit) -> None:
    """Weighted least squares, Eq. 36 to 39. Writes the fit."""
    for k in range(measurement.m):
        fit.solution[k] = rows.v[k]
        for other in range(k + 1):
            total = weights.output_scale[k] if k == other else 0.0
            for j in range(READ):
                total += rows.A[k, j] * weights.prior_scale[j] * rows.A[other, j]
            fit.system[k, other] = total
    factor_rows(measurement, fit.system)
    solve_rows(measurement, fit.system, fit.solution)
    for j in range(READ):
        pull = rows.A[0, j] * fit.solution[0]
        for k in range(1, measurement.m):
            pull += rows.A[k, j] * fit.solution[k]
        z = weights.prior_scale[j] * pull
        fit.z_step[j] = z - fit.z[j]
        fit.z[j] = z


def row_scale(settings: Settings, residual: float, largest: float) -> float:
    """The inverse of a residual's weight."""
    size = abs(residual)
    if settings.weighting == HUBER:
        ratio = size * settings.huber_gain
        return ratio if ratio > 1.0 else 1.0
    # Eq. 40 and 41. Only ratios of weights matter, so each is taken against that of the prior's largest
    # residual, and none overflows.
    power = settings.kernel_gain * (size - largest) * (size + largest)
    if abs(power) > SCALE_RANGE:
        power = SCALE_RANGE if power > 0.0 else -SCALE_RANGE
    power *= 1.4426950408889634
    return exp2_whole(power) * exp2_rest(power)


def reweigh(settings: Settings, measurement: Measurement, fit: Fit, weights: Weights) -> None:
    """Eq. 42: new scales from the residuals of the last fit."""
    largest = 0.0
    if settings.weighting == GAUSSIAN:
        for j in range(READ):
            if abs(fit.z[j]) > largest:
                largest = abs(fit.z[j])
    for j in range(READ):
        weights.prior_scale[j] = row_scale(settings, fit.z[j], largest)
    # The scale times the solution is v - A z, without the cancellation.
    for k in range(measurement.m):
        weights.output_scale[k] = row_scale(settings, weights.output_scale[k] * fit.solution[k], largest)


def colour(roots: Roots, whitened: Reals, i: int) -> float:
    """Row i of S, times a vector that is zero beyond the rows that are read."""
    total = 0.0
    for j in range(READ):
        total += roots.root[j, i] * whitened[j]
    return total


def has_settled(prior: Estimate, settings: Settings, roots: Roots, fit: Fit) -> bool:
    """Eq. 43, squared and multiplied out, so that a state of zero divides nothing."""
    moved = 0.0
    size = 0.0
    for i in range(E):
        change = colour(roots, fit.z_step, i)
        last = prior.x[state_of(settings, i)] + (colour(roots, fit.z, i) - change)
        moved += change * change
        size += last * last
    return moved <= settings.tolerance * size


def iterate(prior: Estimate, settings: Settings, work: Workspace, report: Report) -> Status:
    """Steps 4 to 6: the fixed-point iteration, from the least-squares solution."""
    for j in range(READ):
        work.weights.prior_scale[j] = 1.0
        work.fit.z[j] = 0.0
    for k in range(work.measurement.m):
        work.weights.output_scale[k] = 1.0
    solve_weighted(work.measurement, work.whitened, work.weights, work.fit)
    for _ in range(settings.max_iterations):
        report.iterations += 1
        reweigh(settings, work.measurement, work.fit, work.weights)
        solve_weighted(work.measurement, work.whitened, work.weights, work.fit)
        if has_settled(prior, settings, work.roots, work.fit):
            return Status.OK
    return Status.CAPPED


def scale_column(j: int, factor: float, roots: Roots) -> None:
    for i in range(E):
        roots.columns[j, i] *= factor


def posterior_root(settings: Settings, work: Workspace) -> None:
    """The root [S - K A, K] of Eq. 44. Writes roots.columns."""
    measurement = work.measurement
    roots = work.roots
    # The gain, first in whitened coordinates, then times S.
    for j in range(READ):
        for k in range(measurement.m):
            work.fit.solution[k] = work.whitened.A[k, j]
        solve_rows(measurement, work.fit.system, work.fit.solution)
        for k in range(measurement.m):
            roots.columns[k, j] = work.weights.prior_scale[j] * work.fit.solution[k]
    for k in range(measurement.m):
        for i in range(E):
            roots.columns[E + k, i] = colour(roots, roots.columns[k], i)
    for j in range(E):
        for i in lanes(0, E, ROW_LANES):
            entry = roots.root[j, i]
            for k in range(measurement.m):
                entry -= roots.columns[E + k, i] * work.whitened.A[k, j]
            roots.columns[j, i] = entry
    # Huber's covariance, (W' C W)^-1, is the same square with each column scaled as its row was.
    if settings.weighting == HUBER:
        for j in range(READ):
            scale_column(j, sqrt(work.weights.prior_scale[j]), roots)
        for k in range(measurement.m):
            scale_column(E + k, sqrt(work.weights.output_scale[k]), roots)


def regress(settings: Settings, work: Workspace, report: Report, estimate: Estimate) -> Status:
    """The robust update with the rows in use, which must be independent."""
    factor_covariance(estimate, E, work.roots)
    whiten(work.measurement, work.roots, work.whitened)
    status = iterate(estimate, settings, work, report)
    for i in range(E):
        work.correction.shift[i] = colour(work.roots, work.fit.z, i)
    retract(estimate.x, work.correction.shift, work.spare.x)
    posterior_root(settings, work)
    square_columns(work.roots, E + work.measurement.m, work.spare)
    return heavier(status, commit(work.spare, estimate))
