"""The unscented transform. Equation numbers are those of Liu et al., "Maximum Correntropy Unscented Filter".

Moments are summed about the centre point. With d its offset to each other point, w = 1 / (2 (n + lambda)) and
mean offset mu = sum(w d), the covariance of Eq. 13 is sum(w d d') + (beta - alpha^2) mu mu'. That keeps the digits
of float32, and has no negative weight however many states there are.
"""

# mypy: warn-return-any=False
from typing import TYPE_CHECKING

from mcuf_nb.kernels.config import READ, ROTATIONS, E
from mcuf_nb.kernels.layout import Estimate, Measurement, Reals, Roots, Settings, Size
from mcuf_nb.kernels.linalg import factor_covariance, square_columns
from mcuf_nb.status import Status

if TYPE_CHECKING:
    from mcuf_nb.kernels.provided import centre_points, retract


def state_of(settings: Settings, row: int) -> int:
    """The place in x of the state that a row of P is named after."""
    return settings.row_state[row] if ROTATIONS else row


def factor_for_points(estimate: Estimate, settings: Settings, size: Size, roots: Roots) -> Status:
    """The root that sigma points are drawn from, and whether the precision can tell them apart."""
    factor_covariance(estimate, size, roots)
    status = Status.OK
    for i in range(size):
        least = settings.resolution * estimate.x[state_of(settings, i)]
        if estimate.P[i, i] < least * least and estimate.P[i, i] > 0.0:
            status = Status.COLLAPSED
    return status


def merge_points(settings: Settings, roots: Roots, mean: Reals, moved: Estimate) -> None:
    """Eq. 12 and 13, without Q. Writes the mean offset, and from it the moved estimate."""
    centre_points(settings, roots, moved)
    weight = 0.5 / (settings.spread * settings.spread)
    for i in range(E):
        total = 0.0
        for j in range(E):
            total += roots.columns[2 * j, i] + roots.columns[2 * j + 1, i]
        mean[i] = weight * total
    retract(moved.x, mean, moved.x)
    square_columns(roots, 2 * E, moved)
    for i in range(E):
        weighted = settings.centre_weight * mean[i]
        for j in range(i, E):
            moved.P[i, j] = weight * moved.P[i, j] + weighted * mean[j]


def merge_measurement_points(settings: Settings, roots: Roots, measurement: Measurement) -> None:
    """Eq. 17 to 20. First differences of the points give H S; second differences give Pyy - H P H'."""
    half = 0.5 / settings.spread
    for k in range(measurement.m):
        total = 0.0
        # H is solved from H S, last column first.
        for back in range(READ):
            j = READ - 1 - back
            ahead = roots.measurement_points[k, 2 * j]
            behind = roots.measurement_points[k, 2 * j + 1]
            rest = half * (ahead - behind)
            for i in range(j + 1, READ):
                rest -= measurement.H[k, i] * roots.root[j, i]
            measurement.H[k, j] = rest * roots.inverse[j]
            roots.measurement_points[k, 2 * j] = half * (ahead + behind)
            total += roots.measurement_points[k, 2 * j]
        # The row now holds the second differences in its even places, and the mean offset in place 1.
        mean = 2.0 * half * total
        roots.measurement_points[k, 1] = mean
        measurement.innovation[k] -= mean
        for other in range(k + 1):
            error = settings.centre_weight * mean * roots.measurement_points[other, 1]
            for i in range(READ):
                error += roots.measurement_points[k, 2 * i] * roots.measurement_points[other, 2 * i]
            measurement.linearisation_error[k, other] = error


def clear_linearisation_error(measurement: Measurement) -> None:
    """A linear sensor has none."""
    for k in range(measurement.m):
        for other in range(k + 1):
            measurement.linearisation_error[k, other] = 0.0
