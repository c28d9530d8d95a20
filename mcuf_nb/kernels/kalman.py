"""The Kalman update, one independent row at a time. P is never factored, and the zeros of H cost little.

From `begin_correction` to `end_correction`, only the lower triangle of P is worked on. The upper one keeps the old P.
"""

# mypy: warn-return-any=False
from typing import TYPE_CHECKING

from mcuf_nb.kernels.config import EPS, READ, SPARSE_ROWS, E, N
from mcuf_nb.kernels.constants import FAR
from mcuf_nb.kernels.estimate import is_sound
from mcuf_nb.kernels.layout import Correction, Estimate, Measurement, Reals
from mcuf_nb.kernels.measurement import SPARSE_H, is_used
from mcuf_nb.status import Status

if TYPE_CHECKING:
    from mcuf_nb.kernels.provided import project_sparse, retract

CANCELLING = 0.01  # an update that leaves less than this share of H P H' has lost two digits of it


def times_row(measurement: Measurement, k: int, vector: Reals) -> float:
    """Row k of H, times a vector."""
    total = measurement.H[k, 0] * vector[0]
    for j in range(1, READ):
        total += measurement.H[k, j] * vector[j]
    return total


def project(estimate: Estimate, measurement: Measurement, k: int, cross: Reals) -> float:
    """Writes P H' for row k, and returns H P H'."""
    if SPARSE_ROWS and measurement.is_as_traced == 1:
        return project_sparse(estimate, measurement, k, cross)
    return project_dense(estimate, measurement, k, cross)


def project_dense(estimate: Estimate, measurement: Measurement, k: int, cross: Reals) -> float:
    """As `project`, for any H."""
    for i in range(E):
        cross[i] = estimate.P[i, 0] * measurement.H[k, 0]
    for j in range(1, READ):
        factor = measurement.H[k, j]
        if not SPARSE_H or factor != 0.0:
            for i in range(j):
                cross[i] += estimate.P[j, i] * factor
            for i in range(j, E):
                cross[i] += estimate.P[i, j] * factor
    return times_row(measurement, k, cross)


def begin_correction(estimate: Estimate, backup: Estimate, correction: Correction) -> None:
    """Writes x and the variances in `backup`."""
    for i in range(N):
        backup.x[i] = estimate.x[i]
    for i in range(E):
        backup.P[i, i] = estimate.P[i, i]
        correction.shift[i] = 0.0


def undo_correction(backup: Estimate, estimate: Estimate) -> None:
    for i in range(N):
        estimate.x[i] = backup.x[i]
    for i in range(E):
        estimate.P[i, i] = backup.P[i, i]
        for j in range(i):
            estimate.P[i, j] = estimate.P[j, i]


def remaining_innovation(measurement: Measurement, k: int, correction: Correction) -> float:
    """What the earlier rows have left of the innovation of row k."""
    innovation = measurement.innovation[k]
    return innovation - times_row(measurement, k, correction.shift) if k > 0 else innovation


def restore_digits(
    measurement: Measurement, k: int, weight: float, remaining: float, correction: Correction, estimate: Estimate
) -> None:
    """Mend a P that a sharp measurement has nearly cancelled, as Joseph's form would, in the rows that H reads.

    `remaining` is 1 - weight H P H', which the caller can form without cancellation. The new P H' is known to be that
    share of the old. What differs from it is projected out.
    """
    norm = 0.0
    for i in range(E):
        # Variances gain as much as rounding may have taken, so that P stays positive.
        estimate.P[i, i] += 2.0 * EPS * (correction.cross[i] * weight) * correction.cross[i]
    along = project(estimate, measurement, k, correction.excess)
    along -= remaining * times_row(measurement, k, correction.cross)
    for i in range(E):
        correction.excess[i] -= remaining * correction.cross[i]
    # Each state that H reads takes a share of the mending in proportion to the variance that it lost.
    for j in range(READ):
        correction.share[j] = (correction.cross[j] * weight) * (correction.cross[j] * measurement.H[k, j])
        norm += correction.share[j] * measurement.H[k, j]
    for j in range(READ):
        correction.share[j] /= norm
        correction.excess[j] -= 0.5 * along * correction.share[j]
    for j in range(READ):
        share = correction.share[j]
        if not SPARSE_H or share != 0.0:
            variance = estimate.P[j, j] - 2.0 * share * correction.excess[j]
            for i in range(j):
                estimate.P[j, i] -= share * correction.excess[i]
            for i in range(j + 1, E):
                estimate.P[i, j] -= share * correction.excess[i]
            # No variance is below that of the measurement's noise, through the gain.
            least = remaining * (correction.cross[j] * weight) * correction.cross[j]
            estimate.P[j, j] = least if variance < least else variance


def apply_row(innovation: float, mean_weight: float, weight: float, correction: Correction, estimate: Estimate) -> None:
    """x += P H' mean_weight innovation, and P -= P H' weight H P. Kalman's weights are both 1 / (H P H' + R)."""
    for i in range(E):
        cross = correction.cross[i]
        gain = cross * weight
        correction.shift[i] += (cross * mean_weight) * innovation
        for j in range(i):
            estimate.P[i, j] -= gain * correction.cross[j]
        estimate.P[i, i] = abs(estimate.P[i, i] - gain * cross)


def end_correction(correction: Correction, backup: Estimate, estimate: Estimate) -> Status:
    """Apply the shift, or go back if the result is not sound."""
    retract(estimate.x, correction.shift, estimate.x)
    if not is_sound(estimate):
        undo_correction(backup, estimate)
        return Status.FAILED
    for i in range(E):
        for j in range(i):
            estimate.P[j, i] = estimate.P[i, j]
    return Status.OK


def take_rows(measurement: Measurement, correction: Correction, estimate: Estimate) -> float:
    """The Kalman update with each row in use, which must be independent. Returns their NIS."""
    nis = 0.0
    correction.missed = 0
    for k in range(measurement.m):
        if is_used(measurement, k):
            variance = abs(project(estimate, measurement, k, correction.cross))
            innovation = measurement.innovation[k]
            noise = measurement.noise[k, k]
            weight = 1.0 / (variance + noise)
            # A row that says nothing of the state is passed over.
            if variance != 0.0:
                innovation = remaining_innovation(measurement, k, correction)
                apply_row(innovation, weight, weight, correction, estimate)
                if noise * weight < CANCELLING:
                    restore_digits(measurement, k, weight, noise * weight, correction, estimate)
            if innovation * innovation > FAR * (variance + measurement.R[k, k]):
                correction.missed |= 1 << k
            nis += innovation * weight * innovation
    return nis
