"""Formats that are a stream of messages, each with a topic and named fields."""

import array
from abc import abstractmethod
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from hil.logs.findings import Cells, Mask
from hil.logs.formats.arrays import MAX_ARRAY_COLUMNS
from hil.logs.formats.base import Sample, is_sampled
from hil.logs.formats.tables import Batch, Tabular
from mcuf_nb import InputError
from mcuf_nb.internal import suggest

MAX_TOPICS = 1000
_BATCH_CELLS = 100_000

Fields = dict[str, Any]
"""Numbers and texts by name."""


@dataclass(frozen=True, slots=True)
class Message:
    topic: str
    """With an instance, as in "IMU:1", if the format has them."""
    line: int | None
    """None in a binary log, where the messages of each topic are counted."""
    decode: Callable[[], list[Fields]]
    """Gives its rows. Call it before taking the next message. It raises `UndecodableError` if they are lost."""


class UndecodableError(Exception):
    """One message cannot be read. The argument is the reason to count it under."""


def flatten(value: Any, name: str = "") -> Fields:
    """The leaves of nested records and lists, named like `pose.position.x` and `covariance[0]`."""
    fields: Fields = {}
    _add_leaves(value, name, fields)
    return fields


def _add_leaves(value: Any, name: str, fields: Fields) -> None:
    if isinstance(value, int | float | str):
        fields[name] = value
    elif isinstance(value, dict):
        for key, member in value.items():
            _add_leaves(member, f"{name}.{key}" if name else key, fields)
    elif isinstance(value, list | np.ndarray | array.array):
        if len(value) <= MAX_ARRAY_COLUMNS:
            for index, member in enumerate(value if isinstance(value, list) else value.tolist()):
                _add_leaves(member, f"{name}[{index}]", fields)
    elif not isinstance(value, bytes):
        fields[name] = value


def as_cells(values: Sequence[Any]) -> Cells:
    """Python's values as an array if they are all numbers, and else as text. None is a missing one."""
    kinds = set(map(type, values))
    if kinds <= {int, bool} and all(abs(value) < 2**63 for value in values):
        return np.array(values, np.int64)
    # Whole numbers with gaps go as text, since a float would cost a time in nanoseconds its last digits.
    if kinds <= {float, int, bool, type(None)} and all(abs(each) < 2**53 for each in values if type(each) is int):
        return np.array(values, np.float64)
    return ["" if value is None else str(int(value) if isinstance(value, bool) else value) for value in values]


class Records(Mapping[str, Cells]):
    """Rows as columns, each of which is made when it is asked for."""

    def __init__(self, rows: list[Fields]) -> None:
        self.rows = rows
        self._names: Fields = {}
        for row in rows:
            self._names |= row

    def __getitem__(self, name: str) -> Cells:
        return as_cells([row.get(name) for row in self.rows])

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


@dataclass(frozen=True)
class _Messages(Batch):
    columns: Records

    def has(self, name: str) -> Mask:
        return np.array([name in row for row in self.columns.rows], bool)


class Streamed(Tabular):
    needs_topic: ClassVar[bool] = True
    """If not, the messages of all topics are read when none is named."""

    @abstractmethod
    def messages(self) -> Iterator[Message]:
        """Every message, in the order of the file. What is not one is counted as skipped."""

    def plain_topic(self, topic: str) -> str:
        """One spelling for all that mean the same topic."""
        return topic.casefold()

    def batches(self) -> Iterator[Batch]:
        rows: list[Fields] = []
        lines: list[int] = []
        cells = 0
        for line, message in self._chosen():
            for fields in self._decoded(message, line):
                rows.append(fields)
                lines.append(line)
                cells += len(fields)
            if cells >= _BATCH_CELLS:
                yield _Messages(np.array(lines, np.int64), Records(rows))
                rows, lines, cells = [], [], 0
        if rows:
            yield _Messages(np.array(lines, np.int64), Records(rows))

    def samples(self) -> list[Sample]:
        format = self.source.format
        counts: Counter[str] = Counter()
        rows: dict[str, list[Fields]] = defaultdict(list)
        unreadable: dict[str, InputError] = {}
        for message in (each for _, each in self._chosen()) if format.topic else self.messages():
            topic = message.topic
            if topic in counts or len(counts) < MAX_TOPICS:
                counts[topic] += 1
            if counts[topic] and is_sampled(counts[topic]) and topic not in unreadable:
                try:
                    rows[topic] += self._decoded(message, counts[topic])
                except InputError as error:  # One topic of an unknown type leaves the others readable.
                    unreadable[topic] = error
        if unreadable and not any(rows.values()):
            raise next(iter(unreadable.values()))
        return [self._sample(topic, count, Records(rows[topic])) for topic, count in counts.most_common()]

    def _sample(self, topic: str, count: int, records: Records) -> Sample:
        format = self.source.format
        format = replace(format, topic=format.topic or topic or None)
        return Sample(topic, count, self.heading(list(records)), list(records.values()), format, bool(self.times))

    def _decoded(self, message: Message, line: int) -> list[Fields]:
        try:
            return message.decode()
        except UndecodableError as error:
            self.findings.skip(str(error), [line])
            return []

    def _chosen(self) -> Iterator[tuple[int, Message]]:
        """The messages of the topic that was asked for, each with its line or number."""
        asked, count = self.source.format.topic, 0
        wanted: dict[str, bool] = {}
        for message in self.messages():
            is_wanted = wanted.get(message.topic)
            if is_wanted is None:
                is_wanted = self._is_wanted(message.topic, any(wanted.values()))
                if is_wanted or len(wanted) < MAX_TOPICS:
                    wanted[message.topic] = is_wanted
            if is_wanted:
                count += 1
                yield message.line or count, message
        if wanted and not count:
            topics = sorted(filter(None, wanted))
            if asked is None:
                raise InputError(f"this is {self.description}: set topic to a {self.topic_word}. {suggest('', topics)}")
            hints = " ".join([suggest(asked, topics), *self.findings.warnings])
            raise InputError(f"there are no rows of {self.topic_word} {asked!r}. {hints}")

    def _is_wanted(self, topic: str, has_one: bool) -> bool:
        """Asked for without an instance, a topic is the first instance that occurs."""
        if self.source.format.topic is None:
            return not self.needs_topic
        asked, own = self.plain_topic(self.source.format.topic), self.plain_topic(topic)
        if asked == own or asked == f"{own}:0":
            return True
        if asked != own.rpartition(":")[0]:
            return False
        if has_one:
            self.findings.warn(
                f"{self.topic_word} {self.source.format.topic!r} has several instances, and the first is used. "
                f'Choose as in "{topic}".'
            )
        return not has_one
