"""Warnings about a run that went through but may not mean what the user thinks."""

import numpy as np

from mcuf_nb.errors import InputError
from mcuf_nb.events import Array, Steps
from mcuf_nb.model import Model, process_noise, programs, state_space
from mcuf_nb.status import Status

STATUS_CAUTIONS: dict[int, str] = {
    Status.COARSE: "a gap needed more sub-steps than the model's max_substeps, so it was crossed in longer ones",
    Status.COLLAPSED: "the sigma points collapse at this precision: a deviation is lost in the last digits. "
    "Raise alpha or Q, move the origin nearer, or use float64",
}
_UNEVEN = 1.25  # ratio of the longest to the shortest step; timestamps that merely jitter stay under it


class Pace:
    """The lengths of the predicts in a run, gathered piece by piece."""

    def __init__(self) -> None:
        self._shortest, self._longest = np.inf, 0.0

    def add(self, dt: Array) -> None:
        steps = dt[dt > 0]
        if steps.size:
            self._shortest, self._longest = min(self._shortest, steps.min()), max(self._longest, steps.max())

    def cautions(self, model: Model) -> list[str]:
        constant = not programs(model).process_noise.takes("dt") and process_noise(model, np.ones(1)).any()
        if constant and self._longest > _UNEVEN * self._shortest:
            return [
                f"Q is a constant, added once per predict, but the steps are uneven ({self._shortest:.3g} to "
                f"{self._longest:.3g} s). Give Q_per_second, or Q as a function of dt"
            ]
        return []


class Digits:
    """How often each state's deviation is finer than its precision can hold, gathered piece by piece."""

    def __init__(self, model: Model) -> None:
        self._names, self._steps, self._lost = model.error_states, 0, np.zeros(len(model.P0), int)
        self._places = state_space(model).row_places

    def add(self, steps: Steps) -> None:
        deviations = np.sqrt(steps.variance)
        lost = (deviations > 0) & (deviations < np.spacing(abs(steps.x[:, self._places])))
        self._lost += lost[steps.status != Status.COLLAPSED].sum(axis=0)  # that status has its own caution
        self._steps += len(steps)

    def cautions(self) -> list[str]:
        names = [name for name, lost in zip(self._names, self._lost, strict=True) if lost > 0.1 * self._steps]
        remedy = "so the true error is larger. Move the origin nearer, raise Q, or use float64"
        return [f"the deviation of {', '.join(names)} is below the last digit of its value, {remedy}"] if names else []


def first_step_cautions(dt: Array) -> list[str]:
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
