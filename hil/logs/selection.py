"""From a log's columns to what was asked for: the rows that `where` keeps, with their times, values and ids."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from hil.logs.cells import Numbers, id_text, split_number
from hil.logs.clock import ColumnClock, RateClock
from hil.logs.columns import find_column
from hil.logs.findings import Cells, Findings, Floats, Ints, Mask
from hil.logs.format import Column, LogFormat, Rate, Time, Wanted, alternatives, time_columns
from hil.logs.heading import Heading
from mcuf_nb import InputError
from mcuf_nb.internal import suggest

MAX_IDS = 100_000
_SHOWN_VALUES = 20

Columns = Mapping[int, Cells]


@dataclass(frozen=True)
class Request:
    """What is to be read of a log."""

    format: LogFormat
    time: Time = None
    values: Sequence[Column] = ()
    id: Column | None = None

    @property
    def columns(self) -> list[Column]:
        ids = [] if self.id is None else [self.id]
        return [*time_columns(self.time), *self.values, *(self.format.where or {}), *ids]


@dataclass(frozen=True)
class Parsed:
    """Some usable rows, in the order of the file."""

    lines: Ints
    ns: Ints
    values: Floats
    ids: Ints | None = None
    received: Ints | None = None


def take(cells: Cells, keep: Mask) -> Cells:
    if keep.all():
        return cells
    return list(compress(cells, keep.tolist())) if isinstance(cells, list) else cells[keep]


def matching(cells: Cells, wanted: Wanted, mark: str = ".") -> Mask:
    """Which cells meet a `where` condition: the same number, or the same text in any case."""
    if isinstance(cells, list):
        good = {cell for cell in set(cells) if any(_matches(cell, each, mark) for each in alternatives(wanted))}
        return np.fromiter(map(good.__contains__, cells), bool, len(cells))
    keep = np.zeros(len(cells), bool)
    for each in map(id_text, alternatives(wanted)):
        number = split_number(each, ".")
        if number and not number[1] and cells.dtype.kind in "iufb":
            with np.errstate(all="ignore"):
                keep |= cells == (int(each) if each.isdecimal() and int(each) < 2**63 else float(number[0]))
    return keep


def _matches(cell: str, wanted: str | float, mark: str) -> bool:
    if cell.strip().casefold() == str(wanted).strip().casefold():
        return True
    found, asked = split_number(cell, mark), split_number(str(wanted), ".")
    return found is not None and asked is not None and found[1] == asked[1] and float(found[0]) == float(asked[0])


class Selection:
    """Converts the columns of one pass over a log. `reader` gives what reads the numbers of a column."""

    def __init__(
        self, request: Request, heading: Heading, reader: Callable[[int], Numbers], findings: Findings
    ) -> None:
        self._findings = findings
        self.time = [find_column(column, heading.names) for column in time_columns(request.time)]
        if request.time is None:
            if heading.time is None:
                raise InputError(
                    'time is missing. Add a line like: time = "column"; or, if the log has no time, rate = "100 Hz".'
                )
            self.time = [heading.time]
        self.values = [find_column(column, heading.names) for column in request.values]
        self.where = {find_column(key, heading.names): value for key, value in (request.format.where or {}).items()}
        self.id = None if request.id is None else find_column(request.id, heading.names)
        needed = {*self.time, *self.values, *self.where, *([] if self.id is None else [self.id])}
        self.numbers = {index: reader(index) for index in sorted(needed)}
        """Every column that is needed."""
        self.clock: RateClock | ColumnClock
        if isinstance(request.time, Rate):
            self.clock = RateClock(request.time.hertz)
        else:
            self.clock = ColumnClock({i: self.numbers[i] for i in self.time}, heading, request.format, findings)
        self.ids: dict[str, int] = {}
        self.matched = 0
        self._seen: dict[int, set[str]] = {index: set() for index in self.where}

    def keep(self, columns: Columns, lines: Ints) -> Mask:
        """The rows that meet every condition of `where`."""
        keep = np.ones(len(lines), bool)
        for index, wanted in self.where.items():
            if not self.matched and len(self._seen[index]) < _SHOWN_VALUES:
                distinct = {str(cell).strip()[:40] for cell in set(take(columns[index], keep))}
                self._seen[index].update(sorted(distinct - {""})[:_SHOWN_VALUES])
            keep &= matching(columns[index], wanted, self.numbers[index].mark or ".")
        self._findings.skip("left out by where", lines[~keep])
        self.matched += int(keep.sum())
        return keep

    def check_matched(self) -> None:
        if self.where and not self.matched:
            hints = (
                f"{self.numbers[index].label} = {wanted!r}: {suggest(wanted, sorted(self._seen[index]))}"
                for index, wanted in self.where.items()
            )
            raise InputError(f"no row matches where. For {' For '.join(hints)}")

    def parse(self, columns: Columns, lines: Ints, ns: Ints, received: Ints | None = None) -> Parsed:
        read = {index: self.numbers[index].read(columns[index], lines) for index in dict.fromkeys(self.values)}
        values = np.empty((len(lines), len(self.values)))
        for place, index in enumerate(self.values):
            values[:, place] = read[index]
        ids = None if self.id is None else self._codes(columns[self.id], self.numbers[self.id], lines)
        return Parsed(lines, ns, values, ids, received)

    def _codes(self, cells: Cells, numbers: Numbers, lines: Ints) -> Ints:
        spellings = cells if isinstance(cells, list) else list(map(str, cells + 0))
        texts = {cell: id_text(cell, numbers.mark or ".") for cell in dict.fromkeys(spellings)}
        codes = {cell: self.ids.setdefault(text, len(self.ids)) if text else -1 for cell, text in texts.items()}
        if len(self.ids) > MAX_IDS:
            raise InputError(f"{numbers.label} has over the limit of {MAX_IDS:,} ids. Check that it is the id.")
        result = np.fromiter(map(codes.__getitem__, spellings), np.int64, len(spellings))
        self._findings.note(f"missing id in {numbers.label}", lines[result < 0])
        return result
