"""A row's time: from one column, from several that add up, or from a rate."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from hil.logs import stamps
from hil.logs.cells import Numbers
from hil.logs.findings import Cells, Findings, Floats, Ints, Mask
from hil.logs.format import CLOCK_DIGITS, LogFormat
from hil.logs.heading import Heading
from hil.logs.series import Series, series_of
from hil.logs.times import Times
from hil.logs.units import MAX_NS, TimeBase, days_at_1970, middle
from mcuf_nb.errors import InputError

DATE_NAME = re.compile(r"date|datum|fecha", re.IGNORECASE)
_ROWS_FOR_A_RANGE = 20


class RateClock:
    """Counts the rows."""

    def __init__(self, hertz: float) -> None:
        self.base = TimeBase(None, None)
        self._step, self._rows = 1e9 / hertz, 0

    def read(self, columns: Mapping[int, Cells], lines: Ints) -> tuple[Ints, Mask]:
        times = np.arange(self._rows, self._rows + len(lines)) * self._step
        self._rows += len(lines)
        if times[-1] >= MAX_NS:
            raise InputError(f"at this rate, line {lines[-1]} is over 146 years after the first. Check rate.")
        return np.rint(times).astype(np.int64), np.ones(len(lines), bool)

    def finish(self) -> bool:
        return False


class ColumnClock:
    """Adds up the columns. `time_unit` is that of the last, and the others go by their names."""

    def __init__(self, columns: Mapping[int, Numbers], heading: Heading, format: LogFormat, findings: Findings) -> None:
        *firsts, self._last = columns
        self._heading, self._findings = heading, findings
        bases = {index: TimeBase(heading.unit(index) or "s", None) for index in firsts}
        guessed = (format.guessed or {}).get("time_unit")
        stated = heading.unit(self._last)
        # A unit that the format fixes is no guess to report.
        given = format.time_unit or (stated if self._last in heading.fixed else None)
        bases[self._last] = TimeBase(given, stated, str(guessed) if guessed else None)
        self._parts = {index: Times(columns[index], base, format.date_order, findings) for index, base in bases.items()}
        self._settled = not firsts
        self._date_in_digits = False
        self._assumed_ns: Floats | None = None  # the count and the largest of such values

    @property
    def base(self) -> TimeBase:
        first, *others = (part.base for part in self._parts.values())
        if not others:
            return first
        return TimeBase(None, None, period=stamps.DAY if first.unit == "h" else first.period)

    def read(self, columns: Mapping[int, Cells], lines: Ints) -> tuple[Ints, Mask]:
        """The times, and which of them are usable."""
        cells = [columns[index] for index in self._parts]
        if not self._settled:
            self._settle([series_of(each[:200]) for each in cells])
        if self._date_in_digits:
            cells[0] = list(map(stamps.spell_date, series_of(cells[0]).values.tolist()))
        total, usable = np.zeros(len(lines), np.int64), np.ones(len(lines), bool)
        for part, own in zip(self._parts.values(), cells, strict=True):
            ns, known = part.read(own, lines)
            total += np.where(known & usable, ns, 0)
            usable &= known & (np.abs(total) < MAX_NS)
        if self._assumed_ns is not None:
            self._assumed_ns = np.array(
                [self._assumed_ns[0] + usable.sum(), ns[usable].max(initial=self._assumed_ns[1])]
            )
        return total, usable

    def _settle(self, parts: Sequence[Series]) -> None:
        """Read from the first rows what kind of thing each of several columns is."""
        first, last = parts[0].finite, parts[-1].finite
        if not len(first) or not len(last):
            return
        self._settled = True
        index, size = next(iter(self._parts)), middle(first)
        is_date = not parts[0].is_time and bool(DATE_NAME.search(self._heading.name(index)))
        if is_date and days_at_1970(size) and size < 10**5:
            self._parts[index].base.given = "d"
        elif is_date or (not parts[0].is_time and 19700101 <= size <= 20991231 and size % 10000 <= 1231):
            self._date_in_digits = is_date = size < 10**8
        base = self._parts[self._last].base
        if parts[-1].is_time or base.given or base.stated or base.guessed:
            return
        whole_days = is_date or (parts[0].is_time and not (first % 86400).any())
        if not whole_days and self._parts[index].base.given == "s" and not (last % 1).any():
            base.given, self._assumed_ns = "ns", np.zeros(2)

    def finish(self) -> bool:
        """Warn of what all the rows have shown. Returns whether to read them again, as a clock's digits."""
        last, label = self._parts[self._last], self._heading.label(self._last)
        if self._assumed_ns is not None and self._assumed_ns[0] >= _ROWS_FOR_A_RANGE and 0 < self._assumed_ns[1] < 1e6:
            unit = "ms" if self._assumed_ns[1] < 1000 else "us"
            self._findings.warn(
                f"{label} is read as nanoseconds, but is never over {self._assumed_ns[1]:.0f}. "
                f'Set time_unit to its unit, perhaps "{unit}".'
            )
        if last.base.unit == CLOCK_DIGITS or not last.digits.proven:
            return False
        if not (last.base.given or last.base.stated) or self._assumed_ns is not None:
            return True
        if last.base.unit == "s":
            self._findings.warn(
                f'{label} leaps from 59 to 100 as a clock does. If it is one, set time_unit = "{CLOCK_DIGITS}".'
            )
        return False
