"""The update for a sensor that states its outliers' noise and share. A sample is good, or an outlier as a whole."""

# mypy: warn-return-any=False
from typing import TYPE_CHECKING

from mcuf_nb.kernels.config import E
from mcuf_nb.kernels.constants import FREEDOM, OUTLIER
from mcuf_nb.kernels.elementary import exp, log
from mcuf_nb.kernels.kalman import begin_correction, end_correction, take_rows, undo_correction
from mcuf_nb.kernels.layout import Estimate, Fit, Measurement, Settings, Workspace
from mcuf_nb.kernels.measurement import beyond_gate, choose_noise, decorrelate, normalised_innovation_squared
from mcuf_nb.status import Status

if TYPE_CHECKING:
    from mcuf_nb.kernels.provided import copy


def states_outliers(settings: Settings, sensor: int) -> bool:
    """Callers test `mixtures` first, so that the C of other filters has none of this file."""
    return settings.outlier_share[sensor] > 0.0


def add_outlier_noise(settings: Settings, sensor: int, share: float, measurement: Measurement) -> None:
    """Make R the noise of samples of which that share are outliers."""
    scale = share * settings.R_scale[sensor]
    for k in range(measurement.m):
        for other in range(k + 1):
            measurement.R[k, other] += scale * settings.outlier_extra[sensor, k * measurement.m + other]


def log_precision(measurement: Measurement, fit: Fit) -> float:
    """The log determinant of the inverse innovation covariance, after `normalised_innovation_squared`."""
    total = 0.0
    for k in range(measurement.m):
        total += log(fit.system[k, k])
    return total


def student_score(estimate: Estimate, measurement: Measurement, fit: Fit) -> float:
    """The log density of the sample, less a constant, with tails so heavy that no one sample decides much."""
    nis = abs(normalised_innovation_squared(estimate, measurement, fit))
    return 0.5 * (log_precision(measurement, fit) - (FREEDOM + float(measurement.m)) * log(1.0 + nis / FREEDOM))


def update_as(settings: Settings, sensor: int, outlier: float, work: Workspace, estimate: Estimate) -> float:
    """Correct P as if the sample were an outlier (1) or good (0). Returns its log density, less a constant."""
    measurement = work.measurement
    copy(work.stated.measurement, measurement)
    add_outlier_noise(settings, sensor, outlier, measurement)
    nis = normalised_innovation_squared(estimate, measurement, work.fit)
    choose_noise(True, measurement)
    decorrelate(measurement)
    begin_correction(estimate, work.spare, work.correction)
    take_rows(measurement, work.correction, estimate)
    return 0.5 * (log_precision(measurement, work.fit) - nis)


def merge_hypotheses(settings: Settings, sensor: int, work: Workspace, estimate: Estimate) -> Status:
    """Both Kalman updates, merged by their probabilities into one mean and covariance."""
    stated = work.stated
    correction = work.correction
    good = update_as(settings, sensor, 0.0, work, estimate)
    for i in range(E):
        stated.shift[i] = correction.shift[i]
        for j in range(i + 1):
            stated.P[i, j] = estimate.P[i, j]
    undo_correction(work.spare, estimate)
    bad = update_as(settings, sensor, 1.0, work, estimate)
    share = settings.outlier_share[sensor]
    doubt = share / (share + (1.0 - share) * exp(good - bad))
    trust = 1.0 - doubt
    for i in range(E):
        apart = doubt * trust * (correction.shift[i] - stated.shift[i])
        for j in range(i + 1):
            entry = trust * stated.P[i, j] + doubt * estimate.P[i, j] + apart * (correction.shift[j] - stated.shift[j])
            estimate.P[i, j] = entry
    for i in range(E):
        correction.shift[i] = trust * stated.shift[i] + doubt * correction.shift[i]
    return end_correction(correction, work.spare, estimate)


def update_with_stated(settings: Settings, sensor: int, work: Workspace, estimate: Estimate) -> Status:
    """As `update_main_track`. work.stated.measurement has the good samples' noise, and work.measurement the total.

    The innovation gate stands at the outliers' noise. The rows and the total noise are left as they were found.
    """
    measurement = work.measurement
    good = work.stated.measurement
    used = measurement.used
    work.findings.score = student_score(estimate, measurement, work.fit)
    copy(good, measurement)
    add_outlier_noise(settings, sensor, 1.0, measurement)
    work.findings.rejected |= beyond_gate(measurement, OUTLIER)
    good.used = used & ~work.findings.rejected
    status = merge_hypotheses(settings, sensor, work, estimate)
    copy(good, measurement)
    add_outlier_noise(settings, sensor, settings.outlier_share[sensor], measurement)
    measurement.used = used
    return status
