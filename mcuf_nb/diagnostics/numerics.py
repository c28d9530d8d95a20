"""Warnings about a run that went through but may not mean what the user thinks."""

import numpy as np

from mcuf_nb.errors import InputError
from mcuf_nb.events import Array, Steps
from mcuf_nb.model import Model, programs, state_space
from mcuf_nb.status import Status

STATUS_WARNINGS: dict[int, str] = {
    Status.COARSE: "a gap needed more sub-steps than the model's max_substeps, so it was crossed in longer ones",
    Status.COLLAPSED: "the sigma points collapse at this precision: a deviation is lost in the last digits. "
    "Raise alpha or Q, move the origin nearer, or use float64",
}
_UNEVEN = 1.25  # ratio of the longest to the shortest step; timestamps that merely jitter stay under it
_LOOKED_AT = 1000  # steps of each piece, which is enough to tell a share


class Numerics:
    """The lengths of the predicts, the statuses and the digits of a run, gathered piece by piece."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._shortest, self._longest = np.inf, 0.0
        self._seen = dict.fromkeys(STATUS_WARNINGS, False)
        self._steps = 0
        self._too_fine = np.zeros(len(model.error_states))  # steps with a deviation below the value's last digit

    def add(self, dt: Array, steps: Steps) -> None:
        if not len(dt):
            return
        self._shortest = min(self._shortest, dt.min(where=dt > 0, initial=np.inf))
        self._longest = max(self._longest, dt.max())
        if steps.status.max() >= min(STATUS_WARNINGS):
            self._seen = {status: seen or status in steps.status for status, seen in self._seen.items()}
        some = steps[:: 1 + len(dt) // _LOOKED_AT]
        deviations = np.sqrt(some.variance)
        too_fine = (deviations > 0) & (deviations < np.spacing(abs(some.x[:, state_space(self._model).row_places])))
        too_fine[some.status == Status.COLLAPSED] = False  # that status has its own warning
        self._too_fine += too_fine.mean(axis=0) * len(dt)
        self._steps += len(dt)

    def warnings(self) -> list[str]:
        found, model = [STATUS_WARNINGS[status] for status, seen in self._seen.items() if seen], self._model
        is_uneven = self._longest > _UNEVEN * self._shortest
        if is_uneven and not programs(model).process_noise.takes("dt") and _has_stated_noise(model):
            found.append(
                f"Q is a constant, added once per predict, but the steps are uneven ({self._shortest:.3g} to "
                f"{self._longest:.3g} s). Give Q_per_second, or Q as a function of dt"
            )
        if names := np.array(model.error_states)[self._too_fine > 0.1 * self._steps].tolist():
            found.append(
                f"the deviation of {', '.join(names)} is below the last digit of its value, so the true error is "
                "larger. Move the origin nearer, raise Q, or use float64"
            )
        return found


def _has_stated_noise(model: Model) -> bool:
    """Whether Q itself is not zero. The inputs' noise grows with dt, whatever Q does."""
    noise = programs(model).process_noise
    return any(noise.nodes[output] != ("const", 0.0) for output in noise.outputs)


def first_step_warnings(dt: Array) -> list[str]:
    """For times that were meant to start at the first sample."""
    if len(dt) > 1 and dt[0] > max(100 * dt[1:].clip(0).sum(), 3600):
        return [f"the first predict spans {dt[0]:.3g} s. If the estimate holds at the first sample, give start=t[0]"]
    return []


def check_substeps(model: Model, dt: Array) -> None:
    """One long gap is crossed in longer sub-steps, but a run whose usual step needs too many is refused."""
    steps = dt[dt > 0]
    usual = float(np.median(steps)) if steps.size >= 3 else 0.0
    if model.substep is not None and usual > model.substep * model.max_substeps * (1 + 1e-6):
        raise InputError(
            f"the usual step of {usual:g} s needs {usual / model.substep:,.0f} sub-steps of {model.substep:g} s, "
            f"and the limit is {model.max_substeps:,}. Check the unit of time, or raise substep"
        )
