"""A row's time: from one column, from several that add up, or from a rate."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from hil.logs import stamps
from hil.logs.cells import Numbers
from hil.logs.findings import Cells, Findings, Ints, Mask
from hil.logs.format import CLOCK_DIGITS, LogFormat
from hil.logs.heading import Heading
from hil.logs.series import Series, series_of
from hil.logs.times import Times
from hil.logs.units import MAX_NS, TimeBase, days_at_1970, middle, words_in
from mcuf_nb import InputError

DATE_NAME = re.compile(r"(?<!up)date|datum|fecha", re.IGNORECASE)
_SETTLING_ROWS = 200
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


def is_calendar(names: Sequence[str]) -> bool:
    """Whether these columns begin with a date in three parts, and go on."""
    return len(names) > 3 and [words_in(name)[-1:] for name in names[:3]] == [["year"], ["month"], ["day"]]


class ColumnClock:
    """Adds up the columns. `time_unit` is that of the last, and the others go by their names."""

    def __init__(self, columns: Mapping[int, Numbers], heading: Heading, format: LogFormat, findings: Findings) -> None:
        indices = list(columns)
        self._calendar = indices[:3] if is_calendar([heading.name(index) for index in indices]) else []
        *firsts, self._last = (index for index in indices if index not in self._calendar[1:])
        self._heading, self._findings = heading, findings
        bases = {index: TimeBase(heading.unit(index) or "s", None) for index in firsts}
        guessed = (format.guessed or {}).get("time_unit")
        stated = heading.unit(self._last)
        # A unit that the format fixes is no guess to report, nor is that of a part.
        given = format.time_unit or (stated if firsts or self._last in heading.fixed else None)
        bases[self._last] = TimeBase(given, stated, str(guessed) if guessed else None)
        self._parts = {index: Times(columns[index], base, format.date_order, findings) for index, base in bases.items()}
        self._settled = not firsts
        self._date_in_digits = False
        self._assumes_ns = False
        self._rows = self._largest_part = 0

    @property
    def base(self) -> TimeBase:
        first, *others = (part.base for part in self._parts.values())
        if not others:
            return first
        return TimeBase(None, None, period=stamps.DAY if first.unit == "h" else first.period)

    def read(self, columns: Mapping[int, Cells], lines: Ints) -> tuple[Ints, Mask]:
        """The times, and which of them are usable."""
        total, usable = np.zeros(len(lines), np.int64), np.ones(len(lines), bool)
        for part, cells in zip(self._parts.values(), self._cells(columns), strict=True):
            ns, known = part.read(cells, lines)
            total += np.where(known & usable, ns, 0)
            usable &= known & (np.abs(total) < MAX_NS)
        self._rows += int(usable.sum())
        self._largest_part = int(ns[usable].max(initial=self._largest_part))
        return total, usable

    def _cells(self, columns: Mapping[int, Cells]) -> list[Cells]:
        """Those of each part, spelt so that each can be read alone."""
        first, *others = (columns[index] for index in self._parts)
        if self._calendar:
            year, month, day = (series_of(columns[index]).values for index in self._calendar)
            first = np.where(year < 100, year + 2000, year) * 10000 + month * 100 + day
        if not self._settled:
            self._settle(series_of(first[:_SETTLING_ROWS]), series_of(others[-1][:_SETTLING_ROWS]))
        if self._date_in_digits:
            first = list(map(stamps.spell_date, series_of(first).values.tolist()))
        return [first, *(list(map(stamps.with_seconds, each)) if isinstance(each, list) else each for each in others)]

    def _settle(self, first: Series, last: Series) -> None:
        """Read from the first rows what kind of thing the first and the last of several columns are."""
        if not len(first.finite) or not len(last.finite):
            return
        self._settled = True
        index, size = next(iter(self._parts)), middle(first.finite)
        first_base, last_base = self._parts[index].base, self._parts[self._last].base
        named_date = first.is_number and bool(DATE_NAME.search(self._heading.name(index)))
        if named_date and days_at_1970(size) and size < 10**5:
            first_base.given = "d"
        elif first.is_number:
            is_yyyymmdd = 19700101 <= size <= 20991231 and size % 10000 <= 1231
            self._date_in_digits = is_yyyymmdd or (named_date and size < 10**6)
        if last.is_time or last_base.given or last_base.guessed:
            return
        whole_days = self._date_in_digits or (first.is_time and not (first.finite % 86400).any())
        if first_base.given == "d" and last.finite.max() < 1:
            last_base.given = "d"
        elif first_base.given == "s" and not whole_days and not (last.finite % 1).any():
            last_base.given, self._assumes_ns = "ns", True

    def finish(self) -> bool:
        """Warn of what all the rows have shown. Returns whether to read them again, as a clock's digits."""
        last, label = self._parts[self._last], self._heading.label(self._last)
        if self._assumes_ns and self._rows >= _ROWS_FOR_A_RANGE and 0 < self._largest_part < 10**6:
            self._findings.warn(
                f"{label} is read as nanoseconds, but is never over {self._largest_part}. "
                f'Set time_unit to its unit, perhaps "{"ms" if self._largest_part < 1000 else "us"}".'
            )
        if last.base.unit == CLOCK_DIGITS or not last.digits.proven:
            return False
        if not (last.base.given or last.base.stated):
            return True
        if last.base.unit == "s":
            self._findings.warn(
                f'{label} leaps from 59 to 100 as a clock does. If it is one, set time_unit = "{CLOCK_DIGITS}".'
            )
        return False
