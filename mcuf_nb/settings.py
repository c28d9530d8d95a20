"""A filter's tuning, kept apart from the model."""

from dataclasses import dataclass

from mcuf_nb.errors import InputError, suggest
from mcuf_nb.validation.checks import number, whole_number

KINDS = ("ekf", "hekf", "ukf", "hukf", "mcuf", "guarded")
PRECISIONS = ("float32", "float64")
MAX_ITERATIONS = 100_000


@dataclass(frozen=True)
class Settings:
    """`kappa` defaults to 3 - n, and `max_iterations` to the kind's own cap: see `iteration_cap`."""

    kind: str = "guarded"
    sigma: float = 2.0
    epsilon: float = 1e-6
    huber: float = 1.345
    alpha: float = 1.0
    beta: float = 2.0
    kappa: float | None = None
    max_iterations: int | None = None
    precision: str = "float64"

    def __post_init__(self) -> None:
        for name, choices in (("kind", KINDS), ("precision", PRECISIONS)):
            value = getattr(self, name)
            if not isinstance(value, str) or value not in choices:
                raise InputError(f"unknown {name} {value!r}. {suggest(value, choices)}")
        number("sigma", self.sigma, 1e-6, 1e15)
        number("epsilon", self.epsilon, 0.0, 1e6)
        number("huber", self.huber, 1e-6, 1e15)
        number("alpha", self.alpha, 1e-6, 1e3)
        number("beta", self.beta, 0.0, 1e6)
        if self.kappa is not None:
            number("kappa", self.kappa, -1e6, 1e6)
        if self.max_iterations is not None:
            whole_number("max_iterations", self.max_iterations, 1, MAX_ITERATIONS)

    @property
    def iteration_cap(self) -> int:
        return self.max_iterations or (4 if self.kind == "guarded" else 100)

    @property
    def unscented(self) -> bool:
        return self.kind not in ("ekf", "hekf")

    @property
    def iterates(self) -> bool:
        return self.kind not in ("ekf", "ukf")
