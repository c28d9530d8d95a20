"""A parsed log, and the functions that read one."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from hil.logs.findings import Findings, Floats, Ints
from hil.logs.format import CLOCK_DIGITS, DETECT, Column, LogFormat, Rate, Time, check_column
from hil.logs.formats import open_log
from hil.logs.formats.base import Reader
from hil.logs.lines import Progress
from hil.logs.order import put_in_order
from hil.logs.selection import Request
from hil.logs.spool import BLOCK, Spool
from hil.logs.units import middle
from mcuf_nb import InputError

MAX_TRANSIT = 5.0
"""Seconds. If messages are typically received further from their stamps, the two are on different clocks."""


@dataclass(frozen=True)
class Block:
    """K rows of a log, in time order."""

    ns: Ints
    values: Floats  # (K, columns)
    line: Ints  # in a binary log, the row's number from 1
    arrival: Ints  # nanoseconds; never before `ns`, and never falling
    id: Ints  # a position in `Log.ids`, or -1


class Log:
    """The wanted columns of a log, in time order. Close it to free its temporary file.

    `skipped` counts the rows not used, by reason, and `noted` those used under a rule.
    `typical_dt` is the median positive step in seconds, or None if time never moves.
    `time_unit` is the unit in which times were read, if they are numbers. `ids` has each id that occurs.
    """

    def __init__(self, path: Path, spool: Spool, typical_dt: float | None, findings: Findings) -> None:
        self.path = path
        self.rows = spool.rows
        self.first_ns = int(spool.read(0, 1)["ns"][0])
        self.last_ns = int(spool.read(spool.rows - 1, spool.rows)["ns"][0])
        self.typical_dt = typical_dt
        self.skipped = findings.skipped
        self.noted = findings.noted
        self.warnings = [f"{path}: {warning}" for warning in findings.warnings]
        self.time_unit: str | None = None
        self.ids: list[str] = []
        self._spool = spool

    def blocks(self, size: int = BLOCK) -> Iterator[tuple[Ints, Floats]]:
        """Nanoseconds (K,) and values (K, columns), with K at most `size`. Each call starts from the first row."""
        for _, block in self._spool.blocks(size):
            yield block["ns"].copy(), block["values"].copy()

    def rows_in_blocks(self, size: int = BLOCK) -> Iterator[Block]:
        """As `blocks`, with all that is known of each row."""
        latest = self.first_ns
        for _, block in self._spool.blocks(size):
            arrival = np.maximum.accumulate(np.maximum(block["ns"] + block["transit"], latest))
            latest = int(arrival[-1])
            yield Block(block["ns"].copy(), block["values"].copy(), block["line"].copy(), arrival, block["id"].copy())

    def close(self) -> None:
        self._spool.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def read_log(
    path: Path,
    time: Time,
    columns: Sequence[Column],
    format: LogFormat = DETECT,
    progress: Progress | None = None,
    *,
    id: Column | None = None,
) -> Log:
    """Parse a whole log, so that any error comes before its rows are used.

    `id` is a column of numbers or text that says which source each row is from. `progress` gets the share read.
    Raises InputError, with the file's name, if the file or a column cannot be read.
    """
    request, findings = Request(format, time, columns, id), Findings()
    with contextlib.ExitStack() as on_failure, open_log(path, request, findings, progress) as file:
        spool = Spool(len(columns))
        on_failure.callback(spool.close)
        for column in request.columns:
            check_column(column)
        reader = file.reader()
        _fill(spool, reader, findings)
        clock = reader.selection.clock
        if clock.finish():
            if not Path(path).is_file():
                raise InputError(f'the times are those of a clock. Set time_unit = "{CLOCK_DIGITS}".')
            log = read_log(path, time, columns, replace(format, time_unit=CLOCK_DIGITS), progress, id=id)
            Findings(noted=log.noted).note(f"time read as {CLOCK_DIGITS} (key: time_unit)", spool.read(0, 1)["line"])
            return log
        typical_dt = put_in_order(spool, clock.base, format.restart, findings)
        _settle_transits(spool, findings)
        clock.base.check(typical_dt, findings)
        if typical_dt is None and spool.rows > 1:
            findings.warn("every row has the same time. Check the key time.")
        if time is not None and (format.guessed or {}).get("time") == time:
            findings.warn(f"time = {time!r} is a guess. To confirm it, delete time from the key guessed.")
        if progress:
            progress(1.0)
        on_failure.pop_all()
    log = Log(path, spool, typical_dt, findings)
    log.time_unit, log.ids = clock.base.unit, list(reader.selection.ids)
    return log


def read_lookup(path: Path, id: Column, columns: Sequence[Column], format: LogFormat = DETECT) -> dict[str, Floats]:
    """A table with no time, such as the places of beacons: the values (columns,) of each id, spelt by `id_text`.

    Raises InputError as `read_log` does, and for an id that has two different rows.
    """
    table: dict[str, Floats] = {}
    with read_log(path, Rate(1.0), columns, format, id=id) as log:
        for block in log.rows_in_blocks():
            for code, values, line in zip(block.id, block.values, block.line, strict=True):
                if code >= 0 and not np.array_equal(table.setdefault(log.ids[code], values), values, equal_nan=True):
                    raise InputError(f"{path}: line {line} gives the id {log.ids[code]!r} again, with other values.")
    return table


def _fill(spool: Spool, reader: Reader, findings: Findings) -> None:
    selection = reader.selection
    has_number = np.zeros(len(selection.values), bool)
    for parsed in reader:
        records = np.empty(len(parsed.ns), spool.dtype)
        records["line"], records["ns"], records["values"] = parsed.lines, parsed.ns, parsed.values
        records["id"] = -1 if parsed.ids is None else parsed.ids
        records["transit"] = 0 if parsed.received is None else parsed.received - parsed.ns
        spool.write(spool.rows, records)
        has_number |= ~np.isnan(parsed.values).all(axis=0)
    if not spool.rows:
        reasons = ", ".join(f"{reason}: {each.count}" for reason, each in findings.skipped.items())
        raise InputError(f"there is no usable row ({reasons or 'the arrays are empty'}). Check time and where.")
    if not has_number.all():
        label = selection.numbers[selection.values[int(has_number.argmin())]].label
        raise InputError(
            f"{label} has no number in any of the {spool.rows} rows used, from line "
            f"{spool.read(0, 1)['line'][0]} on. Choose another column, or check where, delimiter and header."
        )


def _settle_transits(spool: Spool, findings: Findings) -> None:
    """Keep the times of receipt only if they are on the stamps' clock, and let none be before its stamp."""
    first = spool.read(0, BLOCK)
    if not first["transit"].any():
        return
    same_clock = abs(middle(first["transit"] / 1e9)) <= MAX_TRANSIT
    for start, block in spool.blocks():
        if same_clock:
            findings.note("received before its stamp; arrives at the stamp", block["line"][block["transit"] < 0])
            arrival = block["ns"] + block["transit"].clip(0)
            # Rows stay in the order of their stamps, so one that was overtaken arrives with the row after it.
            block["transit"] = np.minimum.accumulate(arrival[::-1])[::-1] - block["ns"]
        else:
            findings.note("received on another clock; arrives at its stamp", block["line"])
            block["transit"] = 0
        spool.write(start, block)
