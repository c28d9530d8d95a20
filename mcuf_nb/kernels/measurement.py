"""A sample as rows of a linear measurement: which take part, their noise, and what is reported of them."""

# mypy: warn-return-any=False
from typing import TYPE_CHECKING

from mcuf_nb.kernels.config import (
    EPS,
    HAS_AUX,
    HUGE,
    NOISE_FUNCTIONS,
    ON_HOST,
    PLAIN_ROWS,
    READ,
    ROWS,
    SENSED_ROTATIONS,
    SIGMA_SENSING,
    SPARSE_ROWS,
)
from mcuf_nb.kernels.constants import FAR
from mcuf_nb.kernels.elementary import is_finite
from mcuf_nb.kernels.layout import Estimate, Fit, Measurement, Reals, Report, Residuals, Settings
from mcuf_nb.kernels.linalg import factor_rows, solve_rows

if TYPE_CHECKING:
    from mcuf_nb.kernels.provided import compute_noise, not_a_number

SPARSE_H = READ > 2  # below that, a test for a zero in H costs more than it can save


def is_used(measurement: Measurement, k: int) -> bool:
    return (measurement.used >> k) & 1 == 1


def copy_noise(R: Reals, measurement: Measurement) -> None:
    for k in range(measurement.m):
        for other in range(k + 1):
            measurement.R[k, other] = R[k * measurement.m + other]


def load_noise(
    settings: Settings, sensor: int, aux: Reals, R: Reals, has_R: bool, scale: float, measurement: Measurement
) -> None:
    """Take up a sensor's rows, with that multiple of the sample's own noise, or else of the sensor's."""
    measurement.m = settings.sensor_rows[sensor]
    measurement.first = settings.first_row[sensor]
    if has_R:
        copy_noise(R, measurement)
    elif NOISE_FUNCTIONS and settings.computes_noise[sensor] == 1:
        compute_noise(settings, sensor, aux, measurement)
    else:
        copy_noise(settings.sensor_noise[sensor], measurement)
    measurement.used = 0
    for k in range(measurement.m):
        for other in range(k + 1):
            measurement.R[k, other] *= scale
        if measurement.R[k, k] > 0.0 and measurement.R[k, k] <= HUGE:
            measurement.used |= 1 << k


def drop_missing(settings: Settings, sensor: int, y: Reals, aux: Reals, measurement: Measurement) -> None:
    """Leave out each row that needs a value which is not finite, or whose h only hands back the sample."""
    if HAS_AUX:
        for k in range(settings.sensor_aux[sensor]):
            if not is_finite(aux[k]):
                measurement.used = 0
    missing = 0
    for k in range(settings.sensor_outputs[sensor]):
        if not is_finite(y[k]):
            missing |= 1 << k
    if PLAIN_ROWS:
        measurement.used &= ~missing
        return
    for k in range(measurement.m):
        needs = settings.row_needs[measurement.first + k]
        if needs == 0 or needs & missing != 0:
            measurement.used &= ~(1 << k)
    if SENSED_ROTATIONS:
        drop_void_rotations(settings, sensor, y, measurement)


def drop_void_rotations(settings: Settings, sensor: int, y: Reals, measurement: Measurement) -> None:
    """A row with several outputs is a rotation's, and four zeros are no rotation."""
    nonzero = 0
    for k in range(settings.sensor_outputs[sensor]):
        if y[k] != 0.0:
            nonzero |= 1 << k
    for k in range(measurement.m):
        outputs = settings.row_outputs[measurement.first + k]
        if outputs & (outputs - 1) != 0 and outputs & nonzero == 0:
            measurement.used &= ~(1 << k)


def outputs_of(settings: Settings, measurement: Measurement, rows: int) -> int:
    """Bits for outputs, from bits for rows. A rotation's rows stand for all its outputs."""
    if PLAIN_ROWS:
        return rows
    outputs = 0
    for k in range(measurement.m):
        if (rows >> k) & 1 == 1:
            outputs |= settings.row_outputs[measurement.first + k]
    return outputs


def has_finite_innovations(measurement: Measurement) -> bool:
    poison = 0.0
    for k in range(measurement.m):
        if is_used(measurement, k):
            poison *= measurement.innovation[k]
    return poison == 0.0


def full_noise(measurement: Measurement, k: int, other: int) -> float:
    """An entry of R, with the linearisation error."""
    entry = measurement.R[k, other]
    if SIGMA_SENSING:
        entry += measurement.linearisation_error[k, other]
    return entry


