"""Read logs as their writers saved them: delimited text, serial consoles, and the formats of robotics tools."""

from hil.logs.cells import id_text
from hil.logs.findings import Occurrences
from hil.logs.format import Column, LogFormat, Rate, Time
from hil.logs.keys import FORMAT_KEYS, READING_KEYS, parse_format, parse_reading
from hil.logs.log import Block, Log, read_log, read_lookup
from hil.logs.surveys import Field, Survey, Table, survey

__all__ = [
    "FORMAT_KEYS",
    "READING_KEYS",
    "Block",
    "Column",
    "Field",
    "Log",
    "LogFormat",
    "Occurrences",
    "Rate",
    "Survey",
    "Table",
    "Time",
    "id_text",
    "parse_format",
    "parse_reading",
    "read_log",
    "read_lookup",
    "survey",
]
