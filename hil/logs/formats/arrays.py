"""Formats that are loaded whole, as named arrays."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from hil.logs.columns import find_column
from hil.logs.findings import Array, Cells
from hil.logs.format import LogFormat
from hil.logs.formats.base import Sample, sampled_rows
from hil.logs.formats.tables import Batch, Tabular
from hil.logs.judging import is_named_as_time
from hil.logs.spool import BLOCK
from mcuf_nb import InputError
from mcuf_nb.internal import suggest

Arrays = dict[str, Array]

MAX_ARRAY_COLUMNS = 1000


def flatten(name: str, array: Array) -> Arrays:
    """The columns of an array: `name` for a vector, `name[0]` in a matrix, `name.field` in records."""
    if array.ndim == 2 and array.shape[0] <= MAX_ARRAY_COLUMNS < array.shape[1]:
        array = array.T  # Time runs along the rows.
    if array.ndim == 1 and array.dtype.names:
        parts = [(f"{name}.{field}", array[field]) for field in array.dtype.names]
    elif array.ndim == 2 and array.shape[1] == 1:
        parts = [(name, array[:, 0])]
    elif array.ndim == 2 and array.shape[1] <= MAX_ARRAY_COLUMNS:
        parts = [(f"{name}[{i}]", array[:, i]) for i in range(array.shape[1])]
    else:
        return {name: array} if array.ndim == 1 else {}
    return {key: column for part in parts for key, column in flatten(*part).items()}


def as_cells(array: Array) -> Cells:
    if array.dtype.kind == "S":
        array = np.strings.decode(array, "latin-1")
    return list(array.tolist()) if array.dtype.kind == "U" else array


class Loaded(Tabular):
    @abstractmethod
    def arrays(self) -> Arrays:
        """Every column of the file, or of the topic that was asked for. They may differ in length."""

    def batches(self) -> Iterator[Batch]:
        arrays = self.arrays()
        length = self._length(arrays)
        # Columns keep their numbers, so those of another length stay, empty.
        for start in range(0, length, BLOCK):
            rows = np.arange(start, min(start + BLOCK, length))
            empty = np.full(len(rows), np.nan)
            columns = {
                name: as_cells(array[start : start + BLOCK]) if len(array) == length else empty
                for name, array in arrays.items()
            }
            yield Batch(rows + 1, columns)

    def _length(self, arrays: Arrays) -> int:
        """That of the arrays that were asked for."""
        names, asked = list(arrays), []
        for column in self.source.request.columns:
            try:
                index = find_column(column, names)
            except InputError as error:
                raise InputError(" ".join([str(error), *self.findings.warnings])) from None
            if index >= len(names):
                raise InputError(f"there is no column {column}. {suggest('', names[:200])}")
            asked.append(names[index])
        first, *others = asked or names
        for name in others if asked else ():
            if len(arrays[name]) != len(arrays[first]):
                raise InputError(
                    f"{name!r} has {len(arrays[name])} rows, but the time {first!r} has {len(arrays[first])}. "
                    "Give each stream the time array that belongs to its columns."
                )
        return len(arrays[first])

    def samples(self) -> list[Sample]:
        """Arrays of one length go together, unless they are in matrices or records with a time each."""
        by_length: dict[int, Arrays] = defaultdict(dict)
        for name, array in self.arrays().items():
            by_length[len(array)][name] = array
        tables = [table for length in sorted(by_length, reverse=True) for table in _by_variable(by_length[length])]
        return [self.sample(name, arrays, self.source.format) for name, arrays in tables]

    def sample(self, name: str, arrays: Arrays, format: LogFormat) -> Sample:
        count = max(map(len, arrays.values()), default=0)
        columns = [as_cells(array[sampled_rows(count)]) for array in arrays.values()]
        return Sample(name, count, self.heading(list(arrays)), columns, format)


def _by_variable(arrays: Arrays) -> list[tuple[str, Arrays]]:
    variables: dict[str, Arrays] = defaultdict(dict)
    for name, array in arrays.items():
        variables[name.rpartition(".")[0] or name.partition("[")[0]][name] = array
    has_vectors = any(len(columns) == 1 for columns in variables.values())
    timed = [any(map(is_named_as_time, columns)) for columns in variables.values()]
    if has_vectors or (any(timed) and not all(timed)):
        return [("", arrays)]
    return list(variables.items())
