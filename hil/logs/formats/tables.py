"""Formats whose columns have names and types of their own, and come in batches."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import ClassVar

import numpy as np

from hil.logs.cells import Numbers
from hil.logs.columns import find_column
from hil.logs.findings import Cells, Findings, Ints, Mask
from hil.logs.format import Column
from hil.logs.formats.base import Format, Reader, sampled_rows
from hil.logs.heading import Heading
from hil.logs.selection import Parsed, Selection
from hil.logs.timing import CROSS_CHECKED_COLUMNS, cross_checked
from mcuf_nb import InputError
from mcuf_nb.internal import suggest


@dataclass(frozen=True)
class Batch:
    lines: Ints
    """Each row's line, or its number from 1."""
    columns: Mapping[str, Cells]

    def has(self, name: str) -> Mask:
        """Which rows have this field, though its value may be missing."""
        return np.full(len(self.lines), name in self.columns)


def pick(cells: Cells, rows: Ints) -> Cells:
    return [cells[row] for row in rows.tolist()] if isinstance(cells, list) else cells[rows]


class Tabular(Format):
    times: ClassVar[Sequence[str]] = ()
    """The fields that hold the format's own time. The first that the rows have is used."""
    receipt: ClassVar[str | None] = None
    """The field with the time of receipt, in nanoseconds."""
    mixed_by: ClassVar[str | None] = None
    """Where rows of any kind follow each other, the field that says of which one a row is."""

    @abstractmethod
    def batches(self) -> Iterator[Batch]:
        """The rows of the topic that was asked for. A batch lacks a column that none of its rows has."""

    def time_unit(self, name: str) -> str | None:
        """The unit that the format fixes for a field, if it is a time."""
        return None

    def own_time(self, names: Sequence[str]) -> str | None:
        return next((name for name in self.times if name in names), None)

    def heading(self, names: Sequence[str]) -> Heading:
        units = {index: unit for index, name in enumerate(names) if (unit := self.time_unit(name))}
        time = self.own_time(names)
        return Heading(names, units, units.keys(), None if time is None else names.index(time))

    def reader(self) -> Reader:
        return TableReader(self)


class TableReader:
    def __init__(self, table: Tabular) -> None:
        self._table, self._findings, request = table, table.findings, table.source.request
        batches = table.batches()
        first = next(batches, None)
        if first is None:
            reasons = (f"{reason}: {each.count}" for reason, each in self._findings.skipped.items())
            raise InputError(
                " ".join([f"there is no usable row ({', '.join(reasons) or 'it is empty'}).", *self._findings.warnings])
            )
        self._batches, self._names = chain([first], batches), list(first.columns)
        if not all(self._has(column) for column in request.columns):
            self._names = self._all_names()
        for column in request.columns:
            self._require(column)
        heading = table.heading(self._names)
        if heading.time is None and not request.format.where:
            rows = sampled_rows(len(first.lines))
            names = self._names[:CROSS_CHECKED_COLUMNS]
            sample = [pick(self._cells(first, name), rows) for name in names]
            heading = cross_checked(heading, request, sample, self._findings)
        decimal = request.format.decimal
        self.selection = Selection(
            request, heading, lambda index: Numbers(heading.label(index), decimal, self._findings), self._findings
        )
        self._kinds: set[str] = set()

    def __iter__(self) -> Iterator[Parsed]:
        selection = self.selection
        receipt = self._table.receipt if self._table.source.format.arrival is not False else None
        for batch in self._batches:
            columns = {index: self._cells(batch, self._names[index]) for index in selection.numbers}
            rows = np.flatnonzero(selection.keep(columns, batch.lines))
            if self._table.mixed_by:
                rows = self._own_rows(batch, rows)
            if not len(rows):
                continue
            times = {index: pick(columns[index], rows) for index in selection.time}
            ns, usable = selection.clock.read(times, batch.lines[rows])
            self._findings.skip("no usable time", batch.lines[rows[~usable]])
            rows = rows[usable]
            received = None
            if receipt and selection.time:
                received = np.asarray(batch.columns[receipt], np.int64)[rows]
            yield selection.parse(
                {i: pick(cells, rows) for i, cells in columns.items()}, batch.lines[rows], ns[usable], received
            )
        selection.check_matched()
        self._check_kinds()

    def _has(self, column: Column) -> bool:
        try:
            return find_column(column, self._names) < len(self._names)
        except InputError:
            return False

    def _require(self, column: Column) -> None:
        try:
            if find_column(column, self._names) >= len(self._names):
                raise InputError(f"there is no column {column}. {suggest('', self._names[:200])}")
        except InputError as error:
            raise InputError(" ".join([str(error), *self._findings.warnings])) from None

    def _all_names(self) -> list[str]:
        """A field may first appear late in a log, which only a pass of its own can tell."""
        source = self._table.source
        if not source.file.seekable():
            return self._names
        with open(source.parts[0], "rb") as file:
            again = type(self._table)(replace(source, file=file, findings=Findings(), progress=None))
            return list(dict.fromkeys(name for batch in again.batches() for name in batch.columns))

    @staticmethod
    def _cells(batch: Batch, name: str) -> Cells:
        return batch.columns[name] if name in batch.columns else [""] * len(batch.lines)

    def _own_rows(self, batch: Batch, rows: Ints) -> Ints:
        """Those of `rows` that have any of the wanted values."""
        if self.selection.values:
            own = np.any([batch.has(self._names[index]) for index in self.selection.values], axis=0)[rows]
            self._findings.skip("other message", batch.lines[rows[~own]])
            rows = rows[own]
        if self._table.mixed_by in batch.columns and len(self._kinds) < 20:
            self._kinds.update(map(str, pick(batch.columns[str(self._table.mixed_by)], rows)))
        return rows

    def _check_kinds(self) -> None:
        field = self._table.mixed_by
        chosen = {self._names[index] for index in (*self.selection.where, self.selection.id) if index is not None}
        if len(self._kinds) > 1 and field not in chosen:
            kinds = sorted(self._kinds)
            self._findings.warn(
                f"rows with several values of {field} ({', '.join(kinds[:5])}) have these columns, and all are used. "
                f'To keep one, set where = {{ {field} = "{kinds[-1]}" }}.'
            )
