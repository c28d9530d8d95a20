"""One column of times, as integer nanoseconds."""

import math
from collections import Counter
from collections.abc import Sequence
from decimal import Context, Decimal
from itertools import islice

import numpy as np

from hil.logs import stamps
from hil.logs.cells import Numbers, as_floats, split_number
from hil.logs.clock_digits import DigitsWatch, from_digits
from hil.logs.findings import Array, Cells, Findings, Floats, Ints, Mask
from hil.logs.format import CLOCK_DIGITS, NANOSECONDS
from hil.logs.units import MAX_NS, UNITS, TimeBase, days_at_1970, middle
from mcuf_nb import InputError

_EXACT_IN_FLOAT = 1e15
_DIGITS = Context(prec=40)


class Times:
    """Reads the time column, chunk after chunk. The first rows fix whether it holds numbers, dates or clock times."""

    def __init__(self, numbers: Numbers, base: TimeBase, date_order: str | None, findings: Findings) -> None:
        self._numbers = numbers
        self.base = base
        self.digits = DigitsWatch()
        self._epoch: float | None = None
        self._order = date_order
        self._findings = findings
        self._kind: str | None = None

    def read(self, cells: Cells, lines: Ints) -> tuple[Ints, Mask]:
        """The times, and which of them are usable."""
        if isinstance(cells, np.ndarray):
            with np.errstate(all="ignore"):
                return self._read_array(cells, lines)
        if self._kind is None:
            self._settle_kind(cells, lines)
        if self._kind is None or self._kind == "number":
            return self._read_numbers(cells, lines)
        times = [stamps.nanoseconds(cell, self._kind, self._order or "dmy") for cell in cells]
        ns = np.array([MAX_NS if time is None or abs(time) > MAX_NS else time for time in times], np.int64)
        return ns, np.abs(ns) < MAX_NS

    def _settle_kind(self, cells: Sequence[str], lines: Ints) -> None:
        kinds = Counter(islice(filter(None, map(time_kind, cells)), 25))
        self._kind = kinds.most_common(1)[0][0] if kinds else None
        self.base.period = stamps.PERIODS.get(self._kind or "")
        if self._kind == "date" and self._order is None:
            orders = stamps.date_orders(cells)
            if len(orders) > 1:
                first = next(i for i, cell in enumerate(cells) if stamps.kind_of(cell) == "date")
                raise InputError(
                    f"line {lines[first]}: {cells[first].strip()!r} could have the day or the month first. "
                    'Set date_order = "dmy" or "mdy".'
                )
            self._order = orders.pop()

    def _read_numbers(self, cells: Sequence[str], lines: Ints) -> tuple[Ints, Mask]:
        own_scales: dict[int, int] = {}
        values, spellings = self._numbers.plain(cells) or self._read_each(cells, lines, own_scales)
        decimals = any("." in cell or "," in cell for cell in cells[:25])
        if converted := self._settle_unit(values, decimals, lines):
            return converted
        scales = np.full(len(cells), NANOSECONDS[self.base.unit or "s"])
        scales[list(own_scales)] = list(own_scales.values())
        with np.errstate(over="ignore"):
            scaled = values * scales
        usable = np.abs(scaled) < MAX_NS
        ns = np.rint(np.where(usable, scaled, 0.0)).astype(np.int64)
        # A float holds a Unix time to a quarter of a microsecond only, so go back to the digits.
        long = np.flatnonzero(usable & (np.abs(scaled) > _EXACT_IN_FLOAT))
        pairs = zip(long.tolist(), scales[long].tolist(), strict=True)
        ns[long] = [_exact(spellings[i], scale) for i, scale in pairs]
        return ns, usable

    def _read_array(self, times: Array, lines: Ints) -> tuple[Ints, Mask]:
        if times.dtype.kind in "Mm":
            ns = times.astype(f"{times.dtype.kind}8[ns]").astype(np.int64)
            return ns, (ns > -MAX_NS) & (ns < MAX_NS)
        floats = as_floats(times, self._numbers.label)
        if converted := self._settle_unit(floats, False, lines):
            return converted
        scale = NANOSECONDS[self.base.unit or "s"]
        usable = np.abs(floats * scale) < MAX_NS
        if times.dtype.kind != "f":
            return times.astype(np.int64) * scale, usable
        fraction, whole = np.modf(np.where(usable, floats, 0.0))
        return whole.astype(np.int64) * scale + np.rint(fraction * scale).astype(np.int64), usable

    def _settle_unit(self, values: Floats, decimals: bool, lines: Ints) -> tuple[Ints, Mask] | None:
        """Returns the times if they are no plain multiple of a unit: a clock's digits, or a count of days."""
        self.base.settle(values, decimals, int(lines[0]), self._findings)
        self.digits.watch(values)
        if self.base.unit == CLOCK_DIGITS:
            seconds = from_digits(values, self.digits.scale)
        elif self.base.unit == "d":
            if self._epoch is None:
                self._epoch = days_at_1970(middle(values[np.isfinite(values)]))
            seconds = (values.clip(-1e9, 1e9) - self._epoch) * 86400
        else:
            return None
        usable = np.abs(seconds) < MAX_NS / 1e9
        # Spreadsheets mean a count of days to the millisecond; the digits below that are rounding.
        tick = NANOSECONDS["ms" if self.base.unit == "d" else "us"]
        return np.rint(np.where(usable, seconds, 0.0) * (1e9 / tick)).astype(np.int64) * tick, usable

    def _read_each(self, cells: Sequence[str], lines: Ints, own_scales: dict[int, int]) -> tuple[Floats, list[str]]:
        """Fills `own_scales` for the rows that carry their own unit."""
        mark = self._numbers.settle_mark(cells, lines)
        spellings = ["nan"] * len(cells)
        for i, cell in enumerate(cells):
            if mark == "." and cell.isascii() and cell.replace(".", "", 1).isdigit():
                spellings[i] = cell
            elif number := split_number(cell.strip("()[] "), mark):  # Brackets mark a time, not a negative one.
                if not number[1]:
                    spellings[i] = number[0]
                elif (unit := UNITS.get(number[1].casefold(), "")) in NANOSECONDS:
                    spellings[i], own_scales[i] = number[0], NANOSECONDS[unit]
                    self.base.stated = self.base.stated or unit
        self._findings.note("time with its own unit", lines[list(own_scales)])
        return np.fromiter(map(float, spellings), np.float64, len(cells)), spellings


def time_kind(cell: str) -> str | None:
    """One of the kinds of `stamps.kind_of`, or "number"."""
    number = split_number(cell, ".")
    return stamps.kind_of(cell) or ("number" if number and math.isfinite(float(number[0])) else None)


def _exact(spelling: str, scale: int) -> int:
    if len(spelling) < 20 and spelling.isdecimal():
        return int(spelling) * scale
    return round(_DIGITS.multiply(Decimal(spelling), scale))
