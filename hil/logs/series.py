"""A few rows of a column as numbers, for judging what the column is."""

from dataclasses import dataclass

import numpy as np

from hil.logs import stamps
from hil.logs.cells import is_missing, split_number
from hil.logs.findings import Cells, Floats
from hil.logs.units import UNITS

_LARGEST = 1e30


@dataclass(frozen=True)
class Series:
    values: Floats
    """One for each row, and NaN where there is none. Seconds, if `is_time`."""
    is_number: bool = False
    is_time: bool = False
    """Dates or clock times, which need no unit."""
    decimals: bool = False
    """Whether the numbers are written with a decimal mark."""
    unit: str | None = None
    """The time unit that stands in the cells."""

    @property
    def finite(self) -> Floats:
        return self.values[np.isfinite(self.values)]

    @property
    def rises(self) -> bool:
        steps = np.diff(self.finite)
        return bool((steps > 0).sum() > 4 * (steps < 0).sum())


def series_of(cells: Cells, mark: str = ".") -> Series:
    if isinstance(cells, list):
        return _from_text(cells, mark)
    with np.errstate(all="ignore"):
        if cells.dtype.kind in "Mm":
            ns = cells.astype(f"{cells.dtype.kind}8[ns]")
            return Series(np.where(np.isnat(ns), np.nan, ns.astype(np.int64) / 1e9), is_time=True)
        if cells.dtype.kind in "iufb":
            return Series(_bounded(cells.astype(np.float64)), is_number=True)
    return Series(np.full(len(cells), np.nan))


def _bounded(values: Floats) -> Floats:
    return np.where(np.abs(values) < _LARGEST, values, np.nan)


def _from_text(cells: list[str], mark: str) -> Series:
    cells = [stamps.with_seconds(cell) if ":" in cell else cell for cell in cells]
    present = [cell for cell in cells if not is_missing(cell)]
    # The first few tell whether to look for dates, which costs more than numbers do.
    if 2 * sum(stamps.kind_of(cell) is not None for cell in present[:9]) > len(present[:9]):
        order = min(stamps.date_orders(present))
        times = (stamps.nanoseconds(cell, stamps.kind_of(cell) or "date", order) for cell in cells)
        return Series(np.array([np.nan if time is None else time / 1e9 for time in times]), is_time=True)
    numbers = [split_number(cell, mark) for cell in cells]
    found = [number for number in numbers if number]
    if 2 * len(found) <= len(present):
        return Series(np.full(len(cells), np.nan))
    values = _bounded(np.array([float(number[0]) if number else np.nan for number in numbers]))
    decimals = 2 * sum(mark in cell for cell in present) > len(present)
    return Series(values, is_number=True, decimals=decimals, unit=UNITS.get(found[0][1].casefold()))
