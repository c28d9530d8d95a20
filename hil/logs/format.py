"""The scenario keys that say how a log is to be read."""

import io
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from mcuf_nb import InputError
from mcuf_nb.internal import check_keys, suggest

Column = str | int
"""A name, or a number from 1. A string of digits that is no column's name is a number."""

Wanted = str | float | Sequence[str | float]
"""What `where` asks of a column: a value, or any of several."""

NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1, "min": 60 * 10**9, "h": 3600 * 10**9}
NANOSECONDS |= {"d": 24 * NANOSECONDS["h"], "week": 7 * 24 * NANOSECONDS["h"]}
CLOCK_DIGITS = "hhmmss"
"""The `time_unit` of a time of day that is written as one number."""
_TIME_UNITS = (*NANOSECONDS, CLOCK_DIGITS)
SPACES = " "
"""The delimiter that stands for any run of spaces and tabs."""


@dataclass(frozen=True)
class Rate:
    """Stands for the time of a log that has none: the rows are evenly spaced, from zero."""

    hertz: float


Time = Column | tuple[Column, ...] | Rate | None
"""A column, columns that add up to the time, a rate, or None for the time that the format itself defines."""


@dataclass(frozen=True)
class LogFormat:
    """What the user has settled about a log. Whatever is None is detected."""

    time_unit: str | None = None
    topic: str | None = None
    where: Mapping[Column, Wanted] | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | None = None
    date_order: str | None = None
    restart: str | None = None
    dbc: Path | None = None
    arrival: bool | None = None
    guessed: Mapping[str, Column] | None = None
    """What `mcuf init` guessed of `time` and `time_unit`. Reading warns of each until it is confirmed."""

    def __post_init__(self) -> None:
        _check_choice("time_unit", self.time_unit, _TIME_UNITS)
        _check_choice("date_order", self.date_order, ("dmy", "mdy"))
        _check_choice("restart", self.restart, ("sort", "join"))
        if self.decimal not in (None, ".", ","):
            raise InputError(f'decimal = {self.decimal!r} is no decimal mark. Write "." or ",".')
        if self.topic is not None and not isinstance(self.topic, str):
            raise InputError(f'topic = {self.topic!r} is no name. Write it like topic = "vehicle_air_data".')
        if self.delimiter is not None and not _is_delimiter(self.delimiter):
            raise InputError(
                f"delimiter = {self.delimiter!r} cannot separate cells. "
                'Write one character, such as ",", ";", "\\t" for tabs, or " " for runs of spaces.'
            )
        if self.header is not None and (not isinstance(self.header, int) or self.header < 0):
            raise InputError(f"header = {self.header!r} is no line number. Count from 1, or write false for no header.")
        if self.encoding is not None:
            _check_encoding(self.encoding)
        if self.where is not None:
            _check_where(self.where)
        if self.dbc is not None and not isinstance(self.dbc, Path):
            raise InputError(f'dbc = {self.dbc!r} is no path. Write it like dbc = "car.dbc".')
        if self.arrival is not None and not isinstance(self.arrival, bool):
            raise InputError(f"arrival = {self.arrival!r} is not known. Write true or false.")
        if self.guessed is not None:
            guessed = check_keys("guessed", self.guessed, ("time", "time_unit"))
            _check_choice("guessed.time_unit", guessed.get("time_unit"), _TIME_UNITS)


def time_columns(time: Time) -> tuple[Column, ...]:
    """The columns that `time` names, which may be none."""
    if time is None or isinstance(time, Rate):
        return ()
    return tuple(time) if isinstance(time, tuple | list) else (time,)


def alternatives(wanted: Wanted) -> Sequence[str | float]:
    return wanted if isinstance(wanted, Sequence) and not isinstance(wanted, str) else [wanted]


def check_column(column: object) -> None:
    """Refuse what can be neither a column's name nor its number."""
    is_number = isinstance(column, int) and not isinstance(column, bool) and column >= 1
    if not is_number and not (isinstance(column, str) and column.strip()):
        raise InputError(f"{column!r} is no column. Give a name in quotes, or a number from 1.")


def _is_delimiter(value: object) -> bool:
    return isinstance(value, str) and len(value) == 1 and not value.isalnum() and value not in '"\r\n\0.+-'


def _check_choice(key: str, value: object, choices: Collection[str]) -> None:
    if value is not None and not (isinstance(value, str) and value in choices):
        raise InputError(f"{key} = {value!r} is not known. {suggest('', choices)}")


def _check_encoding(name: str) -> None:
    try:
        io.TextIOWrapper(io.BytesIO(b"time"), name, errors="replace").read()
    except UnicodeError:
        pass  # UTF-16 misses its byte-order mark here, but is known.
    except (LookupError, TypeError, ValueError):
        raise InputError(f'encoding = {name!r} is not known. Write a name such as "utf-8" or "cp1251".') from None


def _check_where(where: object) -> None:
    if not isinstance(where, Mapping):
        raise InputError(f'where = {where!r} is no table. Write it like where = {{ 1 = "range2" }}.')
    for column, value in where.items():
        check_column(column)
        values = alternatives(value)
        if not values or any(isinstance(each, bool) or not isinstance(each, str | int | float) for each in values):
            raise InputError(
                f"where: column {column!r} cannot be compared with {value!r}. Give a text, a number or a list of them."
            )


DETECT = LogFormat()
