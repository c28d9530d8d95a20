"""Which of a log's columns are clocks, and in what unit, going by all that a sample of its rows shows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hil.logs.clock import DATE_NAME
from hil.logs.clock_digits import DigitsWatch
from hil.logs.columns import fold
from hil.logs.format import CLOCK_DIGITS, NANOSECONDS
from hil.logs.heading import Heading
from hil.logs.series import Series
from hil.logs.units import days_at_1970, likely_unit, middle, unix_unit, witnessed_unit

_TIME_NAME = re.compile(
    r"time|stamp|zeit|temps|tiempo|tempo|epoch|clock|elapsed|millis|micros|\b(date|datum|utc|gpst|i?tow|ticks?)\b"
    r"|(^|\.)(t|ts|secs?|seconds|[mun]s)\b"
)


@dataclass(frozen=True)
class Judged:
    """One column, were it the time."""

    series: Series
    named: bool
    """Named or written like a time."""
    is_clock: bool
    unit: str | None
    evidence: str | None
    """What settles the unit, as a clause. None if it is a guess."""
    witnessed: bool = False


def is_named_as_time(name: str) -> bool:
    return _TIME_NAME.search(fold(name)) is not None


def judge(heading: Heading, series: Sequence[Series]) -> list[Judged]:
    alone = [_judge_alone(each, heading.name(i), each.unit or heading.unit(i)) for i, each in enumerate(series)]
    witnesses = [i for i, each in enumerate(alone) if each.is_clock and (each.series.is_time or each.evidence)]
    return [_cross_checked(index, alone, witnesses[:8], heading) for index in range(len(series))]


def _judge_alone(series: Series, name: str, stated: str | None) -> Judged:
    named = is_named_as_time(name) or series.is_time
    if not series.is_number:
        return Judged(series, named, named and series.rises, None, None)
    unix = unix_unit(series.finite) if series.rises else None
    if stated:
        return Judged(series, named, named and series.rises, stated, "as the file says")
    if unix:
        return Judged(series, named, True, unix, "as it has the size of a Unix time")
    if DATE_NAME.search(name) and days_at_1970(middle(series.finite)):
        return Judged(series, named, named and series.rises, "d", None)
    digits = DigitsWatch()
    digits.watch(series.values)
    if digits.proven and series.rises:
        return Judged(series, named, True, CLOCK_DIGITS, "as it leaps from 59 to 100")
    return Judged(series, named, named and series.rises, likely_unit(series.finite, series.decimals), None)


def _cross_checked(index: int, columns: Sequence[Judged], witnesses: Sequence[int], heading: Heading) -> Judged:
    own = columns[index]
    # A distance can keep pace with a clock too, so a column with no telling name must also look like a counter.
    counts = not own.series.decimals and not (own.series.finite % 1).any() and (np.diff(own.series.finite) > 0).all()
    if not (own.series.is_number and own.series.rises and (own.named or counts)) or own.unit == CLOCK_DIGITS:
        return own
    for other in witnesses:
        witness = columns[other]
        if other == index or witness.unit == CLOCK_DIGITS:
            continue
        unit = witnessed_unit(own.series.values, witness.series.values * NANOSECONDS[witness.unit or "s"] / 1e9)
        if unit and not own.evidence:
            return replace(own, is_clock=True, unit=unit, evidence=f"as {heading.label(other)} shows", witnessed=True)
        if unit and unit != own.unit and witness.series.is_time:
            return replace(own, unit=unit, evidence=None)  # The file contradicts itself.
    return own
