"""Times that are spread over several columns: seconds and their fraction, a date and a clock, a week and seconds."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hil.logs.clock import DATE_NAME
from hil.logs.format import CLOCK_DIGITS, NANOSECONDS
from hil.logs.heading import Heading
from hil.logs.judging import Judged
from hil.logs.series import Series
from hil.logs.units import UNITS

_FRACTIONS = ("ms", "us", "ns")


@dataclass(frozen=True)
class Group:
    """Columns that add up to a time, and the unit of the last."""

    columns: tuple[int, ...]
    unit: str | None


def groups(heading: Heading, columns: Sequence[Judged]) -> Iterator[Group]:
    """Each run of neighbouring columns that are parts of one time."""
    taken: set[int] = set()
    for start in range(len(columns) - 1):
        if start in taken:
            continue
        if _continues(heading, columns, start + 1, start, (_is_week_and_time, _is_day_and_time)):
            taken.add(start + 1)
            yield Group((start + 1, start), _unit_after(columns[start]))
            continue
        end, unit = start, None
        while end + 1 < len(columns) and end - start < 4:
            fraction = _fraction_unit(heading, columns, end, end + 1)
            if not fraction and not _continues(heading, columns, end, end + 1, _RULES):
                break
            end, unit = end + 1, fraction or _unit_after(columns[end + 1])
        if end > start:
            taken.update(range(start, end + 1))
            yield Group(tuple(range(start, end + 1)), unit)


def _unit_after(part: Judged) -> str | None:
    """Without evidence, reading settles what a number after a date is."""
    return part.unit if part.evidence else None


@dataclass(frozen=True)
class _Part:
    judged: Judged
    name: str
    stated: str | None


def _is_week_and_time(first: _Part, second: _Part) -> bool:
    values = second.judged.series.finite
    within = first.stated == "week" and values.max() * NANOSECONDS.get(second.stated or "s", 0) <= NANOSECONDS["week"]
    return within and second.judged.series.rises and (second.judged.named or second.stated is not None)


def _is_day_and_time(first: _Part, second: _Part) -> bool:
    day, time = first.judged.series, second.judged.series
    if day.is_time:
        is_day = not (day.finite % 86400).any() and day.finite.min() > 2 * 86400
    else:
        is_day = bool(DATE_NAME.search(first.name)) and not (day.finite % 1).any() and day.finite.min() > 10**4
    if time.is_time:
        return is_day and time.finite.max() < 2 * 86400
    # A counter since power-on beside a date is no time of day, but nothing tells them apart unless it is marked.
    return is_day and (second.judged.unit == CLOCK_DIGITS or (second.stated == "h" and time.finite.max() < 24))


def _is_clock_face(first: _Part, second: _Part) -> bool:
    in_turn = (first.stated, second.stated) in (("h", "min"), ("min", "s"))
    return in_turn and not _stem(first.name) and not _stem(second.name) and second.judged.series.finite.max() < 61


_Rule = Callable[[_Part, _Part], bool]
_RULES = (_is_week_and_time, _is_day_and_time, _is_clock_face)


def _continues(heading: Heading, columns: Sequence[Judged], first: int, second: int, rules: Sequence[_Rule]) -> bool:
    parts = [_Part(columns[i], heading.name(i), heading.unit(i)) for i in (first, second)]
    return all(len(part.judged.series.finite) for part in parts) and any(rule(*parts) for rule in rules)


def _stem(name: str) -> list[str]:
    """The words of a name, less any unit of time."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    return [word.casefold() for word in words if word.casefold() not in UNITS]


def _fraction_unit(heading: Heading, columns: Sequence[Judged], first: int, second: int) -> str | None:
    """The unit of the second column, if it is the fraction of the whole seconds in the first."""
    whole, part = columns[first].series, columns[second].series
    known = np.isfinite(whole.values) & np.isfinite(part.values)
    seconds, fractions = whole.values[known], part.values[known]
    if not part.is_number or len(seconds) < 2 or (seconds % 1).any() or (fractions % 1).any() or fractions.min() < 0:
        return None
    stated = heading.unit(second)
    unit = stated or next((each for each in _FRACTIONS if fractions.max() * NANOSECONDS[each] < 1e9), None)
    if unit not in _FRACTIONS or heading.unit(first) not in (None, "s"):
        return None
    fractions = fractions * NANOSECONDS[unit] / 1e9
    if fractions.max() >= 1 or not Series(seconds - seconds[0] + fractions).rises:
        return None
    same_second = np.diff(seconds) == 0
    carries = (np.diff(seconds) > 0).any() and (np.diff(fractions) < 0).any()
    is_seconds = columns[first].named or heading.unit(first) == "s"
    if stated and is_seconds and _stem(heading.name(second)) in ([], _stem(heading.name(first))):
        return unit
    fills = same_second.mean() > 0.3 and (np.diff(fractions)[same_second] > 0).mean() > 0.95 and fractions.max() > 0.4
    return unit if fills and carries and whole.rises else None
