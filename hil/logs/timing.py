"""Finding the time of a log, and checking the one that was asked for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hil.logs.columns import find_column
from hil.logs.findings import Cells, Findings
from hil.logs.format import time_columns
from hil.logs.heading import Heading
from hil.logs.judging import Judged, judge
from hil.logs.parts import Group, groups
from hil.logs.selection import Request
from hil.logs.series import series_of

CROSS_CHECKED_COLUMNS = 100
TERMINAL_TIME = "terminal_time"
"""The column of the time that a terminal puts before each line. Any clock of the board's is better."""


def find_time(heading: Heading, columns: Sequence[Judged]) -> Group | None:
    """The likeliest time: a clock before a column that only rises, and a fine one before one that repeats."""

    def merit(index: int) -> tuple[bool, bool, bool, int]:
        each = columns[index]
        fine = each.is_clock and bool(np.mean(np.diff(each.series.finite) > 0) > 0.6)
        return each.is_clock, fine, each.named and heading.name(index) != TERMINAL_TIME, -index

    candidates = [i for i, each in enumerate(columns) if len(each.series.finite) and (each.series.rises or each.named)]
    best = max(candidates, key=merit, default=None)
    for group in groups(heading, columns):
        if best is None or best in group.columns or not columns[best].is_clock:
            return group
    return None if best is None else Group((best,), columns[best].unit)


def cross_checked(heading: Heading, request: Request, sample: Sequence[Cells], findings: Findings) -> Heading:
    """`heading`, with the unit of the time that was asked for, if the log's other columns show it.

    Warns if that column is only a part of the time.
    """
    asked = time_columns(request.time)
    index = find_column(asked[0], heading.names) if len(asked) == 1 else len(sample)
    if index >= len(sample) or index in heading.fixed:
        return heading
    columns = judge(heading, [series_of(cells, request.format.decimal or ".") for cells in sample])
    own = columns[index]
    for group in groups(heading, columns):
        # A clock time needs no date beside it, as midnight is passed by rule.
        if index in group.columns and not (own.series.is_time and index == group.columns[-1]):
            keys = [heading.name(i) or i + 1 for i in group.columns]
            findings.warn(f"{heading.label(index)} seems to be only a part of the time. Set time = {keys}.")
    if own.unit and own.witnessed:
        return replace(heading, units={**heading.units, index: own.unit})
    return heading
