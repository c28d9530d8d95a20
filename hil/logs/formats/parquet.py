"""Parquet files, through pyarrow."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hil.logs.findings import Cells
from hil.logs.formats.arrays import flatten
from hil.logs.formats.base import Sample, Source, sampled_rows
from hil.logs.formats.messages import as_cells
from hil.logs.formats.tables import Batch, Tabular, pick
from hil.logs.spool import BLOCK
from mcuf_nb import InputError
from mcuf_nb.internal import import_extra


class Parquet(Tabular):
    key, description = "parquet", "a Parquet file"

    @classmethod
    def recognises(cls, source: Source) -> bool:
        return source.start.startswith(b"PAR1\x15")

    def batches(self) -> Iterator[Batch]:
        parquet = import_extra("pyarrow.parquet", "parquet")
        self._arrow = import_extra("pyarrow", "parquet")
        start = 0
        try:
            file = parquet.ParquetFile(self.source.file, pre_buffer=False)
            self._rows = file.metadata.num_rows
            for batch in file.iter_batches(BLOCK, use_threads=False):
                parts = (self._columns(*each) for each in zip(batch.schema.names, batch.columns, strict=True))
                columns = {name: cells for part in parts for name, cells in part}
                yield Batch(np.arange(start, start + len(batch)) + 1, columns)
                start += len(batch)
                if self.source.progress:
                    self.source.progress(start / max(self._rows, 1))
        except (self._arrow.ArrowException, OSError, ValueError, OverflowError) as error:
            raise InputError(
                f"the Parquet file is cut off or damaged ({error}). Its layout stands at its end, so no part of it "
                "can be read. Copy it again."
            ) from None

    def samples(self) -> list[Sample]:
        first = next(self.batches(), None)
        if first is None:
            return []
        columns = [pick(cells, sampled_rows(len(first.lines))) for cells in first.columns.values()]
        return [Sample("", self._rows, self.heading(list(first.columns)), columns, self.source.format)]

    def _columns(self, name: str, array: Any) -> Iterator[tuple[str, Cells]]:
        """`name.field` in a struct, and `name[0]` in lists of one length."""
        types = self._arrow.types
        if types.is_struct(array.type):
            for field, member in zip(array.type, array.flatten(), strict=True):
                yield from self._columns(f"{name}.{field.name}", member)
        elif types.is_nested(array.type):
            rows = array.to_pylist()
            lengths = {len(row) for row in rows if row is not None}
            if len(lengths) == 1 and types.is_primitive(getattr(array.type, "value_type", array.type)):
                gap = [None] * lengths.pop()
                yield from flatten(name, np.array([row or gap for row in rows], np.float64)).items()
        elif types.is_floating(array.type) or types.is_timestamp(array.type) or types.is_duration(array.type):
            yield name, array.to_numpy(zero_copy_only=False)
        elif types.is_integer(array.type) and not array.null_count:
            yield name, array.to_numpy()
        elif not types.is_binary(array.type):
            yield name, as_cells(array.to_pylist())
