"""Dates and clock times in text, to the nanosecond."""

import datetime
import functools
import re
from collections.abc import Iterable

SECOND = 10**9
HOUR = 3600 * SECOND
DAY = 24 * HOUR

_CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d?)(?::(?P<second>\d\d?)(?:[.,](?P<fraction>\d{1,30})|:(?P<milli>\d{3}))?)?"
    r"\s?(?P<half>[AP]M)?"
)
_ZONE = r"\s?(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = (
    r"(?P<date>\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|\d\d?[- ](?:{'|'.join(_MONTHS)})[a-z]{{0,6}}[- ]\d{{4}})"
)
_DATED = re.compile(rf"{_DATE}(?:(?:[T_]|,?\s+){_CLOCK}{_ZONE})?", re.IGNORECASE)
_COMPACT = re.compile(r"^(19[7-9]\d|20\d\d)([01]\d)([0-3]\d)[T_ -]?([0-2]\d)([0-5]\d)([0-6]\d)(?!\d)")
_OF_DAY = re.compile(r"(?=\d+:\d+:)" + _CLOCK.replace(r"\d\d?", r"\d{1,4}", 1) + _ZONE, re.IGNORECASE)
_OF_HOUR = re.compile(r"(\d{1,4}):([0-5]\d)[.,](\d{1,30})")
_NO_SECONDS = re.compile(r"^\s*(\d\d?:\d\d)(?![:.,\d])")

PERIODS = {"clock": DAY, "minutes": HOUR}
"""After how long each kind of time starts again from zero."""


def kind_of(cell: str) -> str | None:
    """The kind of time: "date" with or without a time of day, "clock" for h:mm:ss, or "minutes" for mm:ss.f."""
    text = _trim(cell)
    if _match_date(text):
        return "date"
    if _OF_DAY.fullmatch(text):
        return "clock"
    return "minutes" if _OF_HOUR.fullmatch(text) else None


def date_orders(cells: Iterable[str]) -> set[str]:
    """The orders of day and month in which most of these dates exist."""
    dates = [match["date"] for cell in cells if (match := _match_date(_trim(cell)))]
    # A leading year or a month's name fixes the order, and dotted dates have the day first.
    if not any(re.match(r"\d\d?[-/]\d", date) for date in dates):
        return {"dmy"}
    valid = {order: sum(_midnight(date, order) is not None for date in dates) for order in ("dmy", "mdy")}
    return {order for order, count in valid.items() if count == max(valid.values())}


def with_seconds(cell: str) -> str:
    """Beside a date, 12:30 is hours and minutes."""
    return _NO_SECONDS.sub(r"\1:00", cell)


def spell_date(number: float) -> str:
    """A date that is written as the number yyyymmdd or ddmmyy, with marks between its parts."""
    digits = f"{number:06.0f}"
    if len(digits) == 8:
        return f"{digits[:4]}-{digits[4:6]}-{digits[6:]}"
    return f"{digits[:2]}.{digits[2:4]}.{digits[4:]}"


def nanoseconds(cell: str, kind: str, order: str) -> int | None:
    """Since 1970 for a date (UTC unless it has a zone), else since the clock's zero."""
    text = _trim(cell)
    if kind == "minutes":
        match = _OF_HOUR.fullmatch(text)
        return (int(match[1]) * 60 + int(match[2])) * SECOND + _fraction(match[3]) if match else None
    if kind == "clock":
        match = _OF_DAY.fullmatch(text)
        return _since_midnight(match) if match else None
    match = _match_date(text)
    if match is None:
        return None
    day, time = _midnight(match["date"], order), _since_midnight(match)
    return None if day is None or time is None or time > DAY + 14 * HOUR else day + time


def _trim(cell: str) -> str:
    return cell.strip().strip("[]='\"")


def _match_date(text: str) -> re.Match[str] | None:
    return _DATED.fullmatch(_COMPACT.sub(r"\1-\2-\3T\4:\5:\6", text) if text[:8].isdigit() else text)


def _fraction(digits: str | None) -> int:
    return int(digits[:9].ljust(9, "0")) if digits else 0


def _since_midnight(match: re.Match[str]) -> int | None:
    hour, minute, second = int(match["hour"] or 0), int(match["minute"] or 0), int(match["second"] or 0)
    if minute > 59 or second > 60:
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].upper() == "PM")
    if match["sign"]:
        minute -= int(match["sign"] + "1") * (int(match["zone_hour"]) * 60 + int(match["zone_minute"] or 0))
    return (hour * 3600 + minute * 60 + second) * SECOND + _fraction(match["fraction"] or match["milli"])


@functools.lru_cache(maxsize=64)
def _midnight(date: str, order: str) -> int | None:
    first, second, third = re.split("[-/. ]", date)
    try:
        if second.isalpha():
            year, month, day = int(third), _MONTHS.index(second[:3].lower()) + 1, int(first)
        elif len(first) == 4:
            year, month, day = int(first), int(second), int(third)
        else:
            year = int(third) + 2000 * (len(third) == 2)
            day, month = (int(first), int(second)) if order == "dmy" else (int(second), int(first))
        return (datetime.date(year, month, day) - datetime.date(1970, 1, 1)).days * DAY
    except ValueError:
        return None
