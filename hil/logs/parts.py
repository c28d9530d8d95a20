"""Times that are spread over several columns: seconds and their fraction, a date and a clock, a week and seconds."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hil.logs.clock import DATE_NAME, is_calendar
from hil.logs.format import CLOCK_DIGITS, NANOSECONDS
from hil.logs.heading import Heading
from hil.logs.judging import Judged
from hil.logs.series import Series
from hil.logs.units import UNITS, days_at_1970, words_in

_FRACTIONS = ("ms", "us", "ns")
_DAY = 86400
_NO_UNIT = ""
"""What a rule returns for a part that is written as a date or a clock time."""


@dataclass(frozen=True)
class Group:
    """Columns that add up to a time, and the unit of the last."""

    columns: tuple[int, ...]
    unit: str | None


@dataclass(frozen=True)
class _Part:
    judged: Judged
    name: str
    stated: str | None

    @property
    def series(self) -> Series:
        return self.judged.series

    @property
    def stem(self) -> list[str]:
        """The words of its name, less any unit of time."""
        return [word for word in words_in(self.name) if word not in UNITS]


_Rule = Callable[[_Part, _Part], str | None]
"""Gives the second part's unit if it continues the first, and else None."""


def groups(heading: Heading, columns: Sequence[Judged]) -> Iterator[Group]:
    """Each set of columns that are parts of one time. They stand side by side, unless their names pair them."""
    parts = [_Part(each, heading.name(index), heading.unit(index)) for index, each in enumerate(columns)]
    taken: set[int] = set()
    for start, part in enumerate(parts):
        if start in taken:
            continue
        group = _reversed_pair(parts, start) or _run(parts, start)
        if len(group.columns) == 1 and part.stated in _FRACTIONS:
            group = _named_pair(parts, start) or group
        if len(group.columns) > 1:
            taken.update(group.columns)
            yield group


def _reversed_pair(parts: Sequence[_Part], start: int) -> Group | None:
    """A time before its date or its week."""
    if start + 1 == len(parts):
        return None
    unit = _continues(parts[start + 1], parts[start], (_time_of_week, _time_of_day))
    return None if unit is None else Group((start + 1, start), unit or None)


def _run(parts: Sequence[_Part], start: int) -> Group:
    end, unit = start, None
    if is_calendar([part.name for part in parts[start : start + 4]]) and parts[start + 3].stated == "h":
        end, unit = start + 3, "h"
    while end + 1 < len(parts) and (found := _continues(parts[end], parts[end + 1], _RULES)) is not None:
        end, unit = end + 1, found or None
        if unit in _FRACTIONS:
            break
    return Group(tuple(range(start, end + 1)), unit)


def _named_pair(parts: Sequence[_Part], fraction: int) -> Group | None:
    own = parts[fraction]
    for index, part in enumerate(parts):
        if part.stated == "s" and part.stem == own.stem and (unit := _continues(part, own, (_fraction,))):
            return Group((index, fraction), unit)
    return None


def _continues(first: _Part, second: _Part, rules: Sequence[_Rule]) -> str | None:
    if not len(first.series.finite) or not len(second.series.finite):
        return None
    return next((unit for rule in rules if (unit := rule(first, second)) is not None), None)


def _time_of_week(week: _Part, time: _Part) -> str | None:
    if week.stated != "week" or not time.series.rises or not (time.judged.named or time.stated):
        return None
    return time.stated or ("s" if time.series.finite.max() <= 7 * _DAY else "ms")


def _time_of_day(day: _Part, time: _Part) -> str | None:
    days, largest = day.series.finite, time.series.finite.max()
    if day.series.is_time:
        is_day = not (days % _DAY).any() and days.min() > 2 * _DAY
    else:
        is_day = bool(DATE_NAME.search(day.name)) and not (days % 1).any() and days.min() > 10**4
    if not is_day:
        return None
    if time.series.is_time:
        return _NO_UNIT if largest < 2 * _DAY else None
    if time.judged.unit == CLOCK_DIGITS or (time.stated == "h" and largest < 24):
        return time.judged.unit
    if time.judged.named and largest < 1 and not day.series.is_time and days_at_1970(days[0]):
        return "d"
    # A counter since power-on beside a date is told from a time of day only at midnight.
    at_midnight = np.diff(time.series.values)[np.diff(day.series.values) > 0]
    if time.judged.named and (at_midnight < 0).any():
        return time.stated or ("s" if largest < _DAY else "ms")
    return None


def _clock_face(larger: _Part, smaller: _Part) -> str | None:
    in_turn = (larger.stated, smaller.stated) in (("h", "min"), ("min", "s"))
    return smaller.stated if in_turn and larger.stem == smaller.stem and smaller.series.finite.max() < 61 else None


def _fraction(whole: _Part, part: _Part) -> str | None:
    known = np.isfinite(whole.series.values) & np.isfinite(part.series.values)
    seconds, fractions = whole.series.values[known], part.series.values[known]
    are_counts = len(seconds) > 1 and not (seconds % 1).any() and not (fractions % 1).any() and fractions.min() >= 0
    if not part.series.is_number or not are_counts or whole.stated not in (None, "s"):
        return None
    unit = part.stated or next((each for each in _FRACTIONS if fractions.max() * NANOSECONDS[each] < 1e9), None)
    if unit not in _FRACTIONS:
        return None
    fractions = fractions * NANOSECONDS[unit] / 1e9
    if fractions.max() >= 1 or not Series(seconds - seconds[0] + fractions).rises:
        return None
    if part.stated and (whole.judged.named or whole.stated) and part.stem in ([], whole.stem):
        return unit
    # With no names to go by, it must fill each second, and start again at the next.
    steps, same_second = np.diff(fractions), np.diff(seconds) == 0
    fills = same_second.mean() > 0.3 and (steps[same_second] > 0).mean() > 0.95 and fractions.max() > 0.4
    return unit if fills and (steps < 0).any() and whole.series.rises else None


_RULES = (_fraction, _time_of_week, _time_of_day, _clock_face)
