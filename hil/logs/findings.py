"""The record of what a reader skipped, assumed or doubts."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Array = NDArray[Any]
Cells = list[str] | Array
"""Some rows of one column: as text, or as the numbers or times that a binary format holds."""


@dataclass(frozen=True)
class Occurrences:
    """How many rows, and the line of the first. In a binary log the line is the row's number, from 1."""

    count: int
    first_line: int


@dataclass
class Findings:
    skipped: dict[str, Occurrences] = field(default_factory=dict)
    noted: dict[str, Occurrences] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def skip(self, reason: str, lines: Sequence[int] | Ints) -> None:
        _count(self.skipped, reason, lines)

    def note(self, rule: str, lines: Sequence[int] | Ints) -> None:
        _count(self.noted, rule, lines)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)


def _count(counted: dict[str, Occurrences], key: str, lines: Sequence[int] | Ints) -> None:
    if len(lines):
        first = int(np.min(lines))
        before = counted.get(key, Occurrences(0, first))
        counted[key] = Occurrences(before.count + len(lines), min(before.first_line, first))
