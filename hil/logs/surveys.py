"""What a log holds, for a user who has not yet said which columns they want."""

import dataclasses
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from hil.logs.cells import decimal_mark, id_text, is_missing
from hil.logs.columns import fold
from hil.logs.findings import Cells, Findings
from hil.logs.format import DETECT, Column, LogFormat
from hil.logs.formats import open_log
from hil.logs.formats.base import FIRST_ROWS, Sample, check_width
from hil.logs.judging import Judged, judge
from hil.logs.lines import Progress
from hil.logs.parts import Group
from hil.logs.selection import Request
from hil.logs.series import series_of
from hil.logs.timing import find_time
from mcuf_nb import InputError

_SHOWN = 3
_MOST_TURNS = 16


@dataclass(frozen=True)
class Field:
    """One column. `key` is how to ask for it: its name if that is unique, else its number.

    `is_clock` says that it rises, and is named or written like a time or keeps pace with one.
    `time_unit` is its likely unit, were it the time, and `evidence` what settles that, or None for a guess.
    `turns` has the few labels that it goes through row by row, as the id of sensors that take turns does.
    """

    key: Column
    name: str
    numeric: bool
    samples: tuple[str, ...]
    # Guesses, which do not make it another column.
    is_clock: bool = dataclasses.field(default=False, compare=False)
    time_unit: str | None = dataclasses.field(default=None, compare=False)
    turns: tuple[str, ...] = dataclasses.field(default=(), compare=False)
    evidence: str | None = dataclasses.field(default=None, compare=False)
    varies: bool = dataclasses.field(default=True, compare=False)


@dataclass(frozen=True)
class Table:
    """One kind of row, or one topic. `format` selects it in `read_log`, and holds the likely `time_unit`.

    `time_is_guess` says that `time` only rises, and is not marked as a time in any way.
    """

    name: str
    rows: int
    fields: tuple[Field, ...]
    time: Column | tuple[Column, ...] | None
    format: LogFormat
    time_is_guess: bool = False


@dataclass(frozen=True)
class Survey:
    """`container` is the format's short name, such as "text", "ulog" or "npz", and `description` its full one.

    Of a long text log only the start is seen, and `complete` is false.
    """

    path: Path
    container: str
    tables: tuple[Table, ...]
    complete: bool
    description: str = ""


def survey(path: Path, format: LogFormat = DETECT, progress: Progress | None = None) -> Survey:
    """Look into a log. The time column and its unit may be guesses, to be shown to the user."""
    with open_log(path, Request(format), Findings(), progress) as file:
        tables = tuple(map(_table, file.samples()))
        if not tables:
            raise InputError("no rows were found. Check that the logger wrote some, and that where matches them.")
    return Survey(path, file.key, tables, file.complete, file.description)


def _table(sample: Sample) -> Table:
    heading, format = sample.heading, sample.format
    check_width(len(sample.columns))
    texts = (cell for cells in sample.columns if isinstance(cells, list) for cell in cells[:20])
    mark = format.decimal or decimal_mark(texts) or "."
    columns = judge(heading, [series_of(cells, mark) for cells in sample.columns])
    folded = Counter(map(fold, heading.names))
    fields = []
    for index, (cells, judged) in enumerate(zip(sample.columns, columns, strict=True)):
        name = heading.name(index)
        fields.append(_field(name if name and folded[fold(name)] == 1 else index + 1, name, cells, judged))
    if heading.time is not None:
        time: Group | None = Group((heading.time,), columns[heading.time].unit)
    else:
        time = None if sample.timeless else find_time(heading, columns)
    if time is None:
        return Table(sample.name, sample.rows, tuple(fields), None, format)
    keys, first = tuple(fields[index].key for index in time.columns), columns[time.columns[0]]
    is_guess = heading.time is None and len(keys) == 1 and not (first.is_clock or first.named)
    format = replace(format, time_unit=format.time_unit or time.unit)
    return Table(sample.name, sample.rows, tuple(fields), keys if keys[1:] else keys[0], format, is_guess)


def _field(key: Column, name: str, cells: Cells, judged: Judged) -> Field:
    texts = [text for cell in cells[:FIRST_ROWS] if not is_missing(text := str(cell).strip())]
    return Field(
        key,
        name,
        judged.series.is_number,
        tuple(texts[:_SHOWN]),
        is_clock=judged.is_clock,
        time_unit=judged.unit,
        turns=_turns(texts),
        evidence=judged.evidence,
        varies=len(np.unique(judged.series.finite)) > 1,
    )


def _turns(cells: list[str]) -> tuple[str, ...]:
    """A coarse sensor also has few values and changes often, but they have decimals, or follow in no order."""
    labels = tuple(dict.fromkeys(cells))
    if not 1 < len(labels) <= min(_MOST_TURNS, len(cells) / 5) or any("." in id_text(label) for label in labels):
        return ()
    changes = Counter(pair for pair in pairwise(cells) if pair[0] != pair[1])
    usual = {before: count for (before, _), count in reversed(changes.most_common())}
    return labels if sum(usual.values()) > 0.7 * len(cells) else ()
