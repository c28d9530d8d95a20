"""The reading keys of a scenario's table, from TOML values."""

import os
from dataclasses import fields
from pathlib import Path
from typing import Any

from hil.logs.format import LogFormat, Rate, Time, check_column, time_columns
from mcuf_nb import InputError
from mcuf_nb.internal import frequency, native_path, number, within

FORMAT_KEYS = tuple(field.name for field in fields(LogFormat))
READING_KEYS = ("time", "rate", *FORMAT_KEYS)
MAX_TIME_COLUMNS = 7  # from the year to the fraction of a second


def parse_format(table: dict[str, Any], folder: Path) -> LogFormat:
    """The `FORMAT_KEYS` of `table`, whose paths are relative to `folder`. Raises InputError for a bad value."""
    keys = {key: table[key] for key in FORMAT_KEYS if key in table}
    if isinstance(keys.get("dbc"), str) and "\0" not in keys["dbc"]:
        keys["dbc"] = folder / os.path.expanduser(native_path(keys["dbc"]))
    return LogFormat(**keys)


def parse_reading(table: dict[str, Any], folder: Path) -> tuple[Time, LogFormat]:
    """The `READING_KEYS` of `table`, as the `time` and `format` of `read_log`. Raises InputError for a bad value."""
    return _parse_time(table), parse_format(table, folder)


def _parse_time(table: dict[str, Any]) -> Time:
    if "rate" in table:
        if table.keys() & {"time", "time_unit"}:
            raise InputError("rate is for a log with no time. Remove either it, or time and time_unit")
        rate = table["rate"]
        return Rate(number("rate", frequency("rate", rate) if isinstance(rate, str) else rate, 1e-9, 1e9))
    if "time" not in table:
        return None
    columns = time_columns(table["time"])
    with within("time"):
        for column in columns:
            check_column(column)
        if not 1 <= len(set(columns)) == len(columns) <= MAX_TIME_COLUMNS:
            raise InputError(f'give one column, or up to {MAX_TIME_COLUMNS} that add up, as in ["sec", "nanosec"]')
    return columns if len(columns) > 1 else columns[0]
