"""A start from the first samples: the first inputs, and then each sensor's first whole sample, may set x."""

from typing import TYPE_CHECKING

from mcuf_nb.kernels.config import INPUTS, N
from mcuf_nb.kernels.layout import Context, Estimate, Reals, Settings, Workspace

if TYPE_CHECKING:
    from mcuf_nb.kernels.provided import start_sensor, start_state

LAST_STARTER = 29  # later sensors have no bit in `starting`


def awaits_inputs(context: Context) -> bool:
    """Until the first inputs have set x, nothing else may move it."""
    return context.starting & 1 == 1


def take_start(x: Reals, bit: int, context: Context, estimate: Estimate) -> None:
    """A start that is not finite is left for the next sample."""
    poison = 0.0
    for i in range(N):
        poison += 0.0 * x[i]
    if poison == 0.0:
        for i in range(N):
            estimate.x[i] = x[i]
        context.starting &= ~bit


def start_from_inputs(settings: Settings, u: Reals, work: Workspace, context: Context, estimate: Estimate) -> None:
    """Inputs that are all zero have not arrived yet."""
    size = 0.0
    for i in range(INPUTS):
        size += abs(u[i])
    if size > 0.0:
        start_state(estimate.x, settings, u, work.spare.x)
        take_start(work.spare.x, 1, context, estimate)


def start_from_sample(
    settings: Settings, sensor: int, y: Reals, aux: Reals, work: Workspace, context: Context, estimate: Estimate
) -> None:
    if sensor <= LAST_STARTER and (context.starting >> (sensor + 1)) & 1 == 1:
        start_sensor(estimate.x, settings, context, sensor, y, aux, work.spare.x)
        take_start(work.spare.x, 2 << sensor, context, estimate)
