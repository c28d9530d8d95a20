"""What every format provides: a reader of the rows that were asked for, and a sample of all that the file holds."""

import io
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import ClassVar, Protocol

import numpy as np

from hil.logs.columns import is_numbered
from hil.logs.findings import Cells, Findings, Ints
from hil.logs.format import LogFormat, time_columns
from hil.logs.heading import Heading
from hil.logs.lines import Lines, Progress, read_lines, share_read
from hil.logs.selection import Parsed, Request, Selection
from mcuf_nb import InputError

PEEKED_BYTES = 1 << 16
FIRST_ROWS = 200
"""A sample has this many rows from the start, and then ever fewer."""
MAX_SURVEYED_COLUMNS = 2000
_JUDGED_LINES = 60


@dataclass(frozen=True)
class Source:
    """An open log, and what is asked of it. `parts` has its file, or the files of a bag's folder."""

    parts: list[Path]
    file: io.BufferedReader
    request: Request
    findings: Findings
    progress: Progress | None

    @property
    def format(self) -> LogFormat:
        return self.request.format

    @cached_property
    def start(self) -> bytes:
        """The first bytes."""
        return self.file.peek(PEEKED_BYTES)

    @cached_property
    def head(self) -> list[str]:
        """The first lines that are not blank, were it text."""
        start: io.BufferedReader = io.BufferedReader(io.BytesIO(self.start))
        chunks = islice(read_lines(start, self.format.encoding, Findings(), delimited=False), 2)
        return [text for chunk in chunks for text in chunk.texts if text.strip("\0 \t")]

    @cached_property
    def typical(self) -> list[str]:
        """Some lines from the later half of `head`, as titles and boot messages stand at the top."""
        late = self.head[len(self.head) // 2 :]
        # Runs of lines: a stride could fall in with the rhythm of several kinds of row.
        return late if len(late) <= _JUDGED_LINES else late[: _JUDGED_LINES // 2] + late[-_JUDGED_LINES // 2 :]

    @property
    def asks_for_cells(self) -> bool:
        """Whether the keys treat the file as delimited text, whatever else it may be."""
        format = self.format
        by_number = any(map(is_numbered, (*time_columns(self.request.time), *(format.where or {}))))
        return format.topic is None and (by_number or format.delimiter is not None or format.header is not None)

    def lines(self, *, delimited: bool = False) -> Iterator[Lines]:
        """The text from its start."""
        self.rewind()
        return read_lines(self.file, self.format.encoding, self.findings, self.progress, delimited=delimited)

    def numbered_lines(self) -> Iterator[tuple[int, str, bool]]:
        """Each line that is not blank: its number, its text, and whether it has its line ending."""
        for chunk in self.lines():
            for number, text in zip(chunk.numbers.tolist(), chunk.texts, strict=True):
                if text := text.strip("\0 \t"):
                    yield number, text, number != chunk.unended

    def rewind(self) -> None:
        if self.file.seekable():
            self.file.seek(0)

    def files(self) -> Iterator[io.BufferedReader]:
        """Each part, open at its start."""
        for part in self.parts:
            with open(part, "rb") as file:
                yield file

    def show_progress(self, file: io.BufferedReader) -> None:
        if self.progress and len(self.parts) == 1:
            self.progress(share_read(file))


@dataclass(frozen=True)
class Sample:
    """Some rows of one kind. `format` selects that kind."""

    name: str
    rows: int
    heading: Heading
    columns: list[Cells]
    format: LogFormat
    timeless: bool = False
    """Whether no column is to be taken for the time, unless the heading names it."""


def is_sampled(row: int) -> bool:
    """Whether a sample takes the row of this number, from 1: each of the first, then four in each doubling."""
    return row <= FIRST_ROWS or row % (1 << (row.bit_length() - 3)) == 0


def sampled_rows(count: int) -> Ints:
    """The indices that `is_sampled` takes of `count` rows."""
    later = (part << shift for shift in range(5, count.bit_length()) for part in range(4, 8))
    return np.array(
        [*range(min(count, FIRST_ROWS)), *(row - 1 for row in later if FIRST_ROWS < row <= count)], np.int64
    )


def check_width(columns: int) -> None:
    if columns > MAX_SURVEYED_COLUMNS:
        raise InputError(
            f"it has {columns:,} columns, over the limit of {MAX_SURVEYED_COLUMNS:,} that are looked into. "
            "Name the ones you want in a scenario, or save the log with one row for each time."
        )


class Reader(Protocol):
    """One pass over a log."""

    selection: Selection

    def __iter__(self) -> Iterator[Parsed]: ...


class Format(ABC):
    """A file of one format."""

    key: ClassVar[str]
    description: ClassVar[str]
    topic_word: ClassVar[str] = ""
    """What the format calls the things that the key `topic` chooses from, if it has any."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.findings = source.findings
        self.complete = True
        """Whether `samples` saw the whole file."""

    @classmethod
    @abstractmethod
    def recognises(cls, source: Source) -> bool: ...

    @abstractmethod
    def reader(self) -> Reader: ...

    @abstractmethod
    def samples(self) -> list[Sample]:
        """One for each topic or kind of row that the format's keys leave."""
