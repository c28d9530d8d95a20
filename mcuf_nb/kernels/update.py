"""The measurement update of the paper's filters: one way to linearise, one to weigh, and a gate or none."""

from typing import TYPE_CHECKING

from mcuf_nb.kernels.config import EQUAL, ON_HOST
from mcuf_nb.kernels.estimate import heavier
from mcuf_nb.kernels.kalman import begin_correction, end_correction, take_rows
from mcuf_nb.kernels.layout import Context, Estimate, Reals, Report, Settings, Workspace
from mcuf_nb.kernels.measurement import (
    beyond_gate,
    choose_noise,
    decorrelate,
    has_finite_innovations,
    missed_rows,
    normalised_innovation_squared,
    note_residuals,
    outputs_of,
    predict_variances,
    report_nis,
)
from mcuf_nb.kernels.regression import regress
from mcuf_nb.status import Status

if TYPE_CHECKING:
    from mcuf_nb.kernels.provided import linearise


def update_estimate(
    estimate: Estimate,
    settings: Settings,
    context: Context,
    sensor: int,
    y: Reals,
    aux: Reals,
    work: Workspace,
    report: Report,
) -> Status:
    """Update an estimate with the sample whose rows have been taken up in work.measurement."""
    measurement = work.measurement
    status = linearise(estimate, settings, context, sensor, y, aux, work)
    if not has_finite_innovations(measurement):
        return Status.FAILED
    is_weighted = settings.weighting != EQUAL and settings.is_robust[sensor] == 1
    is_gated = settings.gated == 1 and settings.is_robust[sensor] == 1
    if is_weighted or is_gated or ON_HOST:
        predict_variances(estimate, measurement)
    if ON_HOST:
        note_residuals(measurement, report.residuals)
    if is_weighted or is_gated:
        report_nis(normalised_innovation_squared(estimate, measurement, work.fit), report)
        work.missed = missed_rows(measurement)
    if is_gated:
        rejected = beyond_gate(measurement, settings.gate)
        report.rejected = outputs_of(settings, measurement, rejected)
        measurement.used &= ~rejected
        if measurement.used == 0:
            return heavier(status, Status.REJECTED)
        if rejected != 0:
            status = heavier(status, Status.PARTIAL)
    # The paper's robust filters drop the linearisation error. The UKF counts it as noise.
    choose_noise(not is_weighted, measurement)
    decorrelate(measurement)
    if is_weighted:
        return heavier(status, regress(settings, work, report, estimate))
    begin_correction(estimate, work.spare, work.correction)
    nis = take_rows(measurement, work.correction, estimate)
    if not is_gated:
        report_nis(nis, report)
        work.missed = work.correction.missed
    return heavier(status, end_correction(work.correction, work.spare, estimate))