def predicted_covariance(estimate: Estimate, measurement: Measurement, k: int, other: int) -> float:
    """An entry of H P H'."""
    total = 0.0
    for i in range(READ):
        if not SPARSE_H or measurement.H[k, i] != 0.0:
            cross = 0.0
            for j in range(READ):
                cross += estimate.P[i, j] * measurement.H[other, j]
            total += measurement.H[k, i] * cross
    return total


def predict_variances(estimate: Estimate, measurement: Measurement) -> None:
    for k in range(measurement.m):
        measurement.variance[k] = abs(predicted_covariance(estimate, measurement, k, k))


def normalised_innovation_squared(estimate: Estimate, measurement: Measurement, fit: Fit) -> float:
    """Against Pyy + R, after `predict_variances`. It may overflow."""
    for k in range(measurement.m):
        used = is_used(measurement, k)
        fit.solution[k] = measurement.innovation[k] if used else 0.0
        fit.system[k, k] = measurement.variance[k] + full_noise(measurement, k, k) if used else 1.0
        for other in range(k):
            fit.system[k, other] = 0.0
            if used and is_used(measurement, other):
                predicted = predicted_covariance(estimate, measurement, k, other)
                fit.system[k, other] = predicted + full_noise(measurement, k, other)
    factor_rows(measurement, fit.system)
    solve_rows(measurement, fit.system, fit.solution)
    total = 0.0
    for k in range(measurement.m):
        if is_used(measurement, k):
            total += measurement.innovation[k] * fit.solution[k]
    return total


def beyond_gate(measurement: Measurement, gate: float) -> int:
    """A bit for each row whose squared innovation is over that many variances, after `predict_variances`."""
    rows = 0
    for k in range(measurement.m):
        limit = gate * (measurement.variance[k] + full_noise(measurement, k, k))
        if is_used(measurement, k) and measurement.innovation[k] * measurement.innovation[k] > limit:
            rows |= 1 << k
    return rows


def missed_rows(measurement: Measurement) -> int:
    """A bit for each row that is far from its prediction, after `predict_variances`.

    The linearisation error is no excuse: sigma points that have spread too far to see anything give much of it.
    """
    rows = 0
    for k in range(measurement.m):
        limit = FAR * (measurement.variance[k] + measurement.R[k, k])
        if measurement.innovation[k] * measurement.innovation[k] > limit:
            rows |= 1 << k
    return rows


def choose_noise(with_error: bool, measurement: Measurement) -> None:
    """The noise that the update works with: R, and the linearisation error if asked."""
    for k in range(measurement.m):
        for other in range(k + 1):
            measurement.noise[k, other] = full_noise(measurement, k, other) if with_error else measurement.R[k, other]


def decorrelate(measurement: Measurement) -> None:
    """Take from each row what the earlier ones say of its noise. That leaves independent rows, with the variances on
    the diagonal of `noise`."""
    for k in range(1, measurement.m):
        least = EPS * measurement.noise[k, k]
        for other in range(k):
            covariance = measurement.noise[k, other]
            if covariance != 0.0 and is_used(measurement, k) and is_used(measurement, other):
                if SPARSE_ROWS:
                    measurement.is_as_traced = 0
                factor = covariance / measurement.noise[other, other]
                measurement.innovation[k] -= factor * measurement.innovation[other]
                for j in range(READ):
                    measurement.H[k, j] -= factor * measurement.H[other, j]
                for between in range(other + 1, k + 1):
                    measurement.noise[k, between] -= factor * measurement.noise[between, other]
                if measurement.noise[k, k] < least:
                    measurement.noise[k, k] = least


def clear_report(report: Report) -> None:
    report.nis = -1.0
    report.iterations = 0
    report.rejected = 0
    if ON_HOST:
        for k in range(ROWS):
            report.residuals.innovation[k] = not_a_number()
            report.residuals.innovation_variance[k] = not_a_number()
            report.residuals.noise_scale[k] = not_a_number()


def report_nis(nis: float, report: Report) -> None:
    report.nis = abs(nis) if is_finite(nis) else HUGE


def note_residuals(measurement: Measurement, residuals: Residuals) -> None:
    """After `predict_variances`, and before `decorrelate`."""
    for k in range(measurement.m):
        if is_used(measurement, k):
            residuals.innovation[k] = measurement.innovation[k]
            residuals.innovation_variance[k] = measurement.variance[k] + full_noise(measurement, k, k)
            residuals.noise_scale[k] = 1.0
