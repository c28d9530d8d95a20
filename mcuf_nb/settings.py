"""A filter's tuning, kept apart from the model."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from mcuf_nb.validation.checks import choice, number, whole_number


class Preset(NamedTuple):
    linearise: str
    weighting: str


# A kind is a preset of independent choices. `guarded` weighs by the noise that it learns, in kernels of its own.
PRESETS = {
    "ekf": Preset("jacobian", "equal"),
    "hekf": Preset("jacobian", "huber"),
    "ukf": Preset("sigma", "equal"),
    "hukf": Preset("sigma", "huber"),
    "mcuf": Preset("sigma", "gaussian"),
    "guarded": Preset("sigma", "equal"),
}
KINDS = tuple(PRESETS)
LINEARISATIONS = ("jacobian", "sigma")
PRECISIONS = ("float32", "float64")
MAX_ITERATIONS = 100_000
MAX_HISTORY = 30_000
_USUAL_RATE = 2_000.0  # events a second that the history allows for, unless told


def history_for(max_delay: float, rate: float) -> int:
    """The events that a history must hold, at so many a second: three segments, each of half the delay."""
    return min(3 * (math.ceil(rate * max_delay / 2) + 2), MAX_HISTORY)


@dataclass(frozen=True)
class Settings:
    """Where a setting is None, the kind or the model gives it: see the properties. `kappa` is then 3 - E."""

    kind: str = "guarded"
    sigma: float | None = None
    epsilon: float = 1e-6
    huber: float = 1.345
    alpha: float = 1.0
    beta: float = 2.0
    kappa: float | None = None
    max_iterations: int | None = None
    precision: str = "float64"
    linearise: str | None = None
    gate: float | None = None
    Q_scale: float = 1.0
    R_scale: float = 1.0
    max_delay: float = 0.0
    history: int | None = None

    def __post_init__(self) -> None:
        choice("kind", self.kind, KINDS)
        choice("precision", self.precision, PRECISIONS)
        if self.linearise is not None:
            choice("linearise", self.linearise, LINEARISATIONS)
        number("epsilon", self.epsilon, 0.0, 1e6)
        number("huber", self.huber, 1e-6, 1e15)
        number("alpha", self.alpha, 1e-6, 1e3)
        number("beta", self.beta, 0.0, 1e6)
        number("Q_scale", self.Q_scale, 0.0, 1e15)
        number("R_scale", self.R_scale, 1e-15, 1e15)
        number("max_delay", self.max_delay, 0.0, 1e9)
        for name, low, high in (("sigma", 1e-6, 1e15), ("kappa", -1e6, 1e6), ("gate", 1e-6, 1e15)):
            if getattr(self, name) is not None:
                number(name, getattr(self, name), low, high)
        if self.max_iterations is not None:
            whole_number("max_iterations", self.max_iterations, 1, MAX_ITERATIONS)
        if self.history is not None:
            whole_number("history", self.history, 6, MAX_HISTORY)

    @property
    def kernel_width(self) -> float:
        return 2.0 if self.sigma is None else self.sigma

    @property
    def iteration_cap(self) -> int:
        return self.max_iterations or (4 if self.kind == "guarded" else 100)

    @property
    def weighting(self) -> str:
        return "gaussian" if self.kind == "guarded" and self.sigma is not None else PRESETS[self.kind].weighting

    @property
    def iterates(self) -> bool:
        return self.weighting != "equal"

    @property
    def capacity(self) -> int:
        """Events in the history: none without `max_delay`."""
        return (self.history or history_for(self.max_delay, _USUAL_RATE)) if self.max_delay else 0

    def linearisation(self, stated: str | None) -> str:
        """How to linearise, given what the model states for `guarded`."""
        return self.linearise or (stated if self.kind == "guarded" else None) or PRESETS[self.kind].linearise
