"""The paper's maximum correntropy weighting, for one row. `guarded` weighs by it if it is given a `sigma`."""

from mcuf_nb.kernels.constants import LARGEST_POWER, OUTLIER
from mcuf_nb.kernels.elementary import exp
from mcuf_nb.kernels.layout import Gain, Report, Row, Settings
from mcuf_nb.status import Status


def correntropy_gain(settings: Settings, row: Row, report: Report, gain: Gain) -> Status:
    """The fixed point of Eq. 36 to 42, from the Kalman gain, behind an innovation gate."""
    prior = row.predicted * row.inverse
    noise = row.noise * row.inverse
    # The gain as a multiple of Kalman's, and the share of the innovation that it leaves.
    weight = 0.0
    left = 1.0
    status = Status.OK
    if row.square <= OUTLIER:
        weight = 1.0
        left = noise
        status = Status.CAPPED
        for iteration in range(settings.max_iterations):
            if iteration >= report.iterations:
                report.iterations = iteration + 1
            # The squared residual of the sample, less that of the prior, each in its own deviations.
            power = settings.kernel_gain * row.square * (left / noise * left - weight * prior * weight)
            if abs(power) > LARGEST_POWER:
                power = LARGEST_POWER if power > 0.0 else -LARGEST_POWER
            scaled = noise * exp(power)
            step = 1.0 / (prior + scaled) - weight
            weight = 1.0 / (prior + scaled)
            left = scaled * weight
            if step * prior * step * row.square <= settings.tolerance:
                status = Status.OK
                break
    # Eq. 44, which is Joseph's form.
    gain.mean = weight
    gain.covariance = weight * (2.0 - weight)
    gain.remaining = left * left + weight * prior * weight * noise
    return status
