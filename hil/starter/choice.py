"""Which rows and columns of a log to start with."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from hil.logs import Column, Field, Log, LogFormat, Rate, Survey, Table, Time, read_log
from hil.logs.columns import find_column
from hil.logs.format import CLOCK_DIGITS, time_columns
from hil.progress import Progress
from hil.starter.names import words_of
from hil.starter.tuning import tune
from mcuf_nb import InputError
from mcuf_nb.internal import Array

_TRIED = 12  # columns, each of which costs a reading of the log
_KEPT_ROWS = 200_000
_FEW_ROWS = 20  # a kind of row with fewer holds settings or events
# A logger with several rates may put them side by side, each group of columns behind its own time.
_SIDE_BY_SIDE = ("text", "xlsx")
_GAP = 5  # typical steps
_NO_QUANTITY = re.compile(
    r"time|stamp|\b(idx?|seq|index|count(er)?|serial|version|status|state|flags?|mode|ref)\b|covariance"
    r"|\b(year|month|day|week|iteration|sample)\b"
)
_LIKELY = (
    re.compile(r"altitude|height|\balt\b|range\b|distance|depth"),
    re.compile(r"position|\b(pos|x)\b|value|measure|reading|pressure|temperature"),
)


@dataclass(frozen=True)
class Given:
    """What the user has settled."""

    time: Time
    format: LogFormat


@dataclass(frozen=True)
class Choice:
    table: Table
    time: Time
    clocks: tuple[Field, ...]  # the columns of the time
    values: tuple[Field, ...]
    format: LogFormat  # with what is only guessed under `guessed`
    label: Field | None = None  # the column that tells sensors apart, if only the first one's rows are kept


@dataclass(frozen=True)
class Reading:
    """The chosen columns as read. `log` is closed: its findings remain."""

    choice: Choice
    log: Log
    seconds: Array  # of the first rows, from the first
    values: Array
    gaps: int
    longest_gap: tuple[float, float]  # its length and its start, in seconds from the first row


def read_choice(survey: Survey, given: Given, values: Sequence[str]) -> Reading:
    """Read the columns that the user named, or else the likeliest one that holds a signal."""
    choices = _named(survey, given, values) if values else _guessed(survey, given)
    first = None
    for choice in choices[:_TRIED]:
        reading = read(survey, choice)
        if _is_signal(reading.values[:, 0]):
            return _one_sensor(survey, reading)
        first = first or reading
    if first is None:
        raise InputError(f"{survey.path}: no column of numbers was found beside the time. Name one with --value")
    return first


def _one_sensor(survey: Survey, mixed: Reading) -> Reading:
    """Where sensors take turns in one column, the rows of one are far smoother than all together."""
    choice = mixed.choice
    labels = [field for field in choice.table.fields if field.turns and field not in (*choice.clocks, *choice.values)]
    if not labels:
        return mixed
    label = max(reversed(labels), key=lambda field: len(field.turns))
    where = {**(choice.format.where or {}), label.key: label.turns[0]}
    try:
        single = read(survey, replace(choice, format=replace(choice.format, where=where), label=label))
    except InputError:  # those rows have no value, so the label was none
        return mixed
    noise, noise_of_all = (tune(each.seconds, each.values[:, 0]).noise_std for each in (single, mixed))
    takes_turns = 2 * single.log.rows * len(label.turns) > mixed.log.rows  # throughout, and not just at the start
    return single if takes_turns and 3 * noise < noise_of_all and _is_signal(single.values[:, 0]) else mixed


def find_field(table: Table, column: Column) -> Field:
    index = find_column(column, [field.name for field in table.fields])
    if index >= len(table.fields):
        raise InputError(f"there is no column {column}: the rows have {len(table.fields)}")
    return table.fields[index]


def _named(survey: Survey, given: Given, values: Sequence[str]) -> list[Choice]:
    """The first kind of row that has all the columns."""
    errors = []
    for table in survey.tables:
        try:
            fields = tuple(dict.fromkeys(find_field(table, value) for value in values))
            return [choose(survey, table, given, fields)]
        except InputError as error:
            errors.append(error)
    others = " No other kind of row fits either." if errors[1:] else ""
    raise InputError(f"{survey.path}: {errors[0]}{others}")


def _guessed(survey: Survey, given: Given) -> list[Choice]:
    ranked, errors = [], []
    for table in survey.tables:
        few = table.rows < min(_FEW_ROWS, max(each.rows for each in survey.tables))
        for field in table.fields:
            if not field.numeric or field.is_clock:
                continue
            try:
                choice = choose(survey, table, given, (field,))
            except InputError as error:
                errors.append(error)
                break
            if field not in choice.clocks:
                name = words_of(field.name)
                unlikely = [not pattern.search(name) for pattern in _LIKELY]
                merit = (few, bool(_NO_QUANTITY.search(name)), not field.varies, *unlikely, -table.rows)
                ranked.append((merit, choice))
    if errors and not ranked:
        raise InputError(f"{survey.path}: {errors[0]}")
    return [choice for _, choice in sorted(ranked, key=lambda entry: entry[0])]


def choose(survey: Survey, table: Table, given: Given, values: tuple[Field, ...]) -> Choice:
    """These columns of a table, with the time that belongs to them."""
    format = replace(table.format, time_unit=given.format.time_unit)
    if isinstance(given.time, Rate):
        return Choice(table, given.time, (), values, format)
    if given.time is None and table.time is None:
        raise InputError('no column rises as a time does. Name it with --time, or give the rate, as in --rate "10 Hz"')
    clocks = tuple(find_field(table, column) for column in time_columns(given.time or table.time))
    keys = tuple(field.key for field in clocks)
    if len(clocks) > 1:
        return Choice(table, keys, clocks, values, table.format if keys == table.time else format)
    clock, guessed = clocks[0], dict[str, Column]()
    if given.time is None and survey.container in _SIDE_BY_SIDE:
        between = table.fields[table.fields.index(clock) : table.fields.index(values[0])]
        clock = [clock, *(field for left, field in pairwise(between) if field.is_clock and not left.is_clock)][-1]
    if given.time is None and table.time_is_guess:
        guessed["time"] = clock.key
    if format.time_unit is None and clock.time_unit and not clock.evidence:
        guessed["time_unit"] = clock.time_unit
    elif format.time_unit is None:
        format = replace(format, time_unit=clock.time_unit)
    return Choice(table, clock.key, (clock,), values, replace(format, guessed=guessed or None))


def read(survey: Survey, choice: Choice) -> Reading:
    columns = [field.key for field in choice.values]
    with (
        Progress(f"Reading {survey.path.name}") as progress,
        read_log(survey.path, choice.time, columns, choice.format, progress.show) as log,
    ):
        gaps, longest, before = 0, (0.0, 0.0), log.first_ns
        for times, _ in log.blocks():
            steps, before = np.diff(times, prepend=before) / 1e9, times[-1]
            gaps += int((steps > _GAP * (log.typical_dt or np.inf)).sum())
            row = int(steps.argmax())
            if steps[row] > longest[0]:
                longest = float(steps[row]), float((times[row] - log.first_ns) / 1e9 - steps[row])
        times, values = next(log.blocks(_KEPT_ROWS))
    if log.time_unit == CLOCK_DIGITS:  # which may show only in the whole log
        choice = replace(choice, format=replace(choice.format, time_unit=CLOCK_DIGITS, guessed=None))
    return Reading(choice, log, (times - log.first_ns) / 1e9, values, gaps, longest)


def _is_signal(values: Array) -> bool:
    """Not a constant, a flag or a row counter."""
    values = values[np.isfinite(values)]
    return len(np.unique(values)) > 4 and bool(np.mean(values[1:] - 1 == values[:-1]) < 0.9)
