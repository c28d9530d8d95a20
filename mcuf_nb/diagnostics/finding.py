"""A reason not to trust a run."""

from dataclasses import asdict, dataclass, fields
from typing import Any, Self

KINDS = (
    "locked_out",
    "late",
    "silent",
    "failed",
    "innovations",
    "unsettled",
    "lost",
    "runaway",
    "errors",
    "precision",
    "time_digits",
    "degrees",
    "frozen",
    "deadline",
)


@dataclass(frozen=True)
class Finding:
    """What a health check found. As text, it is the message and the remedy.

    `start` and `end` are seconds on the clock of the samples, or None if it concerns no span of time.
    """

    kind: str  # one of KINDS
    message: str  # what happened, to what, and when
    remedy: str  # what to try
    sensor: str | None = None
    source: str | None = None  # one anchor or beacon of the sensor, by its id or its aux values
    states: tuple[str, ...] = ()
    start: float | None = None
    end: float | None = None

    def __str__(self) -> str:
        return f"{self.message}. {self.remedy}"

    def record(self) -> dict[str, Any]:
        """As summary.json has it."""
        return asdict(self) | {"states": list(self.states), "text": str(self)}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        values = {field.name: record[field.name] for field in fields(cls)}
        values["states"] = tuple(values["states"])
        return cls(**values)


class HealthWarning(RuntimeWarning):
    """How `Filter.run` reports a finding, which is its attribute `finding`."""

    @property
    def finding(self) -> Finding:
        found: Finding = self.args[0]
        return found
